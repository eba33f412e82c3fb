"""Goals that are stated by the names of outputs, and how they turn those into f, g and h."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import numpy as np

from cea_interop.goals.best_fit import BestFit
from cea_interop.goals.constraint_sides import Side, sides_of
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.goals.fit_goals import FitGoals, checked_length, length_error
from cea_interop.goals.goals import ID, Goals
from cea_interop.goals.measurements import MeasuredSeries, measured_in
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.observations import Observations, Reported
from cea_interop.goals.outputs import Outputs, Series
from cea_interop.goals.quantities import Found, GoalFormulas
from cea_interop.goals.residuals import (
    ResidualFormula,
    ResidualStatement,
    read_statement,
    statement_tree,
    sums_of_squares,
)
from cea_interop.goals.values import MisfitError, Values
from cea_interop.numerics.arrays import Bools, Floats, Ints

Widths = tuple[int | None, ...]


class NamedGoals(Goals):
    """Objectives and constraints that are formulas of the variables and of named outputs.

    `outputs` has every name that is stored: those that the formulas use, the `kept` ones, and
    those that only an earlier statement or a result has brought. `wanted_outputs` has the first
    two groups, which is what a simulator's output is searched for.

    Each side of a constraint has one column of g or h, or one for each entry of an array. These
    `widths` are learnt from the first result. If a later one has other lengths, the side has one
    column from then on, with its worst entry.

    `shapes` has the shape of each array variable. `rules` are the logical rules of the variables,
    which have no column, since no point that breaks one is evaluated.

    With a `fit`, the objective names the sum of squares of its residuals. A run with fewer of them
    than the first has failed.
    """

    def __init__(
        self,
        variables: Sequence[str],
        objective: str | Sequence[str],
        constraints: Sequence[Constraint],
        units: Mapping[str, str],
        eq_tol: float = EQ_TOL,
        kept: Sequence[str] = (),
        *,
        shapes: Mapping[str, Sequence[int]] | None = None,
        rules: Sequence[str] = (),
        maximize: bool | Sequence[bool] = False,
        literal: bool = False,
        kind: str | None = None,
        fit: ResidualStatement | None = None,
    ) -> None:
        self.fit, self.is_fit, kind = fit, fit is not None, BestFit.kind if fit else kind
        if ID in variables:
            raise ValueError(f"a variable cannot be named {ID!r}, the column of the ids: rename it")
        self._sides = sides_of(constraints, eq_tol)
        n_eq = sum(side.is_equality for side in self._sides)
        n_ineq = len(self._sides) - n_eq
        super().__init__(variables, n_ineq, n_eq, eq_tol=eq_tol, maximize=maximize, kind=kind)
        self._objectives = (objective,) if isinstance(objective, str) else tuple(objective)
        self.objective = self._objectives[0]  # the first, or the only one
        self.constraints, self.units = tuple(constraints), dict(units)
        self.kept, self.literal = tuple(kept), literal
        limited = (text for item in constraints for text in item.texts)
        self.shapes = {name: tuple(shape) for name, shape in (shapes or {}).items()}
        self.rules = tuple(rules)
        self.formulas = GoalFormulas(
            variables, self._objectives, limited, kept, self.shapes, literal=literal, fit=fit
        )
        names = dict.fromkeys((*variables, *self.shapes, *self.formulas.outputs, *kept))
        self._outputs = self.wanted_outputs = tuple(names)[len(variables) + len(self.shapes) :]
        self.widths: Widths = (None,) * len(self._sides)
        self._names_are_proven = False  # a result has had every output that is needed

    @classmethod
    def of(cls, goals: Goals) -> "NamedGoals":
        """Any goals by name: plain ones minimise or maximise f, with g0 <= 0, …, h0 == 0, …."""
        if isinstance(goals, NamedGoals):
            return goals
        f, names = goals.objectives, goals.outputs[goals.n_obj :]
        g = [Constraint(name, None, 0.0) for name in names[: goals.n_ineq]]
        h = [Constraint(name, 0.0, 0.0, goals.eq_tol) for name in names[goals.n_ineq :]]
        fit = ResidualFormula(goals.outputs[0]) if goals.is_fit else None
        named = cls(
            goals.variables,
            f,
            g + h,
            {},
            goals.eq_tol,
            maximize=goals.maximized,
            literal=True,
            fit=fit,
        )
        named = named.with_noise(noisy=goals.noisy, seeded=goals.seeded)
        return named.replaced(n_residuals=goals.n_residuals)

    @property
    def objectives(self) -> tuple[str, ...]:
        return self._objectives

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._outputs

    def storing(self, names: Sequence[str]) -> Self:
        """These goals with `names` as their first outputs, so that stored columns keep a place."""
        taken = {*self.variables, *self.shapes, ID}
        outputs = dict.fromkeys(name for name in (*names, *self._outputs) if name not in taken)
        return self.replaced(_outputs=tuple(outputs))

    def with_widths(self, widths: Widths) -> Self:
        """These goals with so many columns for each side. None is not known yet, and gives one."""
        pairs = [(s.is_equality, width or 1) for s, width in zip(self._sides, widths, strict=True)]
        n_eq, n_all = sum(w for equal, w in pairs if equal), sum(w for _, w in pairs)
        return self.replaced(widths=widths, n_ineq=n_all - n_eq, n_eq=n_eq)

    @property
    def _counts(self) -> list[int]:
        return [width or 1 for width in self.widths]

    @property
    def tight(self) -> Bools:
        flags = np.repeat([side.tight for side in self._sides], self._counts)
        return flags[self.n_ineq :].astype(bool)

    @property
    def requires(self) -> list[str]:
        """The constraints of variables alone, which are met before a point is evaluated."""
        cheap = self.formulas.is_of_variables
        limits = (item for item in self.constraints if all(map(cheap, item.texts)))
        return [*(item.as_requirement() for item in limits), *self.rules]

    @property
    def reduced_texts(self) -> set[str]:
        """The formulas, such as `max(stress)`, that are one number made from a series."""
        by_text = self.formulas.by_text.items()
        return {text for text, formula in by_text if formula.is_reduction}

    @property
    def measured(self) -> tuple[MeasuredSeries, ...]:
        """The measured series that a spec fits."""
        return measured_in(self.fit)

    def missing(self, reported: Collection[str]) -> list[str]:
        """The outputs that a result needs beyond the `reported` ones."""
        return self.formulas.missing(reported)

    def quantities(self, x: Floats, outputs: Outputs) -> Found:
        """By its text, the value of each name and formula: see `GoalFormulas.values`."""
        return self.formulas.values(x, outputs.under(self._outputs))

    def learn(self, x: Floats, reported: Reported) -> Self:
        if isinstance(reported, Values):
            length = checked_length(reported.f, self.n_residuals) if self.fit else 0
            goals = self._learn_from_values(self._summed(reported))
            return goals if length == self.n_residuals else goals.replaced(n_residuals=length)
        self._refuse_lacking(reported)
        goals = self.storing((*self._outputs, *reported.names))
        widths, length = list(self.widths), self.n_residuals
        for _, found, series in self.formulas.evaluated(x, reported.under(goals.outputs)):
            if fault := self.objective_fault(found):
                raise MisfitError(fault)
            if self.fit and np.isfinite(found[self.objective]).any():
                count = len(self.formulas.residuals(found, series))
                if count > (length := length or count):
                    raise length_error(count, length)
            for at, side in enumerate(self._sides):
                entries = self._entries(side, found, series)
                if not np.isnan(entries).any(axis=0).all():
                    widths[at] = len(entries) if widths[at] in (None, len(entries)) else 1
        goals = goals.replaced(n_residuals=length)
        proven = self._names_are_proven or not goals.values(x, reported).failed.all()
        learnt = goals.outputs, tuple(widths), proven, length
        if learnt == (self._outputs, self.widths, self._names_are_proven, self.n_residuals):
            return self
        return goals.with_widths(tuple(widths)).replaced(_names_are_proven=proven)

    def _entries(self, side: Side, found: Found, series: Series) -> Floats:
        # The mean of a maximum is not the maximum of means, so noise leaves max(s) in one piece.
        return side.entries(
            self.formulas.by_text[side.quantity], found, {} if self.noisy else series
        )

    def _summed(self, told: Values) -> Values:
        """The values with f in place of the residuals that a fit is told."""
        if self.fit is None or told.f.ndim == 1:
            return told
        if not (isinstance(self.fit, ResidualFormula) and self.fit.text in self._outputs):
            raise MisfitError(
                f"the residuals follow from {', '.join(self.missing(())):.200}: tell outputs"
            )
        return Values(sums_of_squares(told.f), told.g, told.h, told.booleans)

    def _learn_from_values(self, values: Values) -> Self:
        """Values that are told as f, g and h have the columns so far, or one for each side."""
        values.with_objectives(self.n_obj)
        compact = self.with_widths((1,) * len(self._sides))
        is_compact = (values.g.shape[1], values.h.shape[1]) == (compact.n_ineq, compact.n_eq)
        if is_compact and self.widths != compact.widths and not values.failed.all():
            return compact
        values.with_counts(self.n_ineq, self.n_eq)
        return self

    def _refuse_lacking(self, outputs: Outputs) -> None:
        """A first result that has values, but not under the names needed, is no failed run."""
        lacking = [] if self._names_are_proven else self.missing(outputs.names)
        if not (lacking and outputs.names):
            return
        if any(len(outputs.row(at)) == len(outputs.names) for at in range(len(outputs))):
            slip = self.formulas.parse_errors.get(lacking[0])
            raise MisfitError(
                f"the result has no number for {', '.join(map(repr, lacking)):.300}: it has "
                f"{', '.join(outputs.names):.300}"
                + (f". If that is meant as a formula: {slip}" if slip else "")
                + (". For one entry of an array, write nth(name, 1)" * ("[" in lacking[0]))
                + ". For a failed run, give NaN or an empty dict"
            )

    def objective_fault(self, found: Found) -> str | None:
        """Why an objective that is an array cannot be optimised, or None if none is."""
        for text in self._objectives:
            if found[text].ndim > 1 and not np.isnan(found[text]).all():
                return (
                    f"the objective {text} has {len(found[text])} entries, and must be one number: "
                    f"write sum({text}), max({text}) or the like"
                )
        return None

    def accepting(self, reported: Reported) -> tuple[Self, Reported]:
        if isinstance(reported, Values):
            return self, reported
        goals = self.storing((*self._outputs, *reported.names))
        return goals, reported.under(goals.outputs)

    def values(self, x: Floats, outputs: Outputs) -> Values:
        """f, g and h at the rows x, from their outputs."""
        matrix = np.full((len(x), self.n_columns), np.nan)
        for rows, found, series in self.formulas.evaluated(x, outputs.under(self._outputs)):
            objectives = (found[text] for text in self._objectives)
            f = [value if value.ndim == 1 else value[0] * np.nan for value in objectives]
            if self.fit and len(self.formulas.residuals(found, series)) < self.n_residuals:
                f = [f[0] * np.nan]
            columns = [
                side.columns(self._entries(side, found, series), k)
                for side, k in zip(self._sides, self._counts, strict=True)
            ]
            matrix[rows] = np.column_stack((*f, *columns))
        return self.unstacked(matrix)

    def observations(self, ids: Ints, x: Floats, reported: Reported) -> Observations:
        if isinstance(reported, Values):
            values = self._fitted(self._summed(reported))
            outputs = self._outputs_from(values)
            if self.fit and reported.f.ndim == 2:
                outputs.series[:] = [{self.fit.texts[0]: row.copy()} for row in reported.f]
            return self.restored(ids, x, values, outputs)
        return self.restored(ids, x, self.values(x, reported), reported)

    def residuals(self, observations: Observations) -> list[Floats | None]:
        listed: list[Floats | None] = [None] * len(observations)
        if self.fit and len(scored := np.flatnonzero(np.isfinite(observations.f))):
            outputs = self.outputs_of(observations)[scored].under(self._outputs)
            for rows, found, series in self.formulas.evaluated(observations.x[scored], outputs):
                residuals = self.formulas.residuals(found, series).T
                for row, entries in zip(scored[rows].tolist(), residuals, strict=True):
                    listed[row] = entries.copy()
        return listed

    def fit_fault(self, x: Floats, outputs: Outputs) -> str | None:
        """Why the residuals of one row x (1, d) are incomplete, if that can be said."""
        if self.fit is None:
            return None
        ((_, found, series),) = self.formulas.evaluated(x, outputs.under(self._outputs))
        if fault := self.fit.fault(self.formulas.fitted_series(found, series)):
            return fault
        count = len(self.formulas.residuals(found, series))
        is_short = count < self.n_residuals and np.isfinite(found[self.objective]).all()
        return str(length_error(count, self.n_residuals)) if is_short else None

    def _outputs_from(self, values: Values) -> Outputs:
        """The inverse of `values`, with NaN for arrays and for outputs that only formulas use."""
        outputs = Outputs.blank(self._outputs, len(values))
        place = {name: at for at, name in enumerate(self._outputs)}
        for side, block in reversed(self.sides_with(values)):
            if side.quantity in place and block.shape[1] == 1 and not isinstance(side.limit, str):
                with np.errstate(over="ignore"):
                    quantity = block[:, 0] * side.scale + (side.limit or 0.0)
                outputs.numbers[:, place[side.quantity]] = quantity
        for text, column in zip(self._objectives, np.atleast_2d(values.f.T), strict=True):
            if text in place:
                outputs.numbers[:, place[text]] = column
        return outputs

    def sides_with(self, values: Values) -> list[tuple[Side, Floats]]:
        """Each side of a constraint, with its columns (n, width) of these values."""
        return list(zip(self._sides, self._blocks(values), strict=True))

    def _blocks(self, values: Values) -> list[Floats]:
        """The columns (n, width) of each side."""
        columns, ends = np.hstack((values.g, values.h)), itertools.accumulate(self._counts)
        return [columns[:, end - k : end] for end, k in zip(ends, self._counts, strict=True)]

    def unobserved(self, first_id: int, x: Floats) -> Observations:
        observations = super().unobserved(first_id, x)
        observations.outputs = Outputs.blank(self._outputs, len(x))
        return observations

    def restored(self, ids: Ints, x: Floats, values: Values, outputs: Outputs) -> Observations:
        return Observations(ids, x, *values.arrays, outputs.under(self._outputs))

    def outputs_of(self, observations: Observations) -> Outputs:
        if observations.outputs is None:
            return self._outputs_from(observations.values)
        return observations.outputs

    def has_columns_of(self, other: Self) -> bool:
        return self._counts == other._counts

    def converted(self, values: Values, old: Self) -> Values:
        blocks = zip(self._sides, old._blocks(values), self._counts, strict=True)
        columns = (side.columns(block.T, width) for side, block, width in blocks)
        return self.unstacked(np.column_stack((values.f, *columns)))

    def to_tree(self) -> dict[str, Any]:
        fields = "name", "lower", "upper", "tolerance", "tight"
        return {
            "variables": self.variables,
            "objective": self._objectives,
            "maximize": self.maximized,
            "constraints": [{key: getattr(c, key) for key in fields} for c in self.constraints],
            "shapes": self.shapes,
            "rules": self.rules,
            "units": self.units,
            "eq_tol": self.eq_tol,
            "kept": self.kept,
            "literal": self.literal,
            "outputs": self._outputs,
            "widths": self.widths,
            "names_are_proven": self._names_are_proven,
            "kind": self.kind,
            **({"seeded": True} if self.seeded else {}),
            **(
                {"fit": statement_tree(self.fit), "n_residuals": self.n_residuals}
                if self.fit
                else {}
            ),
        }


def goals_from_tree(tree: dict[str, Any]) -> Goals:
    """The goals that `to_tree` has stored, in this release or in an earlier one."""
    goals = _goals_from_tree(tree)
    return goals.replaced(seeded=True) if tree.get("seeded") else goals


def _goals_from_tree(tree: dict[str, Any]) -> Goals:
    common = {"maximize": tree.get("maximize", False), "kind": tree.get("kind")}
    if "objective" not in tree:
        plain = tree["variables"], tree["n_ineq"], tree["n_eq"]
        if "n_residuals" in tree:
            return FitGoals(*plain, eq_tol=tree["eq_tol"], n_residuals=tree["n_residuals"])
        return Goals(*plain, eq_tol=tree["eq_tol"], **common)
    constraints = [
        Constraint(c["name"], c["lower"], c["upper"], c["tolerance"], c.get("tight", False))
        for c in tree["constraints"]
    ]
    stated = tree["variables"], tree["objective"], constraints, tree["units"], tree["eq_tol"]
    # Format 1 had no formulas, and formats 1 and 2 had one column for each side.
    common |= {"shapes": tree.get("shapes"), "rules": tree.get("rules", ())}
    common["fit"] = read_statement(tree["fit"]) if "fit" in tree else None
    goals = NamedGoals(*stated, tree.get("kept", ()), literal=tree.get("literal", True), **common)
    widths = tuple(tree.get("widths", (1,) * len(goals.widths)))
    goals = goals.storing(tree.get("outputs", ())).with_widths(widths)
    return goals.replaced(
        _names_are_proven=tree.get("names_are_proven", True), n_residuals=tree.get("n_residuals", 0)
    )
