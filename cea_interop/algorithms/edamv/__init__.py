"""The estimation of distribution algorithm for mixed variables.

Molina Pérez, Portilla-Flores, Mezura-Montes and Vega-Alvarado, "An improved estimation of
distribution algorithm for solving constrained mixed-integer nonlinear programming problems".
Algorithm and equation numbers in this folder are theirs.
"""
