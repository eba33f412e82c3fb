"""Problems as people state them, under every algorithm."""

import math
import pickle
from unittest.mock import ANY

import numpy as np
import pytest
import scipy.optimize

import cea_interop as cea

every_algorithm = pytest.mark.parametrize("algorithm", list(cea.algorithms()))


def solve(function, space, algorithm="auto", budget=3000, x0=None, seed=1, target=None, **problem):
    """The result, and every row that was evaluated."""
    seen = []
    result = cea.minimize(
        cea.Problem(function, space, vectorized=True, **problem),
        algorithm,
        budget=budget,
        seed=seed,
        x0=x0,
        target=target,
        observers=[lambda batch: seen.append(batch.x)],
    )
    return result, np.concatenate(seen)


def short(algorithm, budget=300):
    """`auto` needs no population's budget."""
    return {"algorithm": algorithm, "budget": budget if algorithm == "auto" else 12_000}


@every_algorithm
def test_log_scales_steps_and_fixed_variables(algorithm):
    space = {
        "c": cea.Real(1e-11, 1e-7, log=True),
        "wall": cea.Real(0.1, 2.02, step=0.05),
        "n": cea.Integer(8, 512, log=True),
        "angle": cea.Integer(0, 100, step=15),
        "span": 1200,
    }

    def misfit(x):
        c, wall, n, angle, _ = x.T
        return (
            np.log(c / 3e-11) ** 2 + (wall - 0.3) ** 2 + np.log(n / 11) ** 2 + abs(angle - 77) / 20
        )

    result, x = solve(misfit, space, **short(algorithm, 600))
    expected = {"c": pytest.approx(3e-11, rel=0.1), "wall": 0.3, "n": 11, "angle": 75, "span": 1200}
    assert result.params == expected | ({"wall": ANY} if algorithm == "edapp" else {})
    assert set(x[:, 1]) <= {round(0.1 + 0.05 * k, 2) for k in range(39)}
    assert set(x[:, 2]) <= set(range(8, 513)) and set(x[:, 3]) <= set(range(0, 91, 15))
    assert x[:, 0].min() >= 1e-11 and x[:, 0].max() <= 1e-7


def test_a_log_scale_is_sampled_by_ratios_and_can_be_exhausted():
    space = [cea.Real(1e-11, 1e-7, log=True), cea.Integer(8, 512, log=True)]
    first = cea.Optimizer(space, "de", seed=1, options={"population": 2000}).ask().x
    assert np.median(first, axis=0) == pytest.approx([1e-9, 64], rel=0.3)
    result, x = solve(lambda x: x[:, 0], [cea.Integer(1, 90, log=True)])
    assert (sorted(x[:, 0]), result.stop_reason) == (list(range(1, 91)), "exhausted")


def test_a_start_on_a_step_may_have_rounding_errors():
    assert cea.Optimizer([cea.Real(0, 1, step=0.1)], x0=[3 * 0.1]).ask().x[0, 0] == 0.3
    with pytest.raises(ValueError, match="off the grid"):
        cea.Optimizer([cea.Real(0, 1, step=0.1)], x0=[0.35])


@pytest.mark.parametrize("step", [1e-3, 1e-6, 1e-12])
def test_a_fine_step_leaves_a_smooth_problem_smooth(step):
    g07 = cea.get_problem("g/g07")
    space = [cea.Real(-10, 10, step=step)] * 10
    target = g07.best_known + max(60 * step, 1e-3)
    result, _ = solve(g07.fn, space, budget=400, target=target, n_ineq=8)
    assert result.feasible and result.f < target


@every_algorithm
def test_open_sides_are_searched_far_beyond_the_start(algorithm):
    def bowl(x):
        return (x[:, 0] / 100 - 1) ** 2 + (x[:, 1] + 20) ** 2 / 400 + (x[:, 2] - 40) ** 2 / 1600

    space = [cea.Real(0, None), (None, math.inf), cea.Integer(0, None)]
    target = 1e-8 if algorithm == "auto" else 0.05
    result, x = solve(bowl, space, x0=[1, 1, 1], target=target, **short(algorithm, 500))
    assert result.f < target and x[:, 0].min() >= 0


