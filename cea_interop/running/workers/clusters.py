"""A Dask cluster as an executor, with errors that say what the cluster lacks."""

import importlib.util
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

_SECONDS_FOR_FIRST_WORKER = 30
_INSTALL_ADVICE = "install the same release of cea-interop in its Python environment"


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
def executor_of(client: Any, workers: int | None) -> Iterator[tuple[Executor, int, bool]]:
    """Yield the client's executor, the number of tasks to run at once, and True, for a `Pool`."""
    if workers is None:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_FIRST_WORKER)
        except TimeoutError:
            raise ValueError(
                "the Dask cluster has no workers yet: start some, or state how many will come"
            ) from None
        workers = sum(client.nthreads().values())
    _check_package(client)
    # Dask would take two equal calls for one, but every evaluation counts and may be noisy.
    executor = client.get_executor(pure=False)
    try:
        yield executor, workers, True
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
            executor.shutdown(wait=False)
