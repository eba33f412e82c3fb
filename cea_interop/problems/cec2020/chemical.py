"""Industrial chemical processes, RC01 to RC07."""

from functools import partial

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import (
    Values,
    catalogue,
    columns,
    define,
    define_compiled,
)


def _log_gap(temperature_difference: Floats) -> Floats:
    """The suite's logarithm, which stays finite where two temperatures meet or cross."""
    return np.log(np.abs(temperature_difference) + 1e-8)


def _two_heat_exchangers(x: Floats) -> Values:
    area1, area2, duty1, mean_gap1, duty2, mean_gap2, t_between, t_hot1, t_hot2 = x.T
    cost = 35.0 * (area1**0.6 + area2**0.6)
    hot_end, cold_end = t_hot1 - 100.0, 600.0 - t_between
    second_end = t_hot2 - t_between
    h = columns(
        200.0 * area1 * mean_gap1 - duty1,
        200.0 * area2 * mean_gap2 - duty2,
        duty1 - 1e4 * (t_between - 100.0),
        duty2 - 1e4 * (300.0 - t_between),
        duty1 - 1e4 * (600.0 - t_hot1),
        duty2 - 1e4 * (900.0 - t_hot2),
        # Oddity: the log-mean relation would subtract hot_end - cold_end here.
        mean_gap1 * (_log_gap(hot_end) - _log_gap(cold_end)) - t_hot1 + t_between + 500.0,
        mean_gap2 * (_log_gap(second_end) - np.log(600.0)) - second_end + 600.0,
    )
    return cost, None, h


def _three_heat_exchangers(x: Floats) -> Values:
    duty1, duty2, duty3, mean_gap1, mean_gap2, mean_gap3 = x.T[:6]
    t_cold1, t_cold2, t_hot1, t_hot2, t_hot3 = x.T[6:]
    cost = (
        (duty1 / (120.0 * mean_gap1)) ** 0.6
        + (duty2 / (80.0 * mean_gap2)) ** 0.6
        + (duty3 / (40.0 * mean_gap3)) ** 0.6
    )
    # Temperature differences where the cold stream enters and leaves each exchanger
    inlet1, outlet1 = t_hot1 - 100.0, 300.0 - t_cold1
    inlet2, outlet2 = t_hot2 - t_cold1, 400.0 - t_cold2
    inlet3 = t_hot3 - t_cold2
    h = columns(
        duty1 - 1e4 * (t_cold1 - 100.0),
        duty2 - 1e4 * (t_cold2 - t_cold1),
        duty3 - 1e4 * (500.0 - t_cold2),
        duty1 - 1e4 * (300.0 - t_hot1),
        duty2 - 1e4 * (400.0 - t_hot2),
        duty3 - 1e4 * (600.0 - t_hot3),
        mean_gap1 * (_log_gap(inlet1) - _log_gap(outlet1)) - inlet1 + outlet1,
        mean_gap2 * (_log_gap(inlet2) - _log_gap(outlet2)) - inlet2 + outlet2,
        mean_gap3 * (_log_gap(inlet3) - np.log(100.0)) - inlet3 + 100.0,
    )
    return cost, None, h


