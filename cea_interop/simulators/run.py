"""A study driven to its end by the user's command."""

import dataclasses
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.common.checks import whole_number
from cea_interop.running.settings import Settings, deadline_after
from cea_interop.running.studies.opening import open_study
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.worker_lock import is_alive
from cea_interop.running.workers.dispatch import Dispatcher
from cea_interop.running.workers.executors import Pool, open_pool
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.simulators.execution.attempt import Simulation
from cea_interop.simulators.execution.command_source import CommandSource
from cea_interop.simulators.execution.command_task import CommandTask
from cea_interop.simulators.execution.outages import OutageWatch
from cea_interop.simulators.execution.process_groups import end_programs, groups_of
from cea_interop.simulators.execution.run_folders import RunFolders
from cea_interop.simulators.spec.inputs import precisions, warn_of_unused_variables
from cea_interop.simulators.spec.problem_spec import Spec
from cea_interop.simulators.spec.simulator_spec import SimulatorSpec, read_simulator
from cea_interop.storage.study_file import study_exists


@dataclasses.dataclass(frozen=True)
class Activity:
    """What a run is doing at the moment."""

    study: SharedLedger
    n_busy: int
    n_workers: int
    simulator_down: bool


def runs_folder(study: Path) -> Path:
    return study.with_name(f"{study.stem}-runs")


def _settings(spec: Spec, simulator: SimulatorSpec, path: Path) -> Settings:
    """A seed or a batch size asks for a run that can be repeated. Otherwise no worker waits."""
    settings = dataclasses.replace(spec.settings, precisions=precisions(spec, simulator))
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
    on_told: Callable[[SharedLedger, Outcome], object] = lambda study, outcome: None,
    on_step: Callable[[Activity], object] = lambda activity: None,
) -> SharedLedger:
    """Start or resume the study at `path`. Without an `executor`, threads wait for the programs."""
    deadline = deadline_after(spec.time_limit)
    simulator = read_simulator(spec, local=executor is None)
    settings = _settings(spec, simulator, path)
    warn_of_unused_variables(spec, simulator)
    with ExitStack() as stack:
        if executor is None:
            workers = whole_number(1 if workers is None else workers, "workers", 1)
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        pool = stack.enter_context(open_pool(workers, executor))
        study = open_study(path, spec.problem, settings, pool.workers)
        stack.enter_context(study.attend())
        folders, run = RunFolders(runs_folder(path), str(study.worker)), os.urandom(8).hex()
        folders.remove_abandoned(lambda worker: is_alive(study.path, worker))
        simulation = Simulation(simulator, study.space, study.goals, groups_of(run))
        task, watch = CommandTask(simulation, folders), OutageWatch(study, simulator)
        stack.callback(watch.interrupt)
        stack.callback(_end_everywhere, pool, run)
        _note_best(study, task, folders)

        def told(outcome: Outcome) -> None:
            _note_best(study, task, folders)
            on_told(study, outcome)

        source = CommandSource(study, reclaim_after, watch, told)
        dispatcher = Dispatcher(source, pool, task, "row", task.on_crash)
        dispatcher.run(
            deadline,
            lambda: on_step(Activity(study, dispatcher.n_running, pool.workers, watch.down)),
        )
    return study


def _end_everywhere(pool: Pool, run: str) -> None:
    end_programs(run)
    if pool.on_each_worker:
        with suppress(Exception):  # the cluster may be what has ended the run
            pool.on_each_worker(end_programs, run, on_error="ignore", callback_timeout=10)


def _note_best(study: SharedLedger, task: CommandTask, folders: RunFolders) -> None:
    kept = folders.kept_while_best()  # first, so that each is pending or judged in what follows
    with study.view() as ledger:
        incumbent, pending = ledger.state.incumbent, ledger.pending().ids
        task.standing = ledger.state.goals, incumbent
    for candidate, names in kept.items():
        if not np.isin(candidate, pending):
            folders.drop_kept(names[:-1] if candidate in incumbent.members.ids else names)
