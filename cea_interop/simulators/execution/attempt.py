"""One run of the user's programs in one folder, from its inputs to its outputs."""

import hashlib
import json
import math
import os
import shutil
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cea_interop.common.display import strict_json
from cea_interop.core.result import Batch
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Floats
from cea_interop.simulators.execution.dask_workers import environment_on_worker
from cea_interop.simulators.execution.disk_space import (
    DiskFullError,
    DiskWatch,
    first_cut_off,
    lacks_room,
    temporary_folder,
)
from cea_interop.simulators.execution.launchers import Program
from cea_interop.simulators.execution.programs import ProgramRunner
from cea_interop.simulators.execution.run_results import RunResult, read_result
from cea_interop.simulators.spec.commands import startable
from cea_interop.simulators.spec.placeholders import UnwritableValueError
from cea_interop.simulators.spec.simulator_spec import (
    PARAMS_FILE,
    STDERR_FILE,
    STDOUT_FILE,
    SimulatorSpec,
)
from cea_interop.simulators.spec.templates import fill
from cea_interop.space.space import Space

_LEAST_TIMEOUT = 1e-3  # seconds
# SIGHUP, SIGINT, SIGKILL and SIGTERM, also as a shell reports them; and Ctrl-C on Windows.
_FROM_OUTSIDE = {code for number in (1, 2, 9, 15) for code in (-number, 128 + number)} | {
    0xC000013A
}


@dataclass(frozen=True)
class Simulation:
    """All that is needed to run the simulator at a point, in this process or on a cluster.

    Attributes:
        thread_settings: For runs on a cluster, the limits on threads that a local run would get.
        version: The simulator's fingerprint as text.
    """

    simulator: SimulatorSpec
    space: Space
    goals: NamedGoals
    runner: ProgramRunner
    thread_settings: dict[str, str] | None = None
    version: str = ""

    def attempt(
        self,
        folder: Path,
        piece: Batch,
        while_running: Callable[[], object] = lambda: None,
    ) -> RunResult:
        """Write the inputs into the empty `folder`, run the commands there, and read the outputs.

        Args:
            piece: The one candidate to run.
            while_running: Is called a few times a second. If it raises, the program is ended.

        Raises:
            DiskFullError: If a full disk may have changed the result.
            OSError: If a program cannot be started.
        """
        candidate, x, seed = int(piece.ids[0]), piece.x[0], _seed_of(piece)
        simulator, params = self.simulator, self.space.decode(x)
        values = simulator.placeholders(candidate, params, seed)
        try:
            variables = self._variables(values)
            for argument in (text for item in simulator.commands for text in item.arguments):
                fill(argument, values)  # no command starts if a later one cannot
            (folder / PARAMS_FILE).write_text(
                json.dumps(strict_json(simulator.labels(candidate, seed) | params))
            )
            self._write_inputs(folder, values)
        except UnwritableValueError as error:
            return self._failed(str(error))
        except OSError as error:
            if lacks_room(folder, error):
                raise DiskFullError.of(folder.parent) from None
            raise
        disks = DiskWatch(folder, temporary_folder(variables))

        def poll() -> None:
            disks.sample()
            while_running()

        result = self._run_commands(folder, values, variables, poll) or self.read(folder, x)
        streams = {STDOUT_FILE, STDERR_FILE}
        read = {*simulator.results, *(streams if simulator.fail_if else ())}
        disks.check(failed=result.failure is not None, unread=streams - read)
        if name := first_cut_off(folder, sorted(read)):
            return self._failed(f"{name} seems cut off by a full disk or a limit", disturbed=True)
        return result

    def checksum(self, folder: Path, piece: Batch) -> str:
        """Return a digest of a finished run's inputs, and of the sizes of its result files.

        The sizes show a file that a power cut has shortened.
        """
        sizes = []
        for name in self.simulator.results:
            with suppress(OSError):
                sizes.append((folder / name).stat().st_size)
        inputs = piece.x.tobytes() + (b"" if piece.seeds is None else piece.seeds.tobytes())
        return hashlib.blake2b(
            inputs + ascii((sizes, self.version)).encode(), digest_size=8
        ).hexdigest()

    def _failed(self, cause: str, *, disturbed: bool = False) -> RunResult:
        return RunResult(Outputs.blank(self.goals.wanted_outputs, 1), cause, disturbed)

    def _variables(self, values: dict[str, Any]) -> dict[str, str | None]:
        """Return the changes to the environment that the programs get."""
        stated = {name: fill(text, values) for name, text in self.simulator.env.items()}
        if self.thread_settings is None:
            return {**stated}
        return {**environment_on_worker(self.thread_settings), **stated}

    def _write_inputs(self, folder: Path, values: dict[str, Any]) -> None:
        for name, source in self.simulator.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy(source, folder / name)
        for name, template in self.simulator.templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(template.filled(values))
            (folder / name).chmod(template.mode)
        for name in self.simulator.results:  # one from a copied folder would pass for this run's
            (folder / name).unlink(missing_ok=True)

    def _run_commands(
        self,
        folder: Path,
        values: dict[str, Any],
        variables: dict[str, str | None],
        poll: Callable[[], object],
    ) -> RunResult | None:
        """Run the commands in turn, within one time-out. Return the first failure, if any."""
        commands, left = self.simulator.commands, self.simulator.timeout or math.inf
        for command in commands:
            stdin = folder / command.stdin if command.stdin else Path(os.devnull)
            if command.stdin and not stdin.is_file():
                return self._failed(f"{command.stdin}, the standard input, was not written")
            arguments = [fill(argument, values) for argument in command.arguments]
            streams = stdin, folder / STDOUT_FILE, folder / STDERR_FILE
            try:
                program = Program(startable(arguments, folder), folder, streams, variables, left)
                ended = self.runner.run(program, poll)
            except InterruptedError:
                raise
            except OSError as error:  # no fault of the candidate, so it stops the study
                if lacks_room(folder, error):
                    raise DiskFullError.of(folder.parent) from None
                raise OSError(f"cannot start {arguments[0]}: {error.strerror or error}") from None
            if ended.code is None:
                return self._failed(f"timed out after {self.simulator.timeout:g} s")
            if ended.code:
                name = f" of {Path(command.arguments[0]).name}" if len(commands) > 1 else ""
                cause = _exit_text(ended.code) + name
                return self._failed(cause, disturbed=ended.code in _FROM_OUTSIDE)
            left = max(left - ended.seconds, _LEAST_TIMEOUT)
        return None

    def read(self, folder: Path, x: Floats) -> RunResult:
        """Read the outputs of the finished run at `x`."""
        return read_result(folder, x, self.simulator, self.goals)


def _seed_of(piece: Batch) -> int | None:
    return None if piece.seeds is None else int(piece.seeds[0])


def _exit_text(code: int) -> str:
    return (
        f"exit code {code}" if code > 0 else f"killed by signal {-code} ({signal.strsignal(-code)})"
    )
