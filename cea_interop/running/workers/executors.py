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
    """An executor and the number of tasks that it runs at once.

    Attributes:
        size_is_known: False if `workers` is only a guess, namely the number of CPUs.
        cluster: The Dask cluster that the executor belongs to, if any.
    """

    executor: Executor
    workers: int
    size_is_known: bool = True
    cluster: clusters.DaskCluster | None = None


@contextmanager
def open_pool(workers: int | None = None, executor: Any = None) -> Iterator[Pool]:
    """Yield a pool of local processes, or the pool of `executor`.

    What is opened here is closed on leaving, without waiting for unfinished tasks. The caller's
    executor or client stays open.

    Args:
        workers: How many tasks run at once. Default: one per CPU, or per thread of a Dask cluster.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address.

    Raises:
        ValueError: If an argument is invalid, or the cluster cannot be used.
    """
    if workers is not None:
        workers = whole_number(workers, "workers", 1)
    if executor is None:
        workers = workers or _cpu_count()
        processes = _RestartingProcessPool(workers)
        try:
            yield Pool(processes, workers)
        finally:
            processes.shutdown()
    elif isinstance(executor, Executor):
        yield Pool(executor, workers or _cpu_count(), size_is_known=workers is not None)
    elif isinstance(executor, str):
        with clusters.connect(executor) as client, clusters.cluster_of(client, workers) as cluster:
            yield Pool(cluster.executor, cluster.workers, cluster=cluster)
    elif "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        with clusters.cluster_of(executor, workers) as cluster:
            yield Pool(cluster.executor, cluster.workers, cluster=cluster)
    else:
        raise ValueError(
            "executor must be a concurrent.futures.Executor, a Dask client or the address of a "
            f"Dask scheduler, got {executor!r}"
        )


def crash_errors() -> tuple[type[Exception], ...]:
    """Return the exception types with which a future reports that its worker has died."""
    dask = sys.modules.get("distributed")
    return (BrokenExecutor, dask.KilledWorker) if dask else (BrokenExecutor,)


def was_retried(crash: BaseException) -> bool:
    """Whether the executor has already retried the crashed task on other workers, as Dask does."""
    return not isinstance(crash, BrokenExecutor)


def _cpu_count() -> int:
    import loky

    return int(loky.cpu_count())  # respects affinity and container limits


class InlineExecutor(Executor):
    """An executor that runs each task at once, in the caller's thread."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class _RestartingProcessPool(Executor):
    """A loky process pool that replaces itself after a crash has failed its unfinished tasks."""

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
    """Make this worker process exit when the process `parent` has died."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_PARENT_CHECKS)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()
