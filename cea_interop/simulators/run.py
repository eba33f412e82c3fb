"""A study driven to its end by the user's command."""

import dataclasses
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cea_interop.core.checks import whole_number
from cea_interop.core.result import Batch
from cea_interop.running.dispatch import Dispatcher, Outcome
from cea_interop.running.executors import open_pool
from cea_interop.running.settings import Settings, deadline_after
from cea_interop.running.sources import StudySource
from cea_interop.running.studies.opening import open_study
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.worker_lock import is_alive
from cea_interop.simulators.command_task import CommandTask
from cea_interop.simulators.run_folders import RunFolders
from cea_interop.simulators.simulator_spec import read_simulator
from cea_interop.simulators.spec import Spec
from cea_interop.storage.study_file import study_exists

OnTold = Callable[[SharedLedger, Outcome], object]


class _CommandSource(StudySource):
    """Outcomes hold outputs. Until a run has succeeded, failures are held back from the study.

    So a wrong command or a missing licence costs no budget. The verdict waits for the first runs to
    have *started*, since failures tend to end sooner than successes.
    """

    option = "asynchronous = true in the spec"

    def __init__(
        self, study: SharedLedger, reclaim_after: float | None, give_up_after: int, on_told: OnTold
    ) -> None:
        super().__init__(study, reclaim_after)
        self._on_told, self._trial_size = on_told, give_up_after
        self._first_ids: list[int] = []
        self._failures: dict[int, str | None] = {}
        self._held: list[Outcome] = []
        self._unreported: list[Outcome] | None = None
        with study.view() as ledger:
            if ledger.record.best is None:
                self._trial_size = min(give_up_after, ledger.record.budget - ledger.record.n_evals)

    def take(self, most: int | None, *, idle: bool) -> Batch | None:
        batch = super().take(most, idle=idle)
        if batch:
            self._first_ids += batch.ids[: max(0, self._trial_size - len(self._first_ids))].tolist()
        elif idle and self._held:  # the batch is smaller than the trial, and needs its results
            self._tell_held()
        return batch

    def give(self, outcome: Outcome) -> None:
        self._held.append(outcome)
        if not self._trial_size or None in outcome.notes:
            self._trial_size = 0
            self._tell_held()
            return
        self._failures.update(zip(outcome.ids.tolist(), outcome.notes, strict=True))
        if sum(key in self._failures for key in self._first_ids) == self._trial_size:
            raise ValueError(
                f"the first {self._trial_size} runs all failed. Id {self._first_ids[0]}: "
                f"{self._failures[self._first_ids[0]]}\n"
                "Fix the cause and start again. If so many failures are normal, raise "
                "give_up_after in [simulator]."
            )

    def _tell_held(self) -> None:
        outcome, self._held = Outcome.joined(self._held), []
        self.study.tell(outcome.ids, outputs=outcome.values, notes=outcome.notes, keep_first=True)
        if self._unreported is None:
            self._on_told(self.study, outcome)
        else:
            self._unreported.append(outcome)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Results are only reported once they are on the disk."""
        told = self._unreported = []
        try:
            with self.study.one_transaction():
                yield
        finally:
            self._unreported = None
        for outcome in told:
            self._on_told(self.study, outcome)


def runs_folder(study: Path) -> Path:
    return study.with_name(f"{study.stem}-runs")


def _settings(spec: Spec, path: Path) -> Settings:
    """A seed or a batch size asks for a run that can be repeated. Otherwise no worker waits."""
    settings = spec.settings
    stated = settings.asynchronous, settings.seed, settings.stated_batch_size
    if stated == (None, None, None) and not study_exists(path):
        return dataclasses.replace(settings, asynchronous=True)
    return settings


def run_spec(
    spec: Spec,
    path: Path,
    *,
    workers: int | None = None,
    executor: Any = None,
    reclaim_after: float | None = None,
    on_told: OnTold = lambda study, outcome: None,
) -> SharedLedger:
    """Start or resume the study at `path`. Without an `executor`, threads wait for the programs."""
    deadline = deadline_after(spec.time_limit)
    simulator = read_simulator(spec, local=executor is None)
    with ExitStack() as stack:
        if executor is None:
            workers = whole_number(1 if workers is None else workers, "workers", 1)
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        pool = stack.enter_context(open_pool(workers, executor))
        study = open_study(path, spec.problem, spec.goals, _settings(spec, path), pool.workers)
        stack.enter_context(study.attend())
        folders = RunFolders(runs_folder(path), str(study.worker))
        folders.remove_abandoned(lambda worker: is_alive(study.path, worker))
        task = CommandTask(simulator, study.space, study.goals, folders)
        stack.callback(task.processes.close)
        source = _CommandSource(study, reclaim_after, simulator.give_up_after, on_told)
        Dispatcher(source, pool, task, "row", task.on_crash).run(deadline)
    return study
