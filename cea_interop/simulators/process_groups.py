"""Running a program so that neither it nor its children outlive the time-out or this process."""

import atexit
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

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
    """The programs that one run has started from this process."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self.closed = False

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()

    def run(
        self,
        command: Sequence[str],
        folder: Path,
        streams: tuple[IO[bytes], IO[bytes]],
        timeout: float | None,
    ) -> int | None:
        """The exit code, negative for a signal, or None after a time-out."""
        _guard.send(0)  # so that it is there before the program is
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=streams[0],
            stderr=streams[1],
            start_new_session=True,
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
            if not self.closed:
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
        self.closed = True
        _end(list(self._running))


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        _signal(process, kill=False)
    deadline = time.monotonic() + _SECONDS_OF_GRACE
    while any(process.returncode is None for process in processes) and time.monotonic() < deadline:
        time.sleep(0.01)
    for process in processes:
        _signal(process, kill=True)


def _signal(process: subprocess.Popen[bytes], *, kill: bool) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL if kill else signal.SIGTERM)
        else:
            process.kill()
