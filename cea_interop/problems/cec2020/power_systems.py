"""RC34 to RC43: generator sizing, optimal power flow and microgrids. Buses count from 0."""

import cmath
import math
from functools import partial

import numpy as np

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import catalogue, define
from cea_interop.problems.cec2020.power_flow import (
    Indices,
    Phasors,
    bus_currents,
    bus_currents_at_frequency,
    bus_demands,
    read_phasors,
    sparse_admittance,
    squared_magnitude,
    squared_power_mismatch,
    total_power,
    write_current_mismatch,
)
from cea_interop.problems.cec2020.tables import read_table

# Objectives. One kernel serves several, since compiling one for each would take seconds.
_UNBALANCE, _ACTIVE_LOSS, _MEAN_LOSS, _FUEL, _FUEL_AND_LOSS, _POWER_MISMATCH = range(6)

_PHASE_B = cmath.exp(4j * math.pi / 3)
_PHASE_C = cmath.exp(2j * math.pi / 3)

# Fuel costs b P + c P^2: the slack generator, then the other five.
_FUEL_LINEAR = (2.0, 1.75, 1.0, 3.25, 3.0, 3.0)
_FUEL_QUADRATIC = (0.02, 0.0175, 0.0625, 0.00834, 0.025, 0.0025)

# The 38-bus feeder has its five generators on the last five buses.
_FEEDER_BUSES = 38
_N_GENERATORS = 5
_FIRST_GENERATOR = _FEEDER_BUSES - _N_GENERATORS
_FIXED_GENERATION = 0.2 + 0.18j  # RC41
_FREQUENCY_DROOP = (5.102e-3, 1.502e-3, 4.506e-3, 2.253e-3, 2.253e-3)  # RC40
_VOLTAGE_DROOP = (0.05, 0.03, 0.05, 0.01, 0.1)


@kernel
def _dispatch(
    objective: int,
    starts: Indices,
    columns: Indices,
    admittance: Phasors,
    loads: Floats,
    generators: Indices,
    x: Floats,
) -> tuple[Floats, None, Floats]:
    """RC34 to RC39. x: V and net injection S of the free buses, then the generators' P and Q."""
    n_buses = len(loads)
    n_slack = 3 if objective == _UNBALANCE else 1
    n_free = n_buses - n_slack
    active_column = 4 * n_free
    reactive_column = active_column + _N_GENERATORS
    f = np.empty(len(x))
    h = np.empty((len(x), 4 * n_free))
    work = np.empty((4, n_buses), np.complex128)
    voltage, current, injection, demand = work[0], work[1], work[2], work[3]
    voltage[0], voltage[1], voltage[2] = 1.0 + 0j, _PHASE_B, _PHASE_C
    for row in range(len(x)):
        read_phasors(x, row, 0, n_slack, voltage)
        read_phasors(x, row, 2 * n_free, n_slack, injection)
        bus_currents(starts, columns, admittance, voltage, current)
        bus_demands(loads, voltage, demand)
        write_current_mismatch(voltage, current, injection, n_slack, h, row)

        # Power balance: injection + demand - generation.
        for k in range(n_free):
            balance = injection[n_slack + k] + demand[n_slack + k]
            h[row, 2 * n_free + k] = balance.real
            h[row, 3 * n_free + k] = balance.imag
        for unit in range(_N_GENERATORS):
            k = generators[unit] - n_slack
            h[row, 2 * n_free + k] -= x[row, active_column + unit]
            if x.shape[1] > reactive_column:  # RC35's generators give no reactive power
                h[row, 3 * n_free + k] -= x[row, reactive_column + unit]

        slack_power = current[0].conjugate()  # the slack voltage is 1
        if objective == _UNBALANCE:
            zero_sequence = current[0] + current[1] + current[2]
            negative_sequence = current[0] + _PHASE_B * current[1] + _PHASE_C * current[2]
            f[row] = abs(zero_sequence) + abs(negative_sequence)
        elif objective in (_ACTIVE_LOSS, _MEAN_LOSS):
            f[row] = _loss(objective, slack_power + total_power(injection, 1))
        else:
            fuel = generation = 0.0
            for unit in range(_N_GENERATORS + 1):
                output = slack_power.real if unit == 0 else x[row, active_column + unit - 1]
                fuel += (_FUEL_LINEAR[unit] + _FUEL_QUADRATIC[unit] * output) * output
                generation += output
            f[row] = fuel
            if objective == _FUEL_AND_LOSS:
                f[row] += 0.75 * (generation - total_power(demand, 0).real)
    return f, None, h


