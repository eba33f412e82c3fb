"""Running a spec's simulator on a study's candidates until the study ends."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from cea_interop.common.checks import whole_number
from cea_interop.core.result import Batch
from cea_interop.running.settings import Settings, deadline_after
from cea_interop.running.studies.opening import open_study
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.simulator_versions import (
    changed_parts,
    check_simulator,
    ignore_volatile_parts,
)
from cea_interop.running.studies.worker_lock import is_alive
from cea_interop.running.workers.clusters import NoWorkersError
from cea_interop.running.workers.dispatch import Dispatcher, evaluate_once
from cea_interop.running.workers.executors import Pool, open_pool
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.simulators.execution.attempt import Simulation
from cea_interop.simulators.execution.command_source import CommandSource
from cea_interop.simulators.execution.command_task import CommandTask
from cea_interop.simulators.execution.dask_workers import local_thread_settings
from cea_interop.simulators.execution.outages import OutageError, OutageWatch
from cea_interop.simulators.execution.pins import Pins
from cea_interop.simulators.execution.programs import ProgramRunner
from cea_interop.simulators.execution.run_folders import RunFolders, StoredResults
from cea_interop.simulators.fingerprint import simulator_fingerprint
from cea_interop.simulators.spec.inputs import precisions, warn_of_unused_variables
from cea_interop.simulators.spec.problem_spec import Spec
from cea_interop.simulators.spec.simulator_spec import SimulatorSpec, read_simulator
from cea_interop.storage.study_file import study_exists

_OPTION = "--same-simulator, or same_simulator=True"


@dataclasses.dataclass(frozen=True)
class Activity:
    """The present state of `run_spec`, for a progress display."""

    study: SharedLedger
    n_busy: int
    n_workers: int
    simulator_down: bool


def runs_folder(study: Path) -> Path:
    """Return the folder that holds the simulator's runs for the study at this path."""
    return study.with_name(f"{study.stem}-runs")


def _settings(spec: Spec, simulator: SimulatorSpec, path: Path) -> Settings:
    """Return the settings. A new study is asynchronous unless it states a seed or a batch size."""
    settings = dataclasses.replace(spec.settings, precisions=precisions(spec, simulator))
    stated = settings.asynchronous, settings.seed, settings.stated_batch_size
    if stated == (None, None, None) and not study_exists(path):
        return dataclasses.replace(settings, asynchronous=True)
    return settings


def run_study(
    spec: Spec,
    path: Path,
    *,
    workers: int | None = None,
    executor: Any = None,
    reclaim_after: float | None = None,
    same_simulator: bool = False,
    on_told: Callable[[SharedLedger, Outcome], object] = lambda study, outcome: None,
    on_step: Callable[[Activity], object] = lambda activity: None,
) -> SharedLedger:
    """Start or resume the study at `path`, and return it when it or the time limit has ended.

    Args:
        workers: How many simulations run at once. Default: 1, or all that `executor` can run.
        executor: As for `open_pool`. Without one, the programs are children of this process.
        reclaim_after: Seconds after which candidates that `ask` has handed out are run here.
        same_simulator: The user says that its latest edit does not change its outputs.
        on_told: Is called with each outcome once it is stored.
        on_step: Is called at least once a second.

    Raises:
        OutageError: If the simulator stays down, or the cluster stays without workers.
        OSError: If a disk is full, or a program cannot be started.
        ValueError: If the spec is invalid or does not fit the study, or the first runs all fail.
    """
    deadline = deadline_after(spec.time_limit)
    simulator = read_simulator(spec, local=executor is None)
    settings = _settings(spec, simulator, path)
    warn_of_unused_variables(spec, simulator)
    with ExitStack() as stack:
        runner = stack.enter_context(closing(ProgramRunner()))
        if executor is None:
            workers = whole_number(1 if workers is None else workers, "workers", 1)
            executor = stack.enter_context(ThreadPoolExecutor(workers))
            runner.prepare(workers)
        pool = stack.enter_context(open_pool(workers, executor))
        study = open_study(path, spec.problem, settings, pool.workers)
        stack.enter_context(study.attend())
        threads = local_thread_settings() if pool.cluster else None
        fingerprint = simulator_fingerprint(simulator, study.goals.wanted_outputs)
        simulation = Simulation(
            simulator, study.space, study.goals, runner, threads, fingerprint.version
        )
        edited = bool(changed_parts(study, fingerprint.parts, adopt=False))
        task = _new_task(study, simulation, path, edited=edited and not same_simulator)
        pins = Pins(study, simulator.patterns, edited=edited)
        last = stack.enter_context(ExitStack())
        stack.callback(task.close)
        stack.enter_context(_cluster_of_run(pool, task, spec, simulator))

        def run_once(batch: Batch) -> Outcome:
            return pins.apply(evaluate_once(pool, task, task.on_crash, batch))

        check_simulator(study, fingerprint.parts, run_once, same=same_simulator, option=_OPTION)
        task.stored, mentioned = _stored_results(study), [fingerprint.mentioned]
        watch = OutageWatch(study, simulator)
        last.callback(watch.interrupt)  # once no program runs any more
        study.expect_results(deadline)

        def told(outcome: Outcome) -> None:
            task.stored = _stored_results(study)
            if mentioned:  # the first run shows which of these files the simulator writes
                after = simulator_fingerprint(simulator, ()).mentioned
                ignore_volatile_parts(study, mentioned.pop(), after)
            on_told(study, outcome)

        source = CommandSource(study, reclaim_after, watch, told, pins)
        dispatcher = Dispatcher(source, pool, task, "row", task.on_crash)
        dispatcher.run(
            deadline,
            lambda: on_step(Activity(study, dispatcher.n_running, pool.workers, watch.down)),
        )
    return study


@contextmanager
def _cluster_of_run(
    pool: Pool, task: CommandTask, spec: Spec, simulator: SimulatorSpec
) -> Iterator[None]:
    """Treat a cluster without workers as an outage, and end its programs with the block."""
    if pool.cluster:
        # A queue may take hours to start the first job, which is no outage by default.
        wait, stated = simulator.outage_wait, "outage_wait" in (spec.simulator or ())
        pool.cluster.limit_waiting(for_first=wait if stated else math.inf, later=wait)
    try:
        yield
    except NoWorkersError as error:
        raise OutageError(str(error)) from None
    finally:
        if pool.cluster:
            pool.cluster.run_on_workers(CommandTask.close, task)


def _new_task(
    study: SharedLedger, simulation: Simulation, path: Path, *, edited: bool
) -> CommandTask:
    """Return the task for the study at `path`, after removing what earlier processes have left.

    That includes their unstored runs, if the study is new or its simulator has been `edited`.
    """
    keep_all, stored = simulation.simulator.keep_all, _stored_results(study)
    folders = RunFolders(runs_folder(path), str(study.worker), keep_all=keep_all)
    folders.remove_abandoned(lambda worker: is_alive(study.path, worker))
    if edited or not stored.n_asked:
        folders.remove_unstored(stored)
    return CommandTask(simulation, folders, stored)


def _stored_results(study: SharedLedger) -> StoredResults:
    with study.view() as ledger:
        state, pending = ledger.state, frozenset(ledger.pending().ids.tolist())
        incumbent = state.incumbent
        # Of a noisy design's many runs, the folder of one is enough.
        best = tuple(incumbent.members.ids[: 1 if state.goals.noisy else None].tolist())
        return StoredResults(state.n_asked, pending, best, incumbent.values.f, incumbent.leader_id)
