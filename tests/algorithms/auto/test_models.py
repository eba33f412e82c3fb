"""The models of `auto` and the steps on them, against values worked out on paper."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.fitting import ModelFitter
from cea_interop.algorithms.auto.surrogate.hidden_constraints import separating_planes
from cea_interop.algorithms.auto.surrogate.radius import TrustRadius
from cea_interop.algorithms.auto.surrogate.selection import neighbours, select
from cea_interop.algorithms.auto.surrogate.subproblem import StepRegion, Subproblem
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.core.archive import Archive
from cea_interop.goals.evaluations import assess
from cea_interop.space.domain import Domain


def offsets(count, d, size=0.5, seed=0):
    z = np.random.default_rng(seed).uniform(-size, size, (count, d))
    z[0] = 0
    return z


def fitted(z, *outputs, rates=None):
    outputs, fitter = np.column_stack(outputs), ModelFitter(len(outputs))
    for _ in range(8):
        models = fitter.fit(z, outputs, np.zeros(z.shape[1]) if rates is None else rates, 1.0)
    return models


def predicted(models, z):
    return models.transform.invert(models.values(np.array(z, dtype=float)))


def test_planes_and_quadratics_are_reproduced_far_from_the_data():
    z = offsets(16, 3)
    a, b, c = z.T
    models = fitted(z, 7 + a * b - 3 * c**2 + a, 2 * a - b + 5)
    assert predicted(models, [1, 2, -1]) == pytest.approx([7, 5], abs=1e-5)
    assert models.noise[1] == 0 and models.deviations(np.ones((1, 3)))[0, 1] == 0


def test_variables_without_effect_cost_no_points():
    """A quadratic in eight variables has 45 coefficients, and one in two of them has six."""
    z = np.vstack((np.zeros(8), 0.1 * np.eye(8), offsets(7, 8)[1:]))
    models = fitted(z, z[:, 0] * z[:, 1] + z[:, 0] ** 2 + z[:, 1])
    assert predicted(models, np.full(8, 0.4)) == pytest.approx([0.72], rel=0.01)


def test_a_power_law_is_modelled_in_logarithms():
    z = offsets(14, 2, size=0.9)
    models = fitted(z, (1 + z[:, 0]) ** 3 / (1 + z[:, 1]) ** 2, rates=np.ones(2))
    assert models.has_logs
    assert predicted(models, [0.5, -0.5]) == pytest.approx([13.5], rel=0.05)


def test_an_output_that_spans_decades_is_right_where_it_is_small():
    z = offsets(20, 2)
    models = fitted(z, np.exp(10 * z.sum(axis=1)))
    assert predicted(models, [-0.1, -0.1]) == pytest.approx([np.exp(-2)], rel=0.2)


def test_noise_is_measured_and_smoothed_only_where_there_is_some():
    z = offsets(60, 9, seed=1) * (np.arange(9) < 2)
    clean = (z**2).sum(axis=1) + z[:, 0]
    errors = 0.01 * np.random.default_rng(2).standard_normal(60)
    errors[0] = 0.03
    models = fitted(z, clean + errors, clean)
    noise = models.noise / models.transform.slope(np.zeros(2))
    assert noise[0] == pytest.approx(0.01, rel=0.3) and noise[1] < 1e-6
    assert predicted(models, np.zeros(9)) == pytest.approx([0, 0], abs=0.015)


@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_derivatives_agree_with_differences_of_the_values(rate):
    z = offsets(25, 3)
    outputs = np.sin(3 * z @ [1, 2, -1]), np.prod((1 + z) ** [2.5, -1.5, 0.5], axis=1)
    models = fitted(z, *outputs, rates=np.full(3, rate))
    at, steps = np.array([0.1, -0.2, 0.15]), 1e-4 * np.eye(3)
    weights = 1 / models.output_range
    jacobian, hessian = models.derivatives(at, weights)
    differences = (models.values(at + steps) - models.values(at - steps)) / 2e-4
    assert jacobian.T * weights == pytest.approx(differences * weights, abs=1e-5)
    bends = [models.derivatives(at + h)[0] - models.derivatives(at - h)[0] for h in steps]
    assert hessian == pytest.approx(weights @ np.array(bends) / 2e-4, abs=1e-4)
    assert models.has_logs == bool(rate)


def test_with_many_variables_each_output_is_curved_where_it_is_steep():
    """Six points beyond the plane show each output's curve, as it depends on one variable."""
    z = np.vstack((np.zeros(60), 0.01 * np.eye(60), offsets(7, 60)[1:]))
    outputs, fitter = z + z * z / 2 - 2, ModelFitter(60)
    for count in (61, 67):
        models = fitter.fit(z[:count], outputs[:count], np.zeros(60), 1.0)
    unseen = offsets(50, 60, size=0.3, seed=1)
    errors = np.abs(predicted(models, unseen) - (unseen + unseen**2 / 2 - 2))
    assert np.median(errors) < 0.005 and predicted(models, z) == pytest.approx(outputs)
    at, step, weights = unseen[1], 1e-4 * unseen[2], 1 / models.output_range
    bend = models.derivatives(at + step)[0] - models.derivatives(at - step)[0]
    assert models.derivatives(at, weights)[1] @ step == pytest.approx(weights @ bend / 2, rel=1e-3)