def rosenbrock(x):
    return 100 * (x[:, 1] - x[:, 0] ** 2) ** 2 + (1 - x[:, 0]) ** 2


@pytest.mark.parametrize("x0", [None, [-1.2, 1]])
@pytest.mark.parametrize("bound", [1e9, 1e15, math.inf])
def test_bounds_that_stand_in_for_none(bound, x0):
    assert solve(rosenbrock, [(-bound, bound)] * 2, budget=600, x0=x0, target=1e-7)[0].f < 1e-7


def test_a_tiny_start_gives_the_scale_and_the_whole_box_is_still_searched():
    result, _ = solve(
        lambda x: rosenbrock(x / 1e-9), [(-1, 1)] * 2, budget=600, x0=[-1e-9, 1e-9], target=1e-7
    )
    assert result.f < 1e-7

    def two_wells(x):
        return np.minimum((x[:, 0] - 1) ** 2, ((x[:, 0] - 7e4) / 1e4) ** 2 - 5)

    assert solve(two_wells, [(0, 1e5)], x0=[1.5], target=-5 + 1e-6)[0].f == pytest.approx(-5)


@every_algorithm
def test_a_bound_is_evaluated_exactly_only_where_the_search_ends_on_it(algorithm):
    def entropy(x):
        return (x[:, :2] * np.log(x[:, :2])).sum(axis=1) + 1e-3 / x[:, 0] + x[:, 2]

    result, x = solve(entropy, [(0, 1)] * 3, **short(algorithm, 150))
    assert x[:, :2].min() > 0 and result.n_failed == 0
    assert algorithm != "auto" or result.x[2] == 0


def test_a_flow_that_must_be_zero_is_found():
    def plant(x):
        flow, built, bought = x.T
        return 9 * built + flow + 2 * bought, np.column_stack(
            (flow - 50 * built, 3 - flow - bought)
        )

    result, _ = solve(plant, [(0, 50), cea.Integer(0, 1), (0, 50)], budget=400, n_ineq=2)
    assert result.x[:2].tolist() == [0, 0] and result.f == pytest.approx(6)


# EDA++ does not find this region even where f is defined.
@pytest.mark.parametrize("algorithm", sorted({*cea.algorithms()} - {"edapp"}))
def test_constraints_guide_the_search_where_f_is_undefined(algorithm):
    weights = np.arange(1.0, 9)

    def likelihood(x):
        with np.errstate(invalid="ignore", divide="ignore"):
            return -np.log(x) @ weights - np.log(1 - x.sum(axis=1)), x.sum(axis=1) - 1

    result, x = solve(likelihood, [(0, 1)] * 8, n_ineq=1, **short(algorithm, 1500))
    assert result.feasible and result.n_failed >= np.sum(x.sum(axis=1) >= 1) > 0
    best = likelihood(weights[None] / 37)[0][0]
    assert algorithm != "auto" or result.f < best + 1e-3


def portfolio(x):
    return x**2 @ [1e-4, 9e-4], None, np.column_stack((x.sum(axis=1) - 1, x @ [4e-4, 1e-3] - 8e-4))


def test_equalities_are_met_closely_unless_a_tolerance_is_stated():
    assert solve(portfolio, [(0, 1)] * 2, budget=60, n_eq=2)[0].x == pytest.approx([1 / 3, 2 / 3])
    stated, _ = solve(portfolio, [(0, 1)] * 2, budget=60, n_eq=2, eq_tol=1e-4)
    assert stated.x @ [4e-4, 1e-3] == pytest.approx(7e-4, rel=1e-4)


@pytest.mark.parametrize("digits", [16, 6])
def test_a_curved_equality_is_met_as_closely_as_its_digits_allow(digits):
    def circle(x):
        return x.sum(axis=1), None, np.round((x**2).sum(axis=1) + np.pi, digits) - np.pi - 2

    result, _ = solve(circle, [(-3, 3)] * 2, budget=100, n_eq=1, x0=[1, 1])
    assert abs(result.h[0]) <= max(10.0**-digits, 1e-10) * 3 and result.eq_tol == 1e-4
    assert result.f == pytest.approx(-2, abs=1e-4)


