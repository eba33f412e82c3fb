"""The objective and the constraints by name, and how they turn into f, g and h."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.core.evaluations import EQ_TOL
from cea_interop.numerics.arrays import Floats

ID = "id"
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NAME = re.compile(r"[^\W\d][\w.]*(\([\w.,]+\)|\[\d+\])?( \w+)*")
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "±": "+-", "\u2212": "-"})
_EXAMPLES = "'stress <= 250', '10 <= speed <= 20' or 'flow == 3 +- 0.01'"


@dataclass(frozen=True)
class Constraint:
    """Limits on one quantity. An equality has equal limits and a tolerance."""

    name: str
    lower: float | None = None
    upper: float | None = None
    tolerance: float | None = None

    @classmethod
    def parse(cls, text: Any) -> "Constraint":
        try:
            return cls._parse(str(text).translate(_SIGNS))
        except ValueError as error:
            raise ValueError(f"constraint {text!r:.100}: {error}") from None

    @classmethod
    def _parse(cls, text: str) -> "Constraint":
        relation, *tolerance = re.split(r"\+/?-", text, maxsplit=1)
        parts = [part.strip() for part in re.split(r"([<>=])=?", relation)]
        if len(parts) in (3, 5) and (
            (_NUMBER.fullmatch(parts[0]) and len(parts) == 3) or parts[1::2] == [">", ">"]
        ):
            parts = [{"<": ">", ">": "<"}.get(part, part) for part in reversed(parts)]
        match parts:
            case [name, "=", value]:
                target = _limit(value)
                return cls(_quantity(name), target, target, _tolerance(target, *tolerance))
            case [name, "<", upper] if not tolerance:
                return cls(_quantity(name), None, _limit(upper))
            case [name, ">", lower] if not tolerance:
                return cls(_quantity(name), _limit(lower), None)
            case [lower, "<", name, "<", upper] if not tolerance:
                if _limit(lower) >= _limit(upper):
                    raise ValueError("the lower limit must be below the upper one")
                return cls(_quantity(name), _limit(lower), _limit(upper))
        raise ValueError(f"write it like {_EXAMPLES}")

    def __str__(self) -> str:
        if self.tolerance is not None:
            return f"{self.name} == {self.lower:.15g} +- {self.tolerance:.15g}"
        if self.upper is None:
            return f"{self.name} >= {self.lower:.15g}"
        start = "" if self.lower is None else f"{self.lower:.15g} <= "
        return f"{start}{self.name} <= {self.upper:.15g}"

    def miss(self, value: float) -> float:
        """How far `value` is from the nearest one allowed, in its own unit."""
        below = 0.0 if self.lower is None else self.lower - value
        above = 0.0 if self.upper is None else value - self.upper
        return max(0.0, max(below, above) - self.reach)

    @property
    def reach(self) -> float:
        """The tolerance, widened by rounding error so that 3.1 meets `== 3 +- 0.1`."""
        if not self.tolerance or not self.lower:
            return self.tolerance or 0.0
        return self.tolerance + 2 * math.ulp(abs(self.lower) + self.tolerance)


def _limit(text: str) -> float:
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"{text!r} must be a plain number, as in {_EXAMPLES}")
    return float(text)


def _quantity(text: str) -> str:
    if not _NAME.fullmatch(text):
        raise ValueError(f"{text!r} must be one name: have the simulator report any formula")
    return text


def _tolerance(target: float, text: str | None = None) -> float:
    if text is None:
        return float(f"{EQ_TOL * (abs(target) or 1.0):.15g}")
    share = abs(target) / 100 if text.strip().endswith("%") else 1.0
    if (tolerance := share * _limit(text.strip().removesuffix("%").strip())) <= 0:
        raise ValueError("the tolerance must be above zero")
    return tolerance


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


class Goals:
    """`outputs` are the quantities that an evaluation reports: all named ones but the variables.

    Each g is the excess over a limit divided by the size of that limit, so that pascals and
    millimetres weigh alike. Each h is scaled so that its tolerance becomes `eq_tol`.
    """

    def __init__(
        self,
        variables: Sequence[str],
        objective: str,
        constraints: Sequence[Constraint],
        units: Mapping[str, str],
        eq_tol: float = EQ_TOL,
    ) -> None:
        if ID in variables:
            raise ValueError(f"a variable cannot be named {ID!r}, the column of the ids: rename it")
        self.variables, self.objective = tuple(variables), objective
        self.constraints, self.units, self.eq_tol = tuple(constraints), dict(units), eq_tol
        names = dict.fromkeys([*variables, objective, *(item.name for item in constraints)])
        self.outputs = tuple(names)[len(variables) :]
        column = {name: at for at, name in enumerate(names)}
        g: list[tuple[int, float, float]] = []
        h: list[tuple[int, float, float]] = []
        for item in constraints:
            at, size = column[item.name], max(abs(item.lower or 0), abs(item.upper or 0)) or 1.0
            if item.tolerance is not None:
                h.append((at, item.lower or 0.0, item.reach / eq_tol if eq_tol else 1.0))
                continue
            if item.lower is not None:
                g.append((at, item.lower, -size))
            if item.upper is not None:
                g.append((at, item.upper, size))
        self.n_ineq, self.n_eq = len(g), len(h)
        columns, origins, scales = zip((column[objective], 0.0, 1.0), *g, *h, strict=True)
        self._columns, self._origins, self._scales = map(np.array, (columns, origins, scales))

    @classmethod
    def plain(cls, variables: Sequence[str], n_ineq: int, n_eq: int, eq_tol: float) -> "Goals":
        """For a problem stated in Python: the outputs are f, g0, g1, …, h0, h1, …."""
        taken = set(variables)
        g = [Constraint(unused_name(f"g{at}", taken), None, 0.0) for at in range(n_ineq)]
        h = [Constraint(unused_name(f"h{at}", taken), 0.0, 0.0, eq_tol) for at in range(n_eq)]
        return cls(variables, unused_name("f", taken), g + h, {}, eq_tol)

    def values(self, x: Floats, outputs: Floats) -> Floats:
        """f, g and h side by side (n, 1 + n_ineq + n_eq), from rows x and their outputs."""
        with np.errstate(over="ignore"):
            values: Floats = (
                np.hstack((x, outputs))[:, self._columns] - self._origins
            ) / self._scales
        return values

    def outputs_of(self, values: Floats) -> Floats:
        """The inverse of `values`."""
        first = np.unique(self._columns, return_index=True)[1][-len(self.outputs) :]
        with np.errstate(over="ignore"):
            outputs: Floats = values[:, first] * self._scales[first] + self._origins[first]
        return outputs

    def to_tree(self) -> dict[str, Any]:
        return {
            "variables": self.variables,
            "objective": self.objective,
            "constraints": [
                {"name": c.name, "lower": c.lower, "upper": c.upper, "tolerance": c.tolerance}
                for c in self.constraints
            ],
            "units": self.units,
            "eq_tol": self.eq_tol,
        }

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Goals":
        constraints = [
            Constraint(c["name"], c["lower"], c["upper"], c["tolerance"])
            for c in tree["constraints"]
        ]
        return cls(tree["variables"], tree["objective"], constraints, tree["units"], tree["eq_tol"])
