"""A study notices that its function has been edited, and never reports a stale result."""

import functools
import warnings

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.reports.status import status_of
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.storage.function_fingerprint import FunctionFingerprint

SOURCE = """
import numpy as np
LOAD, calls = 1000, []
SETTINGS = {"limit": 250.0, "weights": np.ones(3)}
def stress(h):
    return 100 * LOAD / h**2
class Beam:
    factor = 1
    def __call__(self, p):
        "The beam."
        calls.append(p)
        return p["h"], [self.factor * stress(p["h"]) / SETTINGS["limit"] - 1]
beam = Beam()
"""


def cell(*edit):
    """The names of a notebook's cell that has been run."""
    names = {"__name__": "__main__"}
    exec(compile(SOURCE.replace(*edit or ("", "")), "<cell>", "exec"), names)
    return names


@pytest.fixture
def solve(tmp_path):
    def run(names, budget, space=(5, 60), **settings):
        problem = cea.Problem(names["beam"], {"h": space})
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            result = cea.minimize(problem, budget=budget, seed=1, study=run.path, **settings)
        return result, "\n".join(str(warning.message) for warning in said)

    run.path = tmp_path / "beam.db"
    return run


def changed(before, after):
    old, new = (FunctionFingerprint(function) for function in (before, after))
    return [k for k, v in (new.code | new.data).items() if (old.code | old.data).get(k) != v]


@pytest.mark.parametrize(
    ("edit", "part"),
    [
        (("1000", "2000"), "the value of LOAD"),
        (("250.0", "125.0"), "the value of SETTINGS"),
        (("ones(3)", "zeros(3)"), "the value of SETTINGS"),
        (("h**2", "h**3"), "the code of stress"),
        (("factor = 1", "factor = 2"), "the value of Beam.factor"),
        (("- 1]", "- 2]"), "the code of Beam.__call__"),
        (("The beam.", "Another text."), None),
        (("def stress", "# a comment\n\ndef stress"), None),
    ],
)
def test_the_fingerprint_follows_code_and_data(edit, part):
    assert changed(cell()["beam"], cell(*edit)["beam"]) == [part] * bool(part)


def test_the_fingerprint_sees_closures_and_partials():
    def scaled(factor):
        return functools.cache(lambda x, shift=0: factor * x + shift)

    assert changed(scaled(1), scaled(2)) == ["the value of factor"]
    before, after = (functools.partial(scaled(1), shift=k) for k in (1, 2))
    assert changed(before, after) == ["the value of shift"]


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_results_of_the_old_function_are_never_the_result(solve, algorithm):
    budget = 15 if algorithm == "auto" else 300
    assert solve(cell(), budget, algorithm=algorithm)[0].f == pytest.approx(20, rel=0.02)
    result, said = solve(names := cell("1000", "2000"), budget)
    assert "the value of LOAD changed" in said and "g0 was" in said
    assert not result.feasible and len(names["calls"]) == 1 and result.n_evals == budget
    assert "cannot be the best" in status_of(SharedLedger(solve.path))["notices"][0]
    result, said = solve(names, 2 * budget)
    assert result.feasible and result.f == pytest.approx(
        800**0.5, rel=1e-6 if budget < 99 else 0.02
    )
    assert not said and cea.Study(solve.path).history["status"].count("stale") == budget


def test_undoing_the_edit_brings_the_results_back(solve):
    first, _ = solve(cell(), 15)
    solve(cell("1000", "500"), 25)
    result, said = solve(names := cell(), 25)
    assert result.f == first.f and not names["calls"] and "11 results are from another" in said


def test_an_edit_that_changes_no_output_costs_one_run_and_disturbs_nothing(solve, tmp_path):
    solve(cell(), 4)
    result, said = solve(names := cell("100 * LOAD", "LOAD * 100"), 8, history=True)
    assert "the earlier results stand" in said and len(names["calls"]) == 5
    solve.path = tmp_path / "other.db"
    solve(names := cell(), 4)
    assert solve(names, 8, history=True)[0].history == result.history


@pytest.mark.parametrize("afterwards", [False, True])
def test_the_user_can_say_that_a_change_does_not_matter(solve, afterwards):
    first, names = solve(cell(), 15)[0], cell("1000", "1000.001")
    if afterwards:
        assert not solve(names, 15)[0].feasible
    assert solve(names, 15, same_simulator=True)[0].f == first.f
    assert solve(names, 15)[1] == "" and len(names["calls"]) == afterwards
    assert not status_of(SharedLedger(solve.path))["notices"]


def test_a_broken_edit_that_is_mended_loses_nothing(solve):
    first, _ = solve(cell(), 15)
    result, said = solve(cell("100 * LOAD", "100 * LAOD"), 15, on_error="fail")
    assert result.x is None and "it fails now: NameError" in said
    assert solve(cell("100 * LOAD", "LOAD * 100"), 15)[0].f == first.f


def test_a_stale_point_of_a_small_space_is_run_again(solve):
    space = cea.Integer(15, 32)
    assert solve(cell(), 18, space)[0].f == 20
    assert solve(cell("1000", "2000"), 40, space)[0].f == 29


def test_stale_results_save_the_initial_design(tmp_path):
    def cantilever(load):
        weights = load * np.array([61, 37, 19, 7, 1])
        return cea.Problem(lambda x: (x.sum(), [(weights / x**3).sum() - 1]), [(1, 12)] * 5)

    optimum = (np.array([61, 37, 19, 7, 1]) ** 0.25).sum() ** (4 / 3) * 1.01 ** (1 / 3)
    cea.minimize(cantilever(1), budget=40, seed=1, study=tmp_path / "s.db")
    with pytest.warns(UserWarning):
        result = cea.minimize(cantilever(1.01), budget=44, study=tmp_path / "s.db")
    assert result.feasible and result.f == pytest.approx(optimum, rel=1e-3)


def test_a_loop_of_ones_own_is_warned(tmp_path):
    cea.Study(tmp_path / "s.db", cea.Problem(cell()["beam"], {"h": (5, 60)})).ask()
    with pytest.warns(UserWarning, match="the code of stress changed"):
        cea.Study(tmp_path / "s.db", cea.Problem(cell("h**2", "h**3")["beam"], {"h": (5, 60)}))
