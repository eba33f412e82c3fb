"""Where the host decides when to stop, no warning says how long the default budget would take."""

import warnings

import pytest
import scipy.optimize
from gest_api.vocs import VOCS
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination import get_termination

import cea_interop as cea
from cea_gest import Generator
from cea_interop.running import budget_notice
from cea_pymoo import DE
from cea_scipy import Method


@pytest.fixture(autouse=True)
def every_run_is_slow(monkeypatch):
    for name in ("_LEAST_SECONDS", "_SURELY_SLOW", "_SLOW", "_LONG"):
        monkeypatch.setattr(budget_notice, name, 0.0)


def test_only_a_run_that_its_budget_ends_gets_the_warning():
    with pytest.warns(UserWarning, match="no budget is stated"):
        cea.minimize(cea.Problem(sum, [(0, 1)]), "de", observers=[lambda _: True])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "no budget is stated")
        minimize(get_problem("g24"), DE(), get_termination("time", 1e-9), seed=1)
        scipy.optimize.minimize(sum, [0.5], method=Method("de"), options={"maxiter": 2})
        generator = Generator(VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"}), "de")
        generator.ingest([point | {"f": 1.0} for point in generator.suggest(3)])
