"""A limit on a named quantity or a formula, as a spec states it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cea_interop.common.formulas import Formula
from cea_interop.common.relations import EXAMPLES, Relation
from cea_interop.goals.evaluations import EQ_TOL

Limit = float | str | None  # text is a formula
OUTPUT_NAME = re.compile(r"[^\W\d][\w.]*(\([\w.,]+\)|\[[\w.,]+\])?( \w+)*")


@dataclass(frozen=True)
class Constraint:
    """Limits on one quantity. An equality has equal limits and a tolerance.

    It is `tight` if that tolerance is only the default.
    """

    name: str
    lower: Limit = None
    upper: Limit = None
    tolerance: float | None = None
    tight: bool = field(default=False, compare=False)

    @classmethod
    def parse(cls, text: Any) -> "Constraint":
        try:
            return cls._parse(Relation.parse(str(text)))
        except ValueError as error:
            raise ValueError(f"constraint {text!r:.100}: {error}") from None

    @classmethod
    def _parse(cls, relation: Relation) -> "Constraint":
        sides = [_number_or_text(side) for side in relation.sides]
        match sides:
            case [lower, str(name), upper]:
                if isinstance(lower, float) and isinstance(upper, float) and lower >= upper:
                    raise ValueError("the lower limit must be below the upper one")
                return cls(name, lower, upper)
            case [str(name), target] | [target, str(name)] if relation.is_equality:
                tolerance = _tolerance(target, relation)
                return cls(name, target, target, tolerance, relation.tolerance is None)
            case [str(name), upper] if not (relation.turned and isinstance(upper, str)):
                return cls(name, None, upper)
            case [lower, str(name)]:
                return cls(name, lower, None)
        raise ValueError(f"it limits no quantity: write it like {EXAMPLES}")

    def __str__(self) -> str:
        lower, upper = (f"{end:.15g}" if isinstance(end, float) else end for end in self.limits)
        if self.tolerance is not None:
            return f"{self.name} == {lower} +- {self.tolerance:.15g}"
        if upper is None:
            return f"{self.name} >= {lower}"
        return f"{'' if lower is None else f'{lower} <= '}{self.name} <= {upper}"

    @property
    def limits(self) -> tuple[Limit, Limit]:
        return self.lower, self.upper

    @property
    def texts(self) -> list[str]:
        """The quantity, and the limits that are no numbers."""
        return [self.name, *(end for end in self.limits if isinstance(end, str))]

    @property
    def reach(self) -> float:
        """The tolerance, widened by rounding error so that 3.1 meets `== 3 +- 0.1`."""
        if not self.tolerance or not self.lower or isinstance(self.lower, str):
            return self.tolerance or 0.0
        return self.tolerance + 2 * math.ulp(abs(self.lower) + self.tolerance)

    def margin(self, values: Mapping[str, float]) -> float:
        """How far the quantity may move, in its own unit: negative if it is outside."""
        lower, upper = (values[end] if isinstance(end, str) else end for end in self.limits)
        above = math.inf if lower is None else values[self.name] - lower
        below = math.inf if upper is None else upper - values[self.name]
        return min(above, below) + self.reach

    def as_requirement(self) -> str:
        if self.tolerance is not None:
            return f"{self.name} == {self.lower}" + ("" if self.tight else f" +- {self.reach!r}")
        sides = self.lower, self.name, self.upper
        return " <= ".join(str(side) for side in sides if side is not None)


def _number_or_text(side: str) -> float | str:
    try:
        formula = Formula.parse(side)
    except ValueError:
        if OUTPUT_NAME.fullmatch(side):
            return side
        raise
    if formula.names or OUTPUT_NAME.fullmatch(side):
        return side
    if not math.isfinite(value := float(formula.value({}))):
        raise ValueError(f"{side!r} is no finite number")
    return value


def _tolerance(target: float | str, relation: Relation) -> float:
    size = 0.0 if isinstance(target, str) else abs(target)
    if relation.tolerance is None:
        return float(f"{EQ_TOL * (size or 1.0):.15g}")
    if relation.in_percent and not size:
        raise ValueError("a tolerance in % needs a number other than 0 on the other side")
    return relation.tolerance * (size / 100 if relation.in_percent else 1.0)
