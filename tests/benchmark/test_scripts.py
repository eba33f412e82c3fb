"""What the scripts in benchmarks/auto share: saved runs, and switches into `auto`."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[2] / "benchmarks/auto"))
import saved_runs


@pytest.fixture
def counted(monkeypatch):
    """A run that notes its calls, under a library whose source has the digest `run.source`."""

    def run(seed):
        run.calls.append(seed)
        return np.array([seed, np.inf])

    run.calls, run.source = [], "before"
    monkeypatch.setattr(saved_runs, "digest_of", lambda _: run.source)
    return run


def test_a_run_is_made_once_even_if_a_kill_cut_the_next_one_short(counted, tmp_path):
    path = tmp_path / "runs.jsonl"
    saved_runs.SavedRuns(path).result("auto", counted, 1)
    path.write_text(path.read_text() + '["cut sh')
    for _ in range(2):
        saved = saved_runs.SavedRuns(path)
        assert [saved.result("auto", counted, s) for s in (1, 2)] == [[1, np.inf], [2, np.inf]]
    assert counted.calls == [1, 2]


def test_an_edit_of_the_library_repeats_the_runs_of_auto_alone(counted, tmp_path):
    for counted.source in ("before", "after"):
        saved = saved_runs.SavedRuns(tmp_path / "runs.jsonl")
        saved.result("auto", counted, 1)
        saved.result("rival", counted, 2)
    assert counted.calls == [1, 2, 1]


def test_every_switch_names_a_part_that_auto_has():
    costly, large, structure = map(
        importlib.import_module, ("costly_parts", "parts", "structure_parts")
    )
    switches = [*costly.SWITCHES.values(), *large.SWITCHES.values(), large.NO_SURROGATES]
    switches += [switch for switch, _, _ in structure.PARTS.values()]
    patches = [switch for switch in switches if hasattr(switch, "attribute")]
    assert len(patches) > 20
    assert [p.attribute for p in patches if not hasattr(p.getter(), p.attribute)] == []
