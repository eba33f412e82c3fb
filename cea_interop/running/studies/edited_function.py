"""Noticing that the Python function of a study has been edited."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cea_interop.core.problem import Problem, evaluated_elsewhere
from cea_interop.core.result import Batch
from cea_interop.running.studies import simulator_versions
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.storage.function_fingerprint import FunctionFingerprint


def _fingerprint(problem: Problem) -> FunctionFingerprint:
    return FunctionFingerprint(problem.fn, type(problem).evaluate)


@contextmanager
def checked_function(
    study: SharedLedger, problem: Problem, evaluate: Callable[[Batch], Outcome], *, same: bool
) -> Iterator[None]:
    """Check the function before the block runs it. Data that it changes itself is then ignored."""
    before = _fingerprint(problem)
    parts, option = before.code | before.data, "same_simulator=True"
    try:
        simulator_versions.check_simulator(study, parts, evaluate, same=same, option=option)
        yield
    finally:
        with suppress(OSError, ValueError):  # the study itself may be what has gone wrong
            simulator_versions.ignore_volatile_parts(study, before.data, _fingerprint(problem).data)


def warn_of_edited_function(study: SharedLedger, problem: Problem) -> None:
    """For a user's own loop, in which only the user can run the best design again."""
    if problem.fn is evaluated_elsewhere:
        return
    with study.view() as ledger:
        is_new = not ledger.state.n_asked  # opening an earlier study must not write to it
    code = _fingerprint(problem).code
    if changed := simulator_versions.changed_parts(study, code, adopt=is_new and bool(code)):
        warnings.warn(
            f"{simulator_versions.listed(changed)} changed since {study.path.name} began, so its "
            "results may no longer hold. minimize(problem, study=...) checks that",
            stacklevel=3,
        )
