"""What a spec says about the file of one measured series."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

from cea_interop.tables.numbers import Cell, Mark


@dataclass(frozen=True)
class SeriesRequest:
    """The keys of a table [fit.NAME], which docs/study-files.md describes.

    `units` are those that the spec states, and `other_names` its other variables and outputs.
    """

    name: str
    against: str | None = None
    sigma: float | str = 1.0
    column: str | int | None = None
    against_column: str | int | None = None
    sheet: str | None = None
    where: Mapping[str, Cell] | None = None
    missing: tuple[Cell, ...] | None = None
    decimal: Mark | None = None
    date_order: str | None = None
    origin: datetime.datetime | datetime.time | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    other_names: tuple[str, ...] = ()

    @property
    def headings(self) -> list[str]:
        """The headings that the file is expected to have."""
        wanted = self.column or self.name, self.against_column or self.against, self.sigma
        return [text for text in (*wanted, *(self.where or ())) if isinstance(text, str)]
