"""What a run gives to its user: batches to evaluate, reports on them, and the result."""

import html
from dataclasses import dataclass, field, fields
from typing import Any

from cea_interop.common.display import Lines, aligned, indented, strict_json
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.numerics.arrays import Floats, Ints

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
    """Points to evaluate: ids (n,) and rows x (n, d)."""

    ids: Ints
    x: Floats

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Generation:
    """What an observer gets after each batch: the points as told, in the order of their ids.

    `population` holds the algorithm's rows after the update, where it has any.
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
    """The best feasible point so far, or else the least violating one.

    While no evaluation has succeeded, `x` and `params` are None and f, g and h are NaN.
    """

    x: Floats | None
    params: dict[str, Any] | None
    f: float
    g: Floats
    h: Floats
    violation: float
    feasible: bool
    n_evals: int
    n_failed: int
    stop_reason: str | None
    seed: int
    eq_tol: float = field(default=EQ_TOL, kw_only=True)
    history: dict[str, list[Any]] | None = field(default=None, kw_only=True)

    @property
    def violated(self) -> dict[str, float]:
        """The values of the constraints that fail, under names such as "g[2]" and "h[0]"."""
        failing = {f"g[{at}]": value for at, value in enumerate(self.g.tolist()) if value > 0}
        for at, value in enumerate(self.h.tolist()):
            if abs(value) > self.eq_tol:
                failing[f"h[{at}]"] = value
        return failing

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON holds them: lists for arrays, None for NaN and infinity."""
        names = (item.name for item in fields(self) if item.name != "history" or self.history)
        return {name: strict_json(getattr(self, name)) for name in names}

    def _lines(self) -> Lines:
        failed = f" ({self.n_failed:,} failed)" if self.n_failed else ""
        run = [
            ("evaluations", f"{self.n_evals:,}{failed}"),
            ("status", STOP_REASONS.get(self.stop_reason, str(self.stop_reason))),
            ("seed", str(self.seed)),
        ]
        if self.params is None:
            return [("f", "none: no evaluation has succeeded"), *run]
        verdict = "yes" if self.feasible else f"NO, mean violation {self.violation:.4g}"
        limits = {"g": "must be <= 0", "h": f"must be within {self.eq_tol:g} of 0"}
        worst_first = sorted(self.violated.items(), key=lambda item: -abs(item[1]))
        failing = [(name, f"{value:.4g}, {limits[name[0]]}") for name, value in worst_first]
        point = [
            (name, f"{value:.10g}" if isinstance(value, float) else str(value))
            for name, value in self.params.items()
        ]
        return [
            ("f", f"{self.f:.10g}"),
            ("feasible", verdict),
            *indented(failing, _MOST_SHOWN, "violated"),
            *run,
            ("best point", ""),
            *indented(point, _MOST_SHOWN, "params"),
        ]

    def __repr__(self) -> str:
        return aligned(self._lines())

    def _repr_html_(self) -> str:
        style = 'style="text-align:left;white-space:pre"'
        rows = "".join(
            f"<tr><th {style}>{html.escape(label)}</th><td {style}>{html.escape(text)}</td></tr>"
            for label, text in self._lines()
        )
        return f"<table>{rows}</table>"
