import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.tables.numbers import NumberReader
from cea_interop.tables.result_tables import ResultTable

GOALS = NamedGoals(["width"], "mass", [Constraint.parse("Größe <= 2")], {"mass": "kg"})
PLAIN = "id,mass,Größe\n0,1.5,1000\n1,-0.25,2\n"


def read(content, goals=GOALS, **options):
    content = content.encode() if isinstance(content, str) else content
    table = ResultTable(content, "r.csv", goals, **options)
    return np.column_stack((table.ids, table.outputs.numbers)).tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.encode(name) for name in ("cp1252", "cp850", "mac_roman")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n,,\n")),
        *(PLAIN.replace(",", gap) for gap in ("\t", " , ", "   ", "|")),
        "sep=;\nID;Mass;GRÖSSE\n0;1,5;1.000,0\n1;−0,25;2",
        'Results: id mass Größe\n\nnote,Größe,mass,id,\n#1,1000,1.5,0,\n"a,\nb",2,-.25,1,\n',
        "# id mass Größe\n 0.0e+00 1.5D+00 1.0d3\n# restart\n 1.0e+00 -2.5Q-01 0.2+001\n",
        "id,mass [kg],Größe (m)\n,kg,m\n0,1.5,1000\nGröße,id,mass\n2,1,-0.25\n",
        '{"id": 0, "mass": 1.5, "Größe": 1e3}\n\n{"ID": "1", "mass": [-0.25], "Größe": 2, "x": {}}',
        '[{"id": 0, "mass": 1.5, "Größe": 1000},\n {"id": 1, "mass": -0.25, "Größe": 2}]',
    ],
)
def test_files_as_people_save_them(content):
    assert read(content) == [[0, 1.5, 1000], [1, -0.25, 2]]


@pytest.mark.parametrize("cell", ["", "NaN", "-nan(ind)", "NA", "#N/A", "#DIV/0!", "failed"])
def test_marks_of_a_failed_run(cell):
    assert math.isnan(read(f"id,mass,Größe\n0,{cell},1\n")[0][1])


def test_empty_rows_can_stay_pending():
    assert read("id,mass,Größe\n0,,\n1,2,3\n", skip_empty=True) == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("0,1,2\n", "no header with the columns id, mass, Größe"),
        ("id,mas,Größe\n0,1,2\n", "line 1: there is no column 'mass'"),
        ("id,mass,MASS,Größe\n0,1,2,3\n", "columns 2 and 3 are both 'mass'"),
        ("id,mass (g),Größe\n0,1,2\n", "mass is given in g, but the spec has kg"),
        ("id,mass,Größe\n,g,m\n0,1,2\n", "line 2: mass is given in g, but the spec has kg"),
        ("id,mass(f),Größe\n0,1,2\n", "there is no column 'mass'"),
        ('[{"id": 0, "mass": 1, "Größe": 1} {"id": 1}]', "line 1: this is not JSON"),
        (PLAIN + "2,1,5,3\n", "line 4: the row has 4 cells"),
        (PLAIN + "2,1.", "line 4: the row has 2 cells"),
        (PLAIN + '2,"1,3\n3,1,1\n', "line 4: a quote opens"),
        (PLAIN + "2,12 kg,3\n", "line 4, column mass: '12 kg' is not a number"),
        (PLAIN + "2,*****,3\n", "line 4, column mass"),
        (PLAIN + "2,10²,3\n", "line 4, column mass"),
        (PLAIN + '2,"1,234",3\n', "line 4, column mass: '1,234' is ambiguous"),
        ("id;mass;Größe\n0;1,5;1.234\n", "'1.234' is ambiguous"),
        (PLAIN + "2.5,1,3\n", "line 4: the id must be a whole number"),
        (PLAIN + ",1,3\n", "line 4: the id must be a whole number"),
        ('{"id": 0, "mass": 1, "Größe": 1}\n{"id": 1, "mass": 1}', "line 2: there is no column"),
        ('{"id": 0, "mass": 1, "mass": 2, "Größe": 1}', "both 'mass'"),
        ('{"id": 0, "mass": true, "Größe": 1}', "not a number"),
        ('{"id": 0, "mass": 1, "Größe": 1}\n{"id": 1,', "line 2: this is not JSON"),
        (b"PK\x03\x04\x00", "workbook"),
    ],
)
def test_wrong_and_ambiguous_files_name_the_row_and_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_decimal_mark_comes_from_the_user_the_column_or_the_file():
    assert read("id;mass;Größe\n0;1.234;1\n", decimal=",") == [[0, 1234, 1]]
    assert read("id;mass;Größe\n0;1.234;1\n", decimal=".") == [[0, 1.234, 1]]
    assert read("id;mass;Größe\n0;1,234;1\n") == [[0, 1.234, 1]]
    assert read("id\tmass\tGröße\n0\t1,234\t0,5\n") == [[0, 1.234, 0.5]]
    assert read("id;mass;Größe\n0;1.234;0,5\n1;0.5;1\n")[0] == [0, 1.234, 0.5]
    assert read("id;mass;Größe\n0;1.234;2.000,5\n") == [[0, 1234, 2000.5]]


