"""The sheets of an .xlsx workbook, as rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from cea_interop.tables.numbers import Cell
from cea_interop.tables.uncomputed import with_uncomputed_marked

ZIP_START, OLD_WORKBOOK_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGEST_UNPACKED = 128 << 20
_LARGEST_AREA = 10_000_000  # the rectangle around a sheet's cells is held whole, at 32 bytes each
_TAG = rb"<(?:\w{1,20}:)?"
_ROW_OR_CELL = re.compile(
    _TAG + rb"""(?:(row)|c)(?=[\s>/])(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]*)(\d{1,12}))?"""
)
_SHARED_TEXT = re.compile(_TAG + rb"si[\s>/]")
_USE_OF_TEXT = re.compile(rb"""\st=["']s["'][^<>]{0,200}>\s*+""" + _TAG + rb"v>(\d{1,9})")


def sheets(content: bytes) -> Iterator[tuple[str, Iterator[list[Cell]]]]:
    """The name and the rows, from the first, of each visible sheet."""
    if content.startswith(OLD_WORKBOOK_START):
        raise ValueError("it is an .xls workbook or has a password: save it as plain .xlsx or CSV")
    content = with_uncomputed_marked(_unpacked(content)) or content
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in book.sheets_metadata:
            visible = about.visible == calamine.SheetVisibleEnum.Visible
            if visible and about.typ == calamine.SheetTypeEnum.WorkSheet:
                yield about.name, _rows(book.get_sheet_by_name(about.name))
    except calamine.CalamineError as error:
        raise ValueError(f"the workbook is damaged: {error}") from None


def _rows(sheet: Any) -> Iterator[list[Cell]]:
    """The rows of a sheet. Cells that are merged down a column all have the merged value."""
    if sheet.start is None:
        return
    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        merged.setdefault(top, []).append((left, bottom))
    carried: dict[int, tuple[int, Cell]] = {}
    for number, values in enumerate(sheet.iter_rows()):
        row = [""] * (sheet.end[1] + 1 - len(values)) + [_cell(value) for value in values]
        carried = {at: item for at, item in carried.items() if item[0] >= number}
        for at, (_, value) in carried.items():
            row[at] = value
        carried |= {at: (end, row[at]) for at, end in merged.get(number, ()) if at < len(row)}
        yield row


def _cell(value: Any) -> Cell:
    return float(value) if type(value) in (int, float) else str(value).strip()


def _unpacked(content: bytes) -> dict[str, bytes]:
    """The files in a workbook's archive, unless it is damaged or too large.

    The reader cannot be stopped once it runs out of memory, so the size is found first.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if not any(member.filename.lower().endswith("workbook.xml") for member in members):
                raise ValueError("it is an archive, but no .xlsx workbook: save it as .xlsx or CSV")
            _check_size(size := sum(member.file_size for member in members))
            parts = {member.filename: archive.read(member) for member in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise ValueError(f"the workbook is damaged: {error}") from None
    shared = b"".join(
        part for name, part in parts.items() if name.lower().endswith("sharedstrings.xml")
    )
    starts = [*(text.start() for text in _SHARED_TEXT.finditer(shared)), len(shared)]
    for part in parts.values():
        if b"sheetData" in part:
            _check_area(part)
            uses = (int(use[1]) for use in _USE_OF_TEXT.finditer(part))
            _check_size(size + sum(starts[i + 1] - starts[i] for i in uses if i + 1 < len(starts)))
    return parts


def _check_size(size: int) -> None:
    if size > _LARGEST_UNPACKED:
        raise ValueError(
            f"the workbook unpacks to more than the limit of {_LARGEST_UNPACKED >> 20} MiB: "
            "save the sheet as CSV"
        )


def _check_area(sheet: bytes) -> None:
    row = column = height = width = 0
    for tag in _ROW_OR_CELL.finditer(sheet):
        is_row, letters, digits = tag.groups()
        row = int(digits) if digits else row + bool(is_row)
        column = 0 if is_row or letters else column + 1
        for letter in (letters or b"").upper()[:8]:
            column = 26 * column + letter - ord("A") + 1
        if not is_row and (row > height or column > width):
            after = sheet[tag.end() : tag.end() + 100].partition(b">")[0]
            if not after.endswith(b"/"):  # a cell that only has a style is not held
                height, width = max(height, row), max(width, column)
    if height * width > _LARGEST_AREA:
        raise ValueError(
            f"a sheet spans {height:,} rows and {width:,} columns, more than the limit of "
            f"{_LARGEST_AREA:,} cells: delete stray cells, or save the sheet as CSV"
        )
