"""The formulas of named goals: which outputs they need, and what their values are."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from cea_interop.common.formulas import Formula
from cea_interop.goals.named_constraints import OUTPUT_NAME
from cea_interop.goals.outputs import Outputs, Series
from cea_interop.goals.residuals import ResidualStatement, sums_of_squares
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.variables import entry_names

Found = dict[str, Floats]


class GoalFormulas:
    """The objectives and the sides of the constraints, as formulas of variables and outputs.

    Text that is no formula, such as `peak stress`, is the name of an output; `parse_errors` says
    why it is none. If `literal`, all text is names. A formula such as `lift/drag`, or a part such
    as `max(temp)`, may also be the name of an output. It is then one of the `aliases`, and a value
    that is reported under it counts. `series` has the outputs that stand inside a reduction.
    `variables` has a name for each column, and `shapes` says which of them make up an array.

    With a `fit`, the objective is no formula, but the name of its residuals' sum of squares.
    """

    def __init__(
        self,
        variables: Sequence[str],
        objectives: Sequence[str],
        limited: Iterable[str],
        kept: Collection[str],
        shapes: Mapping[str, tuple[int, ...]],
        *,
        literal: bool,
        fit: ResidualStatement | None = None,
    ) -> None:
        self.fit, self._sum_name = fit, objectives[0] if fit else None
        objectives, limited = ((), (*fit.texts, *limited)) if fit else (objectives, limited)
        self.variables, self._variables = tuple(variables), {*variables, *shapes}
        self._arrays = {}
        for name, shape in shapes.items():
            first = self.variables.index((entries := entry_names(name, shape))[0])
            self._arrays[name] = slice(first, first + len(entries))
        self.parse_errors: dict[str, str] = {}
        known = {*self._variables, *kept, *(fit.literal_names if fit else ())}
        self.by_text = {
            text: Formula.of_name(text)
            if literal
            else self._parsed(text, known, text in objectives)
            for text in (*objectives, *limited)
        }
        self.aliases, self.series = set[str](), set[str]()
        names: dict[str, None] = {}
        for text, formula in self.by_text.items():
            aliases = [
                reduction.alias
                for reduction, inner in formula.reductions
                if reduction.alias and not self._variables.issuperset(inner.names)
            ]
            could_name = OUTPUT_NAME.fullmatch(text) and not self.is_of_variables(text)
            if (
                formula.tree != text
                and (text in objectives or could_name)
                and not self._is_of_arrays(formula)
            ):
                aliases.append(text)
            if self.is_of_variables(text) and text not in objectives:
                aliases = []
            self.aliases.update(aliases)
            self.series.update(name for _, inner in formula.reductions for name in inner.names)
            names |= dict.fromkeys([*formula.names, *aliases])
        for text in fit.texts if fit else ():
            self.series.update(self.by_text[text].names)
        self.series -= self._variables
        self._derived = {*self._variables, self._sum_name}
        self.outputs = tuple(name for name in names if name not in self._derived)
        if self._sum_name:
            self.by_text[self._sum_name] = Formula.of_name(self._sum_name)

    def _parsed(self, text: str, known: set[str], is_objective: bool) -> Formula:
        try:
            formula = Formula.parse(text, known)
            # A scalar variable is one number, so text such as `rms(width)` can only name an output.
            names = {
                reduction.alias
                for reduction, inner in formula.reductions
                if reduction.alias
                and self._variables.issuperset(inner.names)
                and not self._is_of_arrays(inner)
            }
            formula = Formula.parse(text, known | names) if names else formula
        except ValueError as error:
            self.parse_errors[text] = str(error)
            return Formula.of_name(text)
        return formula if formula.names or not is_objective else Formula.of_name(text)

    def is_of_variables(self, text: str) -> bool:
        """Whether a formula needs no output."""
        return self._variables.issuperset(self.by_text[text].names)

    def _is_of_arrays(self, formula: Formula) -> bool:
        names = formula.names
        return self._variables.issuperset(names) and any(name in self._arrays for name in names)

    def missing(self, reported: Collection[str]) -> list[str]:
        """The outputs that a result needs beyond the `reported` ones."""
        needed = (
            name
            for text, formula in self.by_text.items()
            if not (text in self.aliases and text in reported)
            for name in formula.needs(reported)
        )
        return [n for n in dict.fromkeys(needed) if n not in reported and n not in self._derived]

    def evaluated(self, x: Floats, outputs: Outputs) -> Iterator[tuple[Ints, Found, Series]]:
        """As `Outputs.by_shape`, with the variables and the value of each formula by its text.

        A formula that combines series of different lengths is NaN.
        """
        for rows, found, series in outputs.by_shape():
            found |= zip(self.variables, x[rows].T, strict=True)
            for name, columns in self._arrays.items():
                found[name] = x[rows, columns].T
            if self.fit and self._sum_name:
                found[self._sum_name] = sums_of_squares(self.residuals(found, series).T)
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

    def fitted_series(self, found: Found, series: Series) -> Series:
        """The entries (k, n) of each text that the fit needs, for a group of `evaluated`."""
        assert self.fit is not None
        whole, zeros, entries = found | series, np.zeros(len(found[self.variables[0]])), {}
        for text in self.fit.texts:
            try:
                value = series[text] if text in series else self.by_text[text].value(whole, series)
            except ValueError:
                value = np.nan
            entries[text] = np.atleast_2d(value + zeros)
        return entries

    def residuals(self, found: Found, series: Series) -> Floats:
        """The fit's residuals (m, n), for a group of `evaluated`."""
        assert self.fit is not None
        with np.errstate(all="ignore"):
            return self.fit.compute(self.fitted_series(found, series))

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
