"""What a simulator's run does differently as a task on a Dask worker.

The simulator gets the thread limits of `run`, such as OMP_NUM_THREADS, or else those of the
worker's job, but not the limit of 1 that Dask sets. A script that starts a `LocalCluster` gets that
limit too, so a user's own 1 cannot be told from it there. The spec's `env` overrides them all.
"""

import os
import sys
from collections.abc import Callable, Mapping

# Dask's nanny sets these where they are unset, for its workers and also in its own process.
_NANNY_DEFAULTS = {
    "MALLOC_TRIM_THRESHOLD_": "65536",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def _set_by_nanny() -> set[str]:
    """Return the variables of this process that have a nanny's default, if a nanny set them all."""
    if not _NANNY_DEFAULTS.keys() <= os.environ.keys():
        return set()
    return {name for name, value in _NANNY_DEFAULTS.items() if os.environ[name] == value}


def local_thread_settings() -> dict[str, str]:
    """Return the user's own limits on threads, from the environment of this process."""
    names = {name for name in os.environ if name.endswith(("_NUM_THREADS", "_MAXIMUM_THREADS"))}
    return {name: os.environ[name] for name in names - _set_by_nanny()}


def environment_on_worker(thread_settings: Mapping[str, str]) -> dict[str, str | None]:
    """Return the changes to this worker's environment that undo its nanny's limits on threads.

    Args:
        thread_settings: The result of `local_thread_settings` in the process that submits the runs.
    """
    return {**dict.fromkeys(_set_by_nanny()), **thread_settings}


def cancellation_check() -> Callable[[], None]:
    """Return a function that raises once nobody waits for the Dask task of this thread.

    Dask cancels the tasks of a client that has gone, but cannot stop their threads. Outside a Dask
    task the function does nothing.
    """
    if (dask := sys.modules.get("distributed")) is None:
        return lambda: None
    try:
        worker = dask.get_worker()
    except ValueError:
        return lambda: None
    task = worker.state.tasks[worker.get_current_task()]

    def check() -> None:
        if task.state == "cancelled" or worker.status.name in ("closing", "closed"):
            raise dask.Reschedule  # no failure: if the task is still wanted, it runs elsewhere

    return check
