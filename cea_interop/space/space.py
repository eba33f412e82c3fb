"""The space that a problem's variables span, and the checks of points against it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
    array_of,
    entries_of,
    entry_names,
    native,
)


def fixed(value: Any) -> Variable:
    """The variable that has only this value."""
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
        if any(np.iterable(side) and not isinstance(side, str) for side in given):
            raise ValueError("a pair holds two numbers: for an array, write Real(lowers, uppers)")
        return Real(*map(native, given))
    except ValueError as error:
        raise ValueError(f"variable {name!r}: {error}") from None


class Space:
    """The variables of a problem. A point of it is a row, with a number for each column.

    Each variable is a column, except that an array has one per entry, in row-major order, named as
    in "setpoint[0]" or "plan[1,2]". `len(space)` is the number d of columns. A `Problem` makes its
    own `Space` from a dict or a list.

    Args:
        variables: A dict of variables by name, or a list, whose items are named x0, x1 and so on.
            Each is a `Real`, `Integer`, `Ordinal`, `Categorical` or a (lower, upper) pair. In a
            dict, a number or a string is a fixed variable. Another `Space` is copied.

    Attributes:
        names: The name of each column.
        variables: The scalar variable of each column.
        named: Whether it was given as a dict. The function then gets a dict, and not a row.

    Raises:
        ValueError: There is no variable, or a name or a variable is not valid.

    Example:
        >>> space = cea.Space({"width": (0.1, 2), "alloy": cea.Categorical(["steel", "ti"])})
        >>> space.encode({"width": 0.5, "alloy": "ti"})
        array([0.5, 1. ])
        >>> space.decode([0.5, 1])
        {'width': 0.5, 'alloy': 'ti'}
    """

    names: tuple[str, ...]
    variables: tuple[Variable, ...]
    _shapes: Mapping[str, tuple[int, ...]] = {}  # as `shapes_of` gives them, if any is an array

    def __init__(self, variables: "SpaceLike") -> None:
        if isinstance(variables, Space):
            vars(self).update(vars(variables))
            return
        if isinstance(variables, Real | Integer) and variables.shape:
            variables = [variables]
        if isinstance(variables, Mapping):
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
        declared = {name: _as_variable(name, item) for name, item in given.items()}
        shapes = {name: getattr(variable, "shape", ()) for name, variable in declared.items()}
        if any(shapes.values()):
            self._shapes, declared = shapes, _flattened(declared)
        self.names, self.variables = tuple(declared), tuple(declared.values())

    @property
    def lower(self) -> Floats:
        """The lower bound of each column. That of a `Categorical` is the index 0."""
        return np.array([variable.lower for variable in self.variables], dtype=float)

    @property
    def upper(self) -> Floats:
        """The upper bound of each column. That of a `Categorical` is its last index."""
        return np.array([variable.upper for variable in self.variables], dtype=float)

    def __len__(self) -> int:
        return len(self.variables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and vars(self) == vars(other)

    def __repr__(self) -> str:
        declared = declared_variables(self)
        return f"Space({declared if self.named else list(declared.values())})"

    def decode(self, row: Any) -> dict[str, Any]:
        """Convert a row to the values that a function gets.

        Args:
            row: A number for each column.

        Returns:
            By variable: a float, an int, the option of a `Categorical`, or a NumPy array.

        Raises:
            ValueError: The row has another length, or a discrete variable has no such value.
        """
        values = as_floats(row, "the row")
        if values.shape != (len(self),):
            raise ValueError(f"a row must have shape ({len(self)},), got {values.shape}")
        decoded = {
            name: _decode(name, variable, value)
            for name, variable, value in zip(
                self.names, self.variables, values.tolist(), strict=True
            )
        }
        if not self._shapes:
            return decoded
        groups = _grouped(self._shapes, list(decoded.values()))
        return {name: np.reshape(own, shape) if shape else own[0] for name, shape, own in groups}

    def encode(self, params: Mapping[str, Any]) -> Floats:
        """Convert values by name to a row: the inverse of `decode`.

        Args:
            params: A value for each variable. That of an array has its shape, or is one number for
                all entries. Its entries may instead be given by their own names.

        Returns:
            The row. It is not checked against the bounds.

        Raises:
            ValueError: A name is unknown or missing, or a value is not of its variable's kind.
        """
        if self._shapes:
            params = by_entry(self, params)
        known = set(self.names)
        if unknown := [name for name in params if name not in known]:
            raise unknown_name("variable", unknown[0], [*shapes_of(self), *self.names])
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


SpaceLike = Space | Mapping[str, Any] | Iterable[Any] | Real | Integer


def shapes_of(space: Space) -> dict[str, tuple[int, ...]]:
    """The shape of each array variable, by name."""
    return {name: shape for name, shape in space._shapes.items() if shape}


def declared_variables(space: Space) -> dict[str, Variable]:
    """The variables as the user states them, with each array as one."""
    if not space._shapes:
        return dict(zip(space.names, space.variables, strict=True))
    groups = _grouped(space._shapes, space.variables)
    return {name: array_of(own, shape) if shape else own[0] for name, shape, own in groups}


def _flattened(declared: dict[str, Variable]) -> dict[str, Variable]:
    flat: dict[str, Variable] = {}
    for name, variable in declared.items():
        if not (isinstance(variable, Real | Integer) and variable.shape):
            flat[name] = variable
            continue
        entries = dict(zip(entry_names(name, variable.shape), entries_of(variable), strict=True))
        if clash := next((entry for entry in entries if entry in declared), None):
            raise ValueError(f"{clash!r} names both a variable and an entry of the array {name!r}")
        flat |= entries
    return flat


def _grouped(
    shapes: Mapping[str, tuple[int, ...]], columns: Sequence[Any]
) -> Iterator[tuple[str, tuple[int, ...], Sequence[Any]]]:
    """The name and the shape of each declared variable, with its part of `columns`."""
    end = 0
    for name, shape in shapes.items():
        start, end = end, end + math.prod(shape)
        yield name, shape, columns[start:end]


def by_entry(space: Space, params: Mapping[str, Any]) -> dict[str, Any]:
    """`params` with a value for each entry in place of each array."""
    flat = dict(params)
    for name, shape in shapes_of(space).items():
        if name in params:
            values, names = np.array(flat.pop(name), dtype=object), entry_names(name, shape)
            if values.shape not in (shape, ()):
                raise ValueError(f"{name} must have shape {shape}, got {values.shape}")
            if any(entry in params for entry in names):
                raise ValueError(f"{name!r} is given both as an array and by its entries")
            flat.update(zip(names, np.broadcast_to(values, shape).flat, strict=True))
    return flat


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
    """The value of each column, as `Space.decode` has it. One that is off its grid stays a number.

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
        points = list(points)
        for at, point in enumerate(points):
            try:
                points[at] = space.encode(point) if isinstance(point, Mapping) else point
            except ValueError as error:
                raise ValueError(f"{name}, point {at}: {error}") from None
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
    """The points as `as_rows` gives them. Raises ValueError unless all are in the space."""
    rows = as_rows(space, points, name)
    _refuse_invalid(space, rows, _valid(space, rows), name)
    return rows


def contains(space: Space, rows: Floats) -> Bools:
    """Whether each row is within the bounds and on the grid."""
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
    """The axis of each variable that is not a plain real, by column."""
    axes = ((at, axis_of(variable)) for at, variable in enumerate(space.variables))
    return {at: axis for at, axis in axes if axis is not None}


def _refuse_invalid(space: Space, rows: Floats, valid: Bools, name: str) -> None:
    if not valid.all():
        row, at = np.argwhere(~valid)[0]
        raise ValueError(
            f"{name}, point {row}: {space.names[at]} = {rows[row, at]} is out of the bounds or off "
            f"the grid of {space.variables[at]}"
        )
