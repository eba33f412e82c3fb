"""Evaluating a Python function for the dispatcher, in this process or in another."""

import functools
import os
import pickle
import time
import traceback
from typing import Any

from cea_interop.core.problem import Problem, observe
from cea_interop.core.result import Batch, batch_of
from cea_interop.goals.observations import Reported
from cea_interop.goals.values import Values
from cea_interop.running.workers.dispatch import SECONDS_PER_PIECE
from cea_interop.running.workers.outcomes import Outcome

_LONGEST_NOTE = 500


class FunctionTask:
    """Calls a problem's function on a piece. If `tolerant`, an exception is a failed evaluation."""

    def __init__(self, problem: Problem, *, tolerant: bool) -> None:
        self._problem, self.tolerant = problem, tolerant
        self._pickled: bytes | None = None
        self._home = os.getpid()

    def __call__(self, piece: Batch) -> Outcome:
        """Stops after a moment, so that slow rows are told one by one."""
        start, step = time.monotonic(), len(piece) if self._problem.vectorized else 1
        parts, notes = list[Reported](), list[str | None]()
        fatal: BaseException | None = None
        for at in range(0, len(piece), step):
            note = None
            try:
                own = batch_of(piece, slice(at, at + step))
                parts.append(observe(self._problem, own.x, own.seeds))
            except BaseException as error:
                if not (self.tolerant and isinstance(error, Exception)):
                    fatal = error if os.getpid() == self._home else _sendable(error)
                    break
                note = f"{type(error).__name__}: {error}"[:_LONGEST_NOTE]
                parts.append(Values.failures(step))
            notes += [note] * step
            if time.monotonic() - start > SECONDS_PER_PIECE:
                break
        count = len(notes)
        return Outcome(piece.ids[:count], parts, notes, time.monotonic() - start, fatal)

    def on_crash(self, piece: Batch, error: BaseException) -> Outcome:
        if not self.tolerant:
            raise RuntimeError(
                "a worker process died during an evaluation. With on_error='fail', points that "
                "crash it count as failed"
            ) from error
        return Outcome.failure(piece.ids, "the worker process died")

    def pickled(self) -> bytes:
        """Made once, and by cloudpickle, so that lambdas also reach the standard executors."""
        if self._pickled is None:
            import cloudpickle

            try:
                self._pickled = cloudpickle.dumps((vars(self), os.urandom(8)))
            except Exception as error:
                raise ValueError(
                    f"the function cannot be sent to other processes ({error}). Open files and "
                    "connections inside it, or use a ThreadPoolExecutor"
                ) from error
        return self._pickled

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.pickled(),)


@functools.lru_cache(maxsize=1)  # a worker loads the function once a run, and it keeps its state
def _unpickled(content: bytes) -> FunctionTask:
    task = FunctionTask.__new__(FunctionTask)
    vars(task).update(pickle.loads(content)[0], _pickled=content)
    return task


def _sendable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, or a stand-in if it would not arrive."""
    import cloudpickle

    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In the worker:\n{trace}")
    return error
