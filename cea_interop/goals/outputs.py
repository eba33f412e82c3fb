"""Named outputs of some evaluations. An output is a number or a series of numbers."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cea_interop.numerics.arrays import Floats, Ints

Series = dict[str, Floats]


@dataclass(frozen=True)
class Outputs:
    """The outputs of n evaluations.

    `numbers` (n, names) has what each bare name means, and NaN where an evaluation lacks it.
    `series` (n,) has for each evaluation None, or the entries of its series by name. A name with
    both was printed many times, and its number is the last entry. A name with entries alone is an
    array: it means each of its entries.
    """

    names: tuple[str, ...]
    numbers: Floats
    series: NDArray[np.object_]

    @classmethod
    def of(
        cls, names: Sequence[str], numbers: Floats, series: Sequence[Series | None] | None = None
    ) -> "Outputs":
        """Outputs from a matrix of numbers and, if there are any, each row's series."""
        cells = np.full(len(numbers), None)
        if series is not None:
            cells[:] = [entries or None for entries in series]
        return cls(tuple(names), numbers, cells)

    @classmethod
    def blank(cls, names: Sequence[str], count: int) -> "Outputs":
        """The outputs of evaluations that have reported nothing."""
        return cls.of(names, np.full((count, len(names)), np.nan))

    @classmethod
    def joined(cls, parts: Sequence["Outputs"]) -> "Outputs":
        """All rows of `parts`, under all their names."""
        names = tuple(dict.fromkeys(name for part in parts for name in part.names))
        numbers = np.concatenate([part.under(names).numbers for part in parts])
        return cls(names, numbers, np.concatenate([part.series for part in parts]))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Any) -> "Outputs":
        return Outputs(self.names, self.numbers[rows], self.series[rows])

    def __setitem__(self, rows: Any, new: "Outputs") -> None:
        new = new.under(self.names)
        self.numbers[rows], self.series[rows] = new.numbers, new.series

    def under(self, names: tuple[str, ...]) -> "Outputs":
        """The outputs that have these names, in this order, with NaN for those that are absent."""
        if names == self.names:
            return self
        numbers, place = np.full((len(self), len(names)), np.nan), set(self.names)
        known = [at for at, name in enumerate(names) if name in place]
        columns = {name: at for at, name in enumerate(self.names)}
        numbers[:, known] = self.numbers[:, [columns[names[at]] for at in known]]
        if place <= set(names):
            return Outputs(names, numbers, self.series)
        kept = [{k: v for k, v in (row or {}).items() if k in names} for row in self.series]
        return Outputs.of(names, numbers, kept)

    def row(self, at: int) -> dict[str, Any]:
        """What one evaluation has reported, by name: a float, or a copy of an array."""
        series = self.series[at] or {}
        return {
            name: number if number == number else series[name].copy()
            for name, number in zip(self.names, self.numbers[at].tolist(), strict=True)
            if number == number or name in series
        }

    def entries(self, at: int, series: Collection[str]) -> Series:
        """One evaluation's outputs as flat arrays. A printed series not in `series` is its last."""
        whole = {name: v for name, v in (self.series[at] or {}).items() if name in series}
        return {name: np.ravel(value) for name, value in (self.row(at) | whole).items()}

    def by_shape(self) -> Iterator[tuple[Ints, dict[str, Floats], Series]]:
        """Groups of m rows whose series are equally long, as the arguments of `Formula.value`.

        Each has the rows' indices, what each bare name means, (m,) or (k, m), and each series.
        """
        groups: dict[tuple[tuple[str, int, bool], ...], list[int]] = {}
        columns = {name: at for at, name in enumerate(self.names)}
        if not any(self.series):
            yield np.arange(len(self)), dict(zip(self.names, self.numbers.T, strict=True)), {}
            return
        for at, (absent, row) in enumerate(zip(np.isnan(self.numbers), self.series, strict=True)):
            shape = ((k, v.size, bool(absent[columns[k]])) for k, v in (row or {}).items())
            groups.setdefault(tuple(shape), []).append(at)
        for shapes, rows in groups.items():
            values = dict(zip(self.names, self.numbers[rows].T, strict=True))
            series = {
                name: np.array([row[name].ravel() for row in self.series[rows]]).T
                for name, _, _ in shapes
            }
            values |= {name: series[name] for name, _, is_array in shapes if is_array}
            yield np.array(rows), values, series


def parse_outputs(count: int, given: Any) -> Outputs:
    """Outputs from a dict for each of `count` points, or from columns by name.

    None is a failed evaluation, or a value that it lacks. Text and other objects are left out.
    """
    if hasattr(given, "keys"):
        rows = _rows_of_columns(count, dict(given))
    elif isinstance(given, Sequence | np.ndarray) and not isinstance(given, str):
        rows = list(given)
    else:
        raise ValueError(
            f"outputs must be a dict for each point, or a dict of columns, got {given!r:.80}"
        )
    if len(rows) != count:
        raise ValueError(f"outputs must have {count} row(s), one for each point, got {len(rows)}")
    parsed = [_parsed_row(row) for row in rows]
    names = tuple(dict.fromkeys(name for numbers, _ in parsed for name in numbers))
    cells = [[numbers.get(name, np.nan) for name in names] for numbers, _ in parsed]
    matrix = np.array(cells, dtype=float).reshape(count, len(names))
    return Outputs.of(names, matrix, [series for _, series in parsed])


def _rows_of_columns(count: int, columns: dict[Any, Any]) -> list[Any]:
    cells = {name: _cells(column) for name, column in columns.items()}
    if count == 1:  # the dict may as well be the point's own
        return [{k: v[0] if v and len(v) == 1 else columns[k] for k, v in cells.items()}]
    for name, column in cells.items():
        if column is None or len(column) != count:
            raise ValueError(
                f"output {name} must have {count} values, one for each point, got "
                f"{'a single one' if column is None else len(column)}"
            )
    return [{k: v[at] for k, v in cells.items() if v} for at in range(count)]


def _cells(column: Any) -> list[Any] | None:
    return list(column) if np.iterable(column) and not isinstance(column, str | Mapping) else None


def _parsed_row(row: Any) -> tuple[dict[str, float], Series]:
    if row is not None and not hasattr(row, "keys"):
        raise ValueError(
            f"the outputs of a point must be a dict of names and values, got {row!r:.80}"
        )
    numbers, series = dict[str, float](), Series()
    for name, value in ({} if row is None else dict(row)).items():
        if isinstance(value, float):
            numbers[str(name)] = value
        elif (entries := _entries(name, value)) is not None:
            numbers[str(name)] = entries.item() if entries.size == 1 else np.nan
            if entries.size > 1:
                series[str(name)] = entries
    return numbers, series


def _entries(name: str, value: Any) -> Floats | None:
    """The value as an array, or None if it is not made of numbers."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufOc":
            return None
        if array.dtype.kind != "c":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        return None
    raise ValueError(f"output {name} is complex: return its real part or its size")
