"""Matching the headings of a table to the names of variables and outputs."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence

from cea_interop.tables.units import is_unit, same_unit

_WITH_UNIT = re.compile(r"(.+?)( ?)(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_LONGEST_HEADING = 200


class MissingColumnsError(ValueError):
    """A header lacks a column that is needed."""


def folded(name: str) -> str:
    """A name without what people vary when they type it: case, spacing and invisible signs."""
    visible = re.sub("[\u200b-\u200f\u2060\u00ad]", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"(?:[\s_]|(?<=\w)-)+", " ", visible.casefold()).strip(" '\"")


def spelled_by(text: str, alike: Mapping[str, Sequence[str]]) -> list[str]:
    """The names that `text` may spell. `alike` lists the names by their folded form.

    `a_b` does not spell `a-b`, which may be a difference.
    """
    names = alike.get(folded(text), ())
    return [text] if text in names else [n for n in names if "-" not in n or "-" in text]


class WantedColumns:
    """The columns to look for in a table.

    Args:
        read: The names whose column, if there is one, must be unambiguous and in the right unit.
        missing: Given the names that a table has, gives those that it still needs.
        optional: The names whose column is taken if it is unambiguous, and else ignored.
        units: The stated unit, by name.
        words: Texts that cells may hold, which help to detect the encoding.
    """

    def __init__(
        self,
        read: Sequence[str],
        missing: Callable[[Collection[str]], list[str]],
        optional: Sequence[str],
        units: Mapping[str, str],
        words: Collection[str] = (),
    ) -> None:
        self.words = frozenset(words)
        self.read, self.missing, self.units = frozenset(read), missing, units
        self.needed, self.names = missing(()), dict.fromkeys((*read, *optional))
        self._by_folded: dict[str, list[str]] = {}
        for name in self.names:
            self._by_folded.setdefault(folded(name), []).append(name)

    def _names(self, heading: str) -> tuple[list[str], str | None]:
        """The names that a heading could be, and the unit that it gives."""
        if (names := spelled_by(heading, self._by_folded)) or len(heading) > _LONGEST_HEADING:
            return names, None
        if not (parts := _WITH_UNIT.fullmatch(heading)):
            return [], None
        names, unit = spelled_by(parts[1], self._by_folded), parts[3] or parts[4] or ""
        if parts[2] or unit == "-" or any(is_unit(unit, self.units.get(name)) for name in names):
            return names, unit
        return [], None  # Cl(f) is another quantity than Cl

    def count(self, headings: Sequence[str]) -> int:
        """How many needed columns these headings seem to have or replace."""
        found = {name for heading in set(headings) for name in self._names(heading)[0]}
        return len(self.needed) - len(self.missing(found)) if found else 0

    def locate(self, headings: Sequence[str]) -> dict[str, int]:
        """The index of each wanted column. Raises ValueError if one is missing or ambiguous."""
        matches: dict[str, list[tuple[int, str | None]]] = {}
        for at, heading in enumerate(headings):
            names, unit = self._names(heading)
            if len(names) > 1 and not (names := [name for name in names if name not in headings]):
                continue
            if len(names) > 1 and self.read.intersection(names):
                raise ValueError(f"column {heading!r} could be {' or '.join(map(repr, names))}")
            if len(names) == 1:
                matches.setdefault(names[0], []).append((at, unit))
        if missing := self.missing(matches):
            raise MissingColumnsError(
                f"there is no column {', '.join(map(repr, missing[:10]))} among "
                f"{', '.join(map(repr, headings[:100])):.300}"
            )
        located = {}
        for name, found in matches.items():
            (at, unit), *others = self._closest(name, found)
            if name in self.read:
                if others:
                    raise ValueError(f"columns {at + 1} and {others[0][0] + 1} are both {name!r}")
                self.check_unit(name, unit)
            if not others and self._fits(name, unit):
                located[name] = at
        return located

    def _closest(
        self, name: str, found: list[tuple[int, str | None]]
    ) -> list[tuple[int, str | None]]:
        """The best of a name's headings: `mass` before `mass (wing)`, and the stated unit first."""
        stated = self.units.get(name)
        same = [(at, unit) for at, unit in found if not unit or is_unit(unit, stated)] or found
        return [(at, unit) for at, unit in same if self._fits(name, unit)] or same

    def _fits(self, name: str, unit: str | None) -> bool:
        return not unit or same_unit(unit, self.units.get(name) or unit)

    def check_unit(self, name: str, unit: str | None) -> None:
        if not self._fits(name, unit):
            raise ValueError(f"{name} is given in {unit}, but the spec has {self.units[name]}")