@kernel
def _alkylation_unit(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    for i in range(len(x)):
        olefin, acid, alkylate, strength, octane, ratio, performance = x[i]
        recycle = olefin * ratio  # of isobutane
        # Oddity: the suite minimises what the source calls profit.
        f[i] = (0.063 * octane - 4.0565) * alkylate - 1.715 * olefin - 0.035 * recycle - 10.0 * acid
        g[i, 0] = (0.0059553571 * ratio - 0.1175625) * recycle + 0.88392857 * alkylate - olefin
        g[i, 1] = (0.1303533 - 0.0066033 * ratio) * recycle + 1.1088 * olefin - alkylate
        g[i, 2] = (
            (6.66173269 * ratio - 191.20592) * ratio
            + 172.39878 * octane
            - 56.596669 * strength
            - 1e4
        )
        g[i, 3] = (1.08702 - 0.03762 * ratio) * ratio + 0.32175 * strength - octane + 56.85075
        product = alkylate * strength
        g[i, 4] = (0.006198 * performance - 1) * product + (2462.3121 - 25.125634 * strength) * acid
        g[i, 5] = (161.18996 - performance) * product + (5000.0 * strength - 489510.0) * acid
        g[i, 6] = 0.33 * performance - octane + 44.333333
        g[i, 7] = 0.022556 * octane - 0.007595 * performance - 1.0
        g[i, 8] = 0.00061 * alkylate - 0.0005 * olefin - 1.0
        g[i, 9] = 0.819672 * (olefin + 1.0) - alkylate
        g[i, 10] = (24500.0 - 250.0 * strength) * acid - product
        g[i, 11] = (1020.4082 * strength - 1e5) * acid + 1.2244898 * product
        g[i, 12] = 6.25 * (recycle + olefin) - 7.625 * alkylate - 1e5
        g[i, 13] = 1.22 * alkylate - recycle - olefin + 1.0


def _reactor_network(x: Floats) -> Values:
    """Two stirred tanks in series turn A into B, and B into waste."""
    a1, a2, b1, b2, volume1, volume2 = x.T
    rate_a, rate_b = 0.09755988, 0.0391908
    h = columns(
        a1 + rate_a * a2 * volume1 - 1.0,  # Oddity: the first tank's balance uses a2.
        a2 - a1 + 0.99 * rate_a * a2 * volume2,
        b1 + a1 + rate_b * b1 * volume1 - 1.0,
        b2 - b1 + a2 - a1 + 0.9 * rate_b * b2 * volume2,
    )
    return -b2, columns(np.sqrt(volume1) + np.sqrt(volume2) - 4.0), h


def _haverly_pooling(x: Floats) -> Values:
    (
        product1,
        product2,
        crude_a,
        crude_b,
        direct1,
        direct2,
        pooled1,
        pooled2,
        sulphur,
    ) = x.T
    loss = (
        6.0 * crude_a
        + 16.0 * crude_b
        + 10.0 * (direct1 + direct2)
        - 9.0 * product1
        - 15.0 * product2
    )
    g = columns(
        sulphur * pooled1 + 2.0 * direct1 - 2.5 * product1,
        sulphur * pooled2 + 2.0 * direct2 - 1.5 * product2,
    )
    pooled = pooled1 + pooled2
    h = columns(
        pooled - crude_a - crude_b,
        product1 - pooled1 - direct1,
        product2 - pooled2 - direct2,
        sulphur * pooled - 3.0 * crude_a - crude_b,
    )
    return loss, g, h


# RC06 and RC07 share a flowsheet. An equimolar feed of three components is split between two
# columns and two products. Each column's top and bottom go to the products, and the first one's
# bottom and the second one's top also to the other column. The first 20 variables are its flows.
_FEED1, _FEED2, _BYPASS = 0, 1, 2
_INLET1, _TOP1, _BOTTOM1, _BOTTOM1_TO_COLUMN2 = 4, 5, 8, 9
_INLET2, _TOP2, _TOP2_TO_COLUMN1, _BOTTOM2 = 12, 13, 14, 17
_DEMAND = (30.0, 50.0, 30.0)  # of each component in the first product


@kernel
def _balance_splitters(flow: Floats, h: Floats) -> None:
    h[0] = flow[0] + flow[1] + flow[2] + flow[3] - 300.0
    h[1] = flow[_TOP1] - flow[6] - flow[7]
    h[2] = flow[_BOTTOM1] - flow[9] - flow[10] - flow[11]
    h[3] = flow[_TOP2] - flow[14] - flow[15] - flow[16]
    h[4] = flow[_BOTTOM2] - flow[18] - flow[19]


@kernel
def _delivered(flow: Floats, top1: float, bottom1: float, top2: float, bottom2: float) -> float:
    """One component's flow into the first product, from its fraction in each column outlet."""
    separated = flow[6] * top1 + flow[10] * bottom1 + flow[15] * top2 + flow[18] * bottom2
    return float(flow[_BYPASS] / 3.0 + separated)


@kernel
def _sharp_separation(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    for i in range(len(x)):
        v = x[i]
        f[i] = 0.9979 + 0.00432 * v[_INLET1] + 0.01517 * v[_INLET2]
        _balance_splitters(v, h[i])
        for c in range(3):  # the component, whose mole fractions follow
            inlet1, top1, bottom1 = v[20 + 3 * c], v[21 + 3 * c], v[22 + 3 * c]
            inlet2, top2, bottom2 = v[29 + 3 * c], v[30 + 3 * c], v[31 + 3 * c]
            load1, load2 = v[_INLET1] * inlet1, v[_INLET2] * inlet2
            h[i, 5 + c] = load1 - v[_TOP1] * top1 - v[_BOTTOM1] * bottom1
            h[i, 8 + c] = load2 - v[_TOP2] * top2 - v[_BOTTOM2] * bottom2
            h[i, 11 + c] = v[_FEED1] / 3.0 + v[_TOP2_TO_COLUMN1] * top2 - load1
            h[i, 14 + c] = v[_FEED2] / 3.0 + v[_BOTTOM1_TO_COLUMN2] * bottom1 - load2
            h[i, 17 + c] = _delivered(v, top1, bottom1, top2, bottom2) - _DEMAND[c]
        for stream in range(3):
            h[i, 20 + stream] = v[20 + stream] + v[23 + stream] + v[26 + stream] - 1.0
            h[i, 23 + stream] = v[29 + stream] + v[32 + stream] + v[35 + stream] - 1.0
        for k, absent in enumerate((24, 27, 22, 36, 31, 34)):  # fractions that a sharp cut removes
            h[i, 26 + k] = v[absent]


@kernel
def _nonsharp_separation(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    for i in range(len(x)):
        v = x[i]
        # By component (propane, isobutane, n-butane): flows into each column, and mole fractions
        load1, load2 = (v[24], v[28], v[34]), (v[36], v[26], v[31])
        inlet1, inlet2 = (v[32], v[33], v[35]), (v[37], v[38], v[39])
        top1, top2 = (v[20], v[41], v[42]), (v[44], v[21], v[47])
        bottom1, bottom2 = (v[40], v[22], v[43]), (v[45], v[46], v[29])
        # Recoveries of each column's light and heavy key components
        light1, heavy1, light2, heavy2 = v[23], v[27], v[25], v[30]

        price1 = 0.0093514 * light1 + 0.0077308 * heavy1 - 0.0139904
        price1 += 0.0042656 * inlet1[1] - 0.0005719 * inlet1[0]
        price2 = 0.0338147 * light2 + 0.0373349 * heavy2 - 0.0661588
        price2 += 0.0288996 * inlet2[1] + 0.0016371 * inlet2[0]
        f[i] = 0.23947 + price1 * v[_INLET1] + 0.75835 + price2 * v[_INLET2]

        _balance_splitters(v, h[i])
        h[i, 5] = v[_TOP1] * top1[0] - light1 * load1[0]
        h[i, 6] = v[_TOP2] * top2[1] - light2 * load2[1]
        h[i, 7] = v[_BOTTOM1] * bottom1[1] - heavy1 * load1[1]
        h[i, 8] = v[_BOTTOM2] * bottom2[2] - heavy2 * load2[2]
        for c in range(3):
            h[i, 9 + c] = load1[c] - v[_INLET1] * inlet1[c]
            h[i, 12 + c] = load2[c] - v[_INLET2] * inlet2[c]
            h[i, 15 + c] = load1[c] - v[_TOP1] * top1[c] - v[_BOTTOM1] * bottom1[c]
            h[i, 18 + c] = load2[c] - v[_TOP2] * top2[c] - v[_BOTTOM2] * bottom2[c]
            h[i, 21 + c] = v[_FEED1] / 3.0 + v[_TOP2_TO_COLUMN1] * top2[c] - load1[c]
            h[i, 24 + c] = v[_FEED2] / 3.0 + v[_BOTTOM1_TO_COLUMN2] * bottom1[c] - load2[c]
            h[i, 35 + c] = _delivered(v, top1[c], bottom1[c], top2[c], bottom2[c]) - _DEMAND[c]
        for k, stream in enumerate((inlet1, top1, bottom1, inlet2, top2, bottom2)):
            h[i, 27 + k] = stream[0] + stream[1] + stream[2] - 1.0
        h[i, 33] = top1[2]
        h[i, 34] = bottom2[0]


# fmt: off
_SHARP_UPPER = (
    90, 150, 90, 150, 90, 90, 150, 90, 90, 90, 150, 150, 90, 90, 150, 90, 150, 90, 150, 90,
    1, 1.2, 1, 1, 1, 0.5, 1, 1, 0.5, 0.5, 0.5, 1.2, 0.5, 1.2, 1.2, 0.5, 1.2, 1.2,
)
_NONSHARP_UPPER = (
    35, 90, 90, 140, 90, 35, 35, 35, 35, 35, 35, 35, 90, 90, 90, 35, 35, 35, 35, 35,
    1, 1, 1, 1, 30, 1, 30, 1, 30, 1, 1, 30, 1, 1, 30, 1, 30, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
)
# fmt: on
_RECOVERIES = (23, 25, 27, 30)

PROBLEMS = catalogue(
    partial(
        define,
        "RC01",
        "Heat exchanger network (case 1)",
        _two_heat_exchangers,
        [
            (0, 10),
            (0, 200),
            (0, 100),
            (0, 200),
            (1e3, 2e6),
            (0, 600),
            *[(100, 600)] * 2,
            (100, 900),
        ],
        n_eq=8,
        best_known=189.31162966,
    ),
    partial(
        define,
        "RC02",
        "Heat exchanger network (case 2)",
        _three_heat_exchangers,
        [(1e4, 0.819e6), (1e4, 1.131e6), (1e4, 2.05 * 1e6)]
        + [(0, 0.05074)] * 3
        + [(100, 200), (100, 300), (100, 300), (100, 300), (100, 400)],
        n_eq=9,
        best_known=7049.036954,
    ),
    partial(
        define_compiled,
        "RC03",
        "Operation of an alkylation unit",
        _alkylation_unit,
        [(1000, 2000), (0, 100), (2000, 4000), (0, 100), (0, 100), (0, 20), (0, 200)],
        n_ineq=14,
        best_known=-4529.1197395,
    ),
    partial(
        define,
        "RC04",
        "Reactor network",
        _reactor_network,
        [(0, 1)] * 4 + [(1e-5, 16)] * 2,
        n_ineq=1,
        n_eq=4,
        best_known=-0.38826043623,
    ),
    partial(
        define,
        "RC05",
        "Haverly's pooling problem",
        _haverly_pooling,
        [(0, high) for high in (100, 200, 100, 100, 100, 100, 200, 100, 200)],
        n_ineq=2,
        n_eq=4,
        best_known=-400.0056,
    ),
    partial(
        define_compiled,
        "RC06",
        "Blending, pooling and separation",
        _sharp_separation,
        [(0, high) for high in _SHARP_UPPER],
        n_eq=32,
        best_known=1.8638304088,
    ),
    partial(
        define_compiled,
        "RC07",
        "Nonsharp separation of propane, isobutane and n-butane",
        _nonsharp_separation,
        [(0.849999 if k in _RECOVERIES else 0, high) for k, high in enumerate(_NONSHARP_UPPER)],
        n_eq=38,
        best_known=1.5670451,
    ),
)
