"""The parts of the search for several objectives, against moocore and against steps on paper."""

import moocore
import numpy as np
import pytest

from cea_interop.algorithms.auto.pareto.epsilon import epsilon_gains, own_gaps, spread_subset
from cea_interop.algorithms.auto.pareto.hypervolume import FreeRegion
from cea_interop.algorithms.auto.pareto.refinement import ScalarisedModels
from cea_interop.algorithms.auto.pareto.scaling import ObjectiveScaling
from cea_interop.algorithms.auto.surrogate.fitting import ModelFitter


def on_sphere(rng, count, n_obj):
    f = np.abs(rng.normal(size=(count, n_obj)))
    return f / np.linalg.norm(f, axis=1, keepdims=True)


def added_volumes(front, points):
    before = moocore.hypervolume(front, ref=1.1)
    return np.array([moocore.hypervolume([*front, point], ref=1.1) - before for point in points])


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_gains_on_boxes_are_those_of_moocore(n_obj):
    rng = np.random.default_rng(0)
    front = on_sphere(rng, 40, n_obj).round(1)  # with ties, repeats and dominated points
    points = on_sphere(rng, 30, n_obj) * rng.uniform(0.5, 1.3, (30, 1)) - 0.05
    expected = added_volumes(front, points)
    assert expected.max() > 0.01 and expected.min() < 1e-12
    gains = FreeRegion(front, np.full(n_obj, 1.1), rng).gains(points)
    assert gains == pytest.approx(expected, abs=1e-12)


def test_gains_on_rays_are_near_those_of_moocore():
    rng = np.random.default_rng(0)
    front, points = on_sphere(rng, 20, 5), 0.5 * on_sphere(rng, 5, 5)
    gains = FreeRegion(front, np.full(5, 1.1), rng).gains(points)
    assert gains == pytest.approx(added_volumes(front, points), rel=0.2)


def test_an_expected_gain_is_the_mean_over_triangular_errors():
    rng = np.random.default_rng(0)
    free = FreeRegion(on_sphere(rng, 10, 3), np.full(3, 1.1), rng)
    mean, errors = np.array([[0.7, 0.6, 0.5]]), np.array([[0.5, 0.1, 0.3]])
    drawn = free.gains(mean + errors * rng.triangular(-1, 0, 1, (40_000, 3)))
    assert free.gains(mean, errors)[0] == pytest.approx(drawn.mean(), rel=0.03)


def test_epsilon_gains_are_those_of_moocore():
    rng = np.random.default_rng(0)
    front, points = on_sphere(rng, 20, 3), rng.random((10, 3))
    expected = [moocore.epsilon_additive(front, ref=[point]) for point in points]
    assert epsilon_gains(points, front) == pytest.approx(expected)
    assert own_gaps(front, np.array([0]))[0] == moocore.epsilon_additive(front[1:], ref=front[:1])


def test_a_subset_takes_the_ends_and_then_halves_the_gaps():
    t = np.arange(9.0)
    assert spread_subset(np.column_stack((t, 8 - t)), 5).tolist() == [0, 8, 4, 2, 6]


def test_an_end_that_gains_only_by_rounding_does_not_set_the_scale():
    front = np.array([[-1e-9, 50.0], [0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])
    assert ObjectiveScaling.of(front, front).extent == pytest.approx([1, 1])


def test_the_derivatives_of_the_scalarised_models_match_differences():
    z = np.vstack((np.zeros(3), np.random.default_rng(0).uniform(-1, 1, (25, 3))))
    outputs = np.column_stack((np.exp(z[:, 0] * z[:, 1]), np.cos(z).sum(axis=1), z[:, 2] ** 3 - 1))
    fitted = ModelFitter(3, n_obj=2).fit(z, outputs, np.zeros(3), 1.0)
    models = ScalarisedModels(fitted, fitted.centre[:2], 3 / fitted.output_range[:2])
    at, steps = np.array([0.2, -0.3, 0.4]), 1e-5 * np.eye(3)
    weights = np.array([1.0, 2 / fitted.output_range[2]])
    jacobian, hessian = models.derivatives(at, weights)
    slopes = (models.values(at + steps) - models.values(at - steps)) / 2e-5
    bends = [
        weights @ (models.derivatives(at + s)[0] - models.derivatives(at - s)[0]) for s in steps
    ]
    assert weights @ jacobian == pytest.approx(slopes @ weights, rel=1e-4)
    assert hessian == pytest.approx(np.array(bends) / 2e-5, rel=1e-3, abs=1e-5)