def solved(objective, constraint, lower, upper, radius):
    z = offsets(12, 2)
    models = fitted(z, objective(*z.T), constraint(*z.T))
    limits = models.transform(np.array([[0, lower], [0, upper]]))[:, 1:]
    region = StepRegion(np.full(2, -radius), np.full(2, radius), np.empty((0, 2)), np.empty(0))
    return Subproblem(models, radius, np.zeros(len(region.low))).solve(region, limits)


def test_the_step_ends_where_a_line_touches_a_circle():
    solution = solved(lambda a, b: 3 * a + 4 * b, lambda a, b: a * a + b * b - 0.25, -np.inf, 0, 1)
    assert solution.feasible and solution.z == pytest.approx([-0.3, -0.4], abs=1e-5)


def test_the_step_meets_an_equality_at_the_near_side_of_its_band():
    solution = solved(lambda a, b: a * a + b * b, lambda a, b: a + b - 1, -0.1, 0.1, 1)
    assert solution.feasible and solution.z == pytest.approx([0.45, 0.45], abs=1e-5)


def test_a_constraint_out_of_reach_is_approached_as_far_as_the_region_allows():
    solution = solved(lambda a, b: a + b, lambda a, b: 5 - a + 2 * b, -np.inf, 0, 0.2)
    assert not solution.feasible and solution.z == pytest.approx([0.2, -0.2])


@pytest.mark.parametrize("n_gaps", [12, 120])
def test_the_radius_lasts_until_poor_steps_have_shown_the_unknown_slopes(n_gaps):
    radius = TrustRadius(1.0)
    for _ in range(n_gaps):
        radius.rejected_length = radius.value
        radius.recover(n_gaps, n_real=124)
    assert radius.value == pytest.approx(1 / 8)


def test_the_only_point_off_a_line_is_kept_however_far_away():
    z = np.vstack((np.outer(np.arange(30), [1e-3, 0]), [0, 5]))
    assert neighbours(z, 5).tolist() == [0, 1, 2, 3, 30]


def test_a_point_where_an_output_is_an_outlier_is_left_out():
    z = np.vstack((offsets(9, 2, size=0.1), [0.9, 0.9]))
    outputs = np.exp(15 * z.sum(axis=1, keepdims=True))
    assert sorted(select(z, outputs, 0.2)) == list(range(9))


def test_a_plane_lies_across_the_gap_between_successes_and_failures():
    good, bad = np.array([[0.0, 0], [0, 1], [-1, 0]]), np.array([[1.0, 0], [1, 1]])
    rows, rhs = separating_planes(good, bad, 1.0)
    assert rows == pytest.approx(np.array([[1, 0]]), abs=1e-3) and 0 < rhs[0] < 0.5


def test_a_failure_among_successes_gives_no_plane():
    good = np.array([[0.0, 0], [2, 1], [2, -1]])
    assert len(separating_planes(good, np.array([[1.0, 0]]), 1.0)[1]) == 0


def training_data(f, g):
    archive, x = Archive(Domain(cea.Space([(0, 9)])), len(g), 0), np.arange(6.0)[:, None]
    archive.extend(x, assess(np.array(f, float), np.array(g, float).T, np.empty((6, 0)), 0))
    return TrainingData(archive)


def test_a_huge_round_value_counts_as_a_failure_and_a_steep_one_does_not():
    fine = [[-1, -2, -3, -4, -5, -6]]
    assert training_data([1, 2, 1e20, 3, np.nan, 4], fine).usable.tolist() == [1, 1, 0, 1, 0, 1]
    assert training_data([1, 2, 3.7e20, 3, 5, 4], fine).usable.all()


def test_a_binary_constraint_is_told_from_one_with_a_slope():
    data = training_data(range(6), [[0, 0, 0, 1, 0, 1], [-4, -3, -2, -1, 0, 1]])
    assert data.allowed.tolist() == [1, 1, 1, 0, 1, 0]
    assert data.outputs[:, 1:].T.tolist() == [[-1] * 6, [-4, -3, -2, -1, 0, 1]]


@pytest.mark.parametrize("constant", [0, 1e12])
def test_a_constant_term_does_not_decide_whether_the_data_are_linear(constant):
    x = np.arange(6.0)
    feature_map = FeatureMap(Domain(cea.Space([(0, 9)])), x[:1])
    assert training_data(constant + 0.1 * x, [x - 7]).are_linear(feature_map)
    assert not training_data(constant + x**2, [x - 7]).are_linear(feature_map)


def test_a_linear_constraint_with_one_value_wherever_it_holds_is_not_binary():
    domain = Domain(cea.Space([cea.Integer(0, 1), (0, 9)]))
    x = np.column_stack(([1, 0, 0, 1, 0, 1], np.arange(6.0)))
    archive = Archive(domain, 1, 0)
    archive.extend(x, assess(x[:, 1], x[:, :1], np.empty((6, 0)), 0))
    assert TrainingData(archive).allowed.all()


def test_categories_are_equally_far_apart_and_wide_bounds_do_not_set_the_scale():
    domain = Domain(cea.Space([(-1e9, 1e9), cea.Categorical(list("abc")), cea.Integer(0, 10)]))
    centre, others = np.array([2.0, 0, 5]), np.array([[6.0, 1, 5], [2, 2, 7]])
    feature_map = FeatureMap(domain, centre)
    z = feature_map.offsets(others, centre)
    assert z.tolist() == [[0.1, 0, -1, 1, 0], [0, 0.2, -1, 0, 1]]
    assert np.array_equal(feature_map.points(z, centre), others)
