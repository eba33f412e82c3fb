"""Variables, and the space that they span."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real as Number
from typing import Any

import numpy as np

from cea_interop.common.checks import finite_number, unknown_name
from cea_interop.numerics.arrays import Bools, Floats, as_floats
from cea_interop.space.axes import Axis, axis_of
from cea_interop.space.variables import (
    LARGEST_BOUND,
    Categorical,
    Integer,
    Ordinal,
    Real,
    Variable,
    native,
)


def fixed(value: Any) -> Variable:
    """The variable that has this one value."""
    value = native(value)
    if isinstance(value, str | bool):
        return Categorical([value])
    return Integer(value, value) if isinstance(value, int) else Real(value, value)


def _as_variable(name: str, given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str) or len(given) != 2:
        raise ValueError(
            f"variable {name!r} must be a (lower, upper) pair, Real, Integer, Ordinal or "
            f"Categorical, got {given!r}"
        )
    try:
        return Real(*map(native, given))
    except ValueError as error:
        raise ValueError(f"variable {name!r}: {error}") from None


class Space:
    """The variables of a problem: a list of pairs and variables, or a dict that names them.

    In a dict, a plain value is a fixed variable.
    """

    def __init__(self, variables: "SpaceLike") -> None:
        if isinstance(variables, Space):
            self.named: bool = variables.named
            given: dict[str, Any] = dict(zip(variables.names, variables.variables, strict=True))
        elif isinstance(variables, Mapping):
            self.named = True
            given = {
                name: fixed(item) if isinstance(item, Number | str) else item
                for name, item in variables.items()
            }
        elif isinstance(variables, Iterable):
            self.named, given = False, {f"x{at}": item for at, item in enumerate(variables)}
        else:
            raise ValueError(f"a space is a list or a dict of variables, got {variables!r}")
        if not given:
            raise ValueError("a space needs at least one variable")
        for name in given:
            if not isinstance(name, str) or not name:
                raise ValueError(f"a variable's name must be a non-empty string, got {name!r}")
        self.names: tuple[str, ...] = tuple(given)
        self.variables: tuple[Variable, ...] = tuple(map(_as_variable, given, given.values()))

    @property
    def lower(self) -> Floats:
        return np.array([variable.lower for variable in self.variables], dtype=float)

    @property
    def upper(self) -> Floats:
        return np.array([variable.upper for variable in self.variables], dtype=float)

    def __len__(self) -> int:
        return len(self.variables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and vars(self) == vars(other)

    def __repr__(self) -> str:
        by_name = dict(zip(self.names, self.variables, strict=True))
        return f"Space({by_name if self.named else list(self.variables)})"

    def decode(self, row: Any) -> dict[str, Any]:
        """The values of one row by name: floats, ints and the options themselves."""
        values = as_floats(row, "the row")
        if values.shape != (len(self),):
            raise ValueError(f"a row must have shape ({len(self)},), got {values.shape}")
        return {
            name: _decode(name, variable, value)
            for name, variable, value in zip(
                self.names, self.variables, values.tolist(), strict=True
            )
        }

    def encode(self, params: Mapping[str, Any]) -> Floats:
        """The row for values given by name: the inverse of `decode`."""
        if unknown := [name for name in params if name not in self.names]:
            raise unknown_name("variable", unknown[0], self.names)
        row = np.empty(len(self))
        for column, (name, variable) in enumerate(zip(self.names, self.variables, strict=True)):
            if name not in params:
                raise ValueError(f"no value is given for variable {name!r}")
            value = params[name]
            if isinstance(variable, Categorical):
                if value not in variable.options:
                    raise ValueError(f"{name} must be one of {variable.options}, got {value!r}")
                value = variable.options.index(value)
            row[column] = finite_number(value, name)
        return row


SpaceLike = Space | Mapping[str, Any] | Iterable[Any]


def _decode(name: str, variable: Variable, value: float) -> Any:
    match variable:
        case Real():
            return value
        case Integer() if value.is_integer():
            return int(value)
        case Ordinal() if value in variable.values:
            return variable.values[variable.values.index(value)]
        case Categorical() if value.is_integer() and 0 <= value <= variable.upper:
            return variable.options[int(value)]
    raise ValueError(f"{name} = {value!r} is not a value of {variable}")


def decode_loosely(
    space: Space, row: Floats, retired: Mapping[str, Sequence[Any]] | None = None
) -> list[Any]:
    """As `Space.decode`, but a value that is off its grid stays a number.

    `retired` has, by variable, the former options that the indices beyond its own stand for.
    """
    values = row.tolist()
    for at, (name, variable) in enumerate(zip(space.names, space.variables, strict=True)):
        if retired and name in retired and values[at] > variable.upper:
            values[at] = retired[name][int(values[at] - variable.upper) - 1]
        else:
            with suppress(ValueError):
                values[at] = _decode(name, variable, values[at])
    return list(values)


def as_rows(space: Space, points: Any, name: str) -> Floats:
    """One point or several, as rows or dicts, as an (n, d) array. They may be outside the space."""
    if isinstance(points, Mapping):
        points = [points]
    if isinstance(points, list | tuple):
        points = [space.encode(point) if isinstance(point, Mapping) else point for point in points]
    rows = as_floats(points, name) + 0.0  # -0.0 + 0.0 is 0.0
    rows = np.atleast_2d(rows) if rows.size else rows.reshape(0, len(space))
    if rows.ndim != 2 or rows.shape[1] != len(space):
        raise ValueError(f"{name} must have shape (n, {len(space)}), got {np.shape(points)}")
    for at, variable in enumerate(space.variables):
        if getattr(variable, "step", None) and (axis := axis_of(variable)):  # 3 * 0.1 means 0.3
            with np.errstate(all="ignore"):
                near = axis.to_values(axis.snap(axis.to_coordinates(rows[:, at])))
            rows[:, at] = np.where(np.isclose(rows[:, at], near, 1e-14, 0), near, rows[:, at])
    positive = np.array([getattr(variable, "log", False) for variable in space.variables])
    categorical = np.array([isinstance(variable, Categorical) for variable in space.variables])
    meaningful = np.where(categorical, _valid(space, rows), np.abs(rows) <= LARGEST_BOUND)
    _refuse_invalid(space, rows, meaningful & (~positive | (rows > 0)), name)
    return rows


def checked_rows(space: Space, points: Any, name: str) -> Floats:
    """As `as_rows`, for points of the space."""
    rows = as_rows(space, points, name)
    _refuse_invalid(space, rows, _valid(space, rows), name)
    return rows


def contains(space: Space, rows: Floats) -> Bools:
    return np.asarray(_valid(space, rows).all(axis=1))


def _valid(space: Space, rows: Floats) -> Bools:
    valid: Bools = (rows >= space.lower) & (rows <= space.upper)
    valid &= np.abs(rows) <= LARGEST_BOUND
    for at, axis in axes_of(space).items():
        if axis.on_grid:
            column = np.where(valid[:, at], rows[:, at], axis.to_values(np.array([axis.first])))
            valid[:, at] &= column == axis.to_values(axis.snap(axis.to_coordinates(column)))
    return valid


def axes_of(space: Space) -> dict[int, Axis]:
    """By column, for the variables that are not plain reals."""
    axes = ((at, axis_of(variable)) for at, variable in enumerate(space.variables))
    return {at: axis for at, axis in axes if axis is not None}


def _refuse_invalid(space: Space, rows: Floats, valid: Bools, name: str) -> None:
    if not valid.all():
        row, at = np.argwhere(~valid)[0]
        raise ValueError(
            f"{name}, point {row}: {space.names[at]} = {rows[row, at]} is out of the bounds or off "
            f"the grid of {space.variables[at]}"
        )
