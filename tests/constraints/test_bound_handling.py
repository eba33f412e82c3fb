"""The corrections against Table 1 and eqs. 1 to 4 of Mitran et al. (2023), on the box [-5, 5]."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.constraints.bound_corrections import find_outside
from cea_interop.constraints.bound_handling import POOL, AdaptivePool, correct
from cea_interop.space.domain import Domain

BOX = Domain(cea.Space([(-5, 5)] * 3))
# The target, the p-best and a third point. Their mean is (-2, 2, 1).
POPULATION = np.array([[-4.0, 3, 1], [1, 4, -3], [-3, -1, 5]])
TRIAL = [-7.0, 6, 2]
DRAWS = 6000


def corrected(method, trial=TRIAL, population=POPULATION, draws=1):
    """Independent corrections of a trial whose target is the first of the population."""
    population = np.tile(population, (draws, 1))
    trials, rows = np.tile(trial, (len(population), 1)), np.arange(0, 3 * draws, 3)
    best = np.ones(len(trials), dtype=np.int64)
    correct(method, trials, rows, population, best, BOX, np.random.default_rng(0))
    assert np.all(trials[1] == trial)  # a row that was not named
    return trials[rows]


def assert_uniform(values):
    """Kolmogorov's test at a level of 0.001."""
    assert abs(np.sort(values) - np.linspace(0, 1, len(values))).max() < 1.95 / len(values) ** 0.5


def test_a_point_on_the_bound_is_inside():
    trials = np.array([[-5, 5, 0], TRIAL, [0, 0, 0], [0, 0, 5.001]])
    rows, components = find_outside(trials, BOX.lower, BOX.upper)
    assert (rows.tolist(), components) == ([1, 3], 3)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("saturation", [-5, 5, 2]),
        ("mirror", [-3, 4, 2]),
        ("halfway", [-4.5, 4, 2]),
        ("vector_target", [-5, 4, 4 / 3]),  # α = min(1/3, 2/3)
        ("vector_best", [-3, 5, -0.5]),  # α = min(6/8, 1/2)
        ("vector_mean", [-5, 4.4, 1.6]),  # α = min(3/5, 3/4)
    ],
)
def test_deterministic_corrections(method, expected):
    np.testing.assert_allclose(corrected(method)[0], expected)


def test_the_mirror_folds_a_long_overshoot():
    # -17 → 7 → 3, and 28 → -18 → 8 → 2.
    np.testing.assert_allclose(corrected("mirror", [-17.0, 28, 15])[0], [3, 2, -5])


def test_uniform_covers_the_box_whichever_bound_is_crossed():
    x = corrected("uniform", draws=DRAWS)
    assert_uniform((x[:, 0] + 5) / 10)
    assert_uniform((x[:, 1] + 5) / 10)
    assert np.all(x[:, 2] == 2)


@pytest.mark.parametrize(
    ("method", "reference"), [("exp_target", (-4, 3)), ("exp_best", (1, 4)), ("exp_mean", (-2, 2))]
)
def test_equation_2_solved_for_r_is_uniform(method, reference):
    x = corrected(method, draws=DRAWS)
    assert_uniform((np.exp(-5 - x[:, 0]) - 1) / (np.exp(-5 - reference[0]) - 1))
    assert_uniform(1 - (np.exp(x[:, 1] - 5) - 1) / (np.exp(reference[1] - 5) - 1))
    assert np.all(x[:, 2] == 2)


def test_beta_has_the_parameters_of_equation_1():
    # m = 1/2 and v = 1/12 give Beta(1, 1); m = 2/3 and v = 1/18 give Beta(2, 1), with cdf u².
    spread = np.array([-1, 0, 1]) * 1.5**0.5
    unit = np.column_stack((1 / 2 + spread / 12**0.5, 2 / 3 + spread / 18**0.5, [0.5] * 3))
    x = corrected("beta", population=10 * unit - 5, draws=DRAWS)
    assert_uniform((x[:, 0] + 5) / 10)
    assert_uniform(((x[:, 1] + 5) / 10) ** 2)
    assert np.all(x[:, 2] == 2)


def test_beta_on_degenerate_populations():
    # All on one bound: m becomes ε = 0.1 or 1 - ε. Split between both: no Beta fits, so the mean.
    population = np.array([[-5.0, 5, -5], [-5, 5, 5], [-5, 5, 5]])
    x = corrected("beta", [9.0, 9, 9], population)[0]
    np.testing.assert_allclose(x[:2], [-4, 4], atol=1e-5)
    assert min(abs(x[2] - 5 / 3), 5 - abs(x[2])) < 1e-9  # rounding may leave a two-point Beta


def test_the_pool_learns_from_corrected_trials_every_25_generations():
    pool, rng = AdaptivePool(), np.random.default_rng(0)
    # Scores of 0.01 and 1.01 add up to 1.05, and are averaged with the old probabilities.
    second_period = [0.10476, 0.10476, 0.58095, 0.10476, 0.10476]
    for generation in range(50):
        expected = [0.2] * 5 if generation < 25 else second_period
        np.testing.assert_allclose(pool.probabilities, expected, atol=1e-4)
        shares = dict(pool.assign(np.arange(100, 1100), rng))
        assert sorted(np.concatenate(list(shares.values()))) == list(range(100, 1100))
        gains = np.zeros(1100)
        gains[:100] = 1  # trials that needed no correction do not count
        gains[shares["saturation" if generation < 25 else "beta"]] = 1
        pool.learn(gains)
    assert len(shares["saturation"]) == pytest.approx(581, abs=60)
    learnt = dict(zip(POOL, pool.probabilities, strict=True))
    assert learnt["beta"] == pytest.approx((0.10476 + 1.01 / 1.05) / 2, abs=1e-4)
    assert learnt["saturation"] == pytest.approx((0.58095 + 0.01 / 1.05) / 2, abs=1e-4)
