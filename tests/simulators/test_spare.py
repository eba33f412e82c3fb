"""A point that is ready before a worker is free for it."""

import itertools
from types import SimpleNamespace

import pytest

from cea_interop.running import dispatch, spare
from cea_interop.simulators import seats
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


def run_with_spare(folder, monkeypatch, settings="", before_go=lambda: None):
    """The study, the points that were pending at first, and the programs' starts and ends."""
    monkeypatch.setattr(spare.SpareWatch, "pays", property(lambda watch: watch._workers > 0))
    (folder / "model.sh").write_text(MODEL)
    (folder / "s.toml").write_text(settings + SPEC)
    pending = []

    def step(activity):
        with activity.study.view() as ledger:
            pending.append(len(ledger.pending()))
        prepared = len(list(folder.glob("s-runs/*/params.json")))
        if not (folder / "go").exists() and prepared == pending[0] and len(changes(folder)) >= 4:
            before_go()
            (folder / "go").touch()

    study = run_spec(read_spec(folder / "s.toml"), folder / "s.db", workers=4, on_step=step)
    return study, pending[0], changes(folder)


def changes(folder):
    path = folder / "changes"
    return [int(word) for word in path.read_text().split()] if path.exists() else []


@pytest.mark.parametrize(("settings", "n_pending"), [("", 5), ("seed = 1\nbatch_size = 6", 4)])
def test_a_spare_waits_for_its_worker(tmp_path, monkeypatch, settings, n_pending):
    study, pending, seen = run_with_spare(tmp_path, monkeypatch, settings)
    assert (pending, max(itertools.accumulate(seen))) == (n_pending, 4)
    assert (study.result.n_evals, seen.count(1)) == (12, 12)


def test_a_spare_does_not_start_after_the_time_limit_but_on_resuming(tmp_path, monkeypatch):
    def pass_the_limit():
        for module in (dispatch, seats):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 1e300))

    study, pending, seen = run_with_spare(tmp_path, monkeypatch, "time_limit = 1e6", pass_the_limit)
    assert (pending, study.result.n_evals, seen.count(1)) == (5, 4, 4)
    assert len(list(tmp_path.glob("s-runs/0*"))) == 1  # that of the best run
    monkeypatch.undo()
    study, _, seen = run_with_spare(tmp_path, monkeypatch)
    assert seen.count(1) == 12
    assert [rows.told.tolist() for rows in study.history()] == [[True] * 12]


def test_an_interrupt_starts_no_spare_and_leaves_no_folder(tmp_path, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_with_spare(tmp_path, monkeypatch, before_go=interrupt)
    assert changes(tmp_path) == [1] * 4
    assert not list(tmp_path.glob("s-runs/*"))
