"""Text with places such as `{{width}}` and `{{width:.3f}}`. Single braces stay as they are."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from cea_interop.common.checks import unknown_name
from cea_interop.space.printed_axis import Precision
from cea_interop.tables.text_files import unicode_encoding

FIELD = 20  # characters: all that CalculiX, Abaqus and much other Fortran read of a number
DEFAULT_PRECISION = Precision(14)  # -1.2345678901234e-05 fills the field
_PLACE = re.compile(r"\{\{ *([^\W\d][^{}:,\"\n]*?) *(?::([^{}\n]*?) *)?\}\}")
_BRACES = re.compile(r"\{\{([^{}\n]{1,200})\}\}")
_FORMAT = re.compile(r".*?(?:\.(\d+))?([eEfFgGn%]?)", re.DOTALL)


def fill(template: str, values: Mapping[str, Any]) -> str:
    def replace(place: re.Match[str]) -> str:
        name, form = place.groups("")
        if name not in values:
            raise unknown_name("placeholder", name, values)
        try:
            return format(values[name], form) if form else _in_field(values[name])
        except (ValueError, TypeError) as error:
            raise ValueError(f"{place[0]} cannot show {values[name]!r}: {error}") from None

    return _PLACE.sub(replace, template)


def _in_field(value: Any) -> str:
    text, digits = str(value), DEFAULT_PRECISION.digits
    while isinstance(value, float) and len(text) > FIELD:
        text, digits = f"{value:.{digits - 1}e}", digits - 1
    return text


def places(template: str) -> list[tuple[str, str]]:
    """Each name, with its format."""
    return [(place[1], place[2] or "") for place in _PLACE.finditer(template)]


def refuse_unfilled(template: str, names: Collection[str]) -> None:
    """Double braces that are no place may be the simulator's own, unless they name a variable."""
    for found in _BRACES.finditer(_PLACE.sub("", template)):
        own_syntax = '"' in found[1] or "," in found[1]  # JSON, or a matrix
        if not own_syntax and set(re.findall(r"[^\W\d][\w.]*", found[1])) & set(names):
            raise ValueError(
                f"{found[0]} would stay unfilled: a place holds one name and perhaps a format, as "
                "in {{width}} or {{width:.3f}}"
            )


def precision_of(form: str) -> Precision:
    """What a Python format keeps of a float."""
    parts = _FORMAT.fullmatch(form)
    assert parts
    stated, kind = parts[1] and int(parts[1]), parts[2].lower()
    if stated is None and not kind:
        return DEFAULT_PRECISION
    count = 6 if stated is None else int(stated)
    if kind in ("f", "%"):
        return Precision(DEFAULT_PRECISION.digits, count + 2 * (kind == "%"))
    return Precision(min(max(count + (kind == "e"), 1), DEFAULT_PRECISION.digits))


@dataclass(frozen=True)
class Template:
    """A file's bytes and permissions. Its encoding and line ends are kept."""

    content: bytes
    mode: int

    @property
    def _encoding(self) -> str:
        return unicode_encoding(self.content) or "utf-8"

    @property
    def text(self) -> str:
        return self.content.decode(self._encoding, errors="surrogateescape")

    def filled(self, values: Mapping[str, Any]) -> bytes:
        return fill(self.text, values).encode(self._encoding, errors="surrogateescape")
