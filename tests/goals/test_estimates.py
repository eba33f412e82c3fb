"""Intervals and verdicts from fresh runs, against distributions whose means are known."""

import numpy as np
import pytest
from scipy import stats

from cea_interop.goals.confirmation import confirmation_runs, with_confirmation
from cea_interop.goals.estimates import SURE, from_runs

TRIALS = 500
GRADED = np.full((2, 2), np.nan)
# Each has a mean of 0.
NOISES = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "lognormal": lambda rng, size: rng.lognormal(0, 0.7, size) - np.exp(0.7**2 / 2),
    "student": lambda rng, size: rng.standard_t(3, size),
    "yes or no": lambda rng, size: (rng.random(size) < 0.1) - 0.1,
}


def estimate(f, g, prior=None, levels=GRADED):
    prior = prior and np.array(prior, dtype=float)
    return from_runs(np.column_stack((f, g)).astype(float), prior, levels, 1, 1e-4)


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e130])
def test_an_estimate_does_not_depend_on_the_unit_of_the_outputs(unit):
    found = estimate(unit * np.array([1, 2, 3]), unit * np.array([-3, -1, 1]))
    assert found.stderr / unit == pytest.approx([1 / 3**0.5, 2 / 3**0.5])
    assert found.p_feasible == pytest.approx(stats.t.cdf(3**0.5 / 2, 2))


@pytest.mark.parametrize("name", NOISES)
def test_intervals_cover_and_a_design_on_its_limit_is_seldom_called_feasible(name):
    runs = NOISES[name](np.random.default_rng(1), (TRIALS, 2, 34))
    levels = np.array([[-0.1] * 2, [0.9] * 2]) if name == "yes or no" else GRADED
    found = [estimate(f, g, levels=levels) for f, g in runs]
    assert np.mean([abs(e.mean[0]) <= e.half_width for e in found]) >= 0.92  # 95%, less 3 errors
    wrong = np.mean([e.p_feasible >= SURE for e in found])
    if name == "lognormal":  # no test keeps to 5% on so few runs
        assert wrong < np.mean(
            stats.ttest_1samp(runs[:, 1], 0, 1, alternative="less").pvalue < 0.05
        )
    else:
        assert wrong <= 0.07


def test_symmetric_runs_get_students_interval_and_test():
    runs = np.array([-3.0, -1, 0, 1, 3])
    found = estimate(runs, runs - 2)
    assert found.half_width == pytest.approx(stats.t.ppf(0.975, 4) * stats.sem(runs), rel=0.03)
    assert 1 - found.p_feasible == pytest.approx(stats.ttest_1samp(runs, 2).pvalue / 2)


def test_a_prediction_that_agrees_is_pooled_by_precision_and_f_ignores_it():
    runs = np.array([-3.0, -1, 0, 1, 3])  # a standard error of 1
    found = estimate(runs, runs, prior=[[-5, -1], [0.1, 1]])
    assert found.mean == pytest.approx([0, -0.5])
    assert found.stderr == pytest.approx([1, 0.5**0.5])


def test_runs_overrule_a_prediction_that_they_refute():
    runs = np.array([-3.0, -1, 0, 1, 3])
    assert estimate(runs, runs + 2, prior=[[0, -4], [1, 0.1]]).p_feasible < 0.1


@pytest.mark.parametrize("outlier", [1e3, 1e143])
def test_outliers_among_the_runs_are_not_outweighed_by_a_sure_prediction(outlier):
    g = np.append(np.full(13, -1.0), outlier)
    assert estimate(g, g, prior=[[0, -1], [1, 0.01]]).p_feasible < 0.6


def test_equal_runs_are_exact_only_if_the_search_saw_no_noise_there():
    f, g = np.ones(30), np.full(30, -0.01)
    exact = estimate(f, g, prior=[[1.1, 0.02], [0, 0]])
    assert (exact.half_width, exact.p_feasible) == (0, 1)
    rare = estimate(f, g, prior=[[1.1, 0.02], [0.1, 0.02]])
    assert rare.half_width > 0.19
    assert rare.p_feasible < 0.5


def test_a_prediction_that_missed_the_noise_has_no_weight():
    runs = np.array([-3.0, -1, 0, 1, 3])
    assert estimate(runs, runs, prior=[[0, -0.1], [0, 0]]).p_feasible == pytest.approx(0.5)


def test_every_budget_leaves_runs_to_search_and_to_confirm():
    budgets = range(2, 3000)
    searching = [budget - confirmation_runs(budget) for budget in budgets]
    assert searching == sorted(searching)
    assert all(0 < runs < budget for runs, budget in zip(searching, budgets, strict=True))
    assert all(with_confirmation(n) == searching.index(n) + 2 for n in (1, 20, 100, 2000))
