"""One run of the user's programs in one folder, from its inputs to its outputs."""

import json
import shutil
import signal
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cea_interop.goals.goals import ID
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.verdicts import failure_cause
from cea_interop.numerics.arrays import Floats
from cea_interop.simulators.execution.process_groups import ProcessGroups
from cea_interop.simulators.outputs import Reading, UnclearOutputError, read_outputs
from cea_interop.simulators.outputs.run_texts import LONGEST_OUTPUT, first_found, tail
from cea_interop.simulators.spec.commands import Command, startable
from cea_interop.simulators.spec.simulator_spec import (
    PARAMS_FILE,
    STDERR_FILE,
    STDOUT_FILE,
    SimulatorSpec,
)
from cea_interop.simulators.spec.templates import fill
from cea_interop.space.space import Space

UNCLEAR = "unclear output: "
# SIGHUP, SIGINT, SIGKILL and SIGTERM, also as a shell reports them; and Ctrl-C on Windows.
_FROM_OUTSIDE = {code for number in (1, 2, 9, 15) for code in (-number, 128 + number)} | {
    0xC000013A
}


@dataclass
class RunResult:
    """What a run gave. `outputs` is NaN for those that it lacks, or that cannot be trusted."""

    outputs: Outputs
    failure: str | None = None
    ended_from_outside: bool = False
    readings: dict[str, Reading] = field(default_factory=dict)


@dataclass(frozen=True)
class Simulation:
    simulator: SimulatorSpec
    space: Space
    goals: NamedGoals
    processes: ProcessGroups

    def attempt(self, folder: Path, candidate: int, x: Floats) -> RunResult:
        params = self.space.decode(x)
        values = self.simulator.placeholders(candidate, params)
        (folder / PARAMS_FILE).write_text(json.dumps({ID: candidate, **params}))
        self._write_inputs(folder, values)
        nothing, limit = Outputs.blank(self.goals.wanted_outputs, 1), self.simulator.timeout
        began = time.monotonic()
        for command in self.simulator.commands:
            left = limit and max(limit - (time.monotonic() - began), 1e-3)
            if command.stdin and not (folder / command.stdin).is_file():
                return RunResult(nothing, f"{command.stdin}, the standard input, was not written")
            if (code := self._run(command, folder, values, left)) is None:
                return RunResult(nothing, f"timed out after {limit:g} s")
            if code:
                several = len(self.simulator.commands) > 1
                cause = _exit_text(code) + f" of {Path(command.arguments[0]).name}" * several
                return RunResult(nothing, cause, ended_from_outside=code in _FROM_OUTSIDE)
        return self._read(folder, x, nothing)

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

    def _run(
        self, command: Command, folder: Path, values: dict[str, Any], limit: float | None
    ) -> int | None:
        arguments = [fill(argument, values) for argument in command.arguments]
        environment = {name: fill(text, values) for name, text in self.simulator.env.items()}
        with ExitStack() as stack:
            out, err = (
                stack.enter_context((folder / name).open("ab"))
                for name in (STDOUT_FILE, STDERR_FILE)
            )
            given = (
                stack.enter_context((folder / command.stdin).open("rb")) if command.stdin else None
            )
            try:
                return self.processes.run(
                    startable(arguments, folder), folder, (given, out, err), limit, environment
                )
            except OSError as error:  # no fault of the candidate, so it ends the run
                raise OSError(f"cannot start {arguments[0]}: {error.strerror}") from None

    def _read(self, folder: Path, x: Floats, outputs: Outputs) -> RunResult:
        simulator, goals = self.simulator, self.goals
        for name in dict.fromkeys((STDOUT_FILE, STDERR_FILE, *simulator.results)):
            searched = simulator.fail_if and (folder / name).is_file()
            if searched and (phrase := first_found(folder / name, simulator.fail_if)):
                return RunResult(outputs, f"{name} says {phrase!r}")
        if absent := [name for name in simulator.results if not (folder / name).is_file()]:
            return RunResult(outputs, f"{absent[0]} was not written")
        words = (*goals.outputs, *goals.units.values())
        texts = {name: tail(folder / name, LONGEST_OUTPUT, words) for name in simulator.results}
        try:
            readings = read_outputs(texts, goals.wanted_outputs, simulator.patterns, goals.units)
        except UnclearOutputError as error:
            return RunResult(outputs, f"{UNCLEAR}{error}")
        for name, reading in readings.items():
            outputs.numbers[0, outputs.names.index(name)] = reading.value
        if missing := goals.missing(readings):
            failure = f"{' and '.join(simulator.results)} has no value for {', '.join(missing)}"
        else:
            failure = failure_cause(goals, x[None], outputs) or ""
        return RunResult(outputs, failure or None, readings=readings)


def _exit_text(code: int) -> str:
    return (
        f"exit code {code}" if code > 0 else f"killed by signal {-code} ({signal.strsignal(-code)})"
    )
