"""The objective and the constraints by name, and how they turn into f, g and h."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from cea_interop.common.formulas import Formula
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.goals.named_constraints import OUTPUT_NAME, Constraint, Limit
from cea_interop.numerics.arrays import Bools, Floats

ID = "id"


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


class Goals:
    """What is optimised and limited, as formulas of the variables and of `outputs`.

    An evaluation reports the outputs, with NaN for any that it lacks. `kept` ones are only stored,
    and `dropped` ones are those of an earlier statement, which later results need not have.
    A formula such as `lift/drag` or `abs(tip)` may also be the name of an output: it is then one
    of the `aliases`, and a value that is reported under it counts. If `literal`, all text is names.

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
        kept: Sequence[str] = (),
        literal: bool = False,
        dropped: Sequence[str] = (),
    ) -> None:
        if ID in variables:
            raise ValueError(f"a variable cannot be named {ID!r}, the column of the ids: rename it")
        self.variables, self.objective = tuple(variables), objective
        self.constraints, self.units, self.eq_tol = tuple(constraints), dict(units), eq_tol
        self.kept, self.literal, self._known = tuple(kept), literal, {*variables, *kept}
        texts = [objective, *(text for item in constraints for text in item.texts)]
        self.formulas = {text: self._formula(text) for text in texts}
        self.aliases = {
            text
            for text, formula in self.formulas.items()
            if formula.tree != text
            and (text == objective or (OUTPUT_NAME.fullmatch(text) and not self._is_free(text)))
        }
        names = dict.fromkeys(variables)
        for text, formula in self.formulas.items():
            names |= dict.fromkeys([*formula.names, *([text] if text in self.aliases else [])])
        self.outputs = tuple(names | dict.fromkeys(kept))[len(variables) :]
        self.reported_outputs, self.dropped = self.outputs, tuple(dropped)
        self.outputs += self.dropped
        g: list[tuple[str, Limit, float]] = []
        h: list[tuple[str, Limit, float]] = []
        for item in constraints:
            size = (
                max((abs(e) for e in item.limits if isinstance(e, float | int)), default=0) or 1.0
            )
            if item.tolerance is not None:
                h.append((item.name, item.lower, item.reach / eq_tol if eq_tol else 1.0))
                continue
            sides = (item.name, item.lower, -size), (item.name, item.upper, size)
            g += (side for side in sides if side[1] is not None)
        self.n_ineq, self.n_eq = len(g), len(h)
        self.columns: list[tuple[str, Limit, float]] = [(objective, 0.0, 1.0), *g, *h]

    def _formula(self, text: str) -> Formula:
        try:
            formula = Formula.of_name(text) if self.literal else Formula.parse(text, self._known)
        except ValueError:
            return Formula.of_name(text)
        return formula if formula.names or text != self.objective else Formula.of_name(text)

    def _is_free(self, text: str) -> bool:
        return set(self.formulas[text].names) <= set(self.variables)

    @classmethod
    def plain(cls, variables: Sequence[str], n_ineq: int, n_eq: int, eq_tol: float) -> "Goals":
        """For a problem stated in Python: the outputs are f, g0, g1, …, h0, h1, …."""
        taken = set(variables)
        g = [Constraint(unused_name(f"g{at}", taken), None, 0.0) for at in range(n_ineq)]
        h = [Constraint(unused_name(f"h{at}", taken), 0.0, 0.0, eq_tol) for at in range(n_eq)]
        return cls(variables, unused_name("f", taken), g + h, {}, eq_tol, literal=True)

    @property
    def tight(self) -> Bools:
        return np.array([c.tight for c in self.constraints if c.tolerance is not None], dtype=bool)

    @property
    def requires(self) -> list[str]:
        """The constraints of variables alone."""
        return [c.as_requirement() for c in self.constraints if all(map(self._is_free, c.texts))]

    def missing(self, reported: Collection[str]) -> list[str]:
        """The outputs that a result needs beyond the `reported` ones."""
        needed = (
            name
            for text, formula in self.formulas.items()
            if not (text in self.aliases and text in reported)
            for name in formula.names
        )
        return [n for n in dict.fromkeys(needed) if n not in reported and n not in self.variables]

    def quantities(self, x: Floats, outputs: Floats) -> dict[str, Floats]:
        """By its text, the value (n,) of each name and formula."""
        found = dict(zip((*self.variables, *self.outputs), (*x.T, *outputs.T), strict=True))
        for text, formula in self.formulas.items():
            if formula.tree != text:
                value = formula.value(found) + np.zeros(len(x))
                reported = found[text] if text in self.aliases else value
                found[text] = np.where(np.isnan(reported), value, reported)
        return found

    def values(self, x: Floats, outputs: Floats) -> Floats:
        """f, g and h side by side (n, 1 + n_ineq + n_eq), from rows x and their outputs."""
        found, values = self.quantities(x, outputs), np.empty((len(x), len(self.columns)))
        with np.errstate(all="ignore"):
            for at, (name, limit, scale) in enumerate(self.columns):
                values[:, at] = (
                    found[name] - (found[limit] if isinstance(limit, str) else limit or 0.0)
                ) / scale
        return values

    def outputs_of(self, values: Floats) -> Floats:
        """The inverse of `values`, with NaN for the outputs that only formulas use."""
        outputs, place = np.full((len(values), len(self.outputs)), np.nan), self.output_columns
        with np.errstate(over="ignore"):
            for column, (name, limit, scale) in reversed(
                [*zip(values.T, self.columns, strict=True)]
            ):
                if name in place and not isinstance(limit, str):
                    outputs[:, place[name]] = column * scale + (limit or 0.0)
        return outputs

    @property
    def output_columns(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.outputs)}

    def to_tree(self) -> dict[str, Any]:
        return {
            "variables": self.variables,
            "objective": self.objective,
            "constraints": [
                {
                    "name": c.name,
                    "lower": c.lower,
                    "upper": c.upper,
                    "tolerance": c.tolerance,
                    "tight": c.tight,
                }
                for c in self.constraints
            ],
            "units": self.units,
            "eq_tol": self.eq_tol,
            "kept": self.kept,
            "literal": self.literal,
            "dropped": self.dropped,
            "outputs": self.outputs,
        }

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Goals":
        """Format 1 had no formulas."""
        constraints = [
            Constraint(c["name"], c["lower"], c["upper"], c["tolerance"], c.get("tight", False))
            for c in tree["constraints"]
        ]
        given = tree["variables"], tree["objective"], constraints, tree["units"], tree["eq_tol"]
        goals = cls(
            *given, tree.get("kept", ()), tree.get("literal", True), tree.get("dropped", ())
        )
        if tuple(tree.get("outputs", goals.outputs)) != goals.outputs:
            raise ValueError("outputs that do not fit its formulas")
        return goals