SHARES = {**dict.fromkeys("abc", (0, 1)), "inner": cea.Integer(0, 20), "outer": (0, 20)}
REQUIRES = ["a + b + c == 1", "inner + 2 <= outer", lambda p: p["a"] ** 2 + p["b"] ** 2 - 0.25]


def blend(x):
    """The least value is (0.5 / √2 - 1)² * 2 + 8, at a = b, inner = 8 and outer = 10."""
    a, b, _, inner, outer = x.T
    return (a - 1) ** 2 + (b - 1) ** 2 + (inner - 10) ** 2 + (outer - 8) ** 2


@every_algorithm
def test_no_point_breaks_requires(algorithm):
    budget = 80 if algorithm == "auto" else 500
    result, x = solve(blend, SHARES, algorithm, budget, requires=REQUIRES)
    a, b, c, inner, outer = x.T
    assert np.abs(a + b + c - 1).max() < 1e-15 and x.min() >= 0 and len(x) == budget
    assert (inner + 2 <= outer).all() and (a**2 + b**2 <= 0.25).all()
    assert result.f < 2 * (0.5**1.5 - 1) ** 2 + 8 + (1e-6 if algorithm == "auto" else 3)


@pytest.mark.parametrize(
    ("space", "requires", "function", "best"),
    [
        ([(-2, 2)] * 3, "x0^2 + x1^2 + x2^2 == 3", lambda x: x.sum(axis=1), -3),
        ([(None, None)] * 2, "x0 * x1 >= 1e6", lambda x: (x**2).sum(axis=1), 2e6),
        ([(0, 1)] * 2, "x0 - x1 == 0.5 +- 0.1", lambda x: x.sum(axis=1), 0.4),
        ([cea.Integer(0, 9)] * 2, "x0 < x1", lambda x: x[:, 1], 1),
        ([cea.Integer(0, 30)] * 3, "7*x0 + 11*x1 + 13*x2 == 100", lambda x: x.sum(axis=1), 8),
        ([(0, 1)] * 2, ["x0 == 0.25", "2 * x0 == 0.5", "x1 == x0"], lambda x: x.sum(axis=1), 0.5),
    ],
)
def test_kinds_of_requires(space, requires, function, best):
    result, x = solve(function, space, budget=50, requires=requires)
    assert result.f == pytest.approx(best, rel=1e-5) and len(np.unique(x, axis=0)) == len(x)


@pytest.mark.parametrize(
    ("requires", "message"),
    [
        (["a + b >= 3"], r"no point within the bounds .* misses 'a \+ b >= 3' by 1\b"),
        (["a + b == 1", "a + b == 1.5"], "no point within"),
        (["2 * inner == 7"], "no point within"),
        ([lambda p: 1.0], "misses function 1 by 1"),
        (["a + d <= 1"], "unknown variable 'd'"),
        (["a + b"], "write it like"),
        ([lambda p: p["a"] < 1], "must return g"),
        ([3], "list of formulas and functions"),
    ],
)
def test_an_empty_or_wrong_region_is_reported_before_anything_is_paid_for(requires, message):
    with pytest.raises(ValueError, match=message):
        cea.minimize(cea.Problem(lambda p: 1 / 0, SHARES, requires=requires))


def test_start_points_and_added_ones_that_break_requires():
    with pytest.warns(UserWarning, match="start point 0 breaks requires"):
        optimizer = cea.Optimizer([(0, 1)] * 2, requires=["x0 + x1 <= 1"], x0=[0.9, 0.5])
    assert optimizer.ask().x[0] == pytest.approx([0.7, 0.3])
    optimizer.add([1, 1], -1)
    assert optimizer.result.x is None


def test_formulas_are_stored_and_functions_are_given_again(tmp_path):
    run, path = cea.Optimizer(SHARES, requires=REQUIRES, seed=1), tmp_path / "run"
    cea.Study(tmp_path / "s.db", SHARES, requires=REQUIRES, seed=1)
    for _ in range(12):
        run.save(path)
        batch, twin = run.ask(), cea.Optimizer.load(path, requires=REQUIRES[2:]).ask()
        asked = cea.Study(tmp_path / "s.db", requires=REQUIRES).ask()
        assert np.array_equal(batch.x, twin.x) and np.array_equal(batch.x, asked.x)
        run.tell(batch.ids, blend(batch.x))
        cea.Study(tmp_path / "s.db").tell(batch.ids, blend(batch.x))
    for call in (lambda: cea.Optimizer.load(path), cea.Study(tmp_path / "s.db").ask):
        with pytest.raises(ValueError, match="give them again as requires="):
            call()
    with pytest.raises(ValueError, match="another problem: requires was"):
        cea.Study(tmp_path / "s.db", SHARES, requires=REQUIRES[1:])


