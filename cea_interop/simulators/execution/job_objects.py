"""The launcher of Windows, which puts each program into a job object.

Every process that a member of a job starts is a member too. With KILL_ON_JOB_CLOSE, Windows ends
them all when the job's last handle is closed, and it closes the handles of a process that dies.
"""

import ctypes
import functools
import os
import subprocess
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from ctypes import c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from typing import Any

from cea_interop.simulators.execution.launchers import Program, ProgramExit
from cea_interop.simulators.execution.supervisor import wait_awake

_CREATE_SUSPENDED, _CREATE_NEW_PROCESS_GROUP = 0x4, 0x200
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x1, 0x100
_BASIC_ACCOUNTING_INFORMATION, _EXTENDED_LIMIT_INFORMATION = 1, 9
_KILL_ON_JOB_CLOSE = 0x2000


class _BasicLimits(ctypes.Structure):
    """JOBOBJECT_BASIC_LIMIT_INFORMATION."""

    _fields_ = (
        ("time_limits", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set_sizes", c_size_t * 2),
        ("active_process_limit", c_uint32),
        ("affinity", c_size_t),
        ("priority_and_scheduling_class", c_uint32 * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (("basic", _BasicLimits), ("io_counters", c_uint64 * 6), ("memory", c_size_t * 4))


class _Accounting(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

    _fields_ = (
        ("times", c_int64 * 4),
        ("page_faults", c_uint32),
        ("total_processes", c_uint32),
        ("active_processes", c_uint32),
        ("terminated_processes", c_uint32),
    )


@functools.cache
def _kernel32() -> Any:
    library = vars(ctypes)["WinDLL"]("kernel32", use_last_error=True)
    library.CreateJobObjectW.restype = library.OpenProcess.restype = c_void_p
    return library


def _call(name: str, *arguments: Any) -> Any:
    """Call a function of kernel32 that returns 0 on failure."""
    if not (result := getattr(_kernel32(), name)(*arguments)):
        raise vars(ctypes)["WinError"](vars(ctypes)["get_last_error"]())
    return result


class _JobObject:
    def __init__(self) -> None:
        self._handle = c_void_p(_call("CreateJobObjectW", None, None))
        limits = _ExtendedLimits(_BasicLimits(flags=_KILL_ON_JOB_CLOSE))
        content = ctypes.byref(limits), ctypes.sizeof(limits)
        _call("SetInformationJobObject", self._handle, _EXTENDED_LIMIT_INFORMATION, *content)

    def add(self, pid: int) -> None:
        process = c_void_p(_call("OpenProcess", _PROCESS_SET_QUOTA | _PROCESS_TERMINATE, 0, pid))
        try:
            _call("AssignProcessToJobObject", self._handle, process)
        finally:
            _call("CloseHandle", process)

    def is_empty(self) -> bool:
        counts = _Accounting()
        query = _BASIC_ACCOUNTING_INFORMATION, ctypes.byref(counts), ctypes.sizeof(counts)
        _call("QueryInformationJobObject", self._handle, *query, None)
        return not counts.active_processes

    def close(self) -> None:
        _call("CloseHandle", self._handle)


class JobObjectLauncher:
    """A launcher that keeps a program's job until the job is empty or the program times out."""

    def __init__(self) -> None:
        self._jobs: list[_JobObject] = []
        self._lock, self._stopped = threading.Lock(), False

    def run(self, program: Program, on_poll: Callable[[], object]) -> ProgramExit:
        with self._lock:
            if self._stopped:
                raise InterruptedError
            self._close_jobs(_JobObject.is_empty)
            self._jobs.append(job := _JobObject())
            process = _start(program, job)

        def has_ended(seconds: float) -> bool:
            on_poll()
            with suppress(subprocess.TimeoutExpired):
                process.wait(seconds)
            return process.poll() is not None

        if (seconds := wait_awake(has_ended, program.timeout)) is not None:
            return ProgramExit(process.returncode, seconds)
        with self._lock:
            self._close_jobs(lambda other: other is job)
        process.wait()
        return ProgramExit(None)

    def _close_jobs(self, chosen: Callable[[_JobObject], bool]) -> None:
        for job in list(filter(chosen, self._jobs)):
            self._jobs.remove(job)
            job.close()

    def is_usable(self) -> bool:
        return not self._stopped

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._close_jobs(lambda _: True)

    def close(self) -> None:
        self.stop()


def _start(program: Program, job: _JobObject) -> subprocess.Popen[bytes]:
    """Start `program` suspended, so that it is in `job` before it can start another process."""
    import psutil

    merged = {**os.environ, **program.variables}
    with ExitStack() as stack:
        stdin, stdout, stderr = (
            stack.enter_context(path.open(mode))
            for path, mode in zip(program.streams, ("rb", "ab", "ab"), strict=True)
        )
        process = subprocess.Popen(
            program.arguments,
            cwd=program.folder,
            env={name: value for name, value in merged.items() if value is not None},
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            # A group of its own keeps the console's Ctrl-C from reaching it before it reaches us.
            creationflags=_CREATE_SUSPENDED | _CREATE_NEW_PROCESS_GROUP,
        )
    try:
        job.add(process.pid)
        psutil.Process(process.pid).resume()
    except BaseException:
        process.kill()
        raise
    return process
