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
        self.found: list[Cause] = []
        self._numbers: dict[tuple[str, ...], int] = {}

    def count(self, candidate: int, note: str | None) -> int:
        """Count a failed run, and return the place of its cause in `found`."""
        note = (note or "").strip()
        first, *others = note.splitlines() or [_NO_NOTE]
        lines = [line.strip()[:_LONGEST_LINE] for line in (_FOLDER.sub("", first), *others[-1:])]
        title, kind = ": ".join(lines), tuple(_NUMBER.sub("#", line) for line in lines)
        if kind not in self._numbers and len(self.found) >= _MOST_KINDS:
            title, kind = _OTHERS, ()
        if kind not in self._numbers:
            self._numbers[kind] = len(self.found)
            self.found.append(Cause(title, note))
        cause = self.found[self._numbers[kind]]
        cause.count += 1
        if len(cause.ids) < _MOST_IDS:
            cause.ids.append(candidate)
        return self._numbers[kind]
