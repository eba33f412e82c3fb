"""The fast forms of RC44 and RC45 against their plain definitions, at extreme points."""

import numpy as np
import pytest

from cea_interop.problems import cec2020
from cea_interop.problems.cec2020.wind_farm import _SECTOR_PROBABILITY, _WEIBULL_SCALE


def plain_farm_power(x):
    turbines = x[::2] + 1j * x[1::2]
    total = 0.0
    for sector, probability in enumerate(_SECTOR_PROBABILITY):
        offset = (turbines[:, None] - turbines) / np.exp(1j * np.radians(15 * sector + 7.5))
        waked = (offset.real > 0) & (np.abs(offset.imag) < 80 + 0.01 * offset.real)
        deficits = waked * (1 - 0.2**0.5) / (1 + offset.real / 4000) ** 2
        scale = _WEIBULL_SCALE[sector] * (1 - np.linalg.norm(deficits, axis=1))
        bins = [
            (v - 0.15, v + 0.15, 1 / (1 + 5 * np.exp(7.5 - v))) for v in np.arange(3.65, 14, 0.3)
        ]
        for low, high, share in [*bins, (14, 25, 1)]:
            chance = np.exp(-((low / scale) ** 2)) - np.exp(-((high / scale) ** 2))
            total += probability * 1500 * share * chance.sum()
    return total


@pytest.mark.parametrize("width", [0, 1e-3, 30, 200, 700, 1920])
def test_wind_farm_from_one_spot_to_the_whole_site(width):
    x = 40 + width * np.random.default_rng(2).random((3, 30))
    f, _, _ = cec2020.load("RC44").evaluate(x)
    np.testing.assert_allclose(-f, [plain_farm_power(row) for row in x], rtol=1e-12)


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 2), (29, 31), (59, 61), (88, 90), (0, 90)])
def test_harmonics_where_the_recurrence_is_least_stable(low, high):
    x = np.random.default_rng(3).uniform(low, high, (20, 25))
    orders = np.array([k for k in range(5, 98, 2) if k % 3 and k != 89], dtype=float)
    currents = (
        np.cos(orders[:, None] * np.radians(x[:, None])) @ (-1.0) ** np.arange(25) / orders**2
    )
    f, _, _ = cec2020.load("RC45").evaluate(x)
    expected = np.linalg.norm(currents, axis=1) / np.linalg.norm(orders**-2)
    np.testing.assert_allclose(f, expected, rtol=0, atol=1e-12)
