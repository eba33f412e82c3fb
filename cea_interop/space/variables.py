"""The kinds of variable."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from cea_interop.common.checks import finite_number, whole_number

LARGEST_BOUND = 1e150  # squares of coordinates stay finite
LARGEST_INTEGER = 2**52  # halves between whole numbers stay exact


def native(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True, repr=False)
class _Range:
    lower: Any
    upper: Any
    _: KW_ONLY
    log: bool = False
    step: Any = None

    def _check(self, *, whole: bool) -> None:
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

    def __repr__(self) -> str:
        more = ", log=True" * self.log + (f", step={self.step!r}" if self.step else "")
        return f"{type(self).__name__}(lower={self.lower!r}, upper={self.upper!r}{more})"


@dataclass(frozen=True, repr=False)
class Real(_Range):
    """Any number from `lower` to `upper`. None or an infinity is an open side.

    With `log`, it is searched by ratios. With `step`, it takes only `lower`, `lower + step`, ….
    """

    def __post_init__(self) -> None:
        self._check(whole=False)


@dataclass(frozen=True, repr=False)
class Integer(_Range):
    """A whole number from `lower` to `upper`, both included. The rest is as for `Real`."""

    def __post_init__(self) -> None:
        self._check(whole=True)


@dataclass(frozen=True, init=False)
class Ordinal:
    """One of the listed numbers. Rows hold the number itself."""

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
        return self.values[0]

    @property
    def upper(self) -> float:
        return self.values[-1]


@dataclass(frozen=True, init=False)
class Categorical:
    """One of the listed options, which have no order. Rows hold the option's index."""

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
        return 0

    @property
    def upper(self) -> int:
        return len(self.options) - 1


Variable = Real | Integer | Ordinal | Categorical
