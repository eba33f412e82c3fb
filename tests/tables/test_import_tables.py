import math

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.space.space import Space
from cea_interop.tables.categories import index_of
from cea_interop.tables.import_tables import read_earlier_results

SPACE = Space(
    {
        "alloy": cea.Categorical(["Stähl", "#10", "=ti"]),
        "width": cea.Real(0.1, 2, log=True),
        "teeth": cea.Integer(12, 60),
        "span": 1200,
    }
)
GOALS = NamedGoals(SPACE.names, "mass", [Constraint.parse("stress <= 2")], {"width": "µm"})
PLAIN = "alloy,width,teeth,mass,stress\nStähl,0.5,20,1.5,3\n#10,7,12.5,2,failed\n'=ti,1,13,4,5\n"
X = [[0, 0.5, 20, 1200], [1, 7, 12.5, 1200], [2, 1, 13, 1200]]
OUTPUTS = [[1.5, 3], [2, math.nan], [4, 5]]


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    x, outputs, _ = read_earlier_results(content, "old.csv", SPACE, GOALS, **options)
    return x, outputs.numbers


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8", "utf-16", "cp1252", "cp850", "mac_roman")),
        PLAIN.replace(",", ";").replace(".", ",").replace("Stähl", "STÄHL"),
        PLAIN.replace("stress\n", "stress\n-,um,,kg,MPa\nfirst series,,,,\n"),
        PLAIN.replace("width", "Width [µm]").encode("cp850"),
        "id,alloy,width,teeth,span,mass,stress,status,note\n"
        "-1,Stähl,0.5,20,1200,1.5,3,infeasible,\n0,#10,7,12.5,,2,NaN,failed,exit code 1\n"
        "1,#10,1,14,1200,,,pending,\n2,'=ti,1,13,1200,4,5,infeasible,\n",
        '[{"alloy": "Stähl", "width": 0.5, "teeth": 20, "mass": 1.5, "stress": 3},'
        '{"alloy": "#10", "width": 7, "teeth": 12.5, "mass": 2, "stress": null},'
        '{"stress": 5, "alloy": "=ti", "width": 1, "teeth": 13, "mass": 4, "span": 1200}]',
    ],
)
def test_earlier_results_as_people_keep_them(content):
    np.testing.assert_equal(read(content), (X, OUTPUTS))


def test_a_fixed_variable_keeps_the_value_that_it_had():
    x, _ = read("span,alloy,width,teeth,mass,stress\n900,#10,1,13,4,5\n")
    assert x.tolist() == [[1, 1, 13, 900]]


def test_a_table_without_rows():
    assert [array.shape for array in read(PLAIN.split("\n")[0])] == [(0, 4), (0, 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("teeth", "cogs"), "line 1: there is no column 'teeth'"),
        (PLAIN.replace("width", "width (mm)"), "width is given in mm, but the spec has µm"),
        (PLAIN.replace("stress\n", "stress\n,mm,,,\n"), "line 2: width is given in mm"),
        (PLAIN + "wood,1,13,4,5\n", "line 5, column alloy: 'wood' is none of 'Stähl'"),
        (PLAIN + "#10,1,,4,5\n", "line 5, column teeth: the variable needs a finite number"),
        (PLAIN + "#10,0,13,4,5\n", "line 5, column width: .* above 0"),
        (PLAIN + "#10,1,13,4 kg,5\n", "line 5, column mass: '4 kg' is not a number"),
    ],
)
def test_errors_name_the_line_the_column_and_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("cell", "option"),
    [
        *(("7", "007"), (7.0, "007"), ("1,00E+03", "1E3"), ("0,5", 0.5), (0.05, "5%")),
        *(("WAHR", True), ("FALSE", False), ("Cast  Iron", "cast_iron"), ("'+x", "+x")),
        *(("04-Mar", "3/4"), ("03. Apr", "3/4"), ("2026-03-04", "3/4"), ("3/4/2026", "3/4")),
        ("2-Sep", "SEPT2"),
    ],
)
def test_categories_that_a_spreadsheet_has_changed(cell, option):
    options = ["007", "1E3", 0.5, "5%", True, False, "cast_iron", "+x", "x", "3/4", "SEPT2", "3/8"]
    assert options[index_of(cell, options)] == option


@pytest.mark.parametrize(("cell", "options"), [(1.1, ["1.1", "1.10"]), ("2-Jan", ["1-2", "2-1"])])
def test_categories_that_have_become_alike_are_refused(cell, options):
    with pytest.raises(ValueError, match="could be"):
        index_of(cell, options)


def test_a_failed_row_is_imported_as_a_failure_at_its_point():
    x, outputs = read("alloy,width,teeth,mass,stress,status\n#10,1,13,0,0,failed\n")
    np.testing.assert_equal((x, outputs), ([[1, 1, 13, 1200]], [[math.nan, math.nan]]))
