"""Announced and pinned readings, through the commands."""

import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cea_interop.simulators.check import check
from cea_interop.simulators.spec.problem_spec import read_spec
from printed_outputs import read_by_patterns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PRINTED = Path(__file__).parents[1] / "simulators" / "printed"
# Below t = 2 it does not converge, and prints no stress. The best design is t = 4.
BAR = """echo "Material: yield stress = 235 MPa"
awk -v t=$1 'BEGIN { print "mass =", 10 * t
    if (t < 2) print "no convergence"; else printf "stress = %.10g MPa\\n", 1000 / t }'
"""
LOAD_CASES = """awk -v t=$1 'BEGIN { print "mass =", 10 * t
    print "stress =", 500 / t; print "stress =", 1000 / t; print "stress =", 100 / t }'
"""


def state(script, limit="stress <= 250", starts=(5,), budget=12, more=""):
    Path("sim.sh").write_text(script)
    start = ", ".join(f"{{t = {t}}}" for t in starts)
    Path("s.toml").write_text(
        f'minimize = "mass"\nconstraints = ["{limit}"]\nbudget = {budget}\nseed = 1\n'
        f"start = [{start}]\nvariables.t = [0.5, 10]\n"
        f'simulator.command = ["sh", "sim.sh", "{{{{t}}}}"]\n{more}'
    )


def rows(cli):
    return list(csv.DictReader(io.StringIO(cli("export", "s.db"))))


def status(cli):
    return json.loads(cli("status", "s.db", "--json"))


def checked(case, objective, code=0):
    shutil.copy(PRINTED / f"{case}.txt", "out.txt")
    Path("s.toml").write_text(
        f'minimize = "{objective}"\nvariables.x = [1, 2]\n'
        'simulator = {command = ["cat", "out.txt"], files = ["out.txt"]}'
    )
    shown = []
    assert check(read_spec(Path("s.toml")), shown.append) == (code == 0)
    return "\n".join(shown)


@pytest.mark.parametrize(
    ("case", "name", "candidates", "code"),
    [
        ("blocks-load-cases", "stress", [231.5, 288.1, 104.2], 0),
        ("blocks-modes", "CYCLES", [37.1806, 233.0075], 0),
        ("blocks-surfaces", "CD", [0.0213, 0.0087], 0),
        ("column-peak", "temp", [20, 71.3, 96.8, 64.2, 35.9], 0),
        ("hints-first-mode", "EIGENVALUE", [355.31, 2526.6, 8882.6], 0),
        ("twice-on-a-line-budget", "WEL", [91000.5, 249.1], 0),
        ("hints-other-block", "Flooding Loss", [0.512, 5.12, 0.007, 31.48], 2),
        ("rows-links", "Flow", [276.9, 0.18, 412.57, 0.15], 2),
        ("complex-plus-j", "Zin", [], 2),
    ],
)
def test_check_shows_every_candidate_of_a_choice(cli, case, name, candidates, code):
    shown = checked(case, f"'{name}'", code)
    assert ("no clear value" if code else "WARNING") in shown
    assert read_by_patterns(shown, Path("out.txt").read_text(), name) == candidates


@pytest.mark.parametrize(
    ("case", "objective", "value"),
    [
        ("blocks-load-cases", "max('max stress')", 288.1),
        ("blocks-modes", "first(CYCLES)", 37.1806),
        ("blocks-surfaces", "sum(CD)", 0.03),
        ("column-peak", "max(temp)", 96.8),
        ("header-percent-sign", "Temperature", 341.52),
        ("header-wide-names", "Potential", -487215),
        ("hints-first-mode", "nth(EIGENVALUE, 2)", 2526.6),
        ("hints-short-rows", "last('Site:Power [J](RunPeriod)')", 4.1e10),
    ],
)
def test_a_spelling_that_settles_a_reading_silences_it(cli, case, objective, value):
    shown = checked(case, objective)
    assert "WARNING" not in shown
    assert f"minimize {objective}  {value:.8g}\n" in shown


def test_a_value_counts_however_much_follows_it(cli):
    state("echo mass = 12.5; echo stress = 1; yes ' increment 1 converged' | head -n 500000")
    assert "mass = 12.5" in cli("check", "s.toml")


def test_a_printed_name_that_looks_like_a_function_still_names_an_output(cli):
    state("echo mass = 1; echo 'max(stress) = 260'; echo stress = 3", "max(stress) <= 250")
    assert "260, FAILS by 10" in cli("check", "s.toml")