def test_names_that_differ_by_case_alone_stay_apart():
    goals = NamedGoals(["ID"], "r", [Constraint.parse("R <= 1")], {})
    assert read("ID,R,r,id\n9,1,2,0\n", goals) == [[0, 2, 1]]


def test_only_the_outputs_that_the_formulas_need_are_required():
    goals = NamedGoals(["width"], "lift/drag", [], {}, kept=["Cl", "Cl(f)"])
    assert goals.outputs == ("lift", "drag", "lift/drag", "Cl", "Cl(f)")
    nan = math.nan
    np.testing.assert_equal(read("id,drag,lift\n0,2,8\n", goals), [[0, 8, 2, nan, nan, nan]])
    np.testing.assert_equal(
        read("id,Cl(r),Cl(f),Cl,lift/drag\n0,1,2,3,4\n", goals), [[0, nan, nan, 4, 3, 2]]
    )
    with pytest.raises(ValueError, match="no column 'drag'"):
        read("id,lift\n0,8\n", goals)


def test_the_pending_rows_of_an_export_stay_pending():
    export = "id,width,mass,Größe,status\n0,1,NaN,NaN,failed\n1,1,,,pending\n2,1,3,4,pending\n"
    np.testing.assert_equal(read(export), [[0, math.nan, math.nan], [2, 3, 4]])


def test_a_table_with_too_many_cells_is_refused(monkeypatch):
    monkeypatch.setattr("cea_interop.tables.table.MOST_CELLS", 6)
    assert len(read(PLAIN)) == 2
    with pytest.raises(ValueError, match="line 4: the table passes the limit of 6 cells"):
        read(PLAIN + "2,1,1\n")


@given(st.floats(allow_nan=False))
def test_every_float_is_read_exactly(value):
    assert NumberReader().value(repr(value)) == value
    assert NumberReader(usual=",").value(repr(value).replace(".", ",")) == value
    assert NumberReader().value(f"{value:.16E}".replace("E", "D")) == value


@given(st.text(alphabet='0123456789.,;"\n\t -+eD#{}[]:', max_size=40))
def test_any_text_is_read_or_refused(text):
    try:
        rows = read(PLAIN + text)
    except ValueError as error:
        assert "r.csv, line" in str(error)
    else:
        assert rows[:2] == [[0, 1.5, 1000], [1, -0.25, 2]]


@pytest.mark.parametrize(
    "status", ["failed", "FAIL", "Error: no licence", "timed_out", "not converged", "mesh failed"]
)
@pytest.mark.parametrize("cells", ["0,0", "-999,1e30", "diverged,***", ","])
def test_a_failed_status_counts_whatever_the_cells_hold(status, cells):
    content = f"id,mass,Größe,Status\n0,1,2,ok\n1,{cells},{status}\n"
    np.testing.assert_equal(read(content, skip_empty=True), [[0, 1, 2], [1, math.nan, math.nan]])


def test_a_failed_row_that_lacks_a_value_keeps_its_others():
    np.testing.assert_equal(read("id,mass,Größe,status\n0,5,NaN,failed\n"), [[0, 5, math.nan]])


@pytest.mark.parametrize("status", ["kaputt", "no error", "137", "running"])
def test_a_status_that_is_not_understood_is_reported(status):
    with pytest.warns(UserWarning, match=f"line 3 has the status '{status}', and counts as a run"):
        assert read(f"id,mass,Größe,status\n0,1,2,feasible\n1,0,0,{status}\n")[1] == [1, 0, 0]


def test_an_output_that_is_named_status_is_an_output():
    goals = NamedGoals(["width"], "status", [], {})
    assert read("id,status\n0,3\n", goals) == [[0, 3]]
