"""What a run gives to its user: batches to evaluate, reports on them, and the result."""

import functools
import html
import math
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from cea_interop.common.display import Lines, aligned, array_text, indented, strict_json
from cea_interop.core.estimate import (
    NOT_THE_LUCKIEST,
    Estimate,
    basis_text,
    estimate_of,
    feasibility_text,
    interval_text,
    mean_design,
    rounded_text,
    uncertain_text,
)
from cea_interop.core.fit import Fit, error_texts, summary_lines
from cea_interop.core.front import Front
from cea_interop.core.mean_limits import MeanLimit, MeanState, mean_limits
from cea_interop.core.run_state import RunState
from cea_interop.goals.best_fit import BestFit
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Observations
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.verdicts import Verdict, verdicts
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.space import Space

STOP_REASONS = {
    None: "still running",
    "budget": "the budget is spent",
    "target": "the target is reached",
    "all_failed": "the budget is spent and every evaluation failed",
    "observer": "an observer stopped the run",
    "patience": "there has been no gain for as long as patience allows",
    "time_limit": "the time limit is reached",
    "converged": "the search has converged",
    "exhausted": "every point of the space is evaluated",
    "stalled": "the algorithm proposes no more points",
}
_MOST_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Batch:
    """Points to evaluate, as `Optimizer.ask` gives them. `len(batch)` is their number n.

    Attributes:
        ids: Their ids (n,), under which their results are told.
        x: Their rows (n, d). `Space.decode` turns one into a dict by name.
        seeds: For a seeded problem, the seed (n,) of each run, from 0 to 2**31 - 1. Else None.
    """

    ids: Ints
    x: Floats
    seeds: Ints | None = None

    def __len__(self) -> int:
        return len(self.ids)


def batch_of(points: "Batch | Observations", rows: Any = slice(None)) -> Batch:
    """A batch with a copy of these rows."""
    seeds = None if points.seeds is None else points.seeds[rows].copy()
    return Batch(points.ids[rows].copy(), points.x[rows].copy(), seeds)


