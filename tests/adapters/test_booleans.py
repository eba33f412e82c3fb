"""A constraint that gives True or False gets one warning, under every adapter."""

import warnings

import ioh
import numpy as np
import optuna
import pytest
import scipy.optimize
from gest_api.vocs import VOCS
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import cea_interop as cea
import cea_pymoo
from cea_gest import Generator
from cea_ioh import Solver
from cea_optuna import Sampler
from cea_scipy import Method

BUDGET = 30


def pymoo_problem(g):
    class Stated(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = x[0], [x[0] - 5, g(x[0]), g(x[1])]

    return Stated(n_var=2, n_ieq_constr=3, xl=0, xu=1)


def by_pymoo(g):
    minimize(pymoo_problem(g), cea_pymoo.DE(10), ("n_eval", BUDGET), seed=1)


def by_from_pymoo(g):
    cea.minimize(cea_pymoo.from_pymoo(pymoo_problem(g)), "de", budget=BUDGET, seed=1)


def by_to_pymoo(g):
    problem = cea.Problem(lambda x: (x[0], [g(x[0])]), [(0, 1)], n_ineq=1)
    minimize(cea_pymoo.to_pymoo(problem), cea_pymoo.DE(10), ("n_eval", BUDGET), seed=1)


def by_scipy(g):
    constraints = [
        {"type": "ineq", "fun": lambda x: g(x[0])},
        scipy.optimize.NonlinearConstraint(lambda x: [x[0] - 5, g(x[1])], -np.inf, 0),
    ]
    scipy.optimize.minimize(
        sum,
        [0.5, 0.5],
        method=Method("de"),
        bounds=[(0, 1)] * 2,
        constraints=constraints,
        options={"maxfev": BUDGET, "seed": 1},
    )


def by_optuna(g):
    def objective(trial):
        for name in "xy":
            trial.set_constraint(name, g(trial.suggest_float(name, 0, 1)))
        return trial.params["x"]

    optuna.create_study(sampler=Sampler("de", seed=1)).optimize(objective, BUDGET)


def by_optuna_function(g):
    sampler = Sampler("de", seed=1, constraints_func=lambda trial: [g(trial.params["x"])] * 2)
    optuna.create_study(sampler=sampler).optimize(lambda t: t.suggest_float("x", 0, 1), BUDGET)


def by_gest(g):
    limits = {"a": ["LESS_THAN", 0.5], "b": ["GREATER_THAN", 0]}
    vocs = VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"}, constraints=limits)
    generator = Generator(vocs, "de", seed=1)
    for _ in range(3):
        points = generator.suggest(10)
        generator.ingest([{**p, "f": p["x"], "a": g(p["x"]), "b": g(p["x"])} for p in points])


def by_ioh(g):
    problem = ioh.get_problem(1, 1, 2)
    problem.add_constraint(ioh.RealConstraint(lambda x: g(x[0])))
    Solver("de", budget=BUDGET, seed=1)(problem)


HOSTS = [
    by_pymoo,
    by_from_pymoo,
    by_to_pymoo,
    by_scipy,
    by_optuna,
    by_optuna_function,
    by_gest,
    by_ioh,
]


def warnings_of(host, g):
    with warnings.catch_warnings(record=True, action="always") as caught:
        host(g)
    return [str(item.message) for item in caught if "True or False" in str(item.message)]


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("kind", [bool, np.bool_])
def test_a_condition_gets_one_warning_that_explains_the_sign(host, kind):
    (message,) = warnings_of(host, lambda x: kind(x >= 0.3))
    assert f"True counts as 1, which is {'met' if host is by_scipy else 'BROKEN'}" in message


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize(
    "g", [lambda x: 0.3 - x, lambda x: max(x - 9, 0)], ids=["plain", "clipped"]
)
def test_a_quantity_gets_none(host, g):
    assert warnings_of(host, g) == []


def test_scipy_is_told_that_false_meets_an_inequality_too():
    assert "False as 0, which is met" in warnings_of(by_scipy, lambda x: x >= 0.3)[0]
