"""A run's history: every candidate and its result, as the rows of a table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.goals.goals import ID, Goals, unused_name
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Observations
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.pareto_front import in_order
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.seeds import NO_SEED
from cea_interop.goals.values import Values
from cea_interop.goals.verdicts import fit_faults
from cea_interop.numerics.arrays import Bools
from cea_interop.space.requirements import Requirements
from cea_interop.space.space import decode_loosely
from cea_interop.storage.study_tables import Candidates

HistoryColumns = dict[str, list[Any]]


@dataclass(frozen=True)
class RunHistory:
    """A study or a finished run, as exports and reports read it.

    Attributes:
        pages: Gives every candidate, in pages and in the order of the ids.
        retired: By variable, the options that a revision has taken away.
        notices: What the user should know about the simulator's outputs or its changes.
    """

    name: str
    state: RunState
    pages: Callable[[], Iterator[Candidates]]
    retired: dict[str, list[Any]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def in_memory(self) -> "RunHistory":
        """A copy that needs neither a file nor the user's functions, and so can be pickled."""
        state, required = self.state, self.state.requirements
        requirements = Requirements(state.space, required.formulas, required.widths)
        state = replace(state, requirements=requirements)
        return replace(self, state=state, pages=list(self.pages()).__iter__)


def logged_history(name: str, state: RunState, log: list[tuple[Goals, Observations]]) -> RunHistory:
    """The history of a run in memory, from its ledger's `log`."""
    goals = state.goals
    parts = [part if then is goals else goals.carried_over(part, then) for then, part in log]
    if not parts:
        return RunHistory(name, state, ().__iter__)
    ids, x = (np.concatenate([getattr(part, key) for part in parts]) for key in ("ids", "x"))
    values, order = Values.joined([part.values for part in parts]), ids.argsort()
    outputs = [part.outputs for part in parts if part.outputs is not None]
    whole = Observations(ids, x, *values.arrays, Outputs.joined(outputs) if outputs else None)
    if goals.seeded:
        whole.seeds = np.concatenate([part.seeds for part in parts if part.seeds is not None])
    whole = whole[order]
    told, notes = np.ones(len(whole), dtype=bool), list[str | None]([None] * len(whole))
    named = goals.outputs_of(whole)
    page = Candidates(whole.ids, whole.x, told, whole.values, named, notes, ~told, whole.seeds)
    return RunHistory(name, state, [page].__iter__)


def typical_result(history: RunHistory) -> Observations | None:
    """A result with all its outputs, which a noisy design has only once it is being confirmed."""
    goals = history.state.goals
    if not goals.noisy:
        return history.state.incumbent.leader
    found = (page.observations(goals)[page.succeeded][:1] for page in history.pages())
    return next(filter(None, found), None)


def seed_column(goals: Goals) -> str:
    """The name of the column that has each run's seed. A variable or an output keeps its own."""
    return unused_name("seed", (*goals.variables, *goals.outputs))


def _shown_outputs(goals: NamedGoals, leader: Observations | None) -> list[str]:
    """The outputs that get a column. A formula that is reported as a name replaces its parts."""
    has = set(goals.outputs_of(leader).row(0)) if leader else set()
    formulas = goals.formulas
    reduced = formulas.aliases & goals.reduced_texts
    shown = {*goals.missing(has & formulas.aliases), *reduced, *goals.kept, *has}
    return [name for name in goals.outputs if name in shown]


def last_value_column(name: str, goals: NamedGoals) -> str:
    """The column that marks a series as printed, so that its bare name means its last value."""
    return unused_name(f"{name} at end", (*goals.variables, *goals.outputs))


def _printed_series(history: RunHistory, goals: NamedGoals, shown: list[str]) -> list[str]:
    found = {
        name
        for page in (history.pages() if goals.formulas.series else ())
        for row in np.flatnonzero(page.outputs.series).tolist()
        for name, value in page.outputs.row(row).items()
        if isinstance(value, float) and name in page.outputs.series[row]
    }
    return [name for name in shown if name in found & goals.formulas.series]


