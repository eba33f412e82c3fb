"""The notes of failed runs, grouped by what they say."""

import re
from dataclasses import dataclass, field

_MOST_KINDS, _MOST_IDS = 200, 4
_LONGEST_LINE = 200
_FOLDER = re.compile(r", in (/|\\\\|[A-Za-z]:[\\/]).*")
_NUMBER = re.compile(r"(?<![\w.])(?<!code )(?<!signal )[-+]?\d+\.?\d*([eE][-+]?\d+)?")
_NO_NOTE = "No cause was recorded: a result was NaN, infinite or empty"
_OTHERS = "Other causes"


@dataclass
class Cause:
    """One cause of `count` failures. `ids` has the first few, and `note` is the first one's."""

    title: str
    note: str
    count: int = 0
    ids: list[int] = field(default_factory=list)


class Causes:
    """Failed runs, grouped by cause.

    Two notes have the same cause if their first and last lines differ only in numbers and folders.
    """

    def __init__(self) -> None:
        self._kinds: dict[tuple[str, ...], Cause] = {}

    def count(self, candidate: int, note: str | None) -> None:
        note = (note or "").strip()
        first, *others = note.splitlines() or [_NO_NOTE]
        lines = [line.strip()[:_LONGEST_LINE] for line in (_FOLDER.sub("", first), *others[-1:])]
        title, kind = ": ".join(lines), tuple(_NUMBER.sub("#", line) for line in lines)
        if kind not in self._kinds and len(self._kinds) >= _MOST_KINDS:
            title, kind = _OTHERS, ()
        cause = self._kinds.setdefault(kind, Cause(title, note))
        cause.count += 1
        if len(cause.ids) < _MOST_IDS:
            cause.ids.append(candidate)

    def commonest_first(self) -> list[Cause]:
        return sorted(self._kinds.values(), key=lambda cause: -cause.count)
