"""RC51 to RC57: the cheapest cattle ration that meets its needs. x holds each feed's amount."""

from functools import partial

import numpy as np

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import catalogue, define
from cea_interop.problems.cec2020.tables import read_table

_Range = tuple[float, float]

# What a beef ration is judged by: cost, dry matter, seven quantities with a range, and mass.
_COST, _DRY_MATTER, _FIRST_RANGED, _ROUGHAGE, _MOISTURE, _MASS = 0, 1, 2, 6, 7, 9


@kernel
def _supply(contents: Floats, x: Floats) -> Floats:
    """Return x @ contents.T, summed in a fixed order: BLAS rounds differently by batch size."""
    totals = np.empty((len(x), len(contents)))
    for row in range(len(x)):
        for quantity in range(len(contents)):
            total = 0.0
            for feed in range(contents.shape[1]):
                total += contents[quantity, feed] * x[row, feed]
            totals[row, quantity] = total
    return totals


@kernel
def _beef_ration(
    contents: Floats, ranges: Floats, dry_matter: float, x: Floats
) -> tuple[Floats, Floats, Floats]:
    totals = _supply(contents, x)
    f = np.empty(len(x))
    g = np.empty((len(x), 2 * len(ranges)))
    h = np.empty((len(x), 1))
    for row in range(len(x)):
        # Oddity: these two are shares of the mass, so they are NaN for the empty ration.
        totals[row, _ROUGHAGE] /= totals[row, _MASS]
        totals[row, _MOISTURE] /= totals[row, _MASS]
        f[row] = totals[row, _COST]
        for k in range(len(ranges)):
            g[row, 2 * k] = ranges[k, 0] - totals[row, _FIRST_RANGED + k]
            g[row, 2 * k + 1] = totals[row, _FIRST_RANGED + k] - ranges[k, 1]
        h[row, 0] = totals[row, _DRY_MATTER] - dry_matter
    return f, g, h


@kernel
def _dairy_ration(contents: Floats, needs: Floats, x: Floats) -> tuple[Floats, None, Floats]:
    totals = _supply(contents, x)
    f = np.empty(len(x))
    h = np.empty((len(x), len(needs)))
    for row in range(len(x)):
        f[row] = totals[row, _COST]
        for k in range(len(needs)):
            h[row, k] = totals[row, 1 + k] - needs[k]
    return f, None, h


def _beef(code: str, dry_matter: float, ranges: list[_Range], best_known: float | None) -> Problem:
    cost, dry, moisture, digestible, protein, calcium, phosphorus = read_table("RM_feed")
    feed = np.arange(len(cost))
    roughage, concentrate, mass = feed < 17, feed >= 33, np.ones(len(cost))
    ranged = [protein, digestible, calcium, phosphorus, roughage, moisture, concentrate]
    fn = partial(_beef_ration, np.array([cost, dry, *ranged, mass]), np.array(ranges), dry_matter)
    title = f"Beef cattle ration, case {int(code[2:]) - 50}"
    space = [(0.0, 10.0)] * len(cost)
    return define(code, title, fn, space, n_ineq=14, n_eq=1, best_known=best_known)


def _dairy(code: str, needs: list[float], best_known: float) -> Problem:
    cost, *amino_acids, energy, calcium, phosphorus = read_table("RM_dairy")
    protein = np.sum(amino_acids, axis=0)
    contents = np.array([cost, energy, *amino_acids[:2], calcium, phosphorus, protein])
    fn = partial(_dairy_ration, contents, np.array(needs))
    title = f"Dairy cattle ration, case {int(code[2:]) - 54}"
    return define(code, title, fn, [(0.0, 10.0)] * len(cost), n_eq=6, best_known=best_known)


# fmt: off
PROBLEMS = catalogue(
    # Dry matter; ranges of crude protein, digestible nutrients, calcium and phosphorus;
    # of the shares of roughage and moisture, and of concentrates; best known cost.
    partial(_beef, "RC51", 6.9,
            [(1.09, 2.17), (4.87, 5.2), (0.043, 0.086), (0.023, 0.046),
             (0.295, 0.36), (0.3, 0.4712), (9.2, 11.5)], None),  # Oddity: it is infeasible.
    partial(_beef, "RC52", 9.8,
            [(1.28, 2.56), (7.3, 7.81), (0.005, 0.094), (0.031, 0.062),
             (0.2, 0.24), (0.3, 0.4), (9.8, 16.4)], 3348.9821493),
    partial(_beef, "RC53", 8.7,
            [(1.17, 2.34), (6.94, 7.43), (0.038, 0.076), (0.034, 0.068),
             (0.085, 0.111), (0.25, 0.4), (11.6, 14.5)], 4997.606929),
    partial(_beef, "RC54", 5.6,
            [(0.56, 1.12), (3.23, 3.46), (0.018, 0.036), (0.0116, 0.04),
             (0.25, 0.9), (0.3, 0.4384), (7.47, 9.34)], 4240.5482538),
    # Energy, two amino acids, calcium, phosphorus and protein; best known cost.
    partial(_dairy, "RC55", [25.67, 0.0218, 0.062, 0.034, 0.021, 0.999], 6696.4145128),
    partial(_dairy, "RC56", [65.24, 0.066, 0.159, 0.103, 0.052, 2.644], 14746.58),
    partial(_dairy, "RC57", [30.05, 0.0259, 0.077, 0.096, 0.025, 1.214], 3213.2917019),
)
# fmt: on