@kernel
def _loss(objective: int, loss: complex) -> float:
    # Oddity: RC36 and RC43 are named after the reactive loss, but average it with the active one.
    return loss.real if objective == _ACTIVE_LOSS else 0.5 * (loss.real + loss.imag)


@kernel
def _grid_connected(
    starts: Indices, columns: Indices, admittance: Phasors, loads: Floats, x: Floats
) -> tuple[Floats, None, Floats]:
    """RC41. x: V of every bus but the slack."""
    f = np.empty(len(x))
    h = np.empty((len(x), 2 * (_FEEDER_BUSES - 1)))
    work = np.empty((4, _FEEDER_BUSES), np.complex128)
    voltage, current, injection, demand = work[0], work[1], work[2], work[3]
    voltage[0] = 1.0 + 0j
    for row in range(len(x)):
        read_phasors(x, row, 0, 1, voltage)
        bus_currents(starts, columns, admittance, voltage, current)
        bus_demands(loads, voltage, demand)
        for bus in range(_FEEDER_BUSES):
            injection[bus] = (_FIXED_GENERATION if bus >= _FIRST_GENERATOR else 0j) - demand[bus]
        write_current_mismatch(voltage, current, injection, 1, h, row)
        f[row] = squared_power_mismatch(voltage, current, injection, 1)
    return f, None, h


@kernel
def _islanded(
    objective: int, ends: Indices, impedance: Phasors, loads: Floats, x: Floats
) -> tuple[Floats, None, Floats]:
    """RC40, RC42, RC43. x: V of buses 1 on, frequency, V of bus 0, then any droop gains."""
    frequency_column = 2 * (_FEEDER_BUSES - 1)
    gain_column = frequency_column + 2
    f = np.empty(len(x))
    h = np.empty((len(x), 2 * _FEEDER_BUSES))
    work = np.empty((4, _FEEDER_BUSES), np.complex128)
    voltage, current, injection, demand = work[0], work[1], work[2], work[3]
    for row in range(len(x)):
        read_phasors(x, row, 0, 1, voltage)
        frequency = x[row, frequency_column]
        # Oddity: the reference voltage is 1e-5 above its variable, whose lower bound is 0.
        voltage[0] = complex(x[row, frequency_column + 1] + 1e-5, 0.0)
        bus_currents_at_frequency(ends, impedance, frequency, voltage, current)
        bus_demands(loads, voltage, demand)
        for bus in range(_FEEDER_BUSES):
            injection[bus] = -demand[bus]
        for unit in range(_N_GENERATORS):
            if objective == _POWER_MISMATCH:
                active_gain = 1.0 / _FREQUENCY_DROOP[unit]
                reactive_gain = 1.0 / _VOLTAGE_DROOP[unit]
            else:
                active_gain = x[row, gain_column + unit]
                reactive_gain = x[row, gain_column + _N_GENERATORS + unit]
            bus = _FIRST_GENERATOR + unit
            sag = 1.0 - math.sqrt(squared_magnitude(voltage[bus]))
            injection[bus] += complex(active_gain * (1.0 - frequency), reactive_gain * sag)
        write_current_mismatch(voltage, current, injection, 0, h, row)
        if objective == _POWER_MISMATCH:
            f[row] = squared_power_mismatch(voltage, current, injection, 0)
        else:
            f[row] = _loss(objective, total_power(injection, 0))
    return f, None, h


def _admittance(network: str) -> tuple[Indices, Indices, Phasors]:
    return sparse_admittance(read_table(f"{network}_G"), read_table(f"{network}_B"))


