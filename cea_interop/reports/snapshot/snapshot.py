"""What a report keeps of a run: a few numbers for each result, and whole rows for only some."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Observations
from cea_interop.goals.pareto_front import in_order
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.verdicts import fit_faults
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.reports.markup import number
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.causes import Cause, Causes
from cea_interop.reports.snapshot.neighbours import LocalCoordinates, differences, distance_classes
from cea_interop.reports.snapshot.recommendation import RecommendationSummary
from cea_interop.reports.snapshot.rows import LowestRows, ResultRows, ResultStatus
from cea_interop.running.history import RunHistory, typical_result
from cea_interop.running.studies.history import are_judged
from cea_interop.space.variables import Integer
from cea_interop.storage.study_tables import Candidates

DISTINCT = 0.1  # of a range: designs differ if one variable does by so much
_MOST_ROWS, _MOST_NUMBERS = 4000, 1_000_000  # in each part of the results that is kept whole
_ROWS_PER_DISTANCE = 400


@dataclass(frozen=True)
class Snapshot:
    """A run at one moment.

    Attributes:
        results: Every result, without its variables and outputs.
        best: The leading design, or no row. For a random simulator, it has the estimated means.
        recommendation: What is known of that design, if the simulator is random.
        fresh: The runs that confirm it.
        luckiest: For a random simulator, the best run that met every limit, and the best of all.
        front: With several objectives, the designs of the front, from the best in the first.
        sample: A random part of the results, in which each row stands for `weights` of them.
        early: The first successes, which a long run's sample would miss. They are the most spread.
        near: Successes at all distances from `best`, with its discrete values.
        alternatives: The best feasible results that differ from `best`, in their order of merit.
        causes: The causes of failure, by the numbers that the rows hold.
        n_unjudged: How many results a revision could not judge. They are in none of the rows.
        n_stale: How many are from another version of the simulator. Those are in none either.
        retired: By variable, the options that a revision took away.
        notices: What the user should know about the simulator's outputs or its changes.
    """

    name: str
    goals: NamedGoals
    state: RunState
    results: ResultRows
    best: ResultRows
    recommendation: RecommendationSummary | None
    fresh: ResultRows
    luckiest: ResultRows
    front: ResultRows
    sample: ResultRows
    weights: Floats
    early: ResultRows
    near: ResultRows
    alternatives: ResultRows
    causes: list[Cause]
    n_unjudged: int
    n_stale: int
    retired: dict[str, list[Any]]
    notices: list[str]

    @property
    def feasible(self) -> bool:
        summary = self.recommendation
        return summary.feasible if summary else bool(self.best.feasible.any())

    @property
    def best_label(self) -> str:
        """What `best` is called. Empty if there is no such design."""
        if self.recommendation:
            return "luckiest run" if self.recommendation.is_single_run else "recommended design"
        kind = "balanced" if len(self.front) else "best" if self.feasible else "nearest"
        return f"{kind} design" if len(self.best) else ""

    @property
    def successes(self) -> ResultRows:
        """The rows of the sample that have not failed."""
        return self.sample[~self.sample.failed]

    def options(self, column: int) -> list[Any]:
        """The options of a categorical variable, by the index that rows hold. Others have none."""
        name, variable = self.state.space.names[column], self.state.space.variables[column]
        return [*getattr(variable, "options", ()), *self.retired.get(name, ())]

    def labels(self, column: int, values: Floats, digits: int = 6) -> list[str]:
        """Values of a variable as text: options by name, and whole numbers with all digits."""
        if options := self.options(column):
            return [str(options[int(value)]) for value in values]
        whole = isinstance(self.state.space.variables[column], Integer)
        return [number(value, 16 if whole else digits) for value in values.tolist()]

    def scale(self, column: int, values: Floats) -> Scale:
        """An axis for these values of a variable."""
        return Scale.of_variable(self.state.space.variables[column], values, self.options(column))


def take_snapshot(history: RunHistory) -> Snapshot:
    """Read a run once. Results that arrive meanwhile are left out, so that all figures agree."""
    state, incumbent, leader = history.state, history.state.incumbent, typical_result(history)
    goals, rng = NamedGoals.of(state.goals), np.random.default_rng(0)
    empty = ResultRows.empty(goals)
    series = (goals.outputs_of(leader).series[0] if leader else None) or {}
    width = len(goals.variables) + len(goals.outputs) + sum(v.size for v in series.values())
    most = min(_MOST_ROWS, max(_MOST_NUMBERS // width, 200))
    successes, failures, alternatives = (LowestRows(empty, most) for _ in range(3))
    early = LowestRows(empty, most // 4)
    has_best_run = goals.n_obj == 1 and not goals.noisy
    coordinates = LocalCoordinates(state, leader.x[0]) if leader and has_best_run else None
    summary = None
    if isinstance(incumbent, RecommendedDesign) and incumbent.leader is not None:
        summary = RecommendationSummary(goals, incumbent)
    fresh, luckiest = [empty], (LowestRows(empty, 1), LowestRows(empty, 1))
    results, best, front, near = [empty.without_values()], [empty], [empty], [empty]
    causes, filled, n_unjudged, n_stale = Causes(), Counter[int](), 0, 0
    for page in history.pages():
        n_stale += int(page.stale.sum())
        known, judged = _was_known(state, page) & ~page.stale, are_judged(page)
        n_unjudged += int((known & ~judged).sum())
        rows = _result_rows(state, goals, page, known & judged, causes)
        if summary:
            rows.statuses[np.isin(rows.ids, summary.fresh_ids)] = ResultStatus.FRESH
            fresh.append(rows[rows.statuses == ResultStatus.FRESH])
            runs = rows[~rows.failed & (rows.statuses != ResultStatus.OUTSIDE)]
            for kept, part in zip(luckiest, (runs[runs.violation == 0], runs), strict=True):
                kept.offer(part, goals.minimized(part.f))
        results.append(rows.without_values())
        for reservoir, part in ((successes, rows[~rows.failed]), (failures, rows[rows.failed])):
            reservoir.offer(part, rng.random(len(part)))
        early.offer(rows[~rows.failed], np.zeros((~rows.failed).sum()))
        best.append(rows[rows.ids == incumbent.leader_id])
        front.append(rows[rows.statuses == ResultStatus.FRONT])
        if leader and coordinates:
            distinct = differences(state, rows.x, leader.x[0]).max(axis=1) >= DISTINCT
            others = rows[rows.feasible & distinct]
            alternatives.offer(others, goals.minimized(others.f))
            if coordinates.can_be_modelled:
                rows = rows[~rows.failed & coordinates.comparable(rows.x)]
                classes = distance_classes(coordinates.steps(rows.x))
                near.append(rows[_with_room(classes, filled, min(_ROWS_PER_DISTANCE, most // 4))])
    sample = ResultRows.joined([successes.rows, failures.rows])
    designs = ResultRows.joined(front)
    return Snapshot(
        history.name,
        goals,
        state,
        ResultRows.joined(results),
        _mean_row(goals, summary.design, incumbent.violation)
        if summary
        else ResultRows.joined(best),
        summary,
        ResultRows.joined(fresh),
        ResultRows.joined([kept.rows for kept in luckiest]),
        designs[in_order(goals.minimized(designs.objectives))],
        sample,
        np.where(sample.failed, failures.weight, successes.weight),
        early.rows,
        ResultRows.joined(near),
        alternatives.rows[np.argsort(alternatives.keys, kind="stable")],
        causes.found,
        n_unjudged,
        n_stale,
        history.retired,
        history.notices,
    )


def _mean_row(goals: NamedGoals, design: Observations, violation: float) -> ResultRows:
    status, cause = np.array([[ResultStatus.MEAN], [-1]])
    values = design.f, np.array([violation]), design.x, goals.outputs_of(design)
    return ResultRows(design.ids, status, cause, *values)


def _was_known(state: RunState, page: Candidates) -> Bools:
    """Whether each candidate had its result when `state` was read."""
    pending = state.batch.points.ids[~state.batch.told]
    existed = (page.ids >= -state.n_added) & (page.ids < state.n_asked)
    return np.asarray(page.told & existed & ~np.isin(page.ids, pending))


def _result_rows(
    state: RunState, goals: NamedGoals, page: Candidates, taken: Bools, causes: Causes
) -> ResultRows:
    """The rows of a page that are `taken`. Their failures are counted in `causes`."""
    values = goals.assess(page.values)
    statuses = np.select(
        [values.failed, ~state.allows(page.x), np.full(len(taken), goals.noisy), values.feasible],
        [ResultStatus.FAILED, ResultStatus.OUTSIDE, ResultStatus.RUN, ResultStatus.FEASIBLE],
        ResultStatus.INFEASIBLE,
    )
    if goals.n_obj > 1 and state.incumbent.feasible:
        statuses[np.isin(page.ids, state.incumbent.members.ids)] = ResultStatus.FRONT
    numbers, failed = np.full(len(page.ids), -1), np.flatnonzero(taken & values.failed)
    for at, undefined in zip(failed, _undefined(goals, page, failed), strict=True):
        numbers[at] = causes.count(int(page.ids[at]), page.notes[at] or undefined)
    f, violation = page.values.f, values.violation
    return ResultRows(page.ids, statuses, numbers, f, violation, page.x, page.outputs)[taken]


def _undefined(goals: NamedGoals, page: Candidates, rows: Ints) -> list[str | None]:
    """For each of these failed rows that has some outputs, the first quantity that is NaN."""
    outputs, notes = page.outputs[rows], np.full(len(rows), None)
    for group, found, _ in goals.formulas.evaluated(page.x[rows], outputs):
        for text in reversed(goals.objectives):
            notes[group[np.isinf(np.atleast_2d(found[text])[0])]] = f"{text} is infinite"
        for text in reversed(goals.formulas.by_text):
            notes[group[np.isnan(np.atleast_2d(found[text])).any(axis=0)]] = f"{text} is NaN"
    notes[np.isnan(outputs.numbers).all(axis=1) & ~outputs.series.astype(bool)] = None
    faults = fit_faults(goals, page.x[rows], outputs)
    return [fault or note for fault, note in zip(faults, notes, strict=True)]


def _with_room(classes: Ints, filled: Counter[int], most: int) -> Ints:
    """The rows whose distance class has fewer than `most` so far. They are added to `filled`."""
    taken = [np.empty(0, dtype=np.int64)]
    for own in np.unique(classes[classes >= 0]).tolist():
        taken.append(np.flatnonzero(classes == own)[: most - filled[own]])
        filled[own] += len(taken[-1])
    return np.concatenate(taken)
