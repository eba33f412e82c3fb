from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize

from cea_scipy import Method

BOX = [(-3, 3)] * 2


def bowl(x, centre=(1, 2)):
    return np.sum((x - centre) ** 2)


def solve(fun=bowl, x0=(0, 0), bounds=BOX, options=None, **keywords):
    options = {"maxfev": 2000, "seed": 1, "mu": 5, "lam": 30, **(options or {})}
    return minimize(fun, x0, method=Method("isres"), bounds=bounds, options=options, **keywords)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (2,)},
        [LinearConstraint([[1, 1], [1, 0]], [-np.inf, -2], [2, 2])],
        LinearConstraint(scipy.sparse.csr_array([[-1, -1]]), lb=-2),
        (NonlinearConstraint(np.sum, 1, 2), NonlinearConstraint(lambda x: x, -2, np.inf)),
    ],
)
def test_each_form_of_constraint_gives_the_projection_onto_the_line(constraints):
    result = solve(constraints=constraints, bounds=Bounds(-3, 3), options={"maxfev": 1200})
    assert result.x == pytest.approx([0.5, 1.5], abs=0.05)
    assert (result.success, result.status, result.maxcv, result.nfev) == (True, 0, 0, 1200)


@pytest.mark.parametrize(
    "sphere",
    [NonlinearConstraint(lambda x: x @ x, 40, 40), {"type": "eq", "fun": lambda x: x @ x - 40}],
)
def test_auto_reaches_the_published_optimum_of_hock_schittkowski_71(sphere):
    result = minimize(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        method=Method(),
        bounds=[(1, 5)] * 4,
        constraints=[NonlinearConstraint(np.prod, 25, np.inf), sphere],
        options={"maxfev": 2000, "seed": 1},
    )
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-3)
    assert abs(result.x @ result.x - 40) <= result.maxcv <= 1e-4


def test_each_function_is_called_once_per_point_with_its_own_copy():
    points = {"f": [], "c": []}

    def noting(x, name, value):
        points[name].append(tuple(x))
        x[:] = 99
        return np.array([value])

    constraint = {"type": "ineq", "fun": noting, "args": ("c", 1.0)}
    result = solve(noting, (7, 0), args=("f", 2.0), constraints=constraint, options={"maxfev": 50})
    assert points["f"] == points["c"]
    assert points["f"][0] == (3, 0) == tuple(result.x)
    assert (len(points["f"]), result.nfev, max(Counter(points["f"]).values())) == (50, 50, 1)


def test_both_kinds_of_callback_see_the_best_point_and_may_stop():
    seen = []
    result = solve(callback=seen.append, options={"maxiter": 4})
    assert (len(seen), result.nit, result.success) == (4, 4, True)
    assert [bowl(x) for x in seen] == sorted(map(bowl, seen), reverse=True)
    assert np.array_equal(seen[-1], result.x)

    def stop(intermediate_result):
        assert intermediate_result.fun == bowl(intermediate_result.x)
        if intermediate_result.nit == 4:
            raise StopIteration

    stopped = solve(callback=stop)
    assert (stopped.nfev, stopped.fun) == (result.nfev, result.fun)
    assert (stopped.status, stopped.success) == (99, False)


def test_integrality_and_a_target():
    result = solve(args=((0.7, 1.4),), options={"integrality": [0, 1], "target": 0.17})
    assert result.x[1] == 1
    assert 0.16 <= result.fun <= 0.17
    assert result.nfev < 2000


def test_no_feasible_point_and_no_value_are_failures():
    result = solve(constraints=LinearConstraint([1, 0], lb=5))
    assert (result.success, result.status, result.nfev) == (False, 1, 0)
    assert result.maxcv == pytest.approx(2, abs=0.01)
    assert f"{result.maxcv:.4g}" in result.message
    for failing in (
        {"fun": lambda x: np.nan},
        {"constraints": {"type": "eq", "fun": lambda x: np.nan}},
    ):
        result = solve(**failing, options={"maxfev": 40})
        assert (result.success, result.status) == (False, 2)


def test_what_is_ignored_gets_a_warning():
    with pytest.warns(OptimizeWarning, match="does not use jac"):
        assert solve(lambda x: (bowl(x), 2 * x), jac=True, options={"maxfev": 1}).fun == 5
    with pytest.warns(OptimizeWarning, match="Unknown solver options: popsize, eps"):
        solve(options={"maxfev": 1, "popsize": 3, "eps": 1e-8})


