"""The page's trade-off rates for three to five objectives, against the normals of known fronts.

Each front is Σ (f_i / a_i)^p = 1, with random units a. Its designs are random, and lie behind it
by a mean `distance`, as those of a search that has not converged do.
"""

import itertools

import numpy as np

from cea_interop.goals.front_shape import FrontShape
from cea_interop.goals.pareto_front import compromise
from cea_interop.goals.thinning import nondominated
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.sensitivity.trade_offs import rates_at_balanced

SEEDS, POWERS, DISTANCES = range(200, 205), (0.5, 1, 2, 4), (0, 0.01, 0.05)


def errors_of(n_obj: int, count: int, seed: int, power: float, distance: float) -> Floats:
    """For each rate that is stated, its relative error and its stated uncertainty: (k, 2)."""
    rng = np.random.default_rng(seed)
    units, exact = 10 ** rng.uniform(-2, 2, n_obj), rng.dirichlet(np.ones(n_obj), count)
    exact /= (exact**power).sum(axis=1, keepdims=True) ** (1 / power)
    f = units * exact * (1 + distance * rng.exponential(size=(count, 1)))
    f, exact = f[kept := nondominated(f)], exact[kept]
    balanced = compromise(f, np.ones(n_obj))
    try:
        rates = rates_at_balanced(FrontShape(f, balanced))
    except CannotTellError:
        return np.empty((0, 2))
    normal = exact[balanced] ** (power - 1) / units
    errors = np.abs(normal[:, None] / normal / rates.costs - 1)
    stated = np.tril(~np.isnan(errors))
    return np.column_stack((errors[stated], rates.errors[stated]))


def main() -> None:
    cases = [*itertools.product(SEEDS, POWERS, DISTANCES)]
    print("| Objectives | Designs | Rates | Stated | Within their uncertainty | Largest error |")
    print("|--:" * 6 + "|")
    for n_obj, count in itertools.product((3, 4, 5), (60, 300, 3000)):
        with np.errstate(all="ignore"):
            errors, stated = np.vstack([errors_of(n_obj, count, *case) for case in cases]).T
        total = len(cases) * n_obj * (n_obj - 1) // 2
        largest = f"{errors.max():.0%}" if len(errors) else "–"
        cells = f"{total} | {len(errors)} | {(errors <= stated).sum()} | {largest}"
        print(f"| {n_obj} | {count:,} | {cells} |")


if __name__ == "__main__":
    main()
