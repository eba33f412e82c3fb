"""SciPy's `milp`, made silent and safe to use before a fork."""

import re
import threading
import warnings
from concurrent.futures import Future
from typing import Any

from cea_interop.numerics.c_stdout import filtered_c_stdout

# HiGHS 1.12 prints this line with printf, whatever its options say.
_DEBUG_LINE = re.compile(rb"HighsMipSolverData::.*\n")


def milp(cost: Any, *, options: dict[str, Any], **problem: Any) -> Any:
    """Return the result of `scipy.optimize.milp` for the same arguments.

    HiGHS keeps a pool of worker threads for each thread that has called it. A forked process
    inherits the pool without its threads, and waits for them for ever. So each solve runs in a new
    thread and asks for no workers: it leaves no pool behind, and uses none that the caller has.
    """
    from scipy import optimize

    result: Future[Any] = Future()
    settings: Any = options | {"threads": 1}

    def solve() -> None:
        try:
            with filtered_c_stdout(_DEBUG_LINE):
                found = optimize.milp(cost, options=settings, **problem)
            result.set_result(found)
        except BaseException as error:
            result.set_exception(error)

    # SciPy warns that it passes `threads` on to HiGHS. catch_warnings is not thread-safe.
    warnings.filterwarnings("ignore", r"Unrecognized options detected: \{'threads'\}")
    thread = threading.Thread(target=solve, name="HiGHS")
    thread.start()
    thread.join()
    return result.result()