def history_table(history: RunHistory) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and a row for each candidate. An array, or a series in a formula, is a list."""
    goals = NamedGoals.of(history.state.goals)
    shown = _shown_outputs(goals, typical_result(history))
    computed = [at for at, f in enumerate(goals.objectives) if f not in (*shown, *goals.variables)]
    printed = _printed_series(history, goals, shown)
    names = [ID, *goals.variables, *[seed_column(goals)] * goals.seeded, *shown]
    names += (last_value_column(name, goals) for name in printed)
    titles = goals.objectives if goals.n_obj > 1 else ["objective"]
    extras = [*(titles[at] for at in computed), "status", "note"]
    header = [*names, *(unused_name(name, names) for name in extras)]
    return header, _rows(history, goals, shown, printed, computed)


def front_table(history: RunHistory) -> tuple[list[str], Iterator[list[Any]]]:
    """As `history_table`, for the designs of the front, from the best in the first objective."""
    goals, incumbent = history.state.goals, history.state.incumbent
    if goals.n_obj == 1:
        raise ValueError("the study has one objective, and so no front")
    if not incumbent.feasible:
        raise ValueError("the front is empty, since no design is feasible")
    ids = incumbent.members.ids[in_order(goals.minimized(incumbent.members.f))].tolist()
    header, rows = history_table(history)
    by_id: dict[int, list[Any]] = {key: [] for key in ids}
    by_id.update((row[0], row) for row in rows if row[0] in by_id)
    return header, iter(by_id.values())


def _rows(
    history: RunHistory,
    goals: NamedGoals,
    shown: list[str],
    printed: list[str],
    computed: list[int],
) -> Iterator[list[Any]]:
    state, incumbent = history.state, history.state.incumbent
    front = incumbent.members.ids if goals.n_obj > 1 and incumbent.feasible else ()
    for page in history.pages():
        values = goals.assess(page.values)
        statuses = np.select(
            [
                ~page.told,
                page.stale,
                values.failed,
                ~state.allows(page.x),
                _are_fresh(incumbent, page),
                np.full(len(page.ids), goals.noisy),  # one run does not show what is feasible
                np.isin(page.ids, front),
                values.feasible,
            ],
            [
                "pending",
                "stale",
                "failed",
                "outside",
                "confirming",
                "searching",
                "front",
                "feasible",
            ],
            "infeasible",
        )
        last = page.outputs.under(tuple(printed)).numbers.astype(object)
        cells = np.hstack((_output_cells(goals, page, shown), last))
        f = page.values.f.reshape(len(page.ids), goals.n_obj)
        cells = np.hstack((cells, f[:, computed].astype(object)))
        cells[~page.told] = None
        if page.seeds is not None:
            seeds = page.seeds.astype(object)
            seeds[page.seeds == NO_SEED] = None
            cells = np.column_stack((seeds, cells))
        notes, failed = list(page.notes), np.flatnonzero(values.failed & page.told & goals.is_fit)
        faults = fit_faults(goals, page.x[failed], page.outputs[failed])
        for row, fault in zip(failed.tolist(), faults, strict=True):
            notes[row] = notes[row] or fault
        for key, x, told, status, note in zip(
            page.ids.tolist(), page.x, cells.tolist(), statuses.tolist(), notes, strict=True
        ):
            yield [key, *decode_loosely(state.space, x, history.retired), *told, status, note]


def _are_fresh(incumbent: Incumbent, page: Candidates) -> Bools:
    """Whether each candidate is one of the runs whose mean is a noisy result."""
    is_confirming = isinstance(incumbent, RecommendedDesign) and incumbent.confirmation is not None
    return np.isin(page.ids, incumbent.members.ids if is_confirming else ())


def _output_cells(goals: NamedGoals, page: Candidates, shown: list[str]) -> Any:
    outputs = page.outputs.under(tuple(shown))
    cells = outputs.numbers.astype(object)
    texts = goals.reduced_texts
    if reduced := [at for at, name in enumerate(shown) if name in texts]:
        found = goals.quantities(page.x, page.outputs)
        for at in reduced:
            cells[:, at] = found[shown[at]]
    for row in np.flatnonzero(outputs.series):
        for name, entries in outputs.series[row].items():
            at = shown.index(name)
            if name in goals.formulas.series or np.isnan(outputs.numbers[row, at]):
                cells[row, at] = entries.tolist()
    return cells


def history_columns(history: RunHistory, *, notes: bool = True) -> HistoryColumns:
    """The table as named columns. Without `notes`, it has no column for them."""
    header, rows = history_table(history)
    columns: HistoryColumns = {name: [] for name in header}
    for row in rows:
        for column, cell in zip(columns.values(), row, strict=True):
            column.append(cell)
    if not notes:
        columns.popitem()
    return columns
