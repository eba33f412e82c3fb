"""The whole loop in one call."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Literal

from cea_interop.common.checks import unknown_name
from cea_interop.core.problem import Problem
from cea_interop.core.result import Batch, Result, amended
from cea_interop.problems.registry import get_problem
from cea_interop.running.history import RunHistory, history_columns, logged_history
from cea_interop.running.in_process import run_to_end
from cea_interop.running.observers import Observer, checked_observers
from cea_interop.running.optimizer import (
    ledger_of,
    optimizer_for,
    whole_log,
)
from cea_interop.running.progress import Watched, progress_bar
from cea_interop.running.settings import Settings, deadline_after
from cea_interop.running.sources import OptimizerSource, StudySource
from cea_interop.running.studies.edited_function import checked_function
from cea_interop.running.studies.exports import write_ioh_log
from cea_interop.running.studies.opening import open_study
from cea_interop.running.studies.shared_ledger import SharedLedger, checked_path
from cea_interop.running.workers.dispatch import Dispatcher, Source, evaluate_once
from cea_interop.running.workers.executors import InlineExecutor, Pool, open_pool
from cea_interop.running.workers.function_task import FunctionTask
from cea_interop.running.workers.outcomes import Outcome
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
    study: PathLike | None = None,
    on_error: Literal["raise", "fail"] = "raise",
    time_limit: float | None = None,
    patience: int | None = None,
    progress: bool = False,
    history: bool = False,
    same_simulator: bool = False,
) -> Result:
    """Solve a problem: evaluate its function until the budget is spent, and return the best point.

    An exception that ends the run, Ctrl-C included, has the `Result` so far as its attribute
    `result`.

    Args:
        problem: A `Problem`, or the name of a test problem, such as "g/g07".
        algorithm: One of `algorithms`. Default: "auto", or that of the study that is resumed.
        budget: The most evaluations. Algorithms plan by it, so give what you mean to spend.
            Default: the problem's, or else 10,000 per variable.
        seed: Fixes the run. Without one, `Result.seed` tells which was drawn.
        target: Stop after the batch that has a feasible f at least this good. Under noise, the
            whole confidence interval must be.
        options: The algorithm's options by name, which `cea-interop list NAME` shows.
        batch_size: How many points `auto` proposes at once. Default: the number of workers. The
            same seed and `batch_size` give the same run with any workers.
        asynchronous: Under `auto`, a free worker gets a new point at once. The run then depends on
            timing as well as on the seed.
        x0: Start points, as rows or dicts. They are evaluated first. Default: the problem's.
        f0, g0, h0: The values of `x0`, if they are known. They cost no budget.
        log: A folder, under which the run gets a new one with its IOHanalyzer files. With a
            `study`, they are written when the call ends.
        observers: Functions that get a `Generation` after each batch. One that returns True ends
            the run.
        workers: How many local processes evaluate; they share the cores among their BLAS threads.
            By default, this process does. With an `executor`, how many tasks it runs at once: by
            default as many as a Dask cluster has threads, or else the number of CPUs.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address.
        study: The path of a file that keeps every result, or a `Study`. Called again with the same
            one, `minimize` resumes.
        on_error: With "raise", an exception of the function ends the run, once the evaluations
            under way are recorded. With "fail", it is a failed evaluation, as is the crash of a
            worker process. For a vectorised function, that fails every row of the call.
        time_limit: Seconds after which this call starts no more evaluations. Those under way are
            recorded.
        patience: Stop after so many evaluations without a gain in the first six digits of f, or
            in the front. Like `time_limit`, it leaves a noisy problem room to confirm its result.
        progress: Show a bar on standard error.
        history: Keep every evaluation in `Result.history`, which `plot` and `report` need.
        same_simulator: Says that the latest edit of a study's function does not change its results,
            so that the earlier ones stand without a check.

    Returns:
        The best feasible point that was evaluated, or else the least violating one: check
        `Result.feasible`. For a noisy problem, the design that is recommended.

    Raises:
        ValueError: An argument is malformed, the function's result does not fit the problem, or the
            study is one of another problem.
        OSError: The study or the log cannot be written.

    Example:
        >>> import cea_interop as cea
        >>> def plate(p):
        ...     return {"edge": 2 * (p["a"] + p["b"]), "area": p["a"] * p["b"]}
        >>> space = {"a": (1, 10), "b": (1, 10)}
        >>> problem = cea.Problem(plate, space, minimize="edge", constraints=["area >= 9"])
        >>> result = cea.minimize(problem, budget=30, seed=1)
        >>> result.feasible, round(result.f, 2), round(result.params["a"], 1)
        (True, 12.0, 3.0)
    """
    deadline = deadline_after(time_limit)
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
        patience=patience,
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
        loop = _Loop(problem, task, pool, deadline, progress)
        if study is not None:
            shared = _minimize_in_study(study, loop, settings, observers, log, same_simulator)
            return final_result(
                shared.result, shared.run_history() if history else None, notes=True
            )
        optimizer = optimizer_for(problem, settings, pool.workers, log, observers, deadline)
        ledger = ledger_of(optimizer)
        ledger.log = [] if history else None
        with result_on_errors(lambda: optimizer.result), whole_log(optimizer):
            if here and on_error == "raise":
                with progress_bar(optimizer, shown=progress) as update:
                    run_to_end(optimizer, problem, update, deadline)
            else:
                loop.dispatch(OptimizerSource(optimizer, tolerant=task.tolerant), optimizer)
        kept = (
            None if ledger.log is None else logged_history(problem.name, ledger.state, ledger.log)
        )
        return final_result(optimizer.result, kept, notes=False)


@dataclasses.dataclass(frozen=True)
class _Loop:
    problem: Problem
    task: FunctionTask
    pool: Pool
    deadline: float
    progress: bool

    def evaluate(self, piece: Batch) -> Outcome:
        """Evaluate one piece where all others are, apart from any run."""
        return evaluate_once(self.pool, self.task, self.task.on_crash, piece)

    def dispatch(self, source: Source, run: Watched) -> None:
        pieces: Literal["equal", "timed"] = "equal" if self.problem.vectorized else "timed"
        dispatcher = Dispatcher(source, self.pool, self.task, pieces, self.task.on_crash)
        with progress_bar(run, shown=self.progress) as update:
            dispatcher.run(self.deadline, update)
        if dispatcher.first_note and run.result.x is None:
            message = f"every evaluation failed, first with {dispatcher.first_note}"
            warnings.warn(message, stacklevel=3)


def final_result(result: Result, history: RunHistory | None, *, notes: bool) -> Result:
    """The result of a call that has ended, if need be by the clock, with its history if wanted."""
    result = amended(result, stop_reason=result.stop_reason or "time_limit")
    if history is None:
        return result
    columns = history_columns(history, notes=notes)
    return amended(result, history=columns, _source=history.in_memory())


def _minimize_in_study(
    study: PathLike,
    loop: _Loop,
    settings: Settings,
    observers: Iterable[Observer],
    log: PathLike | None,
    same: bool,
) -> SharedLedger:
    path = checked_path(study, "study")
    observers = checked_observers(observers)
    if log is not None:
        Path(log).mkdir(parents=True, exist_ok=True)
    shared = open_study(path, loop.problem, settings, loop.pool.workers)
    shared.observers = observers
    shared.expect_results(loop.deadline)

    def write_log() -> None:
        if log is not None and shared.result.n_evals:
            write_ioh_log(shared, Path(log))

    with result_on_errors(lambda: shared.result):
        try:
            with shared.attend(), checked_function(shared, loop.problem, loop.evaluate, same=same):
                loop.dispatch(StudySource(shared, tolerant=loop.task.tolerant), shared)
        except BaseException:
            with suppress(OSError, ValueError):  # the first error is the one to report
                write_log()
            raise
        write_log()
    return shared


@contextmanager
def result_on_errors(result: Callable[[], Result]) -> Iterator[None]:
    """Give any exception that leaves the block the result so far, as its attribute `result`."""
    try:
        yield
    except BaseException as error:
        with suppress(OSError, ValueError):  # the study itself may be what has gone wrong
            vars(error)["result"] = result()
        raise