def _constant_loads(network: str) -> Floats:
    active, reactive = read_table(f"{network}_P"), read_table(f"{network}_Q")
    return np.column_stack([active, reactive, np.zeros((len(active), 2))])


def _feeder_loads() -> Floats:
    # Columns 0 and 5: the power at nominal voltage, which is 1 on every bus, and its exponent.
    active, reactive = read_table("PS2_P"), read_table("PS2_Q")
    return np.column_stack([active[:, 0], reactive[:, 0], active[:, 5], reactive[:, 5]])


def _phase_balancing(code: str, title: str, best_known: float) -> Problem:
    loads = -_constant_loads("PS1")  # these tables hold injections, not demands
    generators = np.array([8, 15, 20, 23, 29], np.uint32)
    fn = partial(_dispatch, _UNBALANCE, *_admittance("PS1"), loads, generators)
    return define(code, title, fn, [(-1.0, 1.0)] * 118, n_eq=108, best_known=best_known)


def _generator_sizing(code: str, title: str, best_known: float, objective: int) -> Problem:
    generators = np.arange(_FIRST_GENERATOR, _FEEDER_BUSES, dtype=np.uint32)
    fn = partial(_dispatch, objective, *_admittance("PS2"), _feeder_loads(), generators)
    space = [(-1.0, 1.0)] * (153 if objective == _ACTIVE_LOSS else 158)
    return define(code, title, fn, space, n_eq=148, best_known=best_known)


def _optimal_power_flow(code: str, title: str, best_known: float, objective: int) -> Problem:
    generators = np.array([1, 12, 21, 22, 26], np.uint32)
    fn = partial(_dispatch, objective, *_admittance("PS11"), _constant_loads("PS11"), generators)
    space = [(-1.0, 1.0)] * 116 + [(0.0, 1.0)] * 10
    return define(code, title, fn, space, n_eq=116, best_known=best_known)


def _grid_connected_microgrid(code: str, title: str, best_known: float) -> Problem:
    fn = partial(_grid_connected, *_admittance("PS2"), _feeder_loads())
    return define(code, title, fn, [(-1.0, 1.0)] * 74, n_eq=74, best_known=best_known)


def _islanded_microgrid(code: str, title: str, best_known: float, objective: int) -> Problem:
    lines = read_table("PS14_linedata")  # from, to, r, x; no line has a shunt or a tap
    ends = (lines[:, :2] - 1).astype(np.uint32)
    fn = partial(_islanded, objective, ends, lines[:, 2] + 1j * lines[:, 3], _feeder_loads())
    space = [(-1.0, 1.0)] * 74 + [(0.0, 2.0)] * 2
    if objective != _POWER_MISMATCH:
        space += [(0.0, 500.0)] * 10
    return define(code, title, fn, space, n_eq=76, best_known=best_known)


PROBLEMS = catalogue(
    partial(_phase_balancing, "RC34", "Generator sizing for phase balance", 0.0),
    partial(_generator_sizing, "RC35", "Generator sizing", 0.079963854, _ACTIVE_LOSS),
    partial(_generator_sizing, "RC36", "Generator and capacitor sizing", 0.047733529, _MEAN_LOSS),
    partial(_optimal_power_flow, "RC37", "Power flow: active loss", 0.018593563, _ACTIVE_LOSS),
    partial(_optimal_power_flow, "RC38", "Power flow: fuel cost", 2.7139366, _FUEL),
    partial(_optimal_power_flow, "RC39", "Power flow: fuel and loss", 2.7515909, _FUEL_AND_LOSS),
    partial(_islanded_microgrid, "RC40", "Islanded microgrid", 0.0, _POWER_MISMATCH),
    partial(_grid_connected_microgrid, "RC41", "Grid-connected microgrid", 0.0),
    partial(_islanded_microgrid, "RC42", "Droop gains: active loss", 0.077027102, _ACTIVE_LOSS),
    partial(_islanded_microgrid, "RC43", "Droop gains: reactive loss", 0.07983597, _MEAN_LOSS),
)
