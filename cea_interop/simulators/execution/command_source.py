"""A study as the source of a simulator's runs."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from cea_interop.core.result import Batch
from cea_interop.goals.observations import Reported
from cea_interop.goals.outputs import Outputs
from cea_interop.running.sources import StudySource
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.simulators.execution.outages import OutageWatch
from cea_interop.simulators.execution.pins import Pins
from cea_interop.simulators.execution.run_results import UNCLEAR
from cea_interop.simulators.execution.unit_checks import unit_warnings

OnTold = Callable[[Outcome], object]
_NOTHING = Batch(np.empty(0, dtype=np.int64), np.empty((0, 0)))


class CommandSource(StudySource):
    """Outcomes hold outputs. `on_told` gets them once they are on the disk."""

    option = "asynchronous = true in the spec"

    def __init__(
        self,
        study: SharedLedger,
        reclaim_after: float | None,
        watch: OutageWatch,
        on_told: OnTold,
        pins: Pins,
    ) -> None:
        super().__init__(study, reclaim_after)
        self._watch, self._on_told, self._pins = watch, on_told, pins
        self._unreported: list[Outcome] | None = None
        self._first_outputs: dict[bytes, Outputs] | None = {}  # by point
        with study.view() as ledger:
            self._has_result = ledger.state.n_evals > ledger.state.n_failed
            has_archive = ledger.driver.strategy.capabilities.any_order
            self._repeats = None if has_archive else _Repeats(study)

    def take(self, most: int | None, *, idle: bool) -> Batch | None:
        if self._pins.stop:
            return self._wind_down(self._pins.stop, idle=idle)
        while not self._watch.holds_back():
            batch = super().take(most, idle=idle)
            if batch is None and self._watch.holds_back(ended=True):
                break
            if not (batch and self._repeats):
                return batch
            new, known = self._repeats.split(batch)
            if known:
                self._tell(Outcome.joined(known))
            if new:
                return new
        if self._unreported is not None:  # the watch may rewrite the study, so not in this block
            return _NOTHING
        return self._watch.control_run(idle=idle) or _NOTHING

    def _wind_down(self, cause: str, *, idle: bool) -> Batch:
        """Hand out nothing more, and stop once the runs that have begun are stored."""
        if self._unreported is None:  # the study is rewritten, so not inside a block
            self._pins.withdraw_superseded()
            if idle:
                raise ValueError(cause)
        return _NOTHING

    def give(self, outcome: Outcome) -> None:
        unclear, parts = None, list[Outcome]()
        try:
            for single in outcome.split():
                is_contested = self._pins.is_contested(single)
                single = self._pins.apply(single)
                candidate, note = int(single.ids[0]), single.notes[0]
                if not (note or self._has_result) and isinstance(first := single.parts[0], Outputs):
                    for message in unit_warnings(self.study.goals, first):
                        warnings.warn(message, stacklevel=2)
                self._has_result |= note is None
                is_unclear = note and note.startswith(UNCLEAR)
                if is_unclear and (not self._has_result or is_contested):
                    unclear = note
                    continue
                # After a failure, the watch looks at the study.
                if parts and not (self._watch.is_healthy and note is None):
                    self._tell(Outcome.joined(parts))
                    parts = []
                if self._watch.observe(candidate, note):
                    parts.append(single)
        finally:
            if parts:
                self._tell(Outcome.joined(parts))
        if unclear:
            raise ValueError(unclear)

    def _tell(self, outcome: Outcome) -> None:
        if self._repeats:
            outcome = self._repeats.with_twins(outcome)
        self.store(outcome)
        self._watch_for_change(outcome)
        if self._unreported is None:
            self._on_told(outcome)
        else:
            self._unreported.append(outcome)

    def _watch_for_change(self, outcome: Outcome) -> None:
        if (seen := self._first_outputs) is None:
            return
        for single in outcome.split():
            if not single.notes[0] and isinstance(outputs := single.parts[0], Outputs):
                seen.setdefault(self.study.candidates(single.ids).x.tobytes(), outputs)
        goals, count = self.study.goals, max(len(self.study.space) + 3, 6)
        if len(seen) >= count:
            self._first_outputs = None
            runs = [outputs.entries(0, goals.formulas.series) for outputs in seen.values()]
            axes = {measured.against for measured in goals.measured}
            if same := [
                name
                for name, first in runs[0].items()
                if name not in axes
                and all(np.array_equal(run.get(name, ()), first) for run in runs)
            ]:
                warnings.warn(
                    f"{', '.join(same[:10])} came out the same in {len(seen)} runs with different "
                    "inputs. Do the variables reach the simulator, and is the right line read?",
                    stacklevel=2,
                )
            kept = (name for name in goals.kept if name in goals.outputs)
            if absent := [name for name in kept if not any(name in run for run in runs)]:
                warnings.warn(f"no run has reported {', '.join(absent)}", stacklevel=2)

    def together(self) -> AbstractContextManager[None] | None:
        return self._reporting_afterwards() if self._watch.is_healthy else None

    @contextmanager
    def _reporting_afterwards(self) -> Iterator[None]:
        told = self._unreported = []
        try:
            with self.study.one_transaction():
                yield
        finally:
            self._unreported = None
        for outcome in told:
            self._on_told(outcome)


class _Repeats:
    """The papers' algorithms may propose a point again. It gets the result that it had."""

    def __init__(self, study: SharedLedger) -> None:
        self._outputs: dict[bytes, Reported] = {}
        for rows in study.history():
            for at in np.flatnonzero(rows.usable):
                self._outputs[rows.x[at].tobytes()] = rows.outputs[[at]]
        self._running: dict[int, bytes] = {}
        self._twins: dict[bytes, list[int]] = {}

    def split(self, batch: Batch) -> tuple[Batch, list[Outcome]]:
        """The points that have to run, and the outcomes of those that are known."""
        new, known = [], []
        for at, (candidate, x) in enumerate(zip(batch.ids.tolist(), batch.x, strict=True)):
            if (key := x.tobytes()) in self._outputs:
                known.append(Outcome(batch.ids[[at]], [self._outputs[key]], [None]))
            elif key in self._twins and candidate not in self._running:
                self._twins[key].append(candidate)
            else:
                self._running[candidate], self._twins[key] = key, self._twins.get(key, [])
                new.append(at)
        return Batch(batch.ids[new], batch.x[new]), known

    def with_twins(self, outcome: Outcome) -> Outcome:
        parts = [outcome]
        for candidate, outputs, note in zip(
            outcome.ids.tolist(), outcome.parts, outcome.notes, strict=True
        ):
            if (key := self._running.pop(candidate, None)) is not None:
                if note is None:
                    self._outputs[key] = outputs
                parts += (
                    Outcome(np.array([twin]), [outputs], [note]) for twin in self._twins.pop(key)
                )
        return Outcome.joined(parts)