@pytest.mark.parametrize("algorithm", ["auto", "lshade"])
def test_a_frame_that_changes_survives_checkpoints_and_studies(algorithm, tmp_path):
    space = [cea.Real(0, None), cea.Real(1e-3, None, log=True), cea.Real(0, 1, step=0.25), (0, 1)]
    settings = {"n_eq": 1, "budget": 400, "seed": 1, "x0": [1, 1, 0.5, 0.5]}
    whole, run = (cea.Optimizer(space, algorithm, **settings) for _ in range(2))
    cea.Study(tmp_path / "s.db", space, algorithm, **settings)
    while not whole.done and whole.result.n_evals < (150 if algorithm == "auto" else 400):
        run.save(tmp_path / "run")
        run, study = (
            pickle.loads(pickle.dumps(cea.Optimizer.load(tmp_path / "run"))),
            cea.Study(tmp_path / "s.db"),
        )
        x = (batch := whole.ask()).x
        assert np.array_equal(run.ask().x, x) and np.array_equal(study.ask().x, x)
        for each in (whole, run, study):
            each.tell(
                batch.ids, (x[:, 0] - 90) ** 2 + x[:, 2:].sum(axis=1), None, x[:, 1] - x[:, 0]
            )
    assert x[:, 0].max() > 4


@pytest.mark.parametrize(("budget", "most"), [(100, 60), (100_000, 200)])
def test_auto_steps_along_requires_as_known_functions(budget, most):
    """g07 has its optimum where six of them meet."""
    g07 = cea.get_problem("g/g07")
    problem = cea.Problem(
        lambda x: g07.fn(x)[0], g07.space, vectorized=True, requires=[lambda x: g07.fn(x[None])[1]]
    )
    result = cea.minimize(problem, budget=budget, seed=4, target=g07.best_known + 1e-3)
    assert result.stop_reason == "target" and result.n_evals <= most


def test_finite_differences_keep_to_requires_at_a_corner():
    """With 24 variables and a large budget, no model is fitted."""
    order = [f"x{k} <= x{k + 1}" for k in range(23)]
    aim = np.tile([0.0, 0.2, 0.1], 8) + np.repeat(np.arange(8) / 10, 3)
    best = scipy.optimize.isotonic_regression(aim).x
    problem = cea.Problem(lambda x: ((x - aim) ** 2).sum(), [(-1, 2)] * 24, requires=order)
    seen = []
    result = cea.minimize(
        problem,
        budget=100_000,
        seed=1,
        target=problem.fn(best) + 1e-9,
        observers=[lambda batch: seen.append(batch.x)],
    )
    assert result.n_evals < 600 and np.diff(np.concatenate(seen)).min() >= 0


def test_an_equality_written_as_two_inequalities():
    def pinned(x):
        return ((x - [1, 2]) ** 2).sum(axis=1), np.column_stack((0.1 - x[:, 0], x[:, 0] - 0.1))

    result, _ = solve(pinned, [(-3, 3)] * 2, budget=60, x0=[0, 0], n_ineq=2)
    assert result.x == pytest.approx([0.1, 2], abs=1e-6)


def test_logarithms_of_many_variables_that_may_be_negative():
    """One random point in a million has a value."""

    def barrier(x):
        with np.errstate(invalid="ignore"):
            return (x - np.log(x)).sum(axis=1)

    assert solve(barrier, [(-10, 10)] * 20, budget=20)[0].feasible


def test_a_steep_constraint_that_needs_variables_at_exactly_zero():
    alkylation = cea.get_problem("cec2020/RC03")
    result = cea.minimize(alkylation, seed=1, target=0.9999 * alkylation.best_known)
    assert result.stop_reason == "target"
