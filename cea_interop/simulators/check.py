"""One run of a spec's simulator, shown in full."""

import dataclasses
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.common.display import Lines, aligned
from cea_interop.core.result import Batch
from cea_interop.goals.verdicts import verdicts
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.markup import counted
from cea_interop.reports.snapshot.calibration import fitted_curves
from cea_interop.running.ledger import Ledger
from cea_interop.running.settings import new_state
from cea_interop.simulators.execution.attempt import Simulation
from cea_interop.simulators.execution.pins import PrintedOutputs
from cea_interop.simulators.execution.programs import ProgramRunner
from cea_interop.simulators.execution.run_results import UNCLEAR, RunResult, result_files
from cea_interop.simulators.execution.unit_checks import unit_warnings
from cea_interop.simulators.outputs import Reading
from cea_interop.simulators.outputs.announcements import list_samples
from cea_interop.simulators.outputs.candidates import show_candidates, show_mentions
from cea_interop.simulators.outputs.run_texts import last_words, printable
from cea_interop.simulators.spec.inputs import precisions, warn_of_unused_variables
from cea_interop.simulators.spec.problem_spec import Spec
from cea_interop.simulators.spec.simulator_spec import EXAMPLE_SEED, SimulatorSpec, read_simulator
from cea_interop.simulators.spec.templates import fill

_WHOLE_TEMPLATE, _MOST_LINES = 40, 60
_LARGEST_WITH_PATTERNS = 1 << 25  # bytes; each pattern is tried on the whole file


def check(spec: Spec, show: Callable[[str], object]) -> bool:
    """Run the first start point, or else the middle of the ranges. False if the run fails."""
    simulator = read_simulator(spec, local=True)
    warn_of_unused_variables(spec, simulator)
    x = _point(spec, simulator)
    params = spec.space.decode(x)
    seeds = np.array([EXAMPLE_SEED]) if spec.goals.seeded else None
    piece = Batch(np.array([0]), x[None], seeds)
    values, units = simulator.placeholders(0, params), spec.goals.units
    show(_section("Variables", [(k, f"{v} {units.get(k, '')}") for k, v in params.items()]))
    for name, template in simulator.templates.items():
        show(_section(name, _filled_lines(template.text, values)))
    show(_section("Command", _command_lines(simulator, values)))
    folder, began = Path(tempfile.mkdtemp(prefix="cea-check-")), time.monotonic()
    try:
        with closing(ProgramRunner()) as runner:
            result = Simulation(simulator, spec.space, spec.goals, runner).attempt(folder, piece)
    except OSError:  # the folder may be what fills the disk
        shutil.rmtree(folder, ignore_errors=True)
        raise
    if result.readings:
        show(_section("Outputs", _output_lines(spec, result)))
    for choice in _choices(spec, simulator, folder, result):
        show(choice)
    if result.failure:
        more = "" if result.failure.startswith(UNCLEAR) else last_words(folder)
        show(f"The run FAILED: {result.failure}{more}\nIts files are in {folder}")
        return False
    shutil.rmtree(folder, ignore_errors=True)
    if spec.goals.measured:
        show(_section("Fit", _fit_lines(spec, result)))
        for message in unit_warnings(spec.goals, result.outputs):
            show(f"WARNING: {message}.\n")
    show(
        _section(
            f"Objective{'s' * (spec.goals.n_obj > 1)} and constraints", _goal_lines(spec, x, result)
        )
    )
    of_noise = " Its values are those of one random run." * spec.goals.noisy
    show(f"The run worked, in {time.monotonic() - began:.3g} s.{of_noise}")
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
    fitted = spec.goals.fit.texts if spec.goals.fit else ()
    lines = [
        (
            f"{name} = {_shown(reading, name in fitted)} {spec.goals.units.get(name, '')}",
            _place(reading),
        )
        for name, reading in result.readings.items()
    ]
    return lines + [(name, "not read") for name in spec.goals.kept if name not in result.readings]


def _shown(reading: Reading, is_fitted: bool) -> str:
    printed = reading.printed
    if (is_fitted or printed.last.context.in_list) and printed.count > 1:
        return f"[{list_samples(printed)}]"
    return f"{reading.value:.15g}"


def _place(reading: Reading) -> str:
    last, count = reading.printed.last, reading.printed.count
    where = f"{last.file}, line {last.line_number}"
    is_last = count > 1 and not last.context.in_list
    return f"{where}{f', the last of {count:,}' * is_last}: {last.line:.120}"


def _choices(
    spec: Spec, simulator: SimulatorSpec, folder: Path, result: RunResult
) -> Iterator[str]:
    """Each announcement, and the lines of each kept output that cannot be read."""
    if not isinstance(result.outputs, PrintedOutputs):
        return
    files = result_files(folder, simulator, spec.goals)
    is_small = all(file.path.stat().st_size <= _LARGEST_WITH_PATTERNS for file in files)
    for name, origin in result.outputs.origins.items():
        if origin.announcement:
            samples = result.readings[name].printed.samples
            shown = f"\n{show_candidates(name, files, samples)}" if is_small else ""
            yield f"WARNING: {origin.announcement}{shown}\n"
    for name in spec.goals.kept if not result.failure else ():
        if name not in result.readings and (mentions := show_mentions(name, files)):
            yield f"No value can be read for {name}:\n{mentions}\n"


def _fit_lines(spec: Spec, result: RunResult) -> Lines:
    """What each data file has given, beside what the run has."""

    def span(name: str, values: Floats) -> str:
        unit = spec.goals.units.get(name, "")
        return f"{name} from {np.nanmin(values):.6g} to {np.nanmax(values):.6g} {unit}".rstrip()

    lines = []
    for curve in fitted_curves(spec.goals, result.outputs):
        measured, against = curve.measured, curve.measured.against
        gaps = measured.n_rows - len(measured)
        and_gaps = f" and {counted(gaps, 'gap')}" * bool(gaps)
        for origin, at, values, remark in (
            (measured.source, curve.at, measured.values, and_gaps),
            ("this run", curve.axis, curve.simulated, ""),
        ):
            spans = [span(measured.name, values), *([span(against, at)] if against else [])]
            lines.append((origin, f"{counted(len(values), 'value')}{remark}: {', '.join(spans)}"))
    return lines


def _goal_lines(spec: Spec, x: Floats, result: RunResult) -> Lines:
    goals = spec.goals
    f = goals.values(x[None], result.outputs).f.ravel()
    lines = [
        (f"{'maximize' if is_maximized else 'minimize'} {name}", f"{value:.8g}")
        for name, is_maximized, value in zip(goals.objectives, goals.maximized, f, strict=True)
    ]
    for verdict in verdicts(goals, x[None], result.outputs):
        outcome = f"FAILS by {verdict.missed_by:.4g}" if verdict.missed_by else "ok"
        lines.append((str(verdict.constraint), f"{verdict.value:.8g}, {outcome}"))
    return lines + [(rule, "ok") for rule in goals.rules]
