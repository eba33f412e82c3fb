"""SciPy's `milp`, without the line that its solver HiGHS sometimes prints."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_STDOUT = 1
_CHATTER = re.compile(rb"HighsMipSolverData::.*\n")
_lock = threading.Lock()


def milp(cost: Any, **problem: Any) -> Any:
    from scipy import optimize

    with _filtered_stdout():
        return optimize.milp(cost, **problem)


@contextmanager
def _filtered_stdout() -> Iterator[None]:
    """No option stops that line, and it would spoil a table or JSON. Other threads lose nothing."""
    with _lock, ExitStack() as stack:
        try:
            stack.callback(os.close, real := os.dup(_STDOUT))
            held = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # no standard output, or nowhere to hold it
            held = None
        if held is None:
            yield
            return
        try:
            os.dup2(held.fileno(), _STDOUT)
            yield
        finally:
            os.dup2(real, _STDOUT)
            held.seek(0)
            others = _CHATTER.sub(b"", held.read())
            while others:
                others = others[os.write(_STDOUT, others) :]
