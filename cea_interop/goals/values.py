"""The objective f and the constraints g and h of some points, as the user states them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, as_floats

_BOOLEAN_TYPES = frozenset((bool, np.bool_))
_NUMBER_TYPES = frozenset((float, np.float64, int))


class MisfitError(ValueError):
    """A result is well formed, but has other constraints or outputs than the goals expect.

    `has_more` says that it has more values than expected, which no failed run would have.
    """

    def __init__(self, message: str, has_more: bool = False) -> None:
        super().__init__(message)
        self.has_more = has_more


@dataclass(slots=True)
class Values:
    """f (n,), g (n, n_ineq) and h (n, n_eq), with the user's sign and with NaN for failures.

    With several objectives, f is (n, n_obj). A fit is told its residuals (n, m) as f.
    `booleans` says that a constraint's value came as True or False.
    """

    f: Floats
    g: Floats
    h: Floats
    booleans: bool = False

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: Any) -> "Values":
        return Values(self.f[rows], self.g[rows], self.h[rows], self.booleans)

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        return self.f, self.g, self.h

    @property
    def failed(self) -> Bools:
        """Whether each point has an infinite f, or NaN in any value."""
        undefined = np.isnan(self.g).any(axis=1) | np.isnan(self.h).any(axis=1)
        return np.asarray(undefined | ~self._has_f)

    @property
    def _has_f(self) -> Bools:
        finite = np.isfinite(self.f)
        return finite if finite.ndim == 1 else np.asarray(finite.all(axis=1))

    @classmethod
    def failures(cls, count: int) -> "Values":
        """The values of failed evaluations, which fit any number of constraints."""
        return cls(np.full(count, np.nan), np.empty((count, 0)), np.empty((count, 0)))

    @classmethod
    def joined(cls, parts: Sequence["Values"]) -> "Values":
        """All rows of `parts`. Raises MisfitError if their numbers of constraints differ."""
        if len(parts) == 1:
            return parts[0]
        if len({(part.g.shape[1], part.h.shape[1]) for part in parts}) > 1:
            counts = zip(*(part.counts() for part in parts), strict=True)
            n_ineq, n_eq = (next((n for n in column if n is not None), 0) for column in counts)
            parts = [part.with_counts(n_ineq, n_eq) for part in parts]
        if len({part.f.shape[1:] for part in parts}) > 1:
            n_obj = max(part.f[:1].size for part in parts)
            parts = [part.with_objectives(n_obj) for part in parts]
        f, g, h = map(np.concatenate, zip(*(part.arrays for part in parts), strict=True))
        return cls(f, g, h, any(part.booleans for part in parts))

    def counts(self) -> tuple[int | None, int | None]:
        """The numbers of inequalities and equalities. Failures do not show them, and give None."""
        succeeded = bool(self._has_f.any())
        n_ineq, n_eq = (
            part.shape[1] if (not np.isnan(part).all() if part.size else succeeded) else None
            for part in (self.g, self.h)
        )
        return n_ineq, n_eq

    def with_objectives(self, n_obj: int) -> "Values":
        """These values, with failures filled up by NaN. Raises MisfitError for another count."""
        shape = (len(self), n_obj) if n_obj > 1 else (len(self),)
        if self.f.shape == shape:
            return self
        if not np.isfinite(self.f).any():
            return Values(np.full(shape, np.nan), self.g, self.h, self.booleans)
        found = self.f[:1].size
        raise MisfitError(
            f"f must have shape {shape}, {'a row' if n_obj > 1 else 'one value'} per point, got "
            f"{self.f.shape}. For {found} objective{'s' * (found > 1)}, pass n_obj={found}"
            + ". For the residuals of a fit, pass residuals=True"
            * (found > n_obj == 1),
            has_more=found > n_obj,
        )

    def with_counts(self, n_ineq: int, n_eq: int) -> "Values":
        """These values, with failures filled up by NaN. Raises MisfitError for other counts."""
        if self.g.shape[1] == n_ineq and self.h.shape[1] == n_eq:
            return self
        found = self.counts()
        g = _with_count(self.g, found[0], n_ineq, "g", "n_ineq")
        return Values(self.f, g, _with_count(self.h, found[1], n_eq, "h", "n_eq"), self.booleans)

    def stacked(self) -> Floats:
        """f, g and h side by side, (n, columns). `Goals.unstacked` is the inverse."""
        return np.column_stack(self.arrays)


def _with_count(given: Floats, found: int | None, count: int, name: str, argument: str) -> Floats:
    shape = len(given), count
    if given.shape == shape:
        return given
    if found is None:
        return np.full(shape, np.nan)
    if not found:
        raise MisfitError(
            f"{name} is missing: {argument}={count} calls for shape {shape}. If there are no such "
            f"constraints, pass {argument}=0"
        )
    raise MisfitError(
        f"{name} must have shape {shape}, a row per point and {argument}={count} columns, got "
        f"{given.shape}. If every result has that many, pass {argument}={found}",
        has_more=found > count,
    )


def parse_values(count: int, f: Any, g: Any = None, h: Any = None) -> Values:
    """Fresh arrays from what a user gave for `count` points, with any numbers of columns."""
    objective = as_floats(f, "f")
    if objective.shape != (count,):
        is_rows = objective.ndim == 2 and len(objective) == count
        if not (objective.size and (is_rows or (count == 1 and objective.ndim < 2))):
            raise ValueError(
                f"f must have shape ({count},), one value per point, or ({count}, n_obj), got "
                f"{objective.shape}"
            )
        objective = objective.reshape((count,) if objective.size == count else (count, -1))
    return Values(
        objective,
        np.empty((count, 0)) if g is None else _constraint_rows(g, "g", count),
        np.empty((count, 0)) if h is None else _constraint_rows(h, "h", count),
        _has_booleans(g) or _has_booleans(h),
    )


def _constraint_rows(given: Any, name: str, count: int) -> Floats:
    try:
        values = as_floats(given, name)
    except ValueError:
        if not isinstance(given, list | tuple):
            raise
        values = _nested_rows(given, name, count)
    if values.ndim == 2 and len(values) == count:
        return values
    if count == 1 or not values.size or values.shape == (count,):
        return values.reshape(count, values.size // max(count, 1))
    raise ValueError(
        f"{name} must have shape ({count}, constraints), a row per point, got {values.shape}"
    )


def _nested_rows(parts: Sequence[Any], name: str, count: int) -> Floats:
    """Rows from vectors of unequal lengths: those of one point, blocks of columns, or rows."""
    if count == 1:
        return _flattened(parts, name)
    if all(isinstance(part, np.ndarray) and part.shape[:1] == (count,) for part in parts):
        return np.column_stack([as_floats(part, name) for part in parts])
    rows = [_flattened(part, name) for part in parts]
    if len(lengths := sorted({len(row) for row in rows})) > 1:
        raise ValueError(f"{name} must have as many values for each point, got {lengths}")
    return np.array(rows)


def _flattened(given: Any, name: str) -> Floats:
    if isinstance(given, list | tuple):
        return np.concatenate([np.empty(0), *(_flattened(part, name) for part in given)])
    return as_floats(given, name).ravel()


def _has_booleans(given: Any) -> bool:
    if given is None:
        return False
    if type(given) is np.ndarray:
        return bool(given.dtype.kind == "b")
    if isinstance(given, list | tuple):
        return not _NUMBER_TYPES.issuperset(map(type, given)) and any(map(_has_booleans, given))
    return type(given) in _BOOLEAN_TYPES or bool(np.asarray(given).dtype.kind == "b")


def warn_of_booleans() -> None:
    """Explain the sign of constraints, since a condition that holds would count as broken."""
    warnings.warn(
        "a constraint's value is True or False. A constraint holds where its value is at most 0, "
        "so True counts as 1, which is BROKEN, and False as met. For a >= b, return b - a: the "
        "amount also guides the search. If True does mean broken, return it as 1.0",
        stacklevel=4,
    )
