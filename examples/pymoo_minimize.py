"""Run cea-interop inside pymoo, and pymoo on a problem of cea-interop."""

from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from cea_pymoo import Auto, to_pymoo

ours = minimize(get_problem("g7"), Auto(), ("n_eval", 100), seed=1, verbose=True)
print(f"Auto on pymoo's G7:  f = {ours.F[0]:.6f}, violation {ours.CV[0]:g}")

theirs = minimize(to_pymoo("g/g08"), DE(pop_size=20), ("n_eval", 1000), seed=1)
print(f"pymoo's DE on g/g08: f = {theirs.F[0]:.6f}, violation {theirs.CV[0]:g}")