def test_a_choice_is_announced_until_a_revision_settles_it(cli):
    state(LOAD_CASES, budget=6)
    with pytest.warns(UserWarning, match=r"3 values in stdout.txt \(100, 200, 20\)") as warned:
        cli("run", "s.toml")
    assert len(warned) == 1
    assert "max(stress)" in status(cli)["notices"][0]
    cli("report", "s.db", "-o", "page.html")
    assert "(100, 200, 20), and the last is taken" in Path("page.html").read_text("utf-8")
    state(LOAD_CASES, "max(stress) <= 250", budget=6)
    cli("revise", "s.db", "--spec", "s.toml")
    assert status(cli)["notices"] == []
    for row in rows(cli):
        assert (row["status"] == "feasible") == (float(row["t"]) >= 4)


def test_a_bare_name_is_exported_as_one_number_that_is_known_again(cli):
    state(LOAD_CASES, budget=2)
    cli("run", "s.toml")
    assert float(rows(cli)[0]["stress"]) == 20
    Path("again.csv").write_text(cli("export", "s.db"))
    cli("tell", "s.db", "again.csv")
    cli("import", "s.db", "again.csv")
    assert len(rows(cli)) == 2


def test_more_iterations_to_the_same_value_leave_the_results_standing(cli):
    state(LOAD_CASES, budget=1)
    cli("run", "s.toml")
    state("echo stress = 0\n" + LOAD_CASES, budget=1)
    cli("run", "s.toml")
    assert [row["status"] for row in rows(cli)] == ["feasible"]


def test_a_revision_to_a_series_warns_of_results_with_one_value(cli):
    state(BAR, budget=1)
    cli("run", "s.toml")
    state(BAR, "max(stress) <= 250", budget=1)
    with pytest.warns(UserWarning, match="one value of stress, which stands for the whole series"):
        cli("revise", "s.db", "--spec", "s.toml")


def test_a_pattern_ends_the_announcement(cli):
    state(LOAD_CASES, budget=2)
    cli("run", "s.toml")
    state(LOAD_CASES, budget=3, more="simulator.patterns.stress = 'stress = (\\S+)'")
    cli("run", "s.toml")
    assert not any("3 values" in notice for notice in status(cli)["notices"])


@pytest.mark.parametrize("workers", [1, 4])
def test_a_run_that_lacks_the_pinned_reading_fails_also_after_resuming(cli, workers):
    state(BAR, starts=[5, 1], budget=1)
    cli("run", "s.toml")
    state(BAR, starts=[5, 1], budget=20)
    cli("run", "s.toml", "--workers", workers)
    failed = [row for row in rows(cli) if float(row["t"]) < 2]
    assert failed and all("yield stress = 235" in row["note"] for row in failed)
    assert status(cli)["f"] == pytest.approx(40, rel=0.01)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_better_reading_stops_the_study_and_loses_nothing(cli, workers):
    slow_if_converged = BAR + "case $1 in 1*) ;; *) sleep 0.3;; esac"
    state(slow_if_converged, starts=[1, 1.5, 5], budget=3)
    message = cli("run", "s.toml", "--workers", workers, code=2)
    assert "prints 'stress' (stress = 200 MPa)" in message and "from 'yield stress'" in message
    assert [row["status"] for row in rows(cli)] == ["failed", "failed", "feasible"]
    assert status(cli)["f"] == 50
    cli("run", "s.toml")
    assert status(cli)["notices"] == []
    state(slow_if_converged, "'yield stress' <= 250", starts=[1, 1.5, 5], budget=3)
    cli("revise", "s.db", "--spec", "s.toml")
    assert status(cli)["f"] == 10


def test_a_rival_of_a_longer_name_that_is_pinned_stops_the_study(cli):
    state(BAR.replace('"stress =', '"max stress ='), starts=[1, 5], budget=2)
    message = cli("run", "s.toml", code=2)
    assert "'yield stress'" in message and "'max stress'" in message
    assert rows(cli)[1]["status"] == "pending"


def test_a_study_without_pins_gets_them_and_keeps_its_earlier_results(cli):
    state(BAR, starts=[5, 1, 6], budget=1)
    cli("run", "s.toml")
    with closing(sqlite3.connect("s.db")) as connection, connection:
        connection.execute("DELETE FROM facts WHERE key LIKE 'pin/%'")
    state(BAR, starts=[5, 1, 6], budget=3)
    assert "yield stress" in cli("run", "s.toml", code=2)
    assert [row["status"] for row in rows(cli)] == ["feasible", "failed", "feasible"]


