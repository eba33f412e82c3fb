"""Formulas that a library has written into a workbook, and that no spreadsheet has computed.

Such a cell has no value, or a 0 in a workbook that asks to be computed when it is opened.
"""

import io
import re
import warnings
import zipfile

# It takes the place of the cell's value, before the cell's address. No one types this character.
UNCOMPUTED = "\ue000"
_PREFIX = rb"(?:\w{1,20}:)?"
_ASKS_TO_BE_COMPUTED = re.compile(rb"""\sfullCalcOnLoad\s*=\s*["'](?:1|true)["']""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>%b)c(?P<attributes>\s[^<>]*+)?(?<!/)>\s*+" % _PREFIX
    + rb"<(?P=prefix)f(?P<kind>\s[^<>]*+|/)?>(?:[^<>]*+</(?P=prefix)f>)?\s*+"
    + rb"(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<zero>0(?:\.0+)?)?</(?P=prefix)v>)?\s*+"
    + rb"</(?P=prefix)c>"
)
_FORMULA = re.compile(rb"<%bf[\s>/]" % _PREFIX)
_RECALCULATE = (
    "open the workbook in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice) "
    "and save it"
)
_ADDRESS = re.compile(rb"""\sr\s*=\s*["'](\w+)["']""")
_TEXT_RESULT = re.compile(rb"""\st\s*=\s*["']str["']""")
_RANGE = re.compile(rb"""(?=.*["']array["']).*\sref\s*=\s*["'](\w+:\w+)""", re.DOTALL)


def uncomputed_message(address: str) -> str:
    return f"the formula in cell {address} has never been computed: {_RECALCULATE}"


def with_uncomputed_marked(files: dict[str, bytes]) -> bytes | None:
    """The workbook with UNCOMPUTED in place of such formulas, or None if it has none.

    They only matter in a column that is read, which is not known yet.
    """
    zero_is_a_filler = any(map(_ASKS_TO_BE_COMPUTED.search, files.values()))

    def marked(cell: re.Match[bytes]) -> bytes:
        attributes = cell["attributes"] or b""
        is_computed = not zero_is_a_filler if cell["zero"] else _TEXT_RESULT.search(attributes)
        if is_computed:
            return cell[0]
        if spill := _RANGE.match(cell["kind"] or b""):  # its other cells look like plain numbers
            raise ValueError(uncomputed_message(spill[1].decode()))
        found = _ADDRESS.search(attributes)
        attribute, address = (found[0], found[1]) if found else (b"", b"")
        tag, text = cell["prefix"], UNCOMPUTED.encode() + address
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (tag, attribute, tag, text, tag, tag)

    changed = {
        name: _FORMULA_CELL.sub(marked, file) if b"sheetData" in file else file
        for name, file in files.items()
    }
    if changed == files:
        _warn_if_all_zero([file for file in files.values() if b"sheetData" in file])
        return None
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, file in changed.items():
            archive.writestr(name, file)
    return packed.getvalue()


def _warn_if_all_zero(sheets: list[bytes]) -> None:
    """Warn of fillers that a spreadsheet program has saved again without computing them."""
    count = sum(len(_FORMULA.findall(sheet)) for sheet in sheets)
    zeros = sum(bool(cell["zero"]) for sheet in sheets for cell in _FORMULA_CELL.finditer(sheet))
    if zeros == count > 1:
        warnings.warn(
            f"all {count:,} formulas of the workbook have the value 0. If they have never been "
            f"computed, {_RECALCULATE}",
            stacklevel=2,
        )
