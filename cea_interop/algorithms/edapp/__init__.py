"""EDA++, an estimation of distribution algorithm that keeps its population feasible.

Shirazi, Ceberio and Lozano, "EDA++: Estimation of Distribution Algorithms with Feasibility
Conserving Mechanisms for Constrained Continuous Optimization". Algorithm and equation numbers are
theirs.
"""
