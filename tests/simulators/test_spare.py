"""A point that is ready before a worker is free for it."""

import itertools
import sys
from types import SimpleNamespace

import pytest

from cea_interop.running import dispatch, spare
from cea_interop.simulators.run import run_spec
from cea_interop.simulators.spec import read_spec

SPEC = """
minimize = "cost"
budget = 12
variables = {a = [-1, 1]}
simulator.command = ["sh", "model.sh", "{{spec_dir}}", "{{a}}"]
"""
# It notes its start and end, and waits for the file `go` in between.
MODEL = """
echo 1 >> "$1/changes"
until [ -e "$1/go" ]; do sleep 0.02; done
echo -1 >> "$1/changes"
echo "cost = $2"
"""


@pytest.fixture
def pays_after(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(spare.time, "monotonic", lambda: clock[0])

    def play(workers, gaps):
        """Each result comes after a gap, and takes 30 ms to serve."""
        watch = spare.SpareWatch(workers)
        for gap in gaps:
            with watch.waiting():
                clock[0] += gap
            watch.note_results(1)
            clock[0] += 0.03
        return watch.pays

    return play


@pytest.mark.parametrize(
    ("workers", "gaps", "pays"),
    [
        pytest.param(8, [0.05] * 40, True, id="short runs"),
        pytest.param(8, [0.12] * 40, False, id="a fifth of the time is serving"),
        pytest.param(8, [450] * 40, False, id="runs of an hour"),
        pytest.param(8, ([3600] + [0] * 7) * 5, False, id="runs of an hour that end together"),
        pytest.param(8, [0] * 7, False, id="a few quick failures at the start"),
        pytest.param(8, [0.05] * 400 + [60], False, id="runs have become long"),
        pytest.param(8, [60] + [0.05] * 400, True, id="runs have become short"),
        pytest.param(3, [0.05] * 40, False, id="few workers"),
        pytest.param(0, [0.05] * 40, False, id="off"),
    ],
)
def test_only_short_runs_on_many_workers_get_a_spare(pays_after, workers, gaps, pays):
    assert pays_after(workers, gaps) is pays


def run_with_spare(folder, monkeypatch, settings, go_after_steps):
    """The study, the number of pending points at each step, and the programs' starts and ends."""
    monkeypatch.setattr(spare.SpareWatch, "pays", property(lambda watch: watch._workers > 0))
    (folder / "model.sh").write_text(MODEL)
    (folder / "s.toml").write_text(settings + SPEC)
    pending = []

    def step(activity):
        with activity.study.view() as ledger:
            pending.append(len(ledger.pending()))
        if go_after_steps(len(pending)):
            (folder / "go").touch()

    study = run_spec(read_spec(folder / "s.toml"), folder / "s.db", workers=4, on_step=step)
    return study, pending, [int(word) for word in (folder / "changes").read_text().split()]


@pytest.mark.parametrize(("settings", "n_pending"), [("", 5), ("seed = 1\nbatch_size = 6", 4)])
def test_a_spare_waits_for_its_worker(tmp_path, monkeypatch, settings, n_pending):
    study, pending, changes = run_with_spare(tmp_path, monkeypatch, settings, lambda step: True)
    assert pending[0] == n_pending
    assert max(itertools.accumulate(changes)) <= 4
    assert (study.result.n_evals, changes.count(1)) == (12, 12)


def test_a_spare_does_not_start_after_the_time_limit_but_on_resuming(tmp_path, monkeypatch):
    # The clock stands still until the first step, so that a slow start cannot use up the limit.
    late = []
    clock = SimpleNamespace(monotonic=lambda: sys.float_info.max if late else 0.0)
    monkeypatch.setattr(dispatch, "time", clock)

    def go(step):
        late.append(True)
        return step > 1

    study, pending, changes = run_with_spare(tmp_path, monkeypatch, "time_limit = 60", go)
    assert (pending[0], study.result.n_evals, changes.count(1)) == (5, 4, 4)
    monkeypatch.undo()
    study, _, changes = run_with_spare(tmp_path, monkeypatch, "", lambda step: True)
    assert (study.result.n_evals, changes.count(1)) == (12, 12)
    assert [rows.told.tolist() for rows in study.history()] == [[True] * 12]
