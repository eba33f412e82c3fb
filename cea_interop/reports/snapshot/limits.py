"""Each side of each constraint and bound, in the user's units."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from cea_interop.common.formulas import Formula, Node
from cea_interop.common.relations import Relation
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.space.space import shapes_of
from cea_interop.space.variables import Categorical, entry_names

_MOST_ENTRIES = 100  # of an array, nearest to its limit, that become limits of their own


@dataclass(frozen=True)
class Limit:
    """One side of a constraint, or a bound: sign · (quantity − end) ≤ tolerance.

    `column` is the index of a bound's variable, and None for a constraint. A limit on an array
    is one `Limit` for each `entry`: `quantity` then names that entry of the `stated` text.
    """

    text: str
    quantity: str
    end: float | str
    sign: Literal[1, -1]
    tolerance: float = 0.0
    is_equality: bool = False
    column: int | None = None
    stated: str = ""
    entry: int | None = None

    def end_at(self, values: Mapping[str, Any]) -> Any:
        return values[self.end] if isinstance(self.end, str) else self.end

    def excess(self, values: Mapping[str, Any]) -> Any:
        """By how much the limit is broken at `values`. It is negative where there is slack."""
        return self.sign * (values[self.quantity] - self.end_at(values)) - self.tolerance


class Limits:
    """A study's `constraints`, including the formulas of `requires`, their `sides`, and `bounds`.

    `exact` has the equalities of variables alone, which every evaluated point meets. `at_best` has
    the `quantities` of the best design. `rules` has the text of each logical rule.
    """

    def __init__(self, study: Snapshot) -> None:
        self._goals = goals = study.goals
        space, self.rules = study.state.space, [*study.state.requirements.logical_formulas]
        stated, self._shapes = {*goals.requires, *self.rules}, shapes_of(space)
        texts = [text for text in study.state.requirements.formulas if text not in stated]
        required = [item for text in texts for item in _constraints_of(text)]
        self._required = NamedGoals(
            space.names, space.names[0], required, goals.units, shapes=self._shapes
        )
        self.constraints = [*goals.constraints, *required]
        self._formulas, self._variables = (
            self._required.formulas.by_text | goals.formulas.by_text,
            {*space.names, *self._shapes},
        )
        self._ends = {c.name: c.texts[1] for c in self.constraints if len(c.texts) > 1}
        self.exact = [
            c for c in self.constraints if c.tight and all(map(self.is_of_variables, c.texts))
        ]
        found = self.arrays(study.best.x, study.best.outputs)
        self._entries: dict[str, tuple[str, int]] = {}
        self._sides = {c: [*self._by_entry(c, found)] for c in self.constraints}
        self.sides = [s for c in self.constraints if c not in self.exact for s in self._sides[c]]
        found = self.quantities(study.best.x, study.best.outputs) if len(study.best) else {}
        self.at_best = {text: float(values[0]) for text, values in found.items()}
        self.bounds = [
            Limit(f"{name} {relation} {end:.15g}", name, float(end), sign, column=at)
            for at, (name, variable) in enumerate(zip(space.names, space.variables, strict=True))
            if variable.lower < variable.upper and not isinstance(variable, Categorical)
            for end, relation, sign in _ends(variable.lower, variable.upper)
            if math.isfinite(end)
        ]

    def _by_entry(self, item: Constraint, found: dict[str, Floats]) -> Iterator[Limit]:
        """The sides of a constraint, with one for each entry of an array in `found`."""
        for side in _sides(item):
            if all(found[text].ndim == 1 for text in item.texts):
                yield side
                continue
            excesses = np.atleast_2d(side.excess(found))[:, :1].ravel()
            for entry in sorted(np.argsort(-excesses)[:_MOST_ENTRIES].tolist()):
                names = {t: self._entry_name(t, entry) for t in item.texts if found[t].ndim > 1}
                self._entries |= {name: (text, entry) for text, name in names.items()}
                name = names.get(item.name, item.name)
                lower, upper = (names.get(e, e) if isinstance(e, str) else e for e in item.limits)
                own = replace(item, name=name, lower=lower, upper=upper)
                (limit,) = (other for other in _sides(own) if other.sign == side.sign)
                yield replace(limit, stated=item.name, entry=entry)

    def _entry_name(self, text: str, entry: int) -> str:
        if text in self._shapes:
            return entry_names(text, self._shapes[text])[entry]
        return f"{text}[{entry}]" if re.fullmatch(r"\w+", text) else f"({text})[{entry}]"

    def sides_of(self, item: Constraint) -> list[Limit]:
        """The limits that one of the `constraints` consists of."""
        return self._sides[item]

    def arrays(self, x: Floats, outputs: Outputs) -> dict[str, Floats]:
        """By its text, each variable, output and formula: (n,), or (entries, n) for an array."""
        return self._required.quantities(x, outputs) | self._goals.quantities(x, outputs)

    def quantities(self, x: Floats, outputs: Outputs) -> dict[str, Floats]:
        """As `arrays`, but all (n,): an array is NaN, and its limited entries have names."""
        found, absent = self.arrays(x, outputs), np.full(len(x), np.nan)
        numbers = {text: values if values.ndim == 1 else absent for text, values in found.items()}
        for name, (text, entry) in self._entries.items():
            entries = np.atleast_2d(found[text])
            numbers[name] = entries[entry] if entry < len(entries) else absent
        return numbers

    def is_of_variables(self, text: str) -> bool:
        """Whether the formula `text` uses no output."""
        return self._variables.issuperset(self._formula(text).names)

    def unit(self, text: str) -> str:
        """The unit of `text`: the stated one, or else that of its terms or of its limit."""
        text = self._entries.get(text, (text,))[0]
        units, tree = self._goals.units, self._formula(text).tree
        if text in units or tree == text:
            return units.get(text, "")
        return _unit(tree, units) or _unit(self._formula(self._ends.get(text, text)).tree, units)

    def _formula(self, text: str) -> Formula:
        return self._formulas.get(text) or Formula.of_name(text)


def _sides(item: Constraint) -> Iterator[Limit]:
    """The lower and the upper limit of a constraint, as far as it has them."""
    for end, relation, sign in _ends(item.lower, item.upper):
        if item.tolerance is not None:
            yield Limit(stated_text(item), item.name, end, sign, item.reach, True, stated=item.name)
        elif end is not None:
            shown = end if isinstance(end, str) else f"{end:.15g}"
            yield Limit(f"{item.name} {relation} {shown}", item.name, end, sign, stated=item.name)


def stated_text(item: Constraint) -> str:
    """A constraint as the page writes it, such as `10 ≤ hum ≤ 20`."""
    lower, upper = (end if isinstance(end, str | None) else f"{end:.15g}" for end in item.limits)
    if item.tolerance is not None:
        return f"{item.name} = {lower}" + ("" if item.tight else f" ± {item.tolerance:.15g}")
    if upper is None:
        return f"{item.name} ≥ {lower}"
    return " ≤ ".join(part for part in (lower, item.name, upper) if part is not None)


def _ends(lower: Any, upper: Any) -> list[tuple[Any, str, Literal[1, -1]]]:
    return [(lower, "≥", -1), (upper, "≤", 1)]


def _constraints_of(text: str) -> list[Constraint]:
    """The constraints in a formula of `requires`, which may be a chain like `a <= 1 <= b`."""
    try:
        return [Constraint.parse(text)]
    except ValueError:
        parts = Relation.parse(text).sides
        pairs = (f"{low} <= {high}" for low, high in itertools.pairwise(parts))
        found = []
        for pair in pairs:
            with suppress(ValueError):  # two numbers, which limit nothing
                found.append(Constraint.parse(pair))
        return found


def _unit(node: Node, units: Mapping[str, str]) -> str:
    if isinstance(node, str):
        return units.get(node, "")
    if isinstance(node, tuple) and node[0] in ("+", "neg", "abs", "min", "max", "hypot"):
        found = {_unit(term, units) for term in node[1:] if not isinstance(term, float)}
        return found.pop() if len(found) == 1 else ""
    return ""
