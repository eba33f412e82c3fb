"""Process synthesis and design with integer decisions, RC08 to RC14."""

from functools import partial

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.problems.cec2020.definition import Values, catalogue, columns, define
from cea_interop.space.variables import Integer

_SWITCH = Integer(0, 1)


def _one_unit_synthesis(x: Floats) -> Values:
    flow, built = x.T
    return (
        2.0 * flow + built,
        columns(1.25 - flow * flow - built, flow + built - 1.6),
        None,
    )


def _synthesis_and_design(x: Floats) -> Values:
    x1, x2, built = x.T
    return (
        2.0 * x1 + x2 - built,
        columns(x2 - x1 + built),
        columns(x1 - 2.0 * np.exp(-x2)),
    )


def _flowsheet(x: Floats) -> Values:
    x1, x2, built = x.T
    cost = 5.0 * (x1 - 0.5) ** 2 - 0.7 * built + 0.8
    excess = x1 - 0.2
    return (
        cost,
        columns(-np.exp(excess) - x2, x2 + 1.1 * built + 1.0, excess - built),
        None,
    )


def _two_reactors(x: Floats) -> Values:
    feed1, feed2, volume1, volume2, built1, built2, feed = x.T
    cost = 7.5 * built1 + 5.5 * built2 + 7.0 * volume1 + 6.0 * volume2 + 5.0 * feed
    product1 = 0.9 * (1.0 - np.exp(-0.5 * volume1)) * feed1
    product2 = 0.8 * (1.0 - np.exp(-0.4 * volume2)) * feed2
    g = columns(
        volume1 - 10.0 * built1,
        volume2 - 10.0 * built2,
        feed1 - 20.0 * built1,
        feed2 - 20.0 * built2,
    )
    h = columns(
        built1 + built2 - 1.0,
        product1 + product2 - 10.0,
        feed1 + feed2 - feed,
        product1 * built1 + product2 * built2 - 10.0,
    )
    return cost, g, h


def _four_unit_synthesis(x: Floats) -> Values:
    x1, x2, x3, y1, y2, y3, y4 = x.T
    cost = (
        (y1 - 1.0) ** 2
        + (y2 - 1.0) ** 2
        + (y3 - 1.0) ** 2
        - np.log(y4 + 1.0)
        + np.abs(x1 - 1.0) ** 22.0  # Oddity: the exponent is 22 where the source has 2.
        + (x2 - 2.0) ** 2
        + (x3 - 3.0) ** 2
    )
    x2_squared, x3_squared = x2 * x2, x3 * x3
    g = columns(  # A switch is its own square.
        x1 + x2 + x3 + y1 + y2 + y3 - 5.0,
        y3 + x1 * x1 + x2_squared + x3_squared - 5.5,
        x1 + y1 - 1.2,
        x2 + y2 - 1.8,
        x3 + y3 - 2.5,
        x1 + y4 - 1.2,
        y2 + x2_squared - 1.64,
        y3 + x3_squared - 4.25,
        y2 + x3_squared - 4.64,
    )
    return cost, g, None


def _process_design(x: Floats) -> Values:
    """Himmelblau's problem (RC32) with two integers, a reversed objective and upper limits only."""
    x1, x2, x3, y1, y2 = x.T
    x1_squared, y1_x2, y1_x3, y2_x3 = x1 * x1, y1 * x2, y1 * x3, y2 * x3
    cost = 40792.141 - 5.357854 * x1_squared - 0.835689 * y1_x3 - 37.29329 * y1
    g = columns(
        # Oddity: the last product is y1² x3, so this limit never binds.
        85.334407 - 92.0 + 0.0056858 * y2_x3 + 0.0006262 * y1_x2 - 0.0022053 * y1 * y1_x3,
        80.51249 - 110.0 + 0.0071317 * y2_x3 + 0.0029955 * y1_x2 + 0.0021813 * x1_squared,
        9.300961 - 25.0 + 0.0047026 * y1_x2 + (0.0012547 * y1 + 0.0019085 * x2) * x1,
    )
    return cost, g, None


def _batch_plant(x: Floats) -> Values:
    """Two products pass through three stages, each with some identical units in parallel."""
    (
        units1,
        units2,
        units3,
        volume1,
        volume2,
        volume3,
        cycle_a,
        cycle_b,
        batch_a,
        batch_b,
    ) = x.T
    cost = 250.0 * (units1 * volume1**0.6 + units2 * volume2**0.6 + units3 * volume3**0.6)
    g = columns(
        40_000.0 * cycle_a / batch_a + 20_000.0 * cycle_b / batch_b - 6000.0,
        # Oddity: a unit must hold both products' batches at once.
        2.0 * batch_a + 4.0 * batch_b - volume1,
        3.0 * batch_a + 6.0 * batch_b - volume2,
        4.0 * batch_a + 3.0 * batch_b - volume3,
        8.0 - units1 * cycle_a,
        20.0 - units2 * cycle_a,
        8.0 - units3 * cycle_a,
        16.0 - units1 * cycle_b,
        4.0 - units2 * cycle_b,
        4.0 - units3 * cycle_b,
    )
    return cost, g, None


PROBLEMS = catalogue(
    partial(
        define,
        "RC08",
        "Process synthesis (case 1)",
        _one_unit_synthesis,
        [(0, 1.6), _SWITCH],
        n_ineq=2,
        best_known=2.0,
    ),
    partial(
        define,
        "RC09",
        "Process synthesis and design",
        _synthesis_and_design,
        [(0.5, 1.4), (0.5, 1.4), _SWITCH],
        n_ineq=1,
        n_eq=1,
        best_known=2.557654574,
    ),
    partial(
        define,
        "RC10",
        "Process flowsheeting",
        _flowsheet,
        [(0.2, 1), (-2.22554, -1), _SWITCH],
        n_ineq=3,
        best_known=1.0765430833,
    ),
    partial(
        define,
        "RC11",
        "Choice between two reactors",
        _two_reactors,
        [(0, 20), (0, 20), (0, 10), (0, 10), _SWITCH, _SWITCH, (0, 40)],
        n_ineq=4,
        n_eq=4,
        best_known=99.238463653,
    ),
    partial(
        define,
        "RC12",
        "Process synthesis (case 2)",
        _four_unit_synthesis,
        [*[(0, 100)] * 3, *[_SWITCH] * 4],
        n_ineq=9,
        best_known=2.9248305537,
    ),
    partial(
        define,
        "RC13",
        "Process design",
        _process_design,
        [*[(27, 45)] * 3, Integer(78, 102), Integer(33, 45)],
        n_ineq=3,
        best_known=26887.422,
    ),
    partial(
        define,
        "RC14",
        "Multi-product batch plant",
        _batch_plant,
        [
            *[Integer(1, 3)] * 3,
            *[(250, 2500)] * 3,
            (6, 20),
            (4, 16),
            (40, 700),
            (10, 450),
        ],
        n_ineq=10,
        best_known=53638.942722,
    ),
)
