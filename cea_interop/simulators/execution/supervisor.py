"""A small process that starts programs one at a time, and ends them with all their descendants.

It runs on POSIX systems, outside the package, and imports only the standard library. It has its own
session, and so goes on keeping time-outs when its parent is suspended, and cleans up when its
parent is killed. On Linux it adopts orphaned descendants, so that no double fork escapes it.

Its standard input brings marshalled requests, which are the arguments of `Supervisor.start` and a
time-out. Its standard output gives `REPLY` records: STARTED and then EXITED or TIMED_OUT, or else
NOT_STARTED.
"""

# ruff: noqa: PTH123, PTH208 (importing pathlib would slow the start)

import ctypes
import marshal
import os
import select
import signal
import struct
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress

REPLY = struct.Struct("=bqd")  # the kind; an exit code or an errno; seconds used
STARTED, EXITED, TIMED_OUT, NOT_STARTED = range(4)
POLL_SECONDS = 0.25
_GRACE_SECONDS = 1.0  # between SIGTERM and SIGKILL, for a program to return its licence
_IS_LINUX = sys.platform == "linux"
_PR_SET_CHILD_SUBREAPER = 36


def wait_awake(has_ended: Callable[[float], bool], timeout: float) -> float | None:
    """Wait for a program, without counting the time for which this process is suspended.

    A batch system suspends the program along with its supervisor, and so does a sleeping laptop.

    Args:
        has_ended: Waits for at most the given seconds, and says whether the program has ended.
        timeout: The seconds that the program may take.

    Returns:
        The seconds that it took, or None if it is still running after `timeout`.
    """
    used, last = 0.0, time.monotonic()
    while True:
        ended = has_ended(max(min(POLL_SECONDS, timeout - used), 0))
        if not ended and used >= timeout:
            return None
        now = time.monotonic()
        used, last = used + min(now - last, 2 * POLL_SECONDS), now
        if ended:
            return used


def _parents() -> dict[int, int]:
    """Return the parent's id for each process of the system."""
    if not _IS_LINUX:
        import subprocess

        command = ["/bin/ps", "-A", "-o", "pid=", "-o", "ppid="]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as ps:
            rows = map(bytes.split, ps.communicate()[0].splitlines())
        return {int(pid): int(parent) for pid, parent in rows if int(pid) != ps.pid}
    parents = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as file:
            parents[int(name)] = int(file.read().rpartition(b")")[2].split()[1])
    return parents


def _session_of(pid: int) -> int | None:
    try:
        return os.getsid(pid)
    except OSError:
        return None


def end_processes(
    is_root: Callable[[int, int], bool], reap: Callable[[], object] = lambda: None
) -> None:
    """End the processes for which `is_root(pid, parent)` holds, and their descendants.

    They get SIGTERM, and SIGKILL after a grace period. `reap` collects those that have ended.
    """
    known: set[int] = set()

    def living() -> set[int]:
        reap()
        parents = _parents()
        # One that was seen earlier still counts when its parent has died.
        found = {pid for pid, parent in parents.items() if pid in known or is_root(pid, parent)}
        while children := {pid for pid, parent in parents.items() if parent in found} - found:
            found |= children
        known.clear()
        known.update(found)
        return found

    def send(number: int) -> None:
        for pid in sorted(known):
            with suppress(OSError):
                os.kill(pid, number)

    began = time.monotonic()
    living()
    send(signal.SIGTERM)
    while known and living() and (waited := time.monotonic() - began) < 3 * _GRACE_SECONDS:
        if waited > _GRACE_SECONDS:
            send(signal.SIGKILL)
        time.sleep(0.02)
    send(signal.SIGKILL)


def end_session(leader: int) -> None:
    """End what can still be traced to the supervisor `leader`, which has been killed."""
    end_processes(lambda pid, _: _session_of(pid) == leader)


