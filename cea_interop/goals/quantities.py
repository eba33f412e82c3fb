"""The formulas of named goals: which outputs they need, and what their values are."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from cea_interop.common.formulas import Formula
from cea_interop.goals.named_constraints import OUTPUT_NAME
from cea_interop.goals.outputs import Outputs, Series
from cea_interop.numerics.arrays import Floats, Ints

Found = dict[str, Floats]


class GoalFormulas:
    """The objective and the sides of the constraints, as formulas of variables and outputs.

    Text that is no formula, such as `peak stress`, is the name of an output; `parse_errors` says
    why it is none. If `literal`, all text is names. A formula such as `lift/drag`, or a part such
    as `max(temp)`, may also be the name of an output. It is then one of the `aliases`, and a value
    that is reported under it counts. `series` has the outputs that stand inside a reduction.
    """

    def __init__(
        self,
        variables: Sequence[str],
        objective: str,
        limited: Iterable[str],
        kept: Collection[str],
        *,
        literal: bool,
    ) -> None:
        self.variables, self._variables = tuple(variables), set(variables)
        self.parse_errors: dict[str, str] = {}
        known = {*variables, *kept}
        self.by_text = {
            text: Formula.of_name(text) if literal else self._parsed(text, known, text == objective)
            for text in (objective, *limited)
        }
        self.aliases, self.series = set[str](), set[str]()
        names = dict.fromkeys(variables)
        for text, formula in self.by_text.items():
            aliases = [reduction.alias for reduction, _ in formula.reductions if reduction.alias]
            could_name = OUTPUT_NAME.fullmatch(text) and not self.is_of_variables(text)
            if formula.tree != text and (text == objective or could_name):
                aliases.append(text)
            if self.is_of_variables(text) and text != objective:
                aliases = []
            self.aliases.update(aliases)
            self.series.update(name for _, inner in formula.reductions for name in inner.names)
            names |= dict.fromkeys([*formula.names, *aliases])
        self.series -= self._variables
        self.outputs = tuple(names)[len(self.variables) :]

    def _parsed(self, text: str, known: set[str], is_objective: bool) -> Formula:
        try:
            formula = Formula.parse(text, known)
            # A variable is one number, so text such as `rms(width)` can only name an output.
            names = {
                reduction.alias
                for reduction, inner in formula.reductions
                if reduction.alias and self._variables.issuperset(inner.names)
            }
            formula = Formula.parse(text, known | names) if names else formula
        except ValueError as error:
            self.parse_errors[text] = str(error)
            return Formula.of_name(text)
        return formula if formula.names or not is_objective else Formula.of_name(text)

    def is_of_variables(self, text: str) -> bool:
        """Whether a formula needs no output."""
        return self._variables.issuperset(self.by_text[text].names)

    def missing(self, reported: Collection[str]) -> list[str]:
        """The outputs that a result needs beyond the `reported` ones."""
        needed = (
            name
            for text, formula in self.by_text.items()
            if not (text in self.aliases and text in reported)
            for name in formula.needs(reported)
        )
        return [n for n in dict.fromkeys(needed) if n not in reported and n not in self._variables]

    def evaluated(self, x: Floats, outputs: Outputs) -> Iterator[tuple[Ints, Found, Series]]:
        """As `Outputs.by_shape`, with the variables and the value of each formula by its text.

        A formula that combines series of different lengths is NaN.
        """
        for rows, found, series in outputs.by_shape():
            found |= zip(self.variables, x[rows].T, strict=True)
            computed = {}
            for text, formula in self.by_text.items():
                if formula.tree != text:
                    try:
                        value = formula.value(found, series) + np.zeros(len(rows))
                    except ValueError:
                        value = np.full(len(rows), np.nan)
                    reported = found[text] if text in self.aliases else value
                    computed[text] = np.where(np.isnan(reported), value, reported)
            yield rows, found | computed, series

    def values(self, x: Floats, outputs: Outputs) -> Found:
        """By its text, the value of each variable, output and formula at the n rows x.

        It has the shape (n,), or (k, n) for an array, with NaN beyond the end of a shorter one.
        """
        groups = list(self.evaluated(x, outputs))
        if len(groups) == 1:
            return groups[0][1]
        merged = {}
        for text in groups[0][1]:
            parts = [(rows, np.atleast_2d(found[text])) for rows, found, _ in groups]
            table = np.full((max(len(part) for _, part in parts), len(x)), np.nan)
            for rows, part in parts:
                table[: len(part), rows] = part
            merged[text] = table if len(table) > 1 else table[0]
        return merged
