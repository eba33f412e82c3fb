"""The kinds of variable."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from cea_interop.common.checks import finite_number, whole_number

LARGEST_BOUND = 1e150  # squares of coordinates stay finite
LARGEST_INTEGER = 2**52  # halves between whole numbers stay exact
MOST_ENTRIES = 1_000_000  # of an array variable: a larger shape is a slip
_FIELDS = "lower", "upper", "log", "step"


def native(value: Any) -> Any:
    """The Python number or string for a NumPy scalar. Any other value is returned as it is."""
    return value.item() if isinstance(value, np.generic) else value


def _is_array(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str | bytes)


def _nested_tuples(value: Any) -> Any:
    return tuple(map(_nested_tuples, value)) if isinstance(value, list) else value


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """The names of an array's entries in row-major order, such as "plan[0,0]", "plan[0,1]"."""
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


@dataclass(frozen=True, repr=False)
class _Range:
    """The fields of `Real` and `Integer`. In an array, one that varies is a nest of tuples."""

    lower: Any
    upper: Any
    _: KW_ONLY
    log: Any = False
    step: Any = None
    shape: Any = ()

    def _check(self, *, whole: bool) -> None:
        given = self.lower, self.upper, self.log, self.step
        if type(self.shape) is not tuple or self.shape or any(map(_is_array, given)):
            self._check_array()
            return

        def number(value: Any, name: str) -> float:
            return whole_number(value, name, None) if whole else finite_number(value, name)

        lower, upper = (
            infinity if native(given) in (None, infinity) else number(given, f"the {side} bound")
            for given, infinity, side in (
                (self.lower, -math.inf, "lower"),
                (self.upper, math.inf, "upper"),
            )
        )
        if lower > upper:
            raise ValueError(f"bounds are reversed: lower {lower!r} is above upper {upper!r}")
        limit = LARGEST_INTEGER if whole else LARGEST_BOUND
        largest = max((abs(side) for side in (lower, upper) if math.isfinite(side)), default=0)
        if largest > limit:
            raise ValueError(
                f"bounds must lie within ±{limit:g}, or be None, got ({lower!r}, {upper!r})"
            )
        if not isinstance(self.log, bool | np.bool_):
            raise ValueError(f"log must be true or false, got {self.log!r}")
        if self.log and lower <= 0:
            raise ValueError(f"a log scale needs a lower bound above 0, got {lower!r}")
        step = None if self.step is None else number(self.step, "step")
        if step is not None and not (step > 0 and largest <= step * (2**52 if whole else 1e14)):
            raise ValueError(f"step must be above 0, and not lost in rounding, got {step!r}")
        step = None if whole and step == 1 else step
        vars(self).update(lower=lower, upper=upper, log=bool(self.log), step=step)

    def _check_array(self) -> None:
        """Check each entry as a variable of its own."""
        fields = [np.array(getattr(self, name), dtype=object) for name in _FIELDS]
        shape = self._array_shape([field.shape for field in fields])
        columns = (np.broadcast_to(field, shape).flat for field in fields)
        checked = []
        for label, given in zip(entry_names("", shape), zip(*columns, strict=True), strict=True):
            try:
                if any(map(_is_array, given)):
                    raise ValueError("the rows of an array must be equally long")
                checked.append(type(self)(**dict(zip(_FIELDS, given, strict=True))))
            except ValueError as error:
                raise ValueError(f"entry {label}: {error}" if shape else str(error)) from None
        for name in _FIELDS:
            values = np.array([getattr(entry, name) for entry in checked], dtype=object)
            alike = (values == values[0]).all()
            vars(self)[name] = (
                values[0] if alike else _nested_tuples(values.reshape(shape).tolist())
            )
        vars(self)["shape"] = shape

    def _array_shape(self, given: list[tuple[int, ...]]) -> tuple[int, ...]:
        sizes = (
            [] if self.shape is None else self.shape if np.iterable(self.shape) else [self.shape]
        )
        stated = tuple(whole_number(size, "each size of shape", 1) for size in sizes)
        if math.prod(stated) > MOST_ENTRIES:
            raise ValueError(f"an array may have {MOST_ENTRIES:,} entries, got shape {stated}")
        try:
            shape = np.broadcast_shapes(stated, *given)
        except ValueError:
            shape = None
        if shape is None or 0 in shape or (stated and shape != stated):
            found = (f"{name} has {own}" for name, own in zip(_FIELDS, given, strict=True) if own)
            wanted = f"shape {stated}" if stated else "one shape that has entries"
            raise ValueError(f"the arrays must broadcast to {wanted}: {', '.join(found)}")
        return shape

    def __repr__(self) -> str:
        optional = {"log": self.log, "step": self.step, "shape": self.shape}
        more = "".join(f", {name}={value!r}" for name, value in optional.items() if value)
        return f"{type(self).__name__}(lower={self.lower!r}, upper={self.upper!r}{more})"


