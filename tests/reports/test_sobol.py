"""Total Sobol' indices against published values, values worked out on paper, and SciPy's."""

import numpy as np
import pytest
from scipy import stats

import cea_interop as cea
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.sensitivity.sobol import SobolAnalysis
from cea_interop.reports.sensitivity.unit_cube import UnitCube


def uniform(count, width, seed=3):
    return np.random.default_rng(seed).random((count, width))


def indices(space, x, values, allowed=None):
    return SobolAnalysis(UnitCube(cea.Space(space), x), x, allowed).indices(values)


def assert_indices(found, truth, largest_error, by_rank=False):
    assert found.by_rank == by_rank
    assert (np.abs(found.totals - truth) <= found.errors + 1e-3).all(), found
    assert found.errors.max() <= largest_error


def test_the_ishigami_function():
    """x3 has no effect of its own, and matters only with x1."""
    x = np.pi * (2 * uniform(600, 3) - 1)
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    found = indices([(-np.pi, np.pi)] * 3, x, y)
    assert_indices(found, [0.5576, 0.4424, 0.2437], 0.25)
    assert found.totals == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.06)


def test_a_pile_of_results_at_the_optimum_does_not_count():
    """In the pile only the last variable moves much, yet over the box it has 1 / 26."""
    pile = [0.2, 0.7, 0.5, 0.5] + (uniform(2000, 4) - 0.5) * [1e-3, 1e-3, 1e-3, 0.9]
    x = np.vstack((pile, uniform(25, 4)))
    assert_indices(indices([(0, 1)] * 4, x, x @ [4, -3, 0, 1]), np.array([16, 9, 0, 1]) / 26, 0.05)


def test_each_kind_of_variable_is_uniform_in_its_own_way():
    space = {
        "c": cea.Real(1, 1e6, log=True),
        "fixed": 7,
        "n": cea.Integer(0, 1),
        "gauge": cea.Ordinal([0, 1, 5]),
        "kind": cea.Categorical(["a", "b", "c"]),
    }
    u = uniform(120, 4)
    gauge, kind = np.array([0, 1, 5])[(3 * u[:, 2]).astype(int)], (3 * u[:, 3]).astype(int)
    x = np.column_stack((1e6 ** u[:, 0], np.full(120, 7), u[:, 1] > 0.5, gauge, kind))
    y = np.log10(x[:, 0]) + 2 * x[:, 2] + gauge + 3 * (kind == 1)
    variances = np.array([3, 1, 14 / 3, 2])
    assert_indices(indices(space, x, y), variances / variances.sum(), 0.06)


def test_requirements_narrow_what_a_variable_can_do_alone():
    """On a ≤ b, a has the variance b² / 12 given b, of mean 1 / 24; Var(b) = 1 / 18."""
    x = np.sort(np.vstack((uniform(60, 2), [[0, 0], [1, 1]])), axis=1)
    found = indices([(0, 1)] * 2, x, x[:, 0], lambda x: x[:, 0] <= x[:, 1])
    assert_indices(found, [0.75, 0], 0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_with_a_long_tail_is_taken_by_rank(sign):
    def stress(u):
        return sign * (1000 / ((0.02 + u[0]) * (0.2 + u[1]) ** 2) - 250)

    scale = np.sort(stress(uniform(10_000, 3).T))
    truth = stats.sobol_indices(
        func=lambda u: scale.searchsorted(stress(u)) / 1e4, n=4096, dists=[stats.uniform] * 3, rng=1
    )
    x = uniform(80, 3, seed=4)
    assert_indices(indices([(0, 1)] * 3, x, stress(x.T)), truth.total_order, 0.1, by_rank=True)


def test_a_plateau_gives_no_share_to_variables_without_effect():
    x = uniform(150, 3)
    assert_indices(indices([(0, 1)] * 3, x, np.maximum(x[:, 0] - 0.8, 0)), [1, 0, 0], 0.05)


def test_noise_widens_the_uncertainty():
    x = uniform(100, 3)
    exact = x @ [2, 1, 0]
    noisy = indices([(0, 1)] * 3, x, exact + np.random.default_rng(0).normal(0, 0.15, 100))
    assert_indices(noisy, [0.8, 0.2, 0], 0.25)
    assert noisy.errors.min() > indices([(0, 1)] * 3, x, exact).errors.max()


@pytest.mark.parametrize(
    ("x", "output", "reason"),
    [
        (np.full((1, 3), 0.5), lambda x: x[:, 0], "one design"),
        (uniform(150, 3), lambda x: np.maximum(x[:, 0] - 0.93, 0), "does not predict"),
        (uniform(8, 3), lambda x: x[:, 0], "takes 12 results"),
        (np.vstack((uniform(5, 3), 0.01 * uniform(500, 3))), lambda x: x[:, 0], "lie well apart"),
        (uniform(99, 2)[:, [0, 0, 1]], lambda x: x[:, 0], "hardly vary x0"),
        (uniform(99, 3), lambda x: uniform(99, 1, seed=9)[:, 0], "noisy or rugged"),
        (uniform(99, 3), lambda x: np.sin(60 * x[:, 0] * x[:, 1]), "noisy or rugged"),
        (uniform(99, 3), lambda x: 0 * x[:, 0] + 4, "same value"),
        (uniform(99, 3), lambda x: np.where(x[:, 0] < 0.05, 1.0, np.nan), "takes 12 results"),
        (uniform(99, 51), lambda x: x[:, 0], "up to 50"),
    ],
)
def test_it_says_when_the_results_cannot_tell(x, output, reason):
    with pytest.raises(CannotTellError, match=reason):
        indices([(0, 1)] * x.shape[1], x, output(x))


def test_results_in_a_corner_speak_for_that_corner_only():
    x = uniform(150, 3) * [1, 0.5, 1]
    x[:, 2] = x[:, 2] > 0.5
    space = cea.Space({"a": (0, 1), "b": (0, 1), "c": cea.Categorical(["x", "y", "z"])})
    cube = UnitCube(space, x)
    assert cube.narrowed == {1: (0, x[:, 1].max()), 2: (0, 1)}
    assert_indices(SobolAnalysis(cube, x).indices(x[:, 0] + x[:, 1]), [0.8, 0.2, 0], 0.05)
