"""The whole loop in one call."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Literal

from cea_interop.core.checks import unknown_name
from cea_interop.core.problem import Problem
from cea_interop.core.result import Batch, Result
from cea_interop.problems.registry import get_problem
from cea_interop.running.dispatch import SECONDS_PER_PIECE, Dispatcher, Source
from cea_interop.running.executors import InlineExecutor, Pool, open_pool
from cea_interop.running.function_task import FunctionTask
from cea_interop.running.observers import Observer, checked_observers
from cea_interop.running.optimizer import (
    Optimizer,
    evaluate_and_tell,
    optimizer_for,
    whole_log_on_errors,
)
from cea_interop.running.settings import Settings
from cea_interop.running.sources import OptimizerSource, StudySource
from cea_interop.running.studies.exports import write_ioh_log
from cea_interop.running.studies.opening import open_study
from cea_interop.running.study import Study, check_study_path
from cea_interop.storage.atomic import PathLike

_ON_ERROR = ("raise", "fail")


def minimize(
    problem: Problem | str,
    algorithm: str | None = None,
    *,
    budget: int | None = None,
    seed: int | None = None,
    target: float | None = None,
    options: Mapping[str, Any] | None = None,
    batch_size: int | None = None,
    asynchronous: bool | None = None,
    x0: Any = None,
    f0: Any = None,
    g0: Any = None,
    h0: Any = None,
    log: PathLike | None = None,
    observers: Iterable[Observer] = (),
    workers: int | None = None,
    executor: Executor | Any = None,
    study: PathLike | Study | None = None,
    on_error: Literal["raise", "fail"] = "raise",
) -> Result:
    """Solve a problem, or a registered one by name. Arguments not listed here are `Optimizer`'s.

    An exception that ends the run, Ctrl-C included, carries the best point so far as `.result`.

    Args:
        algorithm: Default: "auto", or that of the study that is resumed.
        workers: How many local processes evaluate, or how many tasks `executor` runs at once.
            It is also the default of `batch_size`.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address.
        study: A file that keeps every result. Called again, `minimize` resumes from it.
        on_error: With "fail", an exception or a crash of the function is a failed evaluation.
    """
    if isinstance(problem, str):
        problem = get_problem(problem)
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem(fn, space) or a name, got {problem!r}")
    if on_error not in _ON_ERROR:
        raise unknown_name("value for on_error:", on_error, _ON_ERROR)
    settings = Settings(
        algorithm=algorithm,
        budget=budget,
        seed=seed,
        target=target,
        options=options,
        batch_size=batch_size,
        asynchronous=asynchronous,
        x0=x0,
        f0=f0,
        g0=g0,
        h0=h0,
    )
    task = FunctionTask(problem, tolerant=on_error == "fail")
    here = executor is None and workers in (None, 1)
    if not here and executor is None:
        task.pickled()  # refuses a function that cannot be sent, before anything starts
    with nullcontext(Pool(InlineExecutor(), 1)) if here else open_pool(workers, executor) as pool:
        if study is not None:
            return _minimize_in_study(study, problem, task, pool, settings, observers, log)
        optimizer = optimizer_for(problem, settings, pool.workers, log, observers)
        with _result_on_errors(lambda: optimizer.result), whole_log_on_errors(optimizer):
            if here and on_error == "raise":
                run_to_end(optimizer, problem)
            else:
                source = OptimizerSource(optimizer, problem.n_ineq)
                _dispatch(source, problem, task, pool, lambda: optimizer.result)
        return optimizer.result


def _minimize_in_study(
    study: PathLike | Study,
    problem: Problem,
    task: FunctionTask,
    pool: Pool,
    settings: Settings,
    observers: Iterable[Observer],
    log: PathLike | None,
) -> Result:
    path = study.path if isinstance(study, Study) else study
    check_study_path(path, "study")
    observers = checked_observers(observers)
    if log is not None:
        Path(log).mkdir(parents=True, exist_ok=True)
    shared = open_study(path, problem, None, settings, pool.workers)
    shared.observers = observers

    def write_log() -> None:
        if log is not None and shared.result().n_evals:
            write_ioh_log(shared, Path(log))

    with _result_on_errors(shared.result):
        try:
            with shared.attend():
                _dispatch(StudySource(shared), problem, task, pool, shared.result)
        except BaseException:
            with suppress(OSError, ValueError):  # the first error is the one to report
                write_log()
            raise
        write_log()
    return shared.result()


def _dispatch(
    source: Source, problem: Problem, task: FunctionTask, pool: Pool, result: Callable[[], Result]
) -> None:
    pieces: Literal["share", "moment"] = "share" if problem.vectorized else "moment"
    dispatcher = Dispatcher(source, pool, task, pieces, task.on_crash)
    dispatcher.run()
    if dispatcher.first_note and result().x is None:
        warnings.warn(f"every evaluation failed, first with {dispatcher.first_note}", stacklevel=3)


@contextmanager
def _result_on_errors(result: Callable[[], Result]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        with suppress(OSError, ValueError):  # the study itself may be what has gone wrong
            vars(error)["result"] = result()
        raise


def run_to_end(
    optimizer: Optimizer, problem: Problem, on_told: Callable[[], None] = lambda: None
) -> None:
    """Evaluate in this process. `on_told` is called after each tell."""
    while not optimizer.done:
        if problem.vectorized:
            evaluate_and_tell(optimizer, problem)
            on_told()
        else:
            _evaluate_rows(optimizer, problem, optimizer.ask(), on_told)


def _evaluate_rows(
    optimizer: Optimizer, problem: Problem, batch: Batch, on_told: Callable[[], None]
) -> None:
    """Tell slow rows as they come and quick ones together; an error loses no finished row."""
    start = 0
    while start < len(batch):
        finished: list[Any] = []
        deadline = time.monotonic() + SECONDS_PER_PIECE
        try:
            for row in batch.x[start:]:
                finished.append([part[0] for part in problem.evaluate(row)])
                if time.monotonic() > deadline:
                    break
        finally:
            if finished:
                ids = batch.ids[start : start + len(finished)]
                optimizer.tell(ids, *zip(*finished, strict=True))
                on_told()
        start += len(finished)
