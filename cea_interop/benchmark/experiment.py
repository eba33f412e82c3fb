"""The definition of an experiment: everything that decides its results."""

import dataclasses
import hashlib
from dataclasses import dataclass
from typing import Any

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.contenders import Contender

RunKey = tuple[str, str, int]  # algorithm label, problem name, run number from 1
_FOR_REPORTS_ONLY = ("title", "ideal", "nadir")  # they may change, since no run depends on them


@dataclass(frozen=True)
class Protocol:
    """The rules that all runs share."""

    seed: int
    stop_at_target: bool
    relative_precision: float
    absolute_precision: float
    statistics: bool

    def target(self, case: Case) -> float | None:
        """The worst f that counts as a success."""
        if case.best_known is None:
            return None
        margin = max(self.relative_precision * abs(case.best_known), self.absolute_precision)
        return case.best_known + case.sign * margin

    def run_seed(self, problem: str, run: int) -> int:
        """A run's seed. It is the same for every algorithm, whatever else is in the experiment."""
        digest = hashlib.sha256(f"{self.seed} {run} {problem}".encode()).digest()
        return int.from_bytes(digest[:4])


@dataclass(frozen=True)
class Experiment:
    """So many `runs` of each algorithm (`contenders`) on each problem (`cases`)."""

    contenders: list[Contender]
    cases: list[Case]
    runs: int
    protocol: Protocol

    def keys(self) -> list[RunKey]:
        """All runs, with run 1 of everything first, so that an unfinished experiment is fair."""
        return [
            (contender.label, case.name, run)
            for run in range(1, self.runs + 1)
            for case in self.cases
            for contender in self.contenders
        ]

    def conflict(self, stored: "Experiment") -> str | None:
        """Why this is not `stored`, nor `stored` with more runs, algorithms or problems."""
        if difference := _difference(stored.protocol, self.protocol):
            return f"it has {difference}"
        contenders = {contender.label: contender for contender in self.contenders}
        cases = {case.name: case for case in self.cases}
        pairs: list[tuple[str, object, object]] = [
            *((f"algorithm {c.label!r}", c, contenders.get(c.label)) for c in stored.contenders),
            *((f"problem {c.name!r}", c, cases.get(c.name)) for c in stored.cases),
        ]
        for what, old, new in pairs:
            if new is None:
                return f"it has the {what}, which this one lacks"
            if difference := _difference(old, new):
                return f"its {what} has {difference}"
        return None

    def to_tree(self) -> dict[str, Any]:
        """The experiment as JSON holds it. A case leaves out the fields that it does not use."""
        cases = [{k: v for k, v in vars(case).items() if v != ()} for case in self.cases]
        return {**dataclasses.asdict(self), "cases": cases}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Experiment":
        return cls(
            [Contender(**contender) for contender in tree["contenders"]],
            [_case_from_tree(case) for case in tree["cases"]],
            tree["runs"],
            Protocol(**tree["protocol"]),
        )


def _case_from_tree(tree: dict[str, Any]) -> Case:
    fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in tree.items()}
    return Case(**fields)


def _difference(old: object, new: object) -> str | None:
    for name, value in vars(old).items():
        if name not in _FOR_REPORTS_ONLY and value != getattr(new, name):
            if name == "bounds":
                return "other bounds"
            return f"{name} = {value!r}, not {getattr(new, name)!r}"
    return None
