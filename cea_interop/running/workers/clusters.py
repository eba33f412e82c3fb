"""A Dask cluster as an executor, with errors that say what the cluster lacks."""

import importlib.util
import math
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

_SECONDS_FOR_FIRST_WORKER = 30
_SECONDS_BEFORE_WARNING = 2.0  # Dask restarts a crashed worker in about this time
_INSTALL_ADVICE = "install the same release of cea-interop in its Python environment"


class NoWorkersError(OSError):
    """The cluster has been without workers for longer than the caller wants to wait."""


class DaskCluster:
    """The cluster of a Dask client, which is to run `workers` tasks at once."""

    def __init__(self, client: Any, workers: int) -> None:
        self._client, self.workers = client, workers
        # Dask would take two equal calls for one, but every evaluation counts and may be noisy.
        self.executor: Executor = client.get_executor(pure=False)
        self._limit = self._later_limit = math.inf
        self._empty_since: float | None = None
        self._warned = False

    def limit_waiting(self, *, for_first: float, later: float) -> None:
        """Set the seconds to wait for the first worker, and for another once all have gone."""
        self._limit, self._later_limit = for_first, later
        self.check_workers()

    def note_workers(self) -> None:
        """Note that the cluster has workers, as a finished task shows."""
        self._limit, self._empty_since, self._warned = self._later_limit, None, False

    def check_workers(self) -> bool:
        """Return whether the cluster has workers, and warn if it has had none for a while.

        Raises:
            NoWorkersError: If it has had none for longer than `limit_waiting` allows.
        """
        # A lost scheduler is reported by the tasks.
        if self._client.status != "running" or self._client.nthreads():
            self.note_workers()
            return True
        now = time.monotonic()
        if self._empty_since is None:
            self._empty_since = now
        waited = now - self._empty_since
        if waited > self._limit:
            raise NoWorkersError(
                f"the Dask cluster has had no workers for {self._limit:g} s. This has cost no "
                "budget. Start workers and then this run again, or raise outage_wait"
            )
        if waited > _SECONDS_BEFORE_WARNING and not self._warned:
            self._warned = True
            limit = f" for up to {self._limit:g} s" if self._limit < math.inf else ""
            message = f"the Dask cluster has no workers: waiting{limit} until one joins"
            warnings.warn(message, stacklevel=2)
        return False

    def run_on_workers(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call `function` on each worker that can still be reached."""
        with suppress(Exception):  # the loss of the cluster may be why the caller is cleaning up
            self._client.run(function, *arguments, on_error="ignore", callback_timeout=10)


def connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`, or raise ValueError."""
    try:
        import distributed
    except ImportError:
        raise ValueError(
            f"the scheduler at {address} needs Dask: pip install 'cea-interop[dask]'"
        ) from None
    client: Callable[..., Any] = distributed.Client
    try:
        return client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address!r}: {error}") from None


def _check_package(client: Any) -> None:
    def has_package() -> bool:  # nested, so that unpickling it does not need the package
        return importlib.util.find_spec("cea_interop") is not None

    if not client.run_on_scheduler(has_package):
        raise ValueError(f"the Dask scheduler lacks this package: {_INSTALL_ADVICE}")
    if lacking := [worker for worker, found in client.run(has_package).items() if not found]:
        raise ValueError(f"the Dask worker {lacking[0]} lacks this package: {_INSTALL_ADVICE}")


@contextmanager
def cluster_of(client: Any, workers: int | None) -> Iterator[DaskCluster]:
    """Yield the client's cluster. Without `workers`, it runs one task for each of its threads."""
    if workers is None:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_FIRST_WORKER)
        except TimeoutError:
            raise ValueError(
                "the Dask cluster has no workers yet: start some, or state how many will come"
            ) from None
        workers = sum(client.nthreads().values())
    _check_package(client)
    cluster = DaskCluster(client, workers)
    try:
        yield cluster
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and "cea_interop" in str(error):
            raise ValueError(f"a Dask worker lacks this package: {_INSTALL_ADVICE}") from None
        if isinstance(error, CancelledError) or client.status != "running":
            lost = ConnectionError(
                "the connection to the Dask scheduler is lost. Start it again, and then this run: "
                "a study keeps its results"
            )
            vars(lost).update({k: v for k, v in vars(error).items() if k == "result"})
            raise lost from None
        raise
    finally:
        if client.status == "running":
            cluster.executor.shutdown(wait=False)
