"""One seed is one run, whoever drives it."""

import ioh
import numpy as np
import pytest
import scipy.optimize
from gest_api.vocs import VOCS
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem

import cea_gest
import cea_interop as cea
import cea_pymoo
import cea_scipy
from cea_ioh import Solver

pytestmark = [
    pytest.mark.parametrize("algorithm", list(cea.algorithms())),
    pytest.mark.usefixtures("early_handover"),
]

BUDGET = 901  # beyond two generations of every algorithm, and in the middle of one


def test_minimize_ask_tell_pymoo_and_ioh_agree(algorithm):
    native = ioh.get_problem(8, 3, 3, ioh.ProblemClass.BBOB)
    by_ioh = Solver(algorithm, budget=BUDGET, seed=0)(native)
    seed, problem = by_ioh.seed, cea.get_problem("bbob/f8/i3/d3")
    assert native.state.evaluations == by_ioh.n_evals

    by_minimize = cea.minimize(problem, algorithm, budget=BUDGET, seed=seed)
    optimizer = cea.Optimizer([(-5, 5)] * 3, algorithm, budget=BUDGET, seed=seed)
    while not optimizer.done:
        batch = optimizer.ask(7)
        optimizer.tell(batch.ids, native(batch.x))
    in_pymoo = getattr(cea_pymoo, "Auto" if algorithm == "auto" else algorithm.upper())()
    by_pymoo = pymoo_minimize(cea_pymoo.to_pymoo(problem), in_pymoo, ("n_eval", BUDGET), seed=seed)

    assert by_ioh.to_dict() == by_minimize.to_dict() == optimizer.result.to_dict()
    assert (by_pymoo.X.tolist(), by_pymoo.F[0]) == (by_ioh.x.tolist(), by_ioh.f)
    assert by_pymoo.algorithm.evaluator.n_eval == by_ioh.n_evals


def test_pymoo_agrees_under_equalities_and_inequalities(algorithm):
    expected = cea.minimize("pymoo/g5", algorithm, budget=BUDGET, seed=0)
    in_pymoo = cea_pymoo.Algorithm(algorithm, return_least_infeasible=True)
    result = pymoo_minimize(get_problem("g5"), in_pymoo, ("n_eval", BUDGET), seed=0)
    assert (result.X.tolist(), result.F[0]) == (expected.x.tolist(), expected.f)
    assert (result.CV[0] == 0) == expected.feasible


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2, x[0] + x[1] - 2


BOWL = cea.Problem(bowl, [(-3, 3)] * 2, n_ineq=1)


def test_scipy_agrees(algorithm):
    expected = cea.minimize(BOWL, algorithm, budget=500, seed=0, x0=[0, 0])
    result = scipy.optimize.minimize(
        lambda x: bowl(x)[0],
        [0, 0],
        method=cea_scipy.Method(algorithm),
        bounds=[(-3, 3)] * 2,
        constraints={"type": "ineq", "fun": lambda x: -bowl(x)[1]},
        options={"maxfev": 500, "seed": 0},
    )
    assert np.array_equal(result.x, expected.x)


def test_gest_agrees_when_it_chooses_the_batches(algorithm):
    expected = cea.minimize(BOWL, algorithm, budget=500, seed=0)
    vocs = VOCS(
        variables={"a": [-3, 3], "b": [-3, 3]},
        objectives={"f": "MINIMIZE"},
        constraints={"g": ["BOUNDS", -np.inf, 0]},
    )
    generator = cea_gest.Generator(vocs, algorithm, budget=500, seed=0)
    while points := generator.suggest():
        for point in points:
            point["f"], point["g"] = bowl(np.array([point["a"], point["b"]]))
        generator.ingest(points)
    assert np.array_equal(generator.result.x, expected.x)
    assert generator.result.n_evals == 500
