"""One run of a spec's simulator, shown in full."""

import dataclasses
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from cea_interop.common.display import Lines, aligned
from cea_interop.goals.verdicts import verdicts
from cea_interop.numerics.arrays import Floats
from cea_interop.running.ledger import Ledger
from cea_interop.running.settings import new_state
from cea_interop.simulators.execution.attempt import RunResult, Simulation
from cea_interop.simulators.execution.programs import ProgramRunner
from cea_interop.simulators.outputs.run_texts import last_words, printable
from cea_interop.simulators.spec.inputs import precisions, warn_of_unused_variables
from cea_interop.simulators.spec.problem_spec import Spec
from cea_interop.simulators.spec.simulator_spec import SimulatorSpec, read_simulator
from cea_interop.simulators.spec.templates import fill

_WHOLE_TEMPLATE, _MOST_LINES = 40, 60


def check(spec: Spec, show: Callable[[str], object]) -> bool:
    """At the first start point, or else in the middle. False if the run fails."""
    simulator = read_simulator(spec, local=True)
    warn_of_unused_variables(spec, simulator)
    x = _point(spec, simulator)
    params = spec.space.decode(x)
    values, units = simulator.placeholders(0, params), spec.goals.units
    show(_section("Variables", [(k, f"{v} {units.get(k, '')}") for k, v in params.items()]))
    for name, template in simulator.templates.items():
        show(_section(name, _filled_lines(template.text, values)))
    show(_section("Command", _command_lines(simulator, values)))
    folder, began = Path(tempfile.mkdtemp(prefix="cea-check-")), time.monotonic()
    with closing(ProgramRunner()) as runner:
        result = Simulation(simulator, spec.space, spec.goals, runner).attempt(folder, 0, x)
    if result.readings:
        show(_section("Outputs", _output_lines(spec, result)))
    if result.failure:
        show(f"The run FAILED: {result.failure}{last_words(folder)}\nIts files are in {folder}")
        return False
    shutil.rmtree(folder, ignore_errors=True)
    show(_section("Objective and constraints", _goal_lines(spec, x, result)))
    show(f"The run worked, in {time.monotonic() - began:.3g} s.")
    return True


def _point(spec: Spec, simulator: SimulatorSpec) -> Floats:
    settings = dataclasses.replace(spec.settings, precisions=precisions(spec, simulator))
    ledger = Ledger(state := new_state(spec.problem, settings))
    x0, _ = settings.start_points(state.space, state.goals)
    ledger.begin(x0, None)
    domain = ledger.task.domain
    rows = (
        state.batch.waiting if len(x0) else domain.to_rows((domain.lower + domain.width / 2)[None])
    )
    x: Floats = rows[0]
    return x


def _section(title: str, lines: Lines) -> str:
    rows = [(f"  {label}", printable(text)) for label, text in lines or [("", "")]]
    return f"{title}\n{aligned(rows)}\n"


def _filled_lines(text: str, values: dict[str, Any]) -> Lines:
    """A long template shows only the lines that have a place."""
    lines = text.splitlines()
    filled = [(str(number), fill(line, values), line) for number, line in enumerate(lines, 1)]
    shown = [
        (n, new[:200]) for n, new, old in filled if new != old or len(lines) <= _WHOLE_TEMPLATE
    ]
    more = [("...", f"{len(shown) - _MOST_LINES} more")] * (len(shown) > _MOST_LINES)
    return shown[:_MOST_LINES] + more


def _command_lines(simulator: SimulatorSpec, values: dict[str, Any]) -> Lines:
    lines = [("env", f"{name}={fill(text, values)}") for name, text in simulator.env.items()]
    for command in simulator.commands:
        text = shlex.join(fill(argument, values) for argument in command.arguments)
        lines.append(("run", text + (f" < {command.stdin}" if command.stdin else "")))
    return lines


def _output_lines(spec: Spec, result: RunResult) -> Lines:
    lines = [
        (
            f"{name} = {found.value:.15g} {spec.goals.units.get(name, '')}",
            f"{found.file}, line {found.line_number}: {found.line.strip():.120}",
        )
        for name, found in result.readings.items()
    ]
    return lines + [(name, "not found") for name in spec.goals.kept if name not in result.readings]


def _goal_lines(spec: Spec, x: Floats, result: RunResult) -> Lines:
    goals = spec.goals
    f = goals.values(x[None], result.outputs).f.item()
    lines = [(f"{'maximize' if goals.maximize else 'minimize'} {goals.objective}", f"{f:.8g}")]
    for verdict in verdicts(goals, x[None], result.outputs):
        outcome = f"FAILS by {verdict.missed_by:.4g}" if verdict.missed_by else "ok"
        lines.append((str(verdict.constraint), f"{verdict.value:.8g}, {outcome}"))
    return lines
