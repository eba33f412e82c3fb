"""A place in a text that may give the value of an output."""

from dataclasses import dataclass, replace
from typing import Self

Span = tuple[int, int]
UNDEFINED = "nan"


@dataclass(frozen=True, slots=True)
class Context:
    """What the words around a name make of it.

    A `qualified` name may be another quantity, as in `max stress`. One with only a `scope` may
    belong to something else, as in `wing: mass`. A `final` one claims to be the result.
    """

    scope: str = ""
    qualified: bool = False
    final: bool = False

    def within(self, scope: str) -> Self:
        return replace(self, scope=f"{self.scope} {scope}".strip())


@dataclass(frozen=True, slots=True)
class Finding:
    """The `cell` is the value as a number's text, and `span` is where it is printed.

    With a `doubt`, it cannot be taken as it is, and `others` are the spans that compete.
    `header` is the line that names the column, for a value in a table.
    """

    span: Span
    cell: str
    unit: str | None = None
    context: Context = Context()
    spelling: str = ""
    doubt: str | None = None
    others: tuple[Span, ...] = ()
    header: Span | None = None


def line_around(text: str, at: int) -> Span:
    end = text.find("\n", at)
    return text.rfind("\n", 0, at) + 1, len(text) if end < 0 else end
