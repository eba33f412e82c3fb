import pickle

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.individual import Individual, default_config
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import Problem
from pymoo.core.variable import Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import cea_interop as cea
from cea_pymoo import ISRES, from_pymoo, to_pymoo


def test_the_suite_gives_the_values_of_pymoo_and_can_be_pickled():
    assert cea.problem_names("pymoo") == [f"pymoo/g{number}" for number in range(1, 25)]
    for name in cea.problem_names("pymoo"):
        problem = pickle.loads(pickle.dumps(cea.get_problem(name)))
        native = get_problem(name.removeprefix("pymoo/"))
        x = np.random.default_rng(0).uniform(native.xl, native.xu, (3, native.n_var))
        f, g, h = native.evaluate(x, return_values_of=["F", "G", "H"])
        assert all(map(np.array_equal, problem.evaluate(x), (f[:, 0], g, h)))
        if name != "pymoo/g20":
            stored = native.pareto_front().item()
            assert stored - 6e-4 * abs(stored) < problem.best_known < stored + 1e-8


def test_best_known_values_are_those_of_our_own_g_suite():
    for number in set(range(1, 14)) - {11}:
        ours, theirs = (cea.get_problem(f"{suite}/g{number:02}") for suite in ("g", "pymoo"))
        assert theirs.best_known == pytest.approx(ours.best_known, rel=1e-7)
    assert cea.get_problem("pymoo/g20").best_known is None


def test_other_names_load_or_are_explained():
    assert cea.get_problem("pymoo/pressure_vessel").n_ineq == 4
    with pytest.raises(ValueError, match="unknown problem 'pymoo/g25'"):
        cea.get_problem("pymoo/g25")
    with pytest.raises(ValueError, match="DF1 changes in time"):
        cea.get_problem("pymoo/df1")
    assert from_pymoo(Problem(vars={"x": Real()})).space.variables == (cea.Real(None, None),)


@pytest.mark.parametrize(("vtype", "upper", "best"), [(int, 3.5, [3, 3]), (bool, 1, [True, True])])
def test_vtype_makes_variables_whole(vtype, upper, best):
    class Climb(Problem):
        def _evaluate(self, x, out):
            assert x.dtype == vtype
            out["F"] = -x.sum(axis=1)

    problem = Climb(n_var=2, xl=0, xu=upper, vtype=vtype)
    assert minimize(problem, ISRES(), ("n_eval", 100), seed=1).X.tolist() == best
    assert cea.minimize(from_pymoo(problem), "isres", budget=100, seed=1).x.tolist() == best


def test_an_algorithm_of_pymoo_solves_our_problem():
    problem = to_pymoo("g/g08")
    result = minimize(problem, DE(pop_size=20), ("n_gen", 30), seed=1)
    assert result.F[0] == pytest.approx(-0.095825, abs=1e-4)
    assert problem.pareto_front().item() == pytest.approx(-0.095825, abs=1e-6)


def profit(point):
    return point["n"] * point["gauge"] + (point["kind"] == 7), point["n"] - 2


def test_a_maximised_mixed_problem_goes_there_and_back():
    space = {
        "n": cea.Integer(0, 4),
        "gauge": cea.Ordinal([0.5, 2]),
        "kind": cea.Categorical(["plain", 7]),
    }
    problem = cea.Problem(profit, space, n_ineq=1, maximize=True, best_known=5)
    converted = pickle.loads(pickle.dumps(to_pymoo(problem)))
    result = minimize(converted, MixedVariableGA(pop_size=8), ("n_gen", 3), seed=1)
    assert (result.X, result.F[0]) == ({"n": 2, "gauge": 2, "kind": 7}, -5)
    back = from_pymoo(converted)
    assert (back.space, back.best_known) == (problem.space, -5)
    assert back.evaluate([2, 2, 1])[0] == -5


@pytest.mark.parametrize("eq_tol", [0, 1e-4, 0.25])
def test_pymoo_sees_our_feasible_set_at_any_tolerance(eq_tol):
    problem = cea.Problem(lambda x: (0, None, x), [(-1, 1)], n_eq=1, eq_tol=eq_tol)
    for x in (-0.3, -0.25, -5e-5, 0, 1e-4, 0.2, 0.3):
        g, h = to_pymoo(problem).evaluate(np.array([x]), return_values_of=["G", "H"])
        assert Individual(G=g, H=h).feas == (abs(x) <= eq_tol)


def test_a_tolerance_set_in_pymoo_carries_over(monkeypatch):
    config = default_config()
    config["cv_eq"]["eps"] = 0.01
    monkeypatch.setattr(Individual, "default_config", lambda: config)
    assert from_pymoo(get_problem("g3")).eq_tol == 0.01


def test_an_algorithm_of_pymoo_solves_a_problem_with_named_outputs():
    def beam(p):
        return {"gain": p["w"], "stress": [10 * p["w"], 50 * p["w"]]}

    problem = cea.Problem(beam, {"w": (0, 9)}, maximize="gain", constraints=["stress <= 250"])
    result = minimize(to_pymoo(problem), DE(pop_size=10), ("n_gen", 25), seed=1)
    assert 4.95 < result.X.item() == -result.F.item() <= 5


@pytest.mark.parametrize("stated", [{}, {"n_ineq": 2}, {"n_eq": 1}])
def test_constraints_whose_count_is_left_out_are_never_dropped(stated):
    problem = cea.Problem(lambda x: (x[0], [1 - x[0], -1], [0.0]), [(0, 2)], **stated)
    with pytest.raises(ValueError, match="give the Problem n_ineq=2 and n_eq=1"):
        minimize(to_pymoo(problem), DE(pop_size=10), ("n_gen", 2), seed=1)


@pytest.mark.parametrize(("kind", "algorithm"), [(cea.Real, DE), (cea.Integer, MixedVariableGA)])
def test_an_algorithm_of_pymoo_solves_a_problem_with_an_array(kind, algorithm):
    problem = cea.Problem(lambda p: np.abs(p["a"] - [1, 3]).sum(), {"a": kind(0, 4, shape=2)})
    result = minimize(to_pymoo(problem), algorithm(pop_size=10), ("n_gen", 15), seed=1)
    x = result.X if kind is cea.Real else [result.X["a[0]"], result.X["a[1]"]]
    assert x == pytest.approx([1, 3], abs=0.2)


def test_a_fit_becomes_its_sum_of_squares():
    fit = cea.Problem(lambda x: [x[0] - 1, x[0] - 3], [(0, 5)], residuals=True)
    assert to_pymoo(fit).evaluate(np.array([[0.0], [2.0]])).tolist() == [[10], [2]]
