"""Studies of random simulators under `auto`, against their known means."""

import itertools
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.goals.confirmation import confirmation_runs

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/simpy"
# The optimum is at a = 0.5. The process dies after as many runs as argv says.
SCRIPT = """
import os, sys
import numpy as np
import cea_interop as cea

def simulate(p, seed):
    with open("calls.txt", "a") as file:
        if sys.argv[1:] == [str(len(open("calls.txt").readlines()))]:
            os._exit(9)
        print(seed, file=file)
    noise = np.random.default_rng(seed).normal(0, 0.02, 2)
    return {"cost": (p["a"] - 0.3) ** 2 + noise[0], "size": p["a"] + noise[1]}

problem = cea.Problem(
    simulate, {"a": (0, 1)}, minimize="cost", constraints=["size >= 0.5"], seeded=True
)
cea.minimize(problem, budget=80, seed=1, study="study.db")
"""


def test_a_study_that_is_killed_while_it_confirms_ends_as_one_that_is_not(tmp_path, monkeypatch):
    (tmp_path / "run.py").write_text(SCRIPT)
    killed_at = 80 - confirmation_runs(80) + 4
    (whole := tmp_path / "whole").mkdir()
    assert subprocess.run([sys.executable, "run.py", str(killed_at)], cwd=tmp_path).returncode == 9
    before = cea.Study(tmp_path / "study.db").result
    assert (before.n_evals, before.estimate.n_runs) == (killed_at, 4)
    assert not (before.feasible or before.estimate.confirmed)

    monkeypatch.setattr(sys, "argv", ["run.py"])
    for folder in (tmp_path, whole):
        monkeypatch.chdir(folder)
        runpy.run_path(str(tmp_path / "run.py"), run_name="__main__")
    result = cea.Study(tmp_path / "study.db").result
    assert result.to_dict() == cea.Study(whole / "study.db").result.to_dict()
    calls, expected = ((folder / "calls.txt").read_text() for folder in (tmp_path, whole))
    assert calls == expected  # no run that had ended is made again
    a = result.params["a"]
    assert result.feasible
    assert 0.5 < a < 0.54
    assert result.f == pytest.approx((a - 0.3) ** 2, abs=3 * result.estimate.stderr)


def test_an_exact_study_is_revised_into_a_noisy_one_with_its_results(tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "study.db"

    def simulate(p):
        return {"cost": 4 * (p["a"] - 0.3) ** 2 + rng.normal(0, 0.1)}

    lucky = cea.minimize(
        cea.Problem(simulate, {"a": (0, 1)}, minimize="cost"), budget=30, seed=1, study=path
    )
    noisy = cea.Problem(simulate, {"a": (0, 1)}, minimize="cost", noisy=True)
    (study := cea.Study(path)).revise(noisy)
    assert lucky.f < -0.1 < study.result.f
    assert (study.result.n_evals, study.result.estimate.confirmed) == (30, False)
    result = cea.minimize(noisy, budget=60, study=path, same_simulator=True)
    assert result.estimate.confirmed
    assert result.params["a"] == pytest.approx(0.3, abs=0.12)


def total_waits(rate, length, agents, rng):
    """By Kiefer and Wolfowitz's recursion, the waits and the calls of each of 1,500 days."""
    free, now = np.zeros((1500, agents)), np.zeros(1500)
    waited, calls = np.zeros(1500), np.zeros(1500)
    while (is_open := (now := now + rng.exponential(60 / rate, 1500)) < 480).any():
        free.sort(axis=1)
        start = np.maximum(free[:, 0], now)
        free[:, 0] = start + rng.exponential(length, 1500)
        waited, calls = waited + (start - now) * is_open, calls + is_open
    return waited, calls


def test_the_call_centre_gets_staff_that_truly_suffice(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    import call_centre as model
    from staffing import problem

    result, rng = cea.minimize(problem, budget=150, seed=1), np.random.default_rng(1)
    ranges = {"sales": range(3, 6), "support": range(6, 9), "billing": range(1, 4)}
    days = {
        (name, count): total_waits(model.CALLS_PER_HOUR[name], model.MEAN_CALL[name], count, rng)
        for name, counts in ranges.items()
        for count in counts
    }
    wages = {}
    for counts in itertools.product(*ranges.values()):
        waited, calls = np.sum([days[key] for key in zip(ranges, counts, strict=True)], axis=0)
        if np.mean(waited / calls) <= 2:
            wages[counts] = np.dot(counts, [*model.WAGE.values()])
    assert result.feasible
    assert result.f == wages[tuple(result.params.values())] <= min(wages.values()) + 200
