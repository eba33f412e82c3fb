"""Logs of several objectives: iohinspector's hypervolumes against moocore's, of all evaluations."""

import json

import iohinspector
import moocore
import numpy as np
import pytest
from typer.testing import CliRunner

import cea_interop as cea
from cea_interop.cli.app import app
from cea_interop.goals import trace
from fronts import logged_hypervolumes

SENSES, REFERENCE = [False, True, False], np.array([1.0, 0.0, 1.0])


def results(count):
    """f and g. The first two results are infeasible, and better than any other."""
    rng = np.random.default_rng(0)
    f, g = rng.random((count, 3)), rng.random((count, 1)) - 0.7
    f[:2], g[:2], f[5, 1] = [0, 1, 0], 1, np.nan
    return f, g


def true_hypervolumes(f, g):
    counted = (g[:, 0] <= 0) & np.isfinite(f).all(axis=1)
    fronts = (f[:count][counted[:count]] for count in range(1, len(f) + 1))
    return [moocore.hypervolume(f, ref=REFERENCE, maximise=SENSES) if len(f) else 0 for f in fronts]


def tell(run, f, g):
    while len(f):
        ids = run.ask(len(f)).ids
        run.tell(ids, f[: len(ids)], g[: len(ids)])
        f, g = f[len(ids) :], g[len(ids) :]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_log_has_the_hypervolume_at_every_evaluation_across_a_checkpoint(tmp_path, asynchronous):
    (f, g), logs = results(24), tmp_path / "logs"
    cea.minimize(cea.Problem(sum, [(0, 1)], maximize=True), "de", budget=5, log=logs)
    stated = {"maximize": SENSES, "budget": 24, "seed": 1, "asynchronous": asynchronous}
    optimizer = cea.Optimizer([(0, 1)] * 2, batch_size=6, log=logs, **stated)
    tell(optimizer, f[:13], g[:13])
    optimizer.save(tmp_path / "run.cea")
    tell(cea.Optimizer.load(tmp_path / "run.cea"), f[13:], g[13:])
    (folder,) = logs.glob("auto*")
    assert logged_hypervolumes(folder, REFERENCE, 24) == [pytest.approx(true_hypervolumes(f, g))]
    (index,) = folder.glob("*.json")
    assert json.loads(index.read_text())["objectives"] == ["f0", "-(f1)", "f2"]


def test_a_study_exports_the_same(tmp_path):
    (f, g), problem = results(12), cea.Problem(sum, [(0, 1)] * 2, maximize=SENSES, n_ineq=1)
    tell(cea.Study(tmp_path / "s.db", problem, budget=12, seed=1), f, g)
    arguments = ["export", tmp_path / "s.db", "--format", "ioh", "--output", tmp_path / "logs"]
    assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    expected = [pytest.approx(true_hypervolumes(f, g))]
    assert logged_hypervolumes(tmp_path / "logs", REFERENCE, 12) == expected


def test_runs_that_are_never_feasible_are_kept(tmp_path):
    problem = cea.Problem(lambda x: ([x[0], -x[0]], [1]), [(0, 1)], n_obj=2, name="never")
    for seed in range(2):
        cea.minimize(problem, budget=3, seed=seed, log=tmp_path)
    assert logged_hypervolumes(tmp_path, np.ones(2), 3) == [[0, 0, 0]] * 2


def test_a_long_log_is_bounded_and_keeps_the_front_and_the_early_gains(tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "MOST_ROWS", 60)
    share = np.arange(100) % 5 / 4
    f = np.column_stack((share, 1 - share)) + 10 / np.arange(10, 110)[:, None]  # each is a gain
    optimizer = cea.Optimizer([(0, 1)], n_obj=2, budget=100, seed=1, batch_size=10, log=tmp_path)
    tell(optimizer, f, f[:, :0])
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path))
    assert len(manager.load(monotonic=False)) <= 60
    (logged,) = logged_hypervolumes(tmp_path, np.full(2, 3.0), 100)
    true = [moocore.hypervolume(f[:count], ref=[3, 3]) for count in range(1, 101)]
    assert logged[:5] + logged[-1:] == pytest.approx(true[:5] + true[-1:])
    assert logged == pytest.approx(true, rel=0.2)
