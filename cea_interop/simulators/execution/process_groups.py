"""Running a program so that neither it nor its children outlive the time-out or this process."""

import atexit
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_SECONDS_OF_GRACE = 1.0  # between SIGTERM and SIGKILL, for a program to return its licence

# A killed process cannot clean up. This one reads group ids as they start (+) and end (-), and its
# input ends when its parent does.
_GUARD = """
import os, sys
groups = set()
for group in map(int, sys.stdin):
    groups.add(group) if group > 0 else groups.discard(-group)
for group in groups:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""


class _Guard:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def send(self, group: int) -> None:
        if os.name != "posix":
            return
        with self._lock, suppress(BrokenPipeError):
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-I", "-S", "-c", _GUARD],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    start_new_session=True,
                )
            assert self._process.stdin
            self._process.stdin.write(b"%d\n" % group)

    def end(self) -> None:
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):  # a fork may still hold its input open
                self._process.communicate(timeout=_SECONDS_OF_GRACE)


_guard = _Guard()
atexit.register(_guard.end)


class ProcessGroups:
    """The programs that one run has started from this process. Its copies here share them."""

    def __init__(self, run: str) -> None:
        self._run = run
        self._running: set[subprocess.Popen[bytes]] = set()
        self.closed = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return groups_of, (self._run,)

    def run(
        self,
        command: Sequence[str],
        folder: Path,
        streams: tuple[IO[bytes] | None, IO[bytes], IO[bytes]],
        timeout: float | None,
        environment: Mapping[str, str] | None = None,
    ) -> int | None:
        """The exit code, negative for a signal, or None after a time-out."""
        _guard.send(0)  # so that it is there before the program is
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **environment} if environment else None,
            stdin=streams[0] or subprocess.DEVNULL,
            stdout=streams[1],
            stderr=streams[2],
            # Either keeps the terminal's Ctrl-C from reaching the program before it reaches us.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        _guard.send(process.pid)
        self._running.add(process)
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            _end([process])

        # A timer, since waiting with a time-out polls and would notice the end late.
        timer = threading.Timer(timeout or 0, expire)
        try:
            if timeout:
                timer.start()
            if not self.closed.is_set():
                process.wait()
        finally:
            timer.cancel()
            if expired.is_set():
                timer.join()
            _signal(process, kill=True)  # whatever it has left in the background
            process.wait()
            self._running.discard(process)
            _guard.send(-process.pid)
        return None if expired.is_set() else process.returncode

    def close(self) -> None:
        self.closed.set()
        _end(list(self._running))


_by_run: dict[str, ProcessGroups] = {}


def groups_of(run: str) -> ProcessGroups:
    return _by_run.setdefault(run, ProcessGroups(run))


def end_programs(run: str) -> None:
    groups_of(run).close()


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        _signal(process, kill=False)
    deadline = time.monotonic() + _SECONDS_OF_GRACE
    while any(process.returncode is None for process in processes) and time.monotonic() < deadline:
        time.sleep(0.01)
    for process in processes:
        _signal(process, kill=True)


def _signal(process: subprocess.Popen[bytes], *, kill: bool) -> None:
    with suppress(ProcessLookupError, PermissionError, FileNotFoundError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL if kill else signal.SIGTERM)
        elif process.poll() is None:  # /T takes the processes that it has started too
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
            process.kill()
