"""Tables in the layout of docs/evidence."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """The first `labels` columns are text. Each row appears as soon as `rows` gives it."""
    print(f"| {' | '.join(heads)} |\n|{'---|' * labels}{'--:|' * (len(heads) - labels)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def print_counts(title: str, marks: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Each row has a solver, a name for its problems, and its hits: (problems, seeds, marks)."""
    cells = (
        [f"`{solver}`", group, len(hits), *(f"{n:.3g}" for n in np.mean(hits, axis=1).sum(axis=0))]
        for solver, group, hits in rows
    )
    print_table([title, "Problems", "Of", *marks], cells, labels=2)