@dataclass(frozen=True, repr=False)
class Real(_Range):
    """A real variable, or an array of them.

    In a space, the pair (lower, upper) is short for `Real(lower, upper)`. Each argument is also an
    attribute.

    For an array, each of the first four arguments is one value for all entries, or an array that
    broadcasts to the shape. The function gets a NumPy array of floats.

    Args:
        lower: The least value. None or -inf leaves that side open.
        upper: The greatest value. None or inf leaves that side open.
        log: Whether it is searched by ratios. `lower` must then be above 0.
        step: If given, it takes only `lower`, `lower + step`, `lower + 2 * step` and so on.
        shape: The shape of an array, such as 24 or (3, 4). Arrays as bounds imply it.

    Raises:
        ValueError: The bounds are reversed or beyond ±1e150, `step` is not positive, or the shapes
            do not fit.

    Example:
        >>> space = {"c": cea.Real(1e-9, 1e-3, log=True), "heat": cea.Real(18, 26, shape=3)}
        >>> cea.Space(space).names
        ('c', 'heat[0]', 'heat[1]', 'heat[2]')
    """

    def __post_init__(self) -> None:
        self._check(whole=False)


@dataclass(frozen=True, repr=False)
class Integer(_Range):
    """A variable that takes whole numbers, or an array of them.

    For an array, each of the first four arguments is one value for all entries, or an array that
    broadcasts to the shape. The function gets a NumPy array of integers. Each argument is also an
    attribute.

    Args:
        lower: The least value. None or -inf leaves that side open.
        upper: The greatest value, which is included. None or inf leaves that side open.
        log: Whether it is searched by ratios. `lower` must then be above 0.
        step: If given, it takes only `lower`, `lower + step`, `lower + 2 * step` and so on.
        shape: The shape of an array, such as 24 or (3, 4). Arrays as bounds imply it.

    Raises:
        ValueError: A bound or `step` is not whole, the bounds are reversed or beyond ±2⁵², or the
            shapes do not fit.
    """

    def __post_init__(self) -> None:
        self._check(whole=True)


@dataclass(frozen=True, init=False)
class Ordinal:
    """A variable that takes one of some numbers, such as stock sizes. Rows hold the number itself.

    Args:
        values: The numbers, in any order. The attribute has them sorted.

    Raises:
        ValueError: There is none, or one is repeated or is not a finite number.
    """

    values: tuple[float, ...]

    def __init__(self, values: Iterable[float]) -> None:
        listed = [native(value) for value in values]
        for value in listed:
            finite_number(value, "each value of an Ordinal")
        if not listed or len(set(listed)) < len(listed):
            raise ValueError(f"an Ordinal needs one or more different values, got {listed}")
        object.__setattr__(self, "values", tuple(sorted(listed)))

    @property
    def lower(self) -> float:
        """The least value."""
        return self.values[0]

    @property
    def upper(self) -> float:
        """The greatest value."""
        return self.values[-1]


@dataclass(frozen=True, init=False)
class Categorical:
    """A variable that takes one of some options without an order. Rows hold the option's index.

    Args:
        options: A list of any values, such as strings. The function gets the option itself.

    Raises:
        ValueError: There is none, one is repeated, or they come as a set or a single string.
    """

    options: tuple[Any, ...]

    def __init__(self, options: Iterable[Any]) -> None:
        if isinstance(options, str | set | frozenset):
            raise ValueError(f"a Categorical needs its options as a list, got {options!r}")
        listed = [native(option) for option in options]
        if not listed or any(listed.index(option) < at for at, option in enumerate(listed)):
            raise ValueError(f"a Categorical needs one or more different options, got {listed}")
        object.__setattr__(self, "options", tuple(listed))

    @property
    def lower(self) -> int:
        """The index of the first option, which is 0."""
        return 0

    @property
    def upper(self) -> int:
        """The index of the last option."""
        return len(self.options) - 1


Variable = Real | Integer | Ordinal | Categorical


def entries_of(array: Real | Integer) -> list[Real | Integer]:
    """The scalar variables of an array variable, in row-major order."""
    fields = (np.array(getattr(array, name), dtype=object) for name in _FIELDS)
    columns = (np.broadcast_to(field, array.shape).flat for field in fields)
    rows = zip(*columns, strict=True)
    return [type(array)(**dict(zip(_FIELDS, row, strict=True))) for row in rows]


def array_of(entries: Sequence[Variable], shape: Sequence[int]) -> Real | Integer:
    """The array variable with these entries: the inverse of `entries_of`."""
    kind = Integer if isinstance(entries[0], Integer) else Real
    fields = {
        name: np.array([getattr(entry, name) for entry in entries], dtype=object).reshape(shape)
        for name in _FIELDS
    }
    return kind(**fields)
