"""Where evaluations run: local processes, the caller's executor, or a Dask cluster."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cea_interop.common.checks import whole_number
from cea_interop.running.workers import clusters

_THREAD_VARIABLES = (
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_SECONDS_BETWEEN_PARENT_CHECKS = 0.25


@dataclass(frozen=True)
class Pool:
    """`workers` tasks run at once. Unless `counted`, that number is a guess: the CPU count."""

    executor: Executor
    workers: int
    counted: bool = True
    on_each_worker: Callable[..., object] | None = None  # calls a function on a cluster's workers


@contextmanager
def open_pool(workers: int | None = None, executor: Any = None) -> Iterator[Pool]:
    """A pool of `workers` local processes (default: one per CPU), or the one of `executor`.

    `executor` is a `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address;
    `workers` then says how many tasks it runs at once. What is opened here is closed on leaving,
    without waiting for unfinished tasks. The caller's executor or client stays open.
    """
    if workers is not None:
        workers = whole_number(workers, "workers", 1)
    if executor is None:
        workers = workers or _cpu_count()
        processes = _LocalProcesses(workers)
        try:
            yield Pool(processes, workers)
        finally:
            processes.shutdown()
    elif isinstance(executor, Executor):
        yield Pool(executor, workers or _cpu_count(), counted=workers is not None)
    elif isinstance(executor, str):
        with clusters.connect(executor) as client, clusters.executor_of(client, workers) as found:
            yield Pool(*found, on_each_worker=client.run)
    elif "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        with clusters.executor_of(executor, workers) as found:
            yield Pool(*found, on_each_worker=executor.run)
    else:
        raise ValueError(
            "executor must be a concurrent.futures.Executor, a Dask client or the address of a "
            f"Dask scheduler, got {executor!r}"
        )


def crash_errors() -> tuple[type[Exception], ...]:
    """What a task raises if its worker dies. Dask first runs it again several times."""
    dask = sys.modules.get("distributed")
    return (BrokenExecutor, dask.KilledWorker) if dask else (BrokenExecutor,)


def was_retried(crash: BaseException) -> bool:
    """Whether the executor has itself made sure that this task is to blame, as Dask does."""
    return not isinstance(crash, BrokenExecutor)


def _cpu_count() -> int:
    import loky

    return int(loky.cpu_count())  # respects affinity and container limits


class InlineExecutor(Executor):
    """Runs each task at once, in the caller's thread."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class _LocalProcesses(Executor):
    """loky's processes. A crash fails the unfinished tasks; later ones get new processes."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._unfinished: set[Future[Any]] = set()
        self._processes = self._start()

    def _start(self) -> Any:
        import loky

        threads = str(max(1, _cpu_count() // self._workers))
        return loky.ProcessPoolExecutor(
            self._workers,
            initializer=_end_with_parent,
            initargs=(os.getpid(),),
            env={name: os.environ.get(name, threads) for name in _THREAD_VARIABLES},
        )

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            future: Future[Any] = self._processes.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self._processes.shutdown(kill_workers=True)
            self._processes = self._start()
            future = self._processes.submit(fn, *args, **kwargs)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        busy = bool(self._unfinished)  # idle workers end by themselves, in the background
        self._processes.shutdown(wait=busy, kill_workers=busy)


def _end_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_PARENT_CHECKS)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()
