"""Steady-state AC power flow in per-unit values, shared by RC34 to RC43.

The kernels work on one operating point and fill arrays that hold a complex value per bus.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel

Phasors = NDArray[np.complex128]
Indices = NDArray[np.uint32]  # unsigned, which spares Numba the test for negative indices


def sparse_admittance(conductance: Floats, susceptance: Floats) -> tuple[Indices, Indices, Phasors]:
    """Return Y = G + jB in compressed rows: row starts, columns and values."""
    admittance = conductance + 1j * susceptance
    rows, columns = np.nonzero(admittance)
    starts = np.searchsorted(rows, np.arange(len(admittance) + 1))
    return starts.astype(np.uint32), columns.astype(np.uint32), admittance[rows, columns]


@kernel
def squared_magnitude(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def read_phasors(x: Floats, row: int, column: int, first_bus: int, phasors: Phasors) -> None:
    """Fill the buses from first_bus on with a block of real parts, then one of imaginary parts."""
    count = len(phasors) - first_bus
    for k in range(count):
        phasors[first_bus + k] = complex(x[row, column + k], x[row, column + count + k])


@kernel
def bus_currents(
    starts: Indices, columns: Indices, admittance: Phasors, voltage: Phasors, current: Phasors
) -> None:
    """I = Y V."""
    for bus in range(len(voltage)):
        total = 0j
        for k in range(starts[bus], starts[bus + 1]):
            total += admittance[k] * voltage[columns[k]]
        current[bus] = total


@kernel
def bus_currents_at_frequency(
    ends: Indices, impedance: Phasors, frequency: float, voltage: Phasors, current: Phasors
) -> None:
    """I = Y V for series lines between the buses `ends`, each of impedance r + j x frequency."""
    for bus in range(len(voltage)):
        current[bus] = 0j
    for line in range(len(impedance)):
        sender, receiver = ends[line, 0], ends[line, 1]
        z = complex(impedance[line].real, impedance[line].imag * frequency)
        admittance = z.conjugate() * (1.0 / squared_magnitude(z))
        flow = admittance * (voltage[sender] - voltage[receiver])
        current[sender] += flow
        current[receiver] -= flow


@kernel
def bus_demands(loads: Floats, voltage: Phasors, demand: Phasors) -> None:
    """S = P |V|^a + j Q |V|^b, for a row (P, Q, a, b) of `loads` per bus."""
    for bus in range(len(voltage)):
        active, reactive = loads[bus, 0], loads[bus, 1]
        if loads[bus, 2] != 0.0 or loads[bus, 3] != 0.0:
            log_voltage = 0.5 * math.log(squared_magnitude(voltage[bus]))  # serves both powers
            active *= math.exp(loads[bus, 2] * log_voltage)
            reactive *= math.exp(loads[bus, 3] * log_voltage)
        demand[bus] = complex(active, reactive)


@kernel
def write_current_mismatch(
    voltage: Phasors, current: Phasors, injection: Phasors, first_bus: int, h: Floats, row: int
) -> None:
    """Write I - conj(S / V) from first_bus on: real parts, then imaginary parts."""
    count = len(voltage) - first_bus
    for k in range(count):
        bus = first_bus + k
        scale = 1.0 / squared_magnitude(voltage[bus])
        implied = injection[bus].conjugate() * voltage[bus]
        h[row, k] = current[bus].real - implied.real * scale
        h[row, count + k] = current[bus].imag - implied.imag * scale


@kernel
def squared_power_mismatch(
    voltage: Phasors, current: Phasors, injection: Phasors, first_bus: int
) -> float:
    """Sum |S - V conj(I)|^2 from first_bus on."""
    total = 0.0
    for bus in range(first_bus, len(voltage)):
        total += squared_magnitude(injection[bus] - voltage[bus] * current[bus].conjugate())
    return total


@kernel
def total_power(power: Phasors, first_bus: int) -> complex:
    total = 0j
    for bus in range(first_bus, len(power)):
        total += power[bus]
    return total
