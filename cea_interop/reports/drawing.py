"""The look that all figures share. None of them touches pyplot or its settings."""

import contextlib
import io
import math
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GREY = "#8a8f98"
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#6a3d9a", "#222222", "#8c564b", "#8c9e1a"),
)
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST_LABEL = 32


def load_matplotlib() -> None:
    """Import Matplotlib, also where MPLBACKEND names a backend that is not installed.

    A notebook sets that variable, and a program that it starts may have other packages. Matplotlib
    would refuse to load then, though these figures need no backend.
    """
    if "matplotlib" in sys.modules or not (backend := os.environ.get("MPLBACKEND")):
        return
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def dashes(index: int) -> tuple[float, ...]:
    return _DASHES[index // len(_COLOURS) % len(_DASHES)]


def line_style(index: int) -> dict[str, Any]:
    return {"color": colour(index), "dashes": dashes(index) or (None, None), "linewidth": 1.5}


def literal_label(text: str) -> str:
    """A user's text as Matplotlib must get it, so that it is neither math nor a hidden label."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    lines = [""]
    for word in re.split(r"(?<=[ :/])", printable):
        if lines[-1] and len(lines[-1] + word) > _LONGEST_LABEL:
            lines.append("")
        lines[-1] += word
    wrapped = "\n".join(lines).replace("$", r"\$")
    return " " * wrapped.startswith("_") + wrapped


def panels(
    count: int, width: float, height: float, most_columns: int = 4, **shared: Any
) -> tuple["Figure", list[Any]]:
    """A figure with `count` axes, each about `width` by `height` inches."""
    load_matplotlib()
    from cea_interop.reports.notebook_figure import NotebookFigure

    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure = NotebookFigure(figsize=(width * columns, height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for at in range(count, len(grid)):
        grid[at].remove()
        grid[at - columns].tick_params(labelbottom=True)
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(labelsize=9, color=GREY)
        axes.grid(color="#e6e8eb", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid[:count]


def log_axis(axes: Any, which: str) -> None:
    """Make the axis `which`, "x" or "y", logarithmic, with labels that need no slow mathtext."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    getattr(axes, f"set_{which}scale")("log")
    low, high = getattr(axes, f"get_{which}lim")()
    if high < 20 * low:  # else there might be no power of ten to label
        getattr(axes, f"set_{which}lim")(
            10 ** math.floor(math.log10(low)),
            high if which == "x" else 10 ** math.ceil(math.log10(high)),
        )
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(LogLocator(numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(
        FuncFormatter(
            lambda value, _: "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
        )
    )


def legend(figure: "Figure", handles: Sequence[Any], labels: Sequence[str]) -> None:
    figure.legend(
        handles,
        [literal_label(label) for label in labels],
        loc="outside right upper",
        frameon=False,
        fontsize=9,
    )


def as_svg(figure: "Figure") -> bytes:
    import matplotlib

    buffer = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "cea-interop"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