def auto(fun=bowl, x0=(0, 0), **keywords):
    return minimize(fun, x0, method=Method(), **keywords)


@pytest.mark.parametrize("bounds", [None, [(0, None), (None, np.inf)], Bounds(-1e9, 1e9)])
def test_open_bounds_and_a_run_that_ends_when_it_has_settled(bounds):
    result = auto(args=((30, -400),), bounds=bounds, options={"rng": 1})
    assert result.x == pytest.approx([30, -400], abs=1e-4)
    assert result.nfev < 1500 and result.message.endswith("settled.")
    assert auto(args=((30, -400),), bounds=bounds, tol=1e-2, options={"rng": 1}).nfev < result.nfev


@pytest.mark.parametrize(
    "constraint",
    [LinearConstraint([1, 1], ub=2), NonlinearConstraint(np.sum, -np.inf, 2, keep_feasible=True)],
)
def test_no_point_breaks_a_linear_or_kept_constraint(constraint):
    def guarded(x):
        assert x.sum() <= 2
        return bowl(x)

    result = auto(guarded, (3, 3), constraints=constraint, options={"maxfev": 60, "seed": 1})
    assert result.x == pytest.approx([0.5, 1.5], abs=1e-5)


def test_a_small_equality_means_what_it_says():
    rules = NonlinearConstraint(lambda w: [w.sum(), w @ [4e-4, 1e-3]], [1, 8e-4], [1, 8e-4])
    result = auto(lambda w: w**2 @ [1e-4, 9e-4], constraints=rules, options={"seed": 1})
    assert result.x == pytest.approx([1 / 3, 2 / 3], abs=1e-6)


@pytest.mark.parametrize("seed", [2, 4])
def test_a_stray_point_at_the_edge_of_an_equality_does_not_beat_the_optimum(seed):
    """On x = y the function is x² - 2x, and it falls by twice what x - y is allowed to be."""
    same = {"type": "eq", "fun": lambda v: v[0] - v[1]}
    result = auto(
        lambda v: (v[0] - v[1]) ** 2 + v[1] ** 2 - 2 * v[0],
        (-1, 1),
        constraints=same,
        options={"seed": seed},
    )
    assert result.x == pytest.approx([1, 1], abs=3e-7)


def test_success_allows_for_rounding():
    pinned = {"type": "ineq", "fun": lambda x: [x[0] - 0.1 - 1e-12, 0.1 - x[0]]}
    result = auto(constraints=pinned, options={"maxfev": 200, "seed": 1})
    assert result.success and result.x == pytest.approx([0.1, 2], abs=1e-3) and result.maxcv > 0


def test_a_generator_fixes_the_run_and_a_map_gets_whole_batches():
    sizes = []

    def mapper(function, points):
        sizes.append(len(points))
        return map(function, points)

    options = ({"maxfev": 90, "rng": np.random.default_rng(5), "workers": w} for w in (1, mapper))
    first, second = (minimize(bowl, (0, 0), method=Method("de"), options=o) for o in options)
    assert (first.x.tolist(), sizes) == (second.x.tolist(), [1, 49, 40])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 1), (0, np.nan)]}, "'x1': the upper bound must be a finite number"),
        ({"bounds": [(0, 1)] * 3}, "x0 has 2 variables"),
        ({"constraints": {"type": "le", "fun": sum}}, "constraint 0 needs"),
        ({"constraints": [sum]}, "constraint 0 must be a dict"),
        ({"constraints": NonlinearConstraint(sum, 2, 1)}, "can never hold"),
        ({"options": {"mu": 0.5}}, "option mu must be"),
        ({"options": {"eq_tol": -1}}, "eq_tol must be at least 0"),
        ({"options": {"maxiter": 0}}, "maxiter must be at least 1"),
    ],
)
def test_mistakes_are_named_before_any_evaluation(keywords, message):
    with pytest.raises(ValueError, match=message):
        solve(lambda x: pytest.fail("evaluated"), **keywords)


def test_outputs_of_the_wrong_size_are_named():
    with pytest.raises(ValueError, match="objective must return one number"):
        solve(lambda x: x)
    with pytest.raises(ValueError, match="constraint 0 gave 2 values, not 3"):
        solve(constraints=NonlinearConstraint(lambda x: x, [0, 0, 0], 1))
