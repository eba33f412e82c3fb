"""`Study.revise`, `retry` and `history`, and the notice of a missing budget."""

import pickle
import sqlite3
import time

import numpy as np
import pandas as pd
import pytest

import cea_interop as cea
from cea_interop.running.studies.shared_ledger import SharedLedger

SPACE = {"a": (1, 10), "b": (1, 10)}
SPEC = 'minimize = "mass"\nconstraints = ["{}"]\nbudget = {}\n[variables]\na = [1, 10]\nb = [1, 10]'


def bracket(p):
    return {"mass": p["a"] + p["b"], "stress": [500 / p["a"], 750 / p["b"]], "heat": p["a"]}


def study_with(path, *points):
    study = cea.Study(path, SPACE, minimize="mass", constraints=["stress <= 250"], budget=20)
    rows = [dict(zip("ab", point, strict=True)) for point in points]
    study.add(rows, outputs=[bracket(row) for row in rows])
    return study


def test_revise_judges_the_stored_outputs_anew(tmp_path):
    study = study_with(tmp_path / "s.db", (2, 3), (4, 6), (5, 2))
    assert study.result.f == 5
    limits = ["max(stress) <= 400", "heat >= 3"]  # heat was never asked for, but is stored
    problem = cea.Problem(bracket, SPACE, minimize="mass", constraints=limits)
    with pytest.raises(ValueError, match=r"Study\.revise"):
        cea.minimize(problem, study=study)
    study.revise(problem)
    assert study.result.f == 7 and len(study.result.g) == 3
    assert cea.minimize(problem, study=study).f == pytest.approx(3 + 750 / 400, abs=1e-4)


def test_revise_takes_other_bounds_and_variables_for_a_plain_function(tmp_path):
    def beam(p):
        return p["h"] * p.get("w", 2), [4 - p["h"]]

    cea.minimize(cea.Problem(beam, {"h": (1, 9)}), budget=8, seed=1, study=tmp_path / "s.db")
    study, wider = cea.Study(tmp_path / "s.db"), cea.Problem(beam, {"h": (5, 9), "w": (1, 3)})
    with pytest.raises(ValueError, match="variable 'w' is new"):
        study.revise(wider)
    study.revise(wider, was={"w": 2})
    assert study.result.params["h"] >= 5 and study.result.n_evals == 8
    assert cea.minimize(wider, budget=20, study=study).f == pytest.approx(5)


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("bounds", [(0, 10), (0, np.inf), (-np.inf, np.inf)])
def test_a_best_design_near_zero_does_not_shrink_the_search_after_revise(tmp_path, bounds, unit):
    def squares(p):
        return {"near": (p["a"] / unit - 1e-9) ** 2, "far": (p["a"] / unit - 3) ** 2}

    space = {"a": (bounds[0] * unit, bounds[1] * unit)}
    near, far = (cea.Problem(squares, space, minimize=name) for name in ("near", "far"))
    cea.minimize(near, x0=[unit], budget=5, seed=1, study=tmp_path / "s.db")
    study = cea.Study(tmp_path / "s.db")
    study.add([best := {"a": 1e-9 * unit}], outputs=[squares(best)])
    assert study.result.params == best
    study.revise(far)
    with SharedLedger(study.path).view() as ledger:
        low, high = ledger.state.box.ends[:, 0] / unit
    assert -1000 < low <= 0 and 3 < high < 1000
    assert cea.minimize(far, budget=12, study=study).x[0] == pytest.approx(3 * unit, 1e-3, 0)


def test_revise_stores_the_problem_and_the_settings_in_one_commit(tmp_path, monkeypatch):
    study, statements, connect = study_with(tmp_path / "s.db", (2, 3)), [], sqlite3.connect

    def traced(*arguments, **keywords):
        connection = connect(*arguments, **keywords)
        connection.set_trace_callback(statements.append)
        return connection

    (tmp_path / "s.toml").write_text(SPEC.format("stress <= 200", 90))
    monkeypatch.setattr(sqlite3, "connect", traced)
    study.revise(tmp_path / "s.toml")
    assert statements.count("BEGIN IMMEDIATE") == 1
    assert (study.budget, study.result.feasible) == (90, False)
    (tmp_path / "s.toml").write_text(SPEC.format("stress <= 300", -1))
    with pytest.raises(ValueError, match="budget must be at least 1"):
        study.revise(tmp_path / "s.toml")
    assert (study.budget, cea.Study(study.path).result.feasible) == (90, False)


def test_retry_hands_failed_points_out_again(tmp_path):
    study = cea.Study(tmp_path / "s.db", SPACE, batch_size=3, budget=3)
    batch = study.ask()
    study.tell(batch.ids, [np.nan, 1.0, np.nan])
    with pytest.raises(ValueError, match="id 1 is no failed"):
        study.retry([1])
    assert (study.retry(2), study.retry()) == (1, 1)
    assert study.ask().x.tolist() == batch.x[[0, 2]].tolist()


def test_the_history_is_an_attribute_and_a_method(tmp_path):
    study = study_with(tmp_path / "s.db", (2, 3))
    history = study.history
    assert history == study.history() == pickle.loads(pickle.dumps(history))
    assert pd.DataFrame(history)["stress"].tolist() == [[250, 250]]
    study.ask(1)
    assert history()["status"] == ["feasible", "pending"]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("seconds", "settings", "n_warnings"),
    [(1, {}, 1), (1, {"budget": 20_000}, 0), (1, {"time_limit": 1e6}, 0), (0, {}, 0)],
)
def test_slow_evaluations_without_a_budget_get_one_early_warning(
    tmp_path, monkeypatch, recwarn, stored, seconds, settings, n_warnings
):
    calls = []
    monkeypatch.setattr(time, "monotonic", lambda: 100.0 + seconds * len(calls))
    problem = cea.Problem(lambda p: calls.append(1) or p["a"], SPACE)
    study = tmp_path / "s.db" if stored else None
    cea.minimize(problem, study=study, observers=[lambda g: g.n_evals >= 5], **settings)
    said = [str(warning.message) for warning in recwarn]
    assert len(said) == n_warnings and all(
        "20,000 evaluations" in s and "5.6 hours" in s for s in said
    )
