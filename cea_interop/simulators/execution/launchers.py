"""What starts one program at a time and waits for it, and the launcher of POSIX systems.

On Linux, a time-out ends all descendants of the program. Other POSIX systems miss one that has
started its own session and lost its parent. When a program exits by itself, the rest of its process
group is killed, but a server that it has detached serves later runs and ends with `run`.
"""

import marshal
import os
import selectors
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from cea_interop.simulators.execution import supervisor

# An import uses the cached bytecode, which a script would not.
_SUPERVISE = """
import sys
sys.path.append(sys.argv[1])
from supervisor import Supervisor
Supervisor(int(sys.argv[2])).serve()
"""


@dataclass(frozen=True)
class Program:
    """A program to run in `folder`.

    Attributes:
        streams: The files of its standard input, output and error. It appends to the last two.
        variables: Changes to the environment. None removes a variable.
        timeout: The seconds that it may take, or infinity.
    """

    arguments: Sequence[str]
    folder: Path
    streams: tuple[Path, Path, Path]
    variables: Mapping[str, str | None]
    timeout: float


@dataclass(frozen=True)
class ProgramExit:
    """How a program ended. `code` is negative for a signal, and None for a time-out."""

    code: int | None
    seconds: float = 0.0


class Launcher(Protocol):
    """Runs one program at a time. No process that it has started outlives this process."""

    def run(self, program: Program, on_poll: Callable[[], object]) -> ProgramExit:
        """Run `program`, and call `on_poll` when it has started and then a few times a second.

        Raises:
            OSError: If it cannot be started.
        """

    def is_usable(self) -> bool:
        """Whether it can run another program."""

    def stop(self) -> None:
        """Begin to end its processes. Any thread may call this."""

    def close(self) -> None:
        """End its processes, wait for them, and release its resources."""


class SupervisedLauncher:
    """A launcher that has its programs started by a supervising process."""

    def __init__(self) -> None:
        folder = str(Path(supervisor.__file__).parent)
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", "-B", "-c", _SUPERVISE, folder, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C and Ctrl-Z
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._replies, selectors.EVENT_READ)

    def run(self, program: Program, on_poll: Callable[[], object]) -> ProgramExit:
        request = list(program.arguments), str(program.folder), list(map(str, program.streams))
        with suppress(BrokenPipeError):  # the missing reply shows it
            self._requests.write(
                marshal.dumps((*request, dict(program.variables), program.timeout))
            )
            self._requests.flush()
        while reply := self._next_reply(on_poll):
            kind, number, seconds = supervisor.REPLY.unpack(reply)
            if kind == supervisor.NOT_STARTED:
                raise OSError(number, os.strerror(number))
            if kind != supervisor.STARTED:
                return ProgramExit(number if kind == supervisor.EXITED else None, seconds)
            on_poll()
        code = self._process.wait()
        if code:
            supervisor.end_session(self._process.pid)
        if code > 0:
            raise OSError(0, f"its supervising process failed with exit code {code}")
        return ProgramExit(code or -signal.SIGTERM)

    def _next_reply(self, on_poll: Callable[[], object]) -> bytes:
        """Return the next record, or nothing if the supervisor has ended."""
        while not self._selector.select(supervisor.POLL_SECONDS):
            on_poll()
        return os.read(self._replies.fileno(), supervisor.REPLY.size)

    def is_usable(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        self._process.terminate()

    def close(self) -> None:
        self.stop()
        with suppress(BrokenPipeError):
            self._requests.close()
        self._process.wait()
        self._selector.close()
        self._replies.close()
