"""Writes forward.csv: Shockley's diode with a series resistance, plus normal noise of 1 mV."""

from pathlib import Path

import numpy as np
from scipy.constants import Boltzmann, elementary_charge

I_S, N, R_S, NOISE = 4e-9, 1.8, 0.12, 1e-3
THERMAL_VOLTAGE = Boltzmann * 300.15 / elementary_charge  # at 27 °C

currents = np.array(
    [step * 10.0**power for power in range(-6, 0) for step in (1, 2, 3, 5, 7)] + [1]
)
voltages = N * THERMAL_VOLTAGE * np.log1p(currents / I_S) + R_S * currents
voltages += np.random.default_rng(1).normal(0, NOISE, len(currents))
lines = [
    f"Synthetic curve: i_s = {I_S} A; n = {N}; r_s = {R_S} ohm; normal noise of {NOISE} V",
    "Current (A),Voltage (V)",
    *(f"{current:g},{voltage:.5f}" for current, voltage in zip(currents, voltages, strict=True)),
]
Path(__file__).with_name("forward.csv").write_text("\n".join(lines) + "\n")
