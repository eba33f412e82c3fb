"""What the scanners look for, and what they find."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass

from cea_interop.simulators.outputs.run_texts import TextBlock, lower_case
from cea_interop.tables.columns import folded

Span = tuple[int, int]
_LONGEST_SYMBOL = 3


@dataclass(frozen=True, slots=True)
class Context:
    """What the text around a value says about it.

    Attributes:
        label: The printed name in a normal form, if it is a longer one such as `yield stress`.
        spelling: How a spec can write the printed name, if it can.
        other_case: Whether the letter case differs where that matters.
        final: Whether a longer name may well be the result, as `final mass` may.
        scope: The other words that lead up to the value, such as `wing` in `wing: mass = 1`.
        column: The table column that the value is in, or "" for a labelled value.
        title: The words above that table.
        unit: The printed unit.
        doubt: Why the value cannot be taken as it is.
        in_list: Whether it is an entry of a JSON list.
        starts_list: Whether it is the first one.
    """

    label: str = ""
    spelling: str = ""
    other_case: bool = False
    final: bool = False
    scope: str = ""
    column: str = ""
    title: str = ""
    unit: str | None = None
    doubt: str | None = None
    in_list: bool = False
    starts_list: bool = False


# A value's start and end in a block's text. A plain tuple, since a log may have millions.
Match = tuple[int, int, Context]


@dataclass(frozen=True)
class OutputName:
    """A name to look for, among all the names of a spec with their `units`."""

    text: str
    units: Mapping[str, str | None]

    @property
    def unit(self) -> str | None:
        return self.units[self.text]

    @functools.cached_property
    def others(self) -> frozenset[str]:
        """The other names in their normal form."""
        return frozenset(folded(name) for name in self.units if name != self.text)

    def is_other_case(self, printed: str) -> bool:
        """`Mass` and `MASS` are `mass`, but `CL` may not be `Cl`, nor `CLtot` be `Cltot`."""
        words = re.findall(r"[^\W\d_]+", f"{printed} {self.text}")
        is_symbol = len(printed) <= _LONGEST_SYMBOL or not all(
            word.islower() or word.isupper() or word.istitle() for word in words
        )
        return is_symbol and printed.replace(" ", "_") != self.text.replace(" ", "_")

    def mentions(self, block: TextBlock, start: int, stop: int) -> list[Span]:
        """Where the name starts as a whole word, in any letter case unless two names share it."""
        found = _mention_pattern(self.text).finditer(
            block.lowered, start, stop + len(self.text) + 2
        )
        spans = [span for span in map(re.Match.span, found) if span[0] < stop]
        if folded(self.text) in self.others:
            return [span for span in spans if block.text.startswith(self.text, span[0])]
        return spans


@functools.lru_cache(maxsize=4096)
def _mention_pattern(name: str) -> re.Pattern[str]:
    first, *rest = map(re.escape, re.split(r"(?<=[^\W_])[ _](?=[^\W_])", lower_case(name)))
    # A pattern that starts with a literal is searched for many times faster.
    whole = "[ _-]".join((rf"{first}(?<!\w{first})", *rest))
    return re.compile(rf"{whole}(?!\w|[.-][^\W\d]|['’]\w)")


def line_around(text: str, at: int) -> Span:
    end = text.find("\n", at)
    return text.rfind("\n", 0, at) + 1, len(text) if end < 0 else end
