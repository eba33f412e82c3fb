"""Series and rounded results through `tell`, `import` and `export`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from cea_interop.goals.outputs import Outputs
from cea_interop.running.studies.shared_ledger import SharedLedger

SERIES = 'constraints = ["max(stress) <= 250"]\nunits.stress = "MPa"'


def start(cli, goals=SERIES, study="s.db"):
    Path("s.toml").write_text(
        f'minimize = "mass"\n{goals}\nalgorithm = "de"\nseed = 1\nbudget = 3\n'
        "variables.w = [0, 2e6]"
    )
    cli("init", study, "--spec", "s.toml")


def send(cli, command, text, *options, study="s.db", code=0):
    Path("t.txt").write_text(text)
    return cli(command, study, "t.txt", *options, code=code)


def exported(cli, study="s.db"):
    rows = map(json.loads, cli("export", study, "--format", "jsonl").splitlines())
    told = ({**row, "id": None} for row in rows if row["status"] != "pending")
    return sorted(told, key=lambda row: row["w"])


@pytest.mark.parametrize("command", ["tell", "import"])
@pytest.mark.parametrize(
    "table",
    [
        'KEY,mass,stress\n0,1.5,"[231, 288.5, 104]"\n',
        "KEY;mass;stress\n0;1,5;[231,288.5,104]\n",
        "KEY\tmass\tstress (MPa)\n0\t1.5\t[ 231.   288.5  104. ]\n",
        '{"KEY": 0, "mass": [1.5], "stress": [231, 2.885e2, "104.0"]}',
    ],
)
def test_a_list_is_a_series(cli, command, table):
    start(cli)
    cli("ask", "s.db")
    send(cli, command, table.replace("KEY", "id" if command == "tell" else "w"))
    (row,) = exported(cli)
    assert (row["mass"], row["stress"], row["max(stress)"]) == (1.5, [231, 288.5, 104], 288.5)
    assert row["status"] == "infeasible"


@pytest.mark.parametrize(
    ("cell", "status"),
    [("[251, 1]", "infeasible"), ("[1, 2]", "feasible"), ("[1, null]", "failed"), ("[]", "failed")],
)
def test_a_limit_on_a_list_holds_for_each_entry(cli, cell, status):
    start(cli, 'constraints = ["stress <= 250"]')
    send(cli, "import", f"w;mass;stress\n1;1;{cell}\n")
    assert exported(cli)[0]["status"] == status


@pytest.mark.parametrize("heading", ["max(stress)", "Max(Stress) [MPa]", "max(stress) (N/mm2)"])
def test_a_column_named_as_the_formula_stands_in(cli, heading):
    start(cli)
    send(cli, "import", f"w,mass,{heading}\n1,1,288\n2,1,240\n")
    assert [row["status"] for row in exported(cli)] == ["infeasible", "feasible"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,mass,stress\n0,1,[1, 2]\n", "A list needs quotes"),
        ("id;mass;stress\n0;1;[1,5, 2,5]\n", "may have decimal commas"),
        *(
            (f"id|mass|stress\n0|1|{cell}\n", "line 2, column stress: .* is not a list of numbers")
            for cell in ("[1,5; 2,5]", "[1,5 2,5]", "[1. 2. ... 9.]", "[1, 2", "[[1, 2], [3]]")
        ),
        ('{"id": 0, "mass": 1, "stress": ["1,5", true]}', "is not a list of numbers"),
        ("id;mass;stress\n0;[1, 2];3\n", "nothing was recorded: .* must be one number"),
        ("id;mass;stress\n;;[1, 2]\n", "the id must be a whole number"),
        ("id,mass,max(stress) [kPa]\n0,1,2\n", "is given in kPa, but the spec has MPa"),
    ],
)
def test_a_list_that_is_unclear_is_refused(cli, table, message):
    start(cli)
    cli("ask", "s.db")
    assert re.search(message, send(cli, "tell", table, code=2))
    assert exported(cli) == []


@pytest.mark.parametrize("options", [(), ("--decimal", "comma"), ("--format", "jsonl")])
def test_import_reads_what_export_writes(cli, options):
    long = [at / 7 for at in range(9000)]  # more than the csv module's own limit for a cell
    cells = [[1 / 3, 288], [[1, 2.5], [3, 4]], 7, None, long]
    start(cli)
    rows = ({"w": at, "mass": 0.1, "stress": cell} for at, cell in enumerate(cells))
    send(cli, "import", "\n".join(map(json.dumps, rows)))
    table = cli("export", "s.db", *options)
    start(cli, study="new.db")
    send(cli, "import", table, study="new.db")
    assert [row["stress"] for row in exported(cli, "new.db")] == cells
    assert exported(cli, "new.db") == exported(cli)
    assert "Imported 0" in send(cli, "import", table)


def test_a_printed_series_keeps_the_meaning_of_its_bare_name(cli):
    goals = 'constraints = ["residual <= 0.5", "first(residual) <= 9"]'
    start(cli, goals)
    study = SharedLedger(Path("s.db"))
    printed = Outputs.of(("mass", "residual"), np.array([[1, 0.1]]), [{"residual": np.r_[8, 0.1]}])
    study.add(np.array([[1.0]]), printed)
    start(cli, goals, "new.db")
    send(cli, "import", cli("export", "s.db"), study="new.db")
    (row,) = exported(cli, "new.db")
    assert (row["residual"], row["residual at end"], row["status"]) == ([8, 0.1], 0.1, "feasible")


FULL = 'w,mass,stress\n1.0694249556726465,0.000012345678901234567,"[250.00000123456789, 1]"\n'


def rounded(digits):
    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.{digits}g}", FULL)


@pytest.mark.parametrize("digits", [15, 9, 6])
@pytest.mark.parametrize("order", [1, -1])
def test_a_result_that_was_rounded_is_not_imported_again(cli, digits, order):
    start(cli)
    first, second = [FULL, rounded(digits)][::order]
    send(cli, "import", first)
    assert "Imported 0 results" in send(cli, "import", second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("1.0694249556726465,1,2", "1.0694249556736465,1,2"),
        ("1.0694249556726465,1,2", "1.06942497,1,2"),
        ("1.04,1,2", "1,1,2"),
        ("1.069,12.34567,2", "1.07,12.3457,2"),
        ("1,12.5,2", "1,12.50001,2"),
        ("1.0694249556726465,100,2", "1.06942496,101,2"),
        ("1000000,1,2", "1000001,1,2"),
        ("1.0694249556726465,1,2", "1.06942495567265,1,2.1"),
        ("1.0694249556726465,1,2", "1.06942495567265,NaN,2"),
    ],
)
def test_a_result_that_is_merely_close_is_new(cli, first, second):
    start(cli)
    send(cli, "import", f"w,mass,stress\n{first}\n")
    assert "Imported 1 result " in send(cli, "import", f"w,mass,stress\n{second}\n")


def test_a_short_number_is_a_rounding_beside_longer_ones(cli):
    start(cli)
    send(cli, "import", FULL)
    with_series = FULL.replace("1.0694249556726465,0.000012345678901234567", "1.06942496,1.235E-05")
    assert "Imported 0" in send(cli, "import", with_series)


@pytest.mark.parametrize(("peak", "count"), [(250.000001, 0), (251.000001, 1)])
def test_a_formula_is_compared_with_the_series_that_it_stands_in_for(cli, peak, count):
    start(cli)
    send(cli, "import", FULL)
    table = f"w,mass,max(stress)\n1.06942496,1.23456789e-5,{peak}\n"
    assert f"Imported {count}" in send(cli, "import", table)


def test_a_rounded_failure_is_not_imported_again(cli):
    start(cli)
    send(cli, "import", "w,mass,stress\n1.0694249556726465,,\n")
    assert "Imported 0" in send(cli, "import", "w,mass,stress,status\n1.069424956,0,0,failed\n")


def test_stale_rows_are_left_out(cli):
    start(cli)
    with pytest.warns(UserWarning, match="1 stale row is left out"):
        send(cli, "import", "w,mass,stress,status\n1,1,1,stale\n2,2,2,feasible\n")
    assert [row["w"] for row in exported(cli)] == [2]


def test_array_variables_go_through_ask_tell_export_and_import(cli):
    Path("s.toml").write_text(
        'minimize = "mass"\nbudget = 2\nalgorithm = "de"\n'
        "variables.w = {real = [0, 1], shape = [2, 2]}"
    )
    for study in ("s.db", "new.db"):
        cli("init", study, "--spec", "s.toml")
    header, *rows = cli("ask", "s.db").splitlines()
    send(cli, "tell", "\n".join([header + ",mass", *(row + ",5" for row in rows)]))
    send(cli, "import", cli("export", "s.db"), study="new.db")
    exports = (cli("export", study).splitlines() for study in ("s.db", "new.db"))
    old, new = ({line.partition(",")[2] for line in lines} for lines in exports)
    assert old == new and len(new) == 3
