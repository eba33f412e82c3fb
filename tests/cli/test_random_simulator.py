"""A spec whose simulator is random."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import cea_interop as cea

SPEC = """
minimize = "cost"
seeded = true
budget = 14
seed = 1
[variables]
a = [0, 1]
"""
# Its noise is the last three digits of the seed.
PROGRAM = """[simulator]
command = ["awk", "BEGIN { print \\"cost =\\", 9 * {{a}} + {{seed}} % 1000 / 1000 }"]
"""
needs_awk = pytest.mark.skipif(sys.platform == "win32", reason="it runs awk")


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@needs_awk
def test_each_run_gets_its_seed_and_the_result_is_the_mean_of_the_fresh_ones(cli):
    Path("s.toml").write_text(SPEC + PROGRAM)
    assert "one random run" in cli("check", "s.toml")
    status = json.loads(cli("run", "s.toml", "--workers", 2, "--json"))
    rows = table(cli("export", "s.db", "-o", "s.csv") or Path("s.csv").read_text())
    for row in rows:
        expected = 9 * float(row["a"]) + int(row["seed"]) % 1000 / 1000
        assert float(row["cost"]) == pytest.approx(expected, abs=1e-4)
    fresh = [float(row["cost"]) for row in rows if row["status"] == "confirming"]
    assert len(fresh) == status["estimate"]["n_runs"] >= 3
    assert status["f"] == pytest.approx(np.mean(fresh))
    assert len([*Path("s-runs").glob("0*")]) == 1

    cli("init", "copy.db", "--spec", "s.toml")
    assert "Imported 14 results" in cli("import", "copy.db", "s.csv")
    assert "Imported 0 results" in cli("import", "copy.db", "s.db")
    assert [*map(str, cea.Study("copy.db").history["seed"])] == [row["seed"] for row in rows]
    assert not cli.messages


def test_ask_prints_seeds_and_tell_refuses_another(cli):
    Path("s.toml").write_text(SPEC)
    cli("init", "s.db", "--spec", "s.toml")
    (row,) = table(cli("ask", "s.db", "-n", 1))
    assert [int(row["seed"])] == cea.Study("s.db").pending.seeds.tolist()
    Path("r.csv").write_text("id,seed,cost\n0,5,1\n")
    assert f"the seed is 5, but id 0 was handed out with {row['seed']}" in cli(
        "tell", "s.db", "r.csv", code=2
    )
    Path("r.csv").write_text(f"id,seed,cost\n0,{row['seed']},1\n")
    assert "Recorded 1 result" in cli("tell", "s.db", "r.csv")


@needs_awk
def test_a_variable_that_is_called_seed_keeps_its_placeholder(cli):
    spec = (
        SPEC
        + "seed = {integer = [7, 7]}\n"
        + PROGRAM.replace("9 * {{a}}", "{{seed_}} % 10 + 0 * {{a}}")
    )
    Path("s.toml").write_text(spec)
    assert "cost = 7.007" in cli("check", "s.toml")  # the seed of `check` ends in 7 too


@needs_awk
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeded", "noisy", "{{seed}} needs seeded = true"),
        ("{{seed}}", "{{seed:6d}}", "can be 2147483647"),
        ('"cost"', '["cost", "a"]', "seeded cannot be combined with several objectives"),
    ],
)
def test_a_spec_that_cannot_pass_its_seed_is_refused(cli, old, new, message):
    Path("s.toml").write_text((SPEC + PROGRAM).replace(old, new, 1))
    assert message in cli("check", "s.toml", code=2)


@needs_awk
def test_a_seed_that_never_reaches_the_simulator_is_named(cli):
    Path("s.toml").write_text(SPEC + PROGRAM.replace("{{seed}}", "1"))
    with pytest.warns(UserWarning, match="no template or argument has {{seed}}"):
        assert "always use one seed?" in repr(cea.run_spec("s.toml"))