@dataclass(frozen=True, eq=False)
class Generation:
    """What an observer gets after each batch: its n points as told, in the order of their ids.

    In an asynchronous run of `auto`, an observer gets one after each `tell`.

    Attributes:
        ids: The points' ids (n,).
        x: Their rows (n, d).
        f: Their objective (n,), or several (n, n_obj), with the user's signs.
        g: Their inequalities (n, n_ineq).
        h: Their equalities (n, n_eq).
        violation: Their violation (n,), as `Result.violation` defines it.
        n_evals: The evaluations of the run so far.
        population: The algorithm's points as rows after its update, or None if it has none. A last
            batch that the budget cuts short brings no update.
        statistics: The algorithm's own figures by name. In a noisy run, `statistics["result"]` is
            the `Result` so far.
    """

    ids: Ints
    x: Floats
    f: Floats
    g: Floats
    h: Floats
    violation: Floats
    n_evals: int
    population: Floats | None
    statistics: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a run: its best feasible point so far, or else the least violating one.

    With several objectives, that is the balanced design of the `front`. For a noisy problem, it
    is the recommended design, whose values are means: see `estimate`. While no evaluation has
    succeeded, `x` and `params` are None and f, g and h are NaN. `print(result)` gives a summary.

    Attributes:
        x: The point as a row (d,).
        params: The point as a dict, by the names of its variables.
        f: The objective with the user's sign, or an array (n_obj,) of several. For a fit, the sum
            of squares.
        g: The inequalities (n_ineq,), which hold at or below 0. Named constraints are in units of
            their limit.
        h: The equalities (n_eq,), which hold within `eq_tol` of 0.
        violation: As in CEC 2020, the sum of max(0, g) and of each abs(h) above `eq_tol`, divided
            by the number of constraints.
        feasible: Whether every constraint holds. Under noise: whether the design is confirmed, and
            all hold on average with a chance of 95% or more. It may then be False with a
            `violation` of 0.
        n_evals: The evaluations that the run has paid for.
        n_failed: Those of them that have failed.
        stop_reason: Why the run has ended, or None while it goes on.

            - "budget", "target", "time_limit", "patience": that limit is reached.
            - "all_failed": the budget is spent, and every evaluation failed.
            - "observer": an observer returned True.
            - "converged": the algorithm has converged.
            - "exhausted": every point of the space is evaluated.
            - "stalled": the algorithm proposes nothing new.
        seed: The seed that repeats the run.
        eq_tol: How closely an equality must be 0 to hold.
        outputs: The point's named outputs, as floats and arrays. None without named outputs.
        front: With several objectives, their trade-off as a `Front`. Else None.
        fit: For a fit that has a result, a `Fit` with the errors of the variables. Else None.
        estimate: For a noisy problem, an `Estimate` of these values' uncertainty. Else None.
        history: With `history=True`, every evaluation as columns that `pandas.DataFrame` takes:
            "id", each variable, any "seed", each output or value, and "status". Else None.
    """

    x: Floats | None
    params: dict[str, Any] | None
    f: Any
    g: Floats
    h: Floats
    violation: float
    feasible: bool
    n_evals: int
    n_failed: int
    stop_reason: str | None
    seed: int
    eq_tol: float = field(default=EQ_TOL, kw_only=True)
    outputs: dict[str, Any] | None = field(default=None, kw_only=True)
    front: "Front[Result] | None" = field(default=None, kw_only=True)
    fit: Fit | None = field(default=None, kw_only=True)
    estimate: Estimate | None = field(default=None, kw_only=True)
    history: dict[str, list[Any]] | None = field(default=None, kw_only=True)

    # Instances set these. They are no fields, so that `dataclasses.asdict` gives plain data.
    _named: ClassVar[tuple[NamedGoals, Observations] | None] = None  # what the names mean
    _means: ClassVar[list[MeanLimit] | None] = None  # the named constraints under noise
    _source: ClassVar[Any] = None  # the `RunHistory` that a report is made from

    @property
    def violated(self) -> dict[str, float]:
        """The constraints that fail, with values: `{"g[2]": 0.4}` or `{"stress <= 250": 288}`."""
        if self._named is not None:
            return {str(v.constraint): v.value for v in self._verdicts() if v.missed_by}
        failing = {f"g[{at}]": value for at, value in enumerate(self.g.tolist()) if value > 0}
        for at, value in enumerate(self.h.tolist()):
            if abs(value) > self.eq_tol:
                failing[f"h[{at}]"] = value
        return failing

    def to_dict(self) -> dict[str, Any]:
        """The attributes as a dict for strict JSON: lists for arrays, None for NaN and infinity."""
        absent = {name for name in ("outputs", "history") if not getattr(self, name)}
        parts = {"front": self.front, "fit": self.fit, "estimate": self.estimate}
        names = (item.name for item in fields(self) if item.name not in (*absent, *parts))
        found = {name: strict_json(getattr(self, name)) for name in names}
        return found | {name: part.to_dict() for name, part in parts.items() if part is not None}

    def _verdicts(self) -> list[Verdict]:
        assert self._named is not None
        if self._means is not None:
            return [limit.verdict for limit in self._means]
        goals, leader = self._named
        return verdicts(goals, leader.x, goals.outputs_of(leader))

    def _shown(self, name: str, value: Any, digits: int = 10, stderr: float = 0.0) -> str:
        """A value with its unit."""
        if isinstance(value, float) and stderr:
            text = uncertain_text(value, stderr)
        elif isinstance(value, np.ndarray):
            text = array_text(value)
        else:
            text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
        return f"{text} {self._named[0].units.get(name, '') if self._named else ''}".rstrip()

    def _objective_lines(self, names: tuple[str, ...]) -> Lines:
        if (estimate := self.estimate) is not None:
            return [
                (names[0], self._shown(names[0], self.f, stderr=estimate.stderr)),
                *([("interval", interval_text(estimate))] if estimate.stderr else []),
                ("estimate", basis_text(estimate)),
                *([("", NOT_THE_LUCKIEST)] if 0 < estimate.stderr < math.inf else []),
            ]
        if (front := self.front) is None:
            return [(names[0], self._shown(names[0], self.f))]
        lines = [("front", f"{len(front):,} design{'s' * (len(front) != 1)}")]
        for name, value, column in zip(front.names, self.f.tolist(), front.f.T, strict=True):
            span = (
                f" (the front has {column.min():.6g} to {column.max():.6g})"
                if len(front) > 1
                else ""
            )
            lines.append((name, self._shown(name, value) + span))
        return lines

    def _feasibility(self, otherwise: str) -> str:
        if self.estimate is not None:
            return feasibility_text(self.estimate, feasible=self.feasible)
        return "yes" if self.feasible else otherwise

    def _plain_lines(self) -> Lines:
        verdict = self._feasibility(f"NO, mean violation {self.violation:.4g}")
        limits = {"g": "must be <= 0", "h": f"must be within {self.eq_tol:g} of 0"}
        worst_first = sorted(self.violated.items(), key=lambda item: -abs(item[1]))
        failing = [(name, f"{value:.4g}, {limits[name[0]]}") for name, value in worst_first]
        return [
            *self._objective_lines(("f",)),
            ("feasible", verdict),
            *indented(failing, _MOST_SHOWN, "violated"),
        ]

    def _named_lines(self, goals: NamedGoals) -> Lines:
        limits, states = [], {limit.verdict.constraint: limit.state for limit in self._means or ()}
        for verdict in sorted(self._verdicts(), key=lambda verdict: not verdict.missed_by):
            name, miss = verdict.constraint.name, verdict.missed_by
            where = "" if verdict.entry is None else f" at [{verdict.entry}]"
            outcome = f"FAILS by {self._shown(name, miss, 4)}" if miss else "ok"
            value = self._shown(name, verdict.value, 8, verdict.stderr)
            if (state := states.get(verdict.constraint)) is not None:
                outcome = outcome if state in (MeanState.MET, MeanState.BROKEN) else state
                if math.isnan(verdict.value):
                    value = f"a margin of {self._shown(name, verdict.margin, 8, verdict.stderr)}"
            limits.append((str(verdict.constraint), f"{value}{where}, {outcome}"))
        limits += [(rule, "ok") for rule in goals.rules]
        shown = {*goals.objectives, *(item.name for item in goals.constraints)}
        errors = self.estimate.output_stderr if self.estimate else {}
        others = [
            (name, self._shown(name, value, stderr=errors.get(name, 0.0)))
            for name, value in (self.outputs or {}).items()
            if name not in shown
        ]
        return [
            *self._objective_lines(goals.objectives),
            ("feasible", self._feasibility("NO")),
            *indented(limits, _MOST_SHOWN, "outputs"),
            *([("other outputs", "")] if others else []),
            *indented(others, _MOST_SHOWN, "outputs"),
        ]

    def _lines(self) -> Lines:
        failed = f" ({self.n_failed:,} failed)" if self.n_failed else ""
        run = [
            ("evaluations", f"{self.n_evals:,}{failed}"),
            ("status", STOP_REASONS.get(self.stop_reason, str(self.stop_reason))),
            ("seed", str(self.seed)),
        ]
        if self.params is None:
            return [("f", "none: no evaluation has succeeded"), *run]
        point = [(name, self._shown(name, value)) for name, value in self.params.items()]
        if self.fit is not None:
            point = self._with_errors(self.params, self.fit)
        return [
            *(self._named_lines(self._named[0]) if self._named else self._plain_lines()),
            *run,
            ("best point" if self.front is None and not self.estimate else "this design", ""),
            *indented(point, _MOST_SHOWN, "params"),
            *(() if self.fit is None else summary_lines(self.fit)),
        ]

    def _with_errors(self, params: dict[str, Any], fit: Fit) -> Lines:
        """A line for each variable and each entry of an array, with its standard error."""
        values = [
            entry
            for value in params.values()
            for entry in (value.ravel().tolist() if isinstance(value, np.ndarray) else [value])
        ]
        rounded = [
            rounded_text(value, stderr) if isinstance(value, float) else value
            for value, stderr in zip(values, fit.stderr.tolist(), strict=True)
        ]
        lines = zip(fit._names, rounded, error_texts(fit), strict=True)
        return [(name, f"{self._shown(name, value)} {error}") for name, value, error in lines]

    def __repr__(self) -> str:
        return aligned(self._lines())

    def _repr_html_(self) -> str:
        style = 'style="text-align:left;white-space:pre"'
        rows = "".join(
            f"<tr><th {style}>{html.escape(label)}</th><td {style}>{html.escape(text)}</td></tr>"
            for label, text in self._lines()
        )
        return f"<table>{rows}</table>"


def result_of(state: RunState) -> Result:
    """The result of a run as it stands, from its incumbent."""
    goals, incumbent, leader = state.goals, state.incumbent, state.incumbent.leader
    stop_reason = state.stop_reason if state.settled else None
    result = Result(
        x=None,
        params=None,
        f=math.nan if goals.n_obj == 1 else np.full(goals.n_obj, np.nan),
        g=np.full(goals.n_ineq, np.nan),
        h=np.full(goals.n_eq, np.nan),
        violation=incumbent.violation,
        feasible=incumbent.feasible,
        n_evals=state.n_evals,
        n_failed=state.n_failed,
        stop_reason="all_failed" if stop_reason == "budget" and not leader else stop_reason,
        seed=state.seed,
        eq_tol=goals.eq_tol,
    )
    if isinstance(incumbent, BestFit) and leader is not None:
        result = amended(result, fit=Fit(state.space, state.requirements, incumbent))
    if isinstance(incumbent, RecommendedDesign):
        result = amended(result, estimate=estimate_of(goals, incumbent))
        leader = leader and mean_design(goals, incumbent)
        if leader and isinstance(goals, NamedGoals):
            result = amended(result, _means=mean_limits(goals, incumbent))
    front = None
    if goals.n_obj > 1:
        designs = incumbent.members if incumbent.feasible else incumbent.members[:0]
        result_at = functools.partial(_at_design, result, state.space, goals)
        front = Front(state.space, goals, designs, result_at)
    return _at_design(result, state.space, goals, front, leader)


def _at_design(
    run: Result,
    space: Space,
    goals: Goals,
    front: "Front[Result] | None",
    design: Observations | None,
) -> Result:
    """The result of a `run`, with one design's values."""
    if design is None:
        return amended(run, front=front)
    is_named = isinstance(goals, NamedGoals)
    return amended(
        run,
        x=design.x[0].copy(),
        params=space.decode(design.x[0]),
        f=float(design.f[0]) if goals.n_obj == 1 else design.f[0].copy(),
        g=design.g[0].copy(),
        h=design.h[0].copy(),
        outputs=design.outputs.row(0) if design.outputs and is_named else None,
        front=front,
        _named=(goals, design) if isinstance(goals, NamedGoals) else None,
    )


def amended(result: Result, **changes: Any) -> Result:
    """A copy of `result` with other values of these attributes."""
    copy = Result.__new__(Result)
    vars(copy).update(vars(result), **changes)
    return copy
