"""Formulas in templates, arguments and the environment, through real runs."""

import csv
import io
import json
from pathlib import Path

import pytest


def run(cli, variables, script, deck="", more=""):
    Path("deck").write_text(deck)
    Path("s.toml").write_text(
        f'minimize = "y"\nalgorithm = "de"\nseed = 1\nbudget = 8\n{more}\nvariables.{variables}\n'
        f'[simulator]\ncommand = {json.dumps(["sh", "-c", script])}\ntemplates = ["deck"]\n'
        'env.NEXT = "{{id + 1}}"'
    )
    cli("run", "s.toml")
    return list(csv.DictReader(io.StringIO(cli("export", "s.db"))))


def test_what_a_formula_writes_follows_from_what_is_recorded(cli):
    script = 'echo "y = $(cut -c 9-16 deck)"; echo "twice = {{2*w}}"; echo "next = $NEXT"'
    deck, kept = "{{w/2:8.3f}}{{-w/2:8.3f}}999\n", 'outputs = ["twice", "next"]'
    rows = run(cli, "w = [10, 30]", script, deck, kept)
    assert len(rows) == 8
    for row in rows:
        w, y, twice, following = (float(row[name]) for name in ("w", "y", "twice", "next"))
        assert (y, twice, following) == (-w / 2, 2 * w, int(row["id"]) + 1)


@pytest.mark.parametrize(
    ("script", "deck"), [("cat deck", "y = {{sqrt(w)}}"), ("echo y = {{sqrt(w)}}", "")]
)
def test_a_run_fails_where_a_formula_has_no_value(cli, script, deck):
    rows = run(cli, "w = [-1, 3]", script, deck, "start = [{w = 1.0}, {w = -0.5}]")
    assert [row["status"] == "failed" for row in rows] == [float(row["w"]) < 0 for row in rows]
    assert rows[1]["note"].startswith("{{sqrt(w)}} has no finite value at w = -0.5")


def test_an_array_reaches_the_simulator_entry_by_entry(cli):
    script = "awk '{ print \"y =\", $1 + 10 * $2 + 100 * $3 - {{sum(w)}} }' deck"
    rows = run(cli, "w = {integer = [0, 9], shape = 3}", script, "{{w}}\n")
    assert [float(row["y"]) for row in rows] == [
        9 * int(row["w[1]"]) + 99 * int(row["w[2]"]) for row in rows
    ]
