"""Numbers as text, and HTML in which all text is escaped unless it is `Html` already."""

import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

# Controls, halves of surrogate pairs, and the marks that would reverse the text after them.
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
_MOST_ROWS, _OPEN_ROWS = 1000, 25
_LONGEST_NAME = 200
_VOID = {"img", "input", "meta", "wbr"}  # elements without an end tag


class Html(str):
    """Markup that is safe as it is."""


def printable(text: str) -> str:
    """`text` with a replacement character for each that a page must not hold."""
    return _UNPRINTABLE.sub("\ufffd", text)


def _safe(part: Any) -> str:
    if isinstance(part, Html):
        return part
    if isinstance(part, str):
        return escape(printable(part))
    return "" if part is None else "".join(map(_safe, part))


def join(*parts: Any) -> Html:
    """Markup made of text, which is escaped, `Html`, None and iterables of these."""
    return Html(_safe(parts))


def tag(name: str, /, *children: Any, **attributes: Any) -> Html:
    """An HTML element. `tag("td.number", …)` has a class; attributes that are None are left out."""
    name, *classes = name.split(".")
    given = {"class": " ".join(classes) or None, **attributes}
    written = "".join(
        f' {key.replace("_", "-")}="{_safe(str(value))}"'
        for key, value in given.items()
        if value is not None
    )
    return Html(f"<{name}{written}>" + f"{_safe(children)}</{name}>" * (name not in _VOID))


def shortened(text: str, most: int = _LONGEST_NAME) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def named(text: Any) -> Html:
    """A user's name, option or formula, which keeps its direction of writing to itself."""
    return tag("bdi", shortened(str(text)))


def number(value: float, digits: int = 6) -> str:
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "∞" if value > 0 else "−∞"
    text = f"{value + 0.0:.{digits}g}"
    if 1 <= abs(value) < 1e7 and "e" in text:
        text = f"{float(text):.0f}"
    return typeset(text)


def typeset(text: str) -> str:
    """The text of a number with a minus sign and a short exponent."""
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def amount(value: float | str, unit: str, digits: int = 6) -> Html:
    """A number, or the text of one, with its unit."""
    shown = tag("span.figure", value if isinstance(value, str) else number(value, digits))
    return join(shown, unit and join("\u00a0", tag("span.unit", named(unit))))


def percent(share: float) -> str:
    """A share as a percentage, never rounded to 0% or 100%."""
    return "over 99%" if 0.995 <= share < 1 else number(100 * share, 2 if share < 1 else 3) + "%"


def counted(count: int, thing: str, plural: str = "") -> str:
    return f"{count:,} {thing if count == 1 else plural or thing + 's'}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], rest_in: str = "export") -> Html:
    """A table. A heading that begins with > marks a column of numbers.

    The last cell of a short row spans the remaining columns. An empty column is left out. Rows
    beyond the first few are folded, and very many are cut, with a pointer to the command `rest_in`.
    """
    listed = list(rows)
    whole = [row for row in listed if len(row) == len(header)]
    used = [at for at in range(len(header)) if at < 2 or any(row[at] for row in whole)]
    listed = [[row[at] for at in used] if len(row) == len(header) else row for row in listed]
    header = [header[at] for at in used]
    kinds = [".number" if title.startswith(">") else "" for title in header]
    titles = [title.removeprefix(">") for title in header]
    head = tag("tr", (tag("th" + kind, title) for kind, title in zip(kinds, titles, strict=True)))

    def line(row: Sequence[Any]) -> Html:
        first, *others = row
        if len(row) < len(header):
            cells = [tag("td.reason", others, colspan=len(header) - 1)]
        else:
            labelled = zip(kinds[1:], titles[1:], others, strict=True)
            cells = [tag("td" + kind, tag("div", cell), title=t) for kind, t, cell in labelled]
        return tag("tr", tag("th", first, scope="row"), cells)

    def block(part: list[Sequence[Any]]) -> Html:
        return tag("table", tag("thead", head), tag("tbody", map(line, part)))

    if len(listed) <= _OPEN_ROWS + 5:
        return block(listed)
    folded, cut = listed[_OPEN_ROWS:_MOST_ROWS], len(listed[_MOST_ROWS:])
    note = tag("p.note", f"{cut:,} more are left out: see cea-interop {rest_in}.") if cut else None
    more = tag("details", tag("summary", f"{len(folded):,} more"), block(folded), note)
    return join(block(listed[:_OPEN_ROWS]), more)
