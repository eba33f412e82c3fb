"""Heat maps with a cell for each algorithm and problem."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cea_interop.benchmark.results import Results
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import literal_label, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def short_names(problems: Sequence[str]) -> list[str]:
    """Problem names without the parts that all have in common: sbox/f3/i1/d20 becomes f3."""
    parts = [name.split("/") for name in problems]
    if len(parts) < 2 or len(set(map(len, parts))) > 1:
        return [literal_label(name) for name in problems]
    varying = [at for at, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    return [literal_label("/".join(own[at] for at in varying)) for own in parts]


def as_matrix(results: Results, rows: Sequence[dict[str, Any]], column: str) -> Floats:
    """One column of `rows` as a matrix (algorithms, problems), with NaN where it has no value."""
    values = {(row["algorithm"], row["problem"]): row[column] for row in rows}
    cells = [[values.get((a, p)) for p in results.problems] for a in results.algorithms]
    return np.array(cells, dtype=float)


def heatmap_figure(
    results: Results, matrices: dict[str, Floats], **colouring: Any
) -> tuple["Figure", list[Any], Any]:
    """A panel for each titled matrix. Returns the figure, its axes and the colour mapping."""
    algorithms, problems = (
        [literal_label(a) for a in results.algorithms],
        short_names(results.problems),
    )
    lines = max(name.count("\n") for name in algorithms) + 1
    margin = 0.075 * max(len(line) for name in algorithms for line in name.split("\n"))
    width = margin + 2.2 + max(0.19 * len(problems), min(0.32 * len(problems), 8), 1.5)
    height = 0.7 + 0.07 * max(map(len, problems)) + (0.1 + 0.15 * lines) * len(algorithms)
    figure, plots = panels(len(matrices), width, max(height, 1.7), most_columns=1)
    for axes, (title, matrix) in zip(plots, matrices.items(), strict=True):
        cells = axes.pcolormesh(matrix, edgecolor="white", linewidth=0.5, **colouring)
        axes.set_xticks(np.arange(len(problems)) + 0.5, problems, rotation=90)
        axes.set_yticks(np.arange(len(algorithms)) + 0.5, algorithms)
        axes.set_title(title, fontsize=11)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        axes.invert_yaxis()
        axes.grid(False)
    return figure, plots, cells