class Supervisor:
    """The state of the supervising process."""

    def __init__(self, parent: int) -> None:
        self._parent, self._environment = parent, dict(os.environ)
        self._program: int | None = None
        self._exit_code: int | None = None
        self._detached: set[int] = set()  # left running by programs that exited, such as servers
        self._stop_requested = False
        self._signals, sink = os.pipe()
        os.set_blocking(sink, False)
        signal.set_wakeup_fd(sink, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_stop_requested", True))
        if _IS_LINUX:
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))

    def serve(self) -> None:
        """Run the requested programs until the parent dies, closes the pipe or sends SIGTERM."""
        try:
            while True:
                if self._wait_for_input(4 * POLL_SECONDS):
                    *request, timeout = marshal.load(sys.stdin.buffer)
                    try:
                        self._program = self.start(*request)
                    except OSError as error:
                        _reply(NOT_STARTED, error.errno or 0)
                    else:
                        self._supervise(self._program, timeout)
        except (EOFError, BrokenPipeError):
            pass
        finally:
            self._end_descendants(spared=())

    def start(
        self,
        arguments: list[str],
        folder: str,
        streams: list[str],
        variables: dict[str, str | None],
    ) -> int:
        """Start a program in a new process group, and return its process id.

        Args:
            streams: The files of its standard input, output and error.
            variables: Changes to the environment. None removes a variable.
        """
        merged = self._environment | variables
        environment = {name: value for name, value in merged.items() if value is not None}
        os.environ["PATH"] = environment.get("PATH", os.defpath)  # where posix_spawnp looks
        os.chdir(folder)
        append, files = os.O_WRONLY | os.O_CREAT | os.O_APPEND, []
        try:
            for path, flags in zip(streams, (os.O_RDONLY, append, append), strict=True):
                files.append(os.open(path, flags, 0o666))
            return os.posix_spawnp(
                arguments[0],
                arguments,
                environment,
                file_actions=[(os.POSIX_SPAWN_DUP2, file, at) for at, file in enumerate(files)],
                setpgroup=0,
                setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # Python ignores these
            )
        finally:
            os.chdir("/")  # a working directory would keep its disk from being unmounted
            for file in files:
                os.close(file)

    def _supervise(self, program: int, timeout: float) -> None:
        self._exit_code = None
        _reply(STARTED)
        seconds, code = wait_awake(self._has_ended, timeout), self._exit_code
        if code is None or code < 0:
            self._end_descendants(spared=self._detached)
        else:
            with suppress(OSError):
                os.killpg(program, signal.SIGKILL)  # what it has left in the background
            if self._reap():
                me = os.getpid()
                self._detached = {pid for pid, parent in _parents().items() if parent == me}
        self._program = None
        _reply(TIMED_OUT if seconds is None else EXITED, code or 0, seconds or 0.0)

    def _has_ended(self, seconds: float) -> bool:
        if self._wait_for_input(seconds):  # no request is due, so the pipe has been closed
            raise EOFError
        return self._exit_code is not None

    def _wait_for_input(self, seconds: float) -> bool:
        """Wait for input or a signal, and collect ended children. Raise EOFError to stop."""
        ready = select.select([sys.stdin, self._signals], [], [], seconds)[0]
        if self._signals in ready:
            os.read(self._signals, 4096)
        # A fork of the parent may hold the pipe open after the parent's death.
        if self._stop_requested or os.getppid() != self._parent:
            raise EOFError
        self._reap()
        return sys.stdin in ready

    def _reap(self) -> bool:
        """Collect the children that have ended, and return whether others remain."""
        with suppress(ChildProcessError):
            while (child := os.waitpid(-1, os.WNOHANG))[0]:
                self._detached.discard(child[0])
                if child[0] == self._program:
                    self._exit_code = os.waitstatus_to_exitcode(child[1])
            return True
        return False

    def _end_descendants(self, spared: Collection[int]) -> None:
        me = os.getpid()

        def is_root(pid: int, parent: int) -> bool:
            # Where orphans are not adopted, their session is all that identifies them.
            is_ours = parent == me or (not _IS_LINUX and pid != me and _session_of(pid) == me)
            return is_ours and pid not in spared

        if self._reap() or not _IS_LINUX:
            end_processes(is_root, self._reap)


def _reply(kind: int, number: int = 0, seconds: float = 0.0) -> None:
    os.write(1, REPLY.pack(kind, number, seconds))
