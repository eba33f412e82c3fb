"""Where runs fail or miss a binary constraint, on edges whose optima are known on paper."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.auto.surrogate.beyond_failures import quantile_regression
from cea_interop.algorithms.auto.surrogate.classifier import Classifier


def chances(classifier, *z):
    return np.exp(classifier.log_chance(np.array(z, dtype=float)))


@pytest.mark.parametrize("inside", [True, False])
def test_a_disc_and_a_hole_are_learnt_all_round(inside):
    z = np.random.default_rng(0).uniform(-1, 1, (80, 2))
    middle, angles = np.array([0.2, 0.0]), np.arange(8) * np.pi / 4
    classifier = Classifier(z, (((z - middle) ** 2).sum(axis=1) < 0.36) == inside)
    around = np.column_stack((np.cos(angles), np.sin(angles)))
    assert (abs(chances(classifier, *(middle + 0.4 * around)) - inside) < 0.1).all()
    assert (abs(chances(classifier, *(middle + 0.8 * around)) - inside) > 0.9).all()
    assert classifier.evidence > 10


def test_failures_at_random_are_no_evidence_of_an_edge():
    rng = np.random.default_rng(1)
    assert Classifier(rng.uniform(-1, 1, (60, 3)), rng.random(60) < 0.8).evidence < 0


@pytest.mark.parametrize("way", ["nan", "zero where it holds", "one where it does not"])
def test_a_minimum_on_a_sphere(way):
    """The least of a + 2b + 2c in the unit ball is -3."""

    def function(x):
        f, g = x @ [1, 2, 2], x @ x - 1
        if way == "nan":
            return np.nan if g > 0 else f, -1.0
        return f, max(g, 0.0) if way == "zero where it holds" else g if g <= 0 else 1.0

    problem = cea.Problem(function, [(-2, 2)] * 3, n_ineq=1, x0=[0.5, -0.2, 0.1])
    assert cea.minimize(problem, budget=70, seed=0, target=-2.97).stop_reason == "target"


def test_a_wide_band_that_misses_a_binary_constraint_is_crossed():
    def function(x):
        return ((x - [0.9, 0.5, 0.5, 0.5]) ** 2).sum(), float(0.3 < x[0] < 0.8)

    problem = cea.Problem(function, [(0, 1)] * 4, n_ineq=1, x0=[0.1, 0.3, 0.3, 0.3])
    assert cea.minimize(problem, budget=50, seed=0, target=1e-3).stop_reason == "target"


def test_jumps_to_worse_values_leave_the_low_quantile_as_it_is():
    def smooth(z):
        return z @ [2, -1, 0] + 3 * z[:, 1] ** 2

    rng = np.random.default_rng(0)
    z, at = rng.uniform(-1, 1, (2, 60, 3))
    jumps = 50 * (np.arange(60) % 3 == 0)
    assert quantile_regression(z, smooth(z) + jumps, at) == pytest.approx(smooth(at), abs=1e-6)


def test_whole_numbers_reach_the_edge_of_a_disc():
    """Of the integer points within 20 of the origin, (12, 16) has the greatest 3a + 4b."""
    problem = cea.Problem(
        lambda p: np.nan if p["a"] ** 2 + p["b"] ** 2 > 400 else -3 * p["a"] - 4 * p["b"],
        {"a": cea.Integer(-40, 40), "b": cea.Integer(-40, 40)},
        x0={"a": -5, "b": 2},
    )
    assert cea.minimize(problem, budget=60, seed=0, target=-100).stop_reason == "target"
