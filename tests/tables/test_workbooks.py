import datetime
import io
import math
import zipfile

import numpy as np
import pytest
import xlsxwriter

from cea_interop.goals.named_goals import NamedGoals
from cea_interop.tables.result_tables import ResultTable

GOALS = NamedGoals(["width"], "mass", [], {"mass": "kg"})
ROWS = [["id", "mass"], [0, 1.234], [1, 1e-30]]


def workbook(rows=ROWS, change=lambda book, sheet: None, corner=(0, 0)):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "d-mmm"}) as book:
        sheet = book.add_worksheet("runs")
        for number, row in enumerate(rows):
            sheet.write_row(corner[0] + number, corner[1], row)
        change(book, sheet)
    return file.getvalue()


def read(content, **options):
    table = ResultTable(content, "r.xlsx", GOALS, **options)
    return np.column_stack((table.ids, table.outputs.numbers)).tolist()


def add_copy(book, _):
    sheet = book.add_worksheet("copy")
    sheet.write_row(0, 0, ["id", "mass"])
    sheet.write_row(1, 0, [0, 9])
    return sheet


@pytest.mark.parametrize(
    "content",
    [
        workbook(),
        workbook([["Runs of May"], [], ["Mass (kg)", "", "ID"], [1.234, "", 0], [], [1e-30, 0, 1]]),
        workbook([["id", "mass"], ["0", "1.234"], [" 1", "1e-30"]], corner=(3, 2)),
        workbook(change=lambda book, _: book.add_worksheet("notes").write(0, 0, "mass")),
        workbook(change=lambda book, sheet: add_copy(book, sheet).hide()),
        workbook(change=lambda _, sheet: sheet.write_formula("B2", "=1+0.234", None, 1.234)),
        workbook(change=lambda book, sheet: sheet.write_blank("XFD99999", "", book.add_format())),
    ],
    ids=["plain", "title", "text", "notes", "hidden", "formula", "far style"],
)
def test_workbooks_as_people_keep_them(content):
    assert read(content) == [[0, 1.234], [1, 1e-30]]


def test_a_stated_decimal_mark_is_only_for_text():
    assert read(workbook([*ROWS, [2, "1,5"]]), decimal=",") == [[0, 1.234], [1, 1e-30], [2, 1.5]]


def test_an_error_is_a_failed_run():
    content = workbook(change=lambda _, sheet: sheet.write_formula("B2", "=1/0", None, "#DIV/0!"))
    assert math.isnan(read(content)[0][1])


def test_merged_cells_share_their_value():
    def merge(book, sheet):
        sheet.merge_range("B2:B3", 5, book.add_format())

    assert read(workbook([["id", "mass"], [0], [1]], merge)) == [[0, 5], [1, 5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook([*ROWS, [2, "x"]], corner=(3, 2)), "sheet runs, row 7, column mass: 'x' is not"),
        (workbook([*ROWS, [2, datetime.date(2026, 5, 1)]]), "'2026-05-01' is not a number"),
        (workbook([*ROWS, [2, True]]), "'True' is not a number"),
        (workbook([["id", "mas"]]), "sheet runs, row 1: there is no column 'mass'"),
        (workbook([]), "no sheet has a header with the columns id, mass"),
        (workbook(change=add_copy), "the sheets runs and copy both have the columns"),
        (workbook(change=lambda _, s: s.write_formula("B2", "=1", None, "")), "B2 has never been"),
        (workbook(change=lambda _, s: s.write("XFD1048576", 1)), "spans 1,048,576 rows and 16,384"),
        (workbook([["x" * 30_000] * 50] * 100), "unpacks to more than the limit of 128 MiB"),
        (workbook()[:-200], "damaged"),
        (b"\xd0\xcf\x11\xe0\0\0", "save it as plain .xlsx or CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_workbooks_that_are_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_archive_that_unpacks_hugely_is_refused(monkeypatch):
    monkeypatch.setattr("cea_interop.tables.workbooks._LARGEST_UNPACKED", 1 << 20)
    file = io.BytesIO(workbook())
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * (1 << 20))
    with pytest.raises(ValueError, match="unpacks to more than the limit of 1 MiB"):
        read(file.getvalue())


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        files = {name: source.read(name) for name in source.namelist()}
    assert any(old in file for file in files.values())
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, file in files.items():
            archive.writestr(name, file.replace(old, new))
    return packed.getvalue()


STORED_AS_ZERO = workbook([["id", "mass"], [0, 1], [1, "=B2/1000"]])


@pytest.mark.parametrize(
    "content",
    [
        STORED_AS_ZERO,
        edited(STORED_AS_ZERO, b'fullCalcOnLoad="1"', b"fullCalcOnLoad='true'"),
        edited(STORED_AS_ZERO, b"</f><v>0</v>", b"</f><v>0.0</v>"),
        edited(STORED_AS_ZERO, b"</f><v>0</v>", b"</f>"),
        edited(STORED_AS_ZERO, b"<f>B2/1000</f>", b'<f t="shared" si="0"/>'),
        edited(STORED_AS_ZERO, b'<c r="B3">', b'<c s="0" t="n" r="B3">'),
        workbook([["id", "mass"], [0, 1], ["=A2+1", 2]]),
        workbook([["id", "mass", "status"], [0, 1, '=IF(B2>0,"failed","ok")']]),
        workbook([["n", "id", "mass"]], lambda _, s: s.write_array_formula("A2:C2", "{=E1:G1}")),
    ],
    ids=["zero", "true", "0.0", "none", "shared", "attributes", "id", "status", "array"],
)
def test_a_formula_that_was_never_computed_is_no_zero(content):
    with pytest.raises(ValueError, match=r"in cell [A-C][23](:C2)? has never been computed"):
        read(content)


def test_a_zero_that_a_spreadsheet_has_computed_is_read():
    assert read(edited(STORED_AS_ZERO, b' fullCalcOnLoad="1"', b"")) == [[0, 1], [1, 0]]


def test_formulas_outside_the_columns_that_are_read_need_no_value():
    def add_summary(book, _):
        book.add_worksheet("summary").write("A1", "=SUM(runs!B:B)")

    content = workbook([["id", "mass", "double"], [0, 0, "=2*B2"]], add_summary)
    assert read(content) == [[0, 0]]


def test_formulas_that_are_all_zero_are_reported():
    content = workbook([["id", "mass"], [0, "=A2+1"], [1, "=A3+1"]])
    with pytest.warns(UserWarning, match="all 2 formulas of the workbook have the value 0"):
        read(edited(content, b' fullCalcOnLoad="1"', b""))
