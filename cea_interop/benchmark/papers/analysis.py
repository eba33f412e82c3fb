"""What an analysis returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cea_interop.reports.drawing import as_svg

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Analysis:
    """The result of an analysis. In a notebook it shows as its figure.

    Attributes:
        title: A heading for it.
        caption: How to read the figure.
        rows: The numbers, as dicts with the same keys.
        figure: A Matplotlib figure of them.
    """

    title: str
    caption: str
    rows: list[dict[str, Any]] = field(repr=False)
    figure: "Figure" = field(repr=False)

    def _repr_svg_(self) -> str:
        return as_svg(self.figure).decode()


class NotApplicable(ValueError):
    """The runs lack what an analysis needs."""