def test_results_that_were_misread_before_there_were_pins_are_named(cli):
    state(BAR, starts=[1, 5, 1.5], budget=1)
    cli("run", "s.toml")
    with closing(sqlite3.connect("s.db")) as connection, connection:
        connection.execute("DELETE FROM facts WHERE key LIKE 'pin/%' OR key LIKE 'notice/%'")
    state(BAR, starts=[1, 5, 1.5], budget=3)
    cli("run", "s.toml")
    assert "(ids [0]) have stress = 235, the value of 'yield stress'" in status(cli)["notices"][0]


@pytest.mark.parametrize(
    "lines",
    [
        "echo iteration 1: stress = 9; [ $1 = 5.0 ] && echo Result: stress = 200; true",
        "[ $1 = 5.0 ] && echo stress = 200 MPa || echo stress = 2 GPa",
    ],
)
def test_a_run_that_stops_short_or_changes_the_unit_fails(cli, lines):
    state(f"echo mass = $1; {lines}", starts=[5, 1], budget=2)
    cli("run", "s.toml")
    assert [row["status"] for row in rows(cli)] == ["feasible", "failed"]


def test_an_edited_simulator_gets_new_pins(cli):
    state(BAR, starts=[5, 6], budget=1)
    cli("run", "s.toml")
    state(BAR.replace('"stress =', '"peak stress =').partition("\n")[2], starts=[5, 6], budget=2)
    cli("run", "s.toml")
    assert [row["status"] for row in rows(cli)] == ["feasible", "feasible"]
    assert "read from 'peak stress'" in status(cli)["notices"][0]


def test_a_limit_on_a_json_list_holds_for_each_entry(cli):
    script = 'echo "{\\"mass\\": $1, \\"stress\\": [100, ${1%.*}00, 50]}"'
    state(script, starts=[2, 3], budget=2)
    cli("run", "s.toml")
    assert [row["status"] for row in rows(cli)] == ["feasible", "infeasible"]


def test_an_overflow_in_a_series_fails_the_run_and_is_named(cli):
    script = "echo mass = $1; [ $1 = 5.0 ] || echo 'stress = ****'; echo stress = 2"
    state(script, "max(stress) <= 250", starts=[5, 1], budget=2)
    cli("run", "s.toml")
    assert "entry 1 of stress: it has no value\n  stdout.txt, line 2" in rows(cli)[1]["note"]


def test_an_objective_whose_last_value_has_overflowed_fails_the_run(cli):
    script = "echo stress = 1; echo mass = 9; [ $1 = 5.0 ] && echo mass = 1 || echo mass = NaN"
    state(script, starts=[5, 1], budget=2)
    cli("run", "s.toml")
    assert rows(cli)[1]["note"].startswith("mass is nan")


def test_a_name_in_the_output_is_never_said_to_have_no_value(cli):
    state(
        "[ $1 = 5.0 ] && echo stress = 1 || echo 'stress < 7'; echo mass = 1",
        starts=[5, 1],
        budget=2,
    )
    cli("run", "s.toml")
    note = rows(cli)[1]["note"]
    assert "has no value" not in note and "line 1: stress < 7\n    for 7: patterns" in note


@pytest.mark.parametrize(
    ("limit", "script", "message"),
    [
        ("strses <= 250", LOAD_CASES, "strses is not printed, but stress is"),
        ("stress <= 250", """echo '{"mass": [1, 2], "stress": 1}'""", "write sum(mass)"),
    ],
)
def test_a_slip_in_the_spec_stops_the_first_run(cli, limit, script, message):
    state(script, limit)
    assert message in cli("run", "s.toml", code=2)
    assert {row["status"] for row in rows(cli)} == {"pending"}


def test_a_mistyped_formula_stops_the_first_run(cli):
    state(LOAD_CASES)
    Path("s.toml").write_text(Path("s.toml").read_text().replace('"mass"', '"mass * * 2"'))
    assert "is no formula either: expected a number" in cli("run", "s.toml", code=2)


def test_a_first_run_that_only_fails_to_converge_does_not_stop_the_study(cli):
    script = "echo mass = $1; echo stress_1 = 3; [ $1 = 5.0 ] && echo stress_2 = 1; true"
    state(script, "stress_2 <= 250", starts=[1, 5], budget=2)
    cli("run", "s.toml")
    assert [row["status"] for row in rows(cli)] == ["failed", "feasible"]
