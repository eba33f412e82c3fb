"""The parts of `auto`, against values worked out on paper."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.allocation import DESCENTS, BudgetAllocator
from cea_interop.algorithms.auto.cmaes import CmaEs
from cea_interop.algorithms.auto.local.differences import difference_jacobian, stencil
from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.algorithms.auto.local.restoration import Restoration
from cea_interop.algorithms.auto.local.sqp import Sqp, updated_hessian
from cea_interop.algorithms.auto.noise import NoiseProbe
from cea_interop.algorithms.auto.ordered_variables import monotone_groups, sort_groups
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import assess
from cea_interop.space.domain import Domain


def task_on(space, n_ineq=0, n_eq=0):
    return Task(Domain(cea.Space(space)), n_ineq, n_eq, 1e-4, 10**6)


def model_at(task, x, outputs, unit_slopes):
    point = Point(np.array(x), np.array(outputs), 1.0)
    return LinearModel(task, point, np.arange(len(x)), np.array(unit_slopes), 0 * point.outputs)


@pytest.mark.parametrize("x", [[0.5, 3.0], [0.0, 0.0], [2.0, 9.0]])
def test_second_order_slopes_are_exact_on_a_parabola_even_at_the_bounds(x):
    def outputs(x):
        return (3 * x[:, [0]] ** 2 - x[:, [0]] + x[:, [1]] ** 2).reshape(-1, 1)

    domain, x, columns = task_on([(0, 2), cea.Integer(0, 9)]).domain, np.array(x), np.arange(2)
    points = stencil(domain, x, columns, 2, 1e-2)
    assert np.array_equal(points, domain.snap(points))
    found = difference_jacobian(
        domain, Point(x, outputs(x[None])[0], 0), columns, points, outputs(points)
    )
    assert found[0] == pytest.approx([2 * (6 * x[0] - 1), 9 * 2 * x[1]], abs=1e-9)


@pytest.mark.parametrize(
    ("disturb", "deviation"),
    [
        (lambda f, rng: f + rng.normal(0, 1e-3, f.shape), 1e-3),
        (lambda f, rng: np.round(f, 2), 0.01 / 12**0.5),
        (lambda f, rng: f, 0.0),
    ],
)
def test_the_probe_measures_noise_and_rounding(disturb, deviation):
    domain, levels = task_on([(0, 1)] * 3).domain, []
    for seed in range(20):
        rng = np.random.default_rng(seed)

        def outputs(x, rng=rng):
            return disturb(np.exp(x).sum(axis=1, keepdims=True), rng)

        x, noise = domain.sample(rng, 1), None
        probe = NoiseProbe(domain, Point(x[0], outputs(x)[0], 0), np.ones(1), rng)
        while noise is None:
            noise = probe.read(outputs(probe.points()))
        levels.append(noise.level[0])
    assert np.median(levels) == pytest.approx(deviation, rel=0.3)


@pytest.mark.parametrize(
    "function", [lambda x: x**0.6, lambda x: abs(x - 3e-6), lambda x: x + (x > 3e-6)]
)
def test_a_root_a_kink_or_a_jump_at_the_point_is_no_noise(function):
    domain, x = task_on([(0, 1)]).domain, np.zeros(1)
    probe = NoiseProbe(domain, Point(x, function(x), 0), np.ones(1), np.random.default_rng(0))
    assert probe.read(function(probe.points())).clean


def test_bfgs_meets_the_secant_equation_and_damps_negative_curvature():
    s = np.array([1.0, 0.0])
    assert updated_hessian(np.eye(2), s, np.array([2.0, 1.0]), 1.0) == pytest.approx(
        np.array([[2, 1], [1, 1.5]])
    )
    assert updated_hessian(np.eye(2), s, -s, 1.0) == pytest.approx(np.diag([0.2, 1]))
    assert updated_hessian(np.eye(2), s, s / 2, 0.1) == pytest.approx(np.eye(2) / 2)


def test_a_trial_that_falls_short_of_an_active_constraint_is_moved_onto_it():
    # Minimise -d1 - 10 d2 with d2 <= 0. The step (0.02, 0) finds g = -0.01, which costs 0.1 of f.
    model = model_at(task_on([(0, 1)] * 2, 1), [0.5, 0.5], [0, 0], [[-1.0, -10.0], [0.0, 1.0]])
    arc = Sqp(0.2).compute_step(model, False, -np.inf)
    assert arc.trial == pytest.approx([0.52, 0.5], abs=1e-3)
    arc.update(Point(arc.trial, np.array([0.08, -0.01]), 0.0))
    assert arc.trial == pytest.approx([0.52, 0.51], abs=1e-3)
    arc.update(Point(arc.trial, np.array([0.03, -0.005]), 0.0))  # so the slope of g is only 0.5
    assert arc.trial == pytest.approx([0.52, 0.52], abs=1e-3)


def test_an_sqp_step_and_its_multiplier():
    # Minimise -3 d1 - 4 d2 + 25 |d|² / 2 with 2 d2 <= 0.1: d = (0.12, 0.05), and 4 - 25 d2 = 2.75.
    model = model_at(task_on([(0, 1)] * 2, 1), [0.5, 0.5], [0, -0.1], [[-3.0, -4.0], [0.0, 2.0]])
    step = Sqp(0.2).compute_step(model, False, np.inf).step
    assert step.direction == pytest.approx([0.12, 0.05], rel=1e-5)
    assert step.multipliers == pytest.approx([2.75], rel=1e-5)


@pytest.mark.parametrize(
    ("x", "damping", "expected"),
    [
        ([0.5, 0.5], 1e-10, [-0.06, -0.08]),  # the shortest step that solves 3 d1 + 4 d2 = -0.5
        ([0.5, 0.5], 1.0, [-0.03, -0.04]),
        ([0.02, 0.5], 1e-10, [-0.02, -0.11]),  # the bound leaves the rest to the other variable
    ],
)
def test_a_gauss_newton_step(x, damping, expected):
    model = model_at(task_on([(0, 1)] * 2, 0, 1), x, [0, 0.5], [[1.0, 1.0], [3.0, 4.0]])
    assert Restoration(damping).compute_step(model, False).step.direction == pytest.approx(expected)


def test_cma_learns_the_inverse_hessian():
    task, rng = task_on([(-1, 1)] * 4), np.random.default_rng(0)
    root = np.diag([1.0, 3, 10, 30]) @ np.linalg.qr(rng.normal(size=(4, 4)))[0]
    shared = SharedState(np.ones(1), Point(np.zeros(4), np.zeros(1), 0.0))
    search, none = CmaEs(task, shared, rng, np.full(4, 0.3), 0.1, 20), np.empty((20, 0))
    for _ in range(70):
        f = ((search.points @ root.T) ** 2).sum(axis=1)
        search.update(search.points, assess(f, none, none, 0))
    assert f.min() < 1e-8
    assert np.linalg.cond(root @ search.covariance @ root.T) < 10  # 900 at the start


def test_cma_ends_once_rounding_has_made_its_variances_negative():
    task, rng = task_on([(-1, 1)] * 4), np.random.default_rng(0)
    shared = SharedState(np.ones(1), Point(np.zeros(4), np.zeros(1), 0.0))
    search, none = CmaEs(task, shared, rng, np.full(4, 0.3), 0.1, 8), np.empty((8, 0))
    search.covariance = -np.eye(4)
    search.update(search.points, assess(np.arange(8.0), none, none, 0))
    assert search.points is None


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ([1, 2, 3, 4, 5, 6, 7], [[0, 1, 2, 3, 4, 5, 6]]),
        ([7, 6, 5, 5, 3, 2, 1], [[6, 5, 4, 3, 2, 1, 0]]),
        ([1, 2, 3, 5, 4, 6, 7], []),
        ([0, 0, 0, 0, 9, 9, 9], []),
    ],
)
def test_a_monotone_group_rises_or_falls_throughout_and_in_clear_steps(x, expected):
    found = monotone_groups(task_on([(0, 9)] * 7).domain, np.array(x, dtype=float))
    assert [columns.tolist() for columns in found] == expected


def test_only_the_variables_of_a_monotone_group_are_sorted():
    domain = task_on([(0, 9), (0, 20)] * 6).domain
    candidates = np.array([[3.0, 1, 1, 2, 6, 3, 2, 4, 5, 5, 4, 6]])
    sort_groups(
        candidates, monotone_groups(domain, np.array([9.0, 5, 8, 1, 6, 7, 4, 2, 3, 9, 1, 4]))
    )
    assert candidates.tolist() == [[6, 1, 5, 2, 4, 3, 3, 4, 2, 5, 1, 6]]


def test_a_maximin_start_lies_in_the_widest_gap():
    domain, known = task_on([(0, 10)]).domain, np.array([[0.0], [1], [2], [8], [10]])
    assert moves.maximin_point(domain, np.random.default_rng(0), known) == pytest.approx([5], abs=1)


def test_discrete_neighbours_keep_the_reals_and_count_any_category_as_one_step():
    domain = task_on([(0, 1), cea.Integer(0, 9), cea.Categorical(list("abcd"))]).domain
    x = np.array([0.3, 5, 0])
    near, distances = moves.discrete_neighbours(domain, np.random.default_rng(0), x)
    assert set(near[:, 0]) == {0.3} and set(near[:, 2]) == {0, 1, 2, 3} and distances.min() == 1
    assert distances.tolist() == [abs(k - 5) + (category > 0) for _, k, category in near]


def test_descents_lose_their_share_once_they_only_repeat_themselves():
    def share_of_descents(allocator):
        turns = []
        for _ in range(2000):
            turns.append(allocator.queue()[0])
            allocator.charge(turns[-1], 50, False)
        return turns.count(DESCENTS) / len(turns)

    task = task_on([(0, 1)] * 5)
    task.n_evals = 10**5
    allocator = BudgetAllocator(task)
    for _ in range(15):
        allocator.descent_ended(nonsmooth=False, noisy=False, matched_best=True, random_start=True)
    assert share_of_descents(allocator) < 0.05
    allocator.descent_gained(noisy=False)
    assert share_of_descents(allocator) > 0.85
