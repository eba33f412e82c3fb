"""The global surrogates, against their formulas and against functions that they have not seen."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.auto.pareto.global_models import GlobalFitter
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.space.domain import Domain


def fitted(fn, x, claimed=None, low=-1.0):
    """Models of `fn` on the box from `low` to 1, once the chain has run for a while."""
    n = x.shape[1]
    feature_map = FeatureMap(Domain(cea.Space([(low, 1)] * n)), np.full(n, 0.5))
    fitter = GlobalFitter(feature_map, 1, 1, np.random.default_rng(0))
    for _ in range(5):
        models = fitter.fit(x, fn(x)[:, None], x[0], x[:0] if claimed is None else claimed)
    return models


def relative_error(models, fn, x):
    predicted = models.transform.invert(models.predict(x)[0])[:, 0]
    return np.std(predicted - fn(x)) / np.std(fn(x))


def points(count, n, seed=0, low=-1.0):
    return np.random.default_rng(seed).uniform(low, 1, (count, n))


def waves(x):
    return np.sin(9 * x).sum(axis=1)


def covariance(theta, u, v):
    """The formula in the docstring of `global_kernel`."""
    c, interaction, roughness, length, weight, radial_length = np.exp(theta[:6])
    a, w, lengths = np.exp(theta[7:]).reshape(3, -1)
    a, u, gamma = a / a.sum(), u[:, None], c * interaction
    r = np.minimum(np.abs(u - v) / (length * lengths), 1)
    own = u * v + c * (u**2 - 1 / 3) * (v**2 - 1 / 3)
    own += c * roughness * w * (1 - r) ** 5 * (8 * r**2 + 5 * r + 1)
    r = np.sqrt((u - v) ** 2 @ a) / radial_length
    radial = (1 + r / 16) ** -16 + r * (1 + r / 16) ** -17
    anova = np.expm1(np.log1p(gamma * a * own + 0j).sum(axis=2)).real / gamma
    return anova + 2 + c * roughness * weight * radial


def test_the_posterior_is_that_of_the_textbook_and_claimed_points_only_lower_its_variance():
    x, claimed, new = points(12, 2), points(2, 2, seed=1), points(5, 2, seed=2)
    models = fitted(waves, x, claimed)
    theta, y = models.theta[0], models.transform(waves(x)[:, None])[:, 0]
    alpha = np.linalg.solve(covariance(theta, x, x), y - y.mean())
    both = np.vstack((x, claimed))
    cross = covariance(theta, both, new)
    left = covariance(theta, new, new) - cross.T @ np.linalg.solve(
        covariance(theta, both, both), cross
    )
    means, deviations = models.predict(new)
    assert means[:, 0] == pytest.approx(y.mean() + alpha @ cross[:12], abs=1e-4 * y.std())
    amplitude2 = alpha @ (y - y.mean()) / 11
    assert deviations[:, 0] ** 2 == pytest.approx(amplitude2 * np.diag(left), rel=1e-3, abs=0)


def test_waves_in_each_variable_are_learnt_and_not_taken_for_noise():
    assert relative_error(fitted(waves, points(60, 3)), waves, points(200, 3, seed=1)) < 0.25


def test_a_sum_of_squares_is_exact_from_a_few_more_points_than_it_has_terms():
    def bowl(x):
        return (x - 0.3) ** 2 @ [1, 2, 3]

    assert relative_error(fitted(bowl, points(12, 3)), bowl, points(200, 3, seed=1)) < 1e-3


def test_a_product_of_powers_is_a_plane_in_logarithms():
    def stress(x):
        return 1 / (x[:, 0] * x[:, 1] ** 2)

    models = fitted(stress, points(12, 2, low=0.2), low=0.2)
    assert relative_error(models, stress, points(200, 2, seed=1, low=0.2)) < 0.01


def test_a_point_with_two_different_results_counts_once():
    x = points(10, 2)

    def plane(x):
        return x.sum(axis=1)

    models = fitted(lambda x: plane(x) + (np.arange(11) == 10), np.vstack((x, x[3])))
    assert relative_error(models, plane, points(50, 2, seed=1)) < 1e-3
