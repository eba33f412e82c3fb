"""The result of a finished run, from the files that it has left in its folder."""

import difflib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cea_interop.common.formulas import Node, Reduction
from cea_interop.goals.measurements import MeasuredData
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.verdicts import failure_cause
from cea_interop.numerics.arrays import Floats
from cea_interop.simulators.execution.pins import Origin, PrintedOutputs
from cea_interop.simulators.outputs import OutputFile, Reading, UnclearOutputError, read_outputs
from cea_interop.simulators.outputs.announcements import BARE
from cea_interop.simulators.outputs.candidates import show_mentions
from cea_interop.simulators.outputs.run_texts import first_found, tail
from cea_interop.simulators.outputs.series import MOST_ENTRIES
from cea_interop.simulators.spec.simulator_spec import STDERR_FILE, STDOUT_FILE, SimulatorSpec

UNCLEAR = "unclear output: "  # begins a failure that a change to the spec has to mend
_FITTED = "fit"  # like a function of a series, it uses every entry
_SEARCHED_FOR_SLIPS = 1 << 16  # bytes at the end of each file
_LEAST_LIKENESS = 0.85  # one letter too few in a word of four


@dataclass
class RunResult:
    """The outputs of one run, with NaN for those that it lacks or that cannot be trusted.

    Attributes:
        failure: Why the run has failed, or None.
        disturbed: Whether the cause lay outside the simulator, so that a repeat may succeed.
    """

    outputs: Outputs
    failure: str | None = None
    disturbed: bool = False
    readings: dict[str, Reading] = field(default_factory=dict)


def result_files(folder: Path, simulator: SimulatorSpec, goals: NamedGoals) -> list[OutputFile]:
    words = (*goals.wanted_outputs, *goals.units.values())
    return [OutputFile(name, folder / name, words) for name in simulator.results]


def read_result(folder: Path, x: Floats, simulator: SimulatorSpec, goals: NamedGoals) -> RunResult:
    """Read the outputs of the finished run at `x`."""
    names, patterns = goals.wanted_outputs, simulator.patterns
    nothing = Outputs.blank(names, 1)
    for name in dict.fromkeys((STDOUT_FILE, STDERR_FILE, *simulator.results)):
        searched = simulator.fail_if and (folder / name).is_file()
        if searched and (phrase := first_found(folder / name, simulator.fail_if)):
            return RunResult(nothing, f"{name} says {phrase!r}")
    if absent := [name for name in simulator.results if not (folder / name).is_file()]:
        return RunResult(nothing, f"{absent[0]} was not written")
    files = result_files(folder, simulator, goals)
    # A fit may be revised to the measurements of an output that is only kept so far.
    whole = {*goals.formulas.series, *(goals.kept if goals.is_fit else ())}
    try:
        readings = read_outputs(files, names, patterns, goals.units, whole)
    except UnclearOutputError as error:
        outputs = PrintedOutputs(names, nothing.numbers, nothing.series, {}, error.between_names)
        return RunResult(outputs, f"{UNCLEAR}{_with_sources(str(error), goals)}")
    outputs = _outputs(readings, goals, patterns)
    if missing := goals.missing(readings):
        failure = _slip(missing, files, goals) or _lacking(missing, files, patterns)
    elif failure := failure_cause(goals, x[None], outputs) or "":
        failure += "".join(
            _gap(name, readings) for name in readings if name in goals.formulas.series
        )
        run = outputs.entries(0, goals.formulas.series)
        if isinstance(goals.fit, MeasuredData) and not goals.missing(run):
            failure = UNCLEAR * goals.fit.is_incomparable(run) + failure
    found = goals.quantities(x[None], outputs) if failure and any(outputs.series) else {}
    if found and (fault := goals.objective_fault(found)):
        return RunResult(nothing, UNCLEAR + fault, readings=readings)
    return RunResult(outputs, failure or None, readings=readings)


def _with_sources(message: str, goals: NamedGoals) -> str:
    """The message, with the data file in the place of the spec for a unit that only it gives."""
    for measured in goals.measured:
        for name, unit in measured.units.items():
            if f" for {name}: " in message:
                message = message.replace(f"the spec has {unit}", f"{measured.source} has {unit}")
                message = message.replace("state its limits and [units]", "give the data")
    return message


def uses_of(goals: NamedGoals) -> dict[str, set[str]]:
    """For each output, the functions of a series that the goals apply to it, and BARE."""
    uses: dict[str, set[str]] = {}

    def visit(node: Node, function: str) -> None:
        if isinstance(node, str):
            uses.setdefault(node, set()).add(function)
        elif isinstance(node, tuple):
            for operand in node[1:]:
                visit(operand, node[0].function if isinstance(node[0], Reduction) else function)

    fitted = goals.fit.texts if goals.fit else ()
    limited = {text for constraint in goals.constraints for text in constraint.texts}
    for text, formula in goals.formulas.by_text.items():
        if text in fitted:
            visit(formula.tree, _FITTED)
        if text in limited or text not in fitted:
            visit(formula.tree, BARE)
    uses |= {alias: {BARE} for alias in goals.formulas.aliases}
    return {name: uses.get(name, set()) for name in goals.wanted_outputs}


def _outputs(
    readings: Mapping[str, Reading], goals: NamedGoals, patterns: Collection[str]
) -> PrintedOutputs:
    uses, series, origins = uses_of(goals), {}, {}
    for name, reading in readings.items():
        # Entries without a number would pass for a list, of which a bare name means every one.
        has_failed = math.isnan(reading.value) and not reading.printed.last.context.in_list
        if reading.entries is not None and not (has_failed and BARE in (uses[name] or {BARE})):
            series[name] = reading.entries
        if name not in patterns and not has_failed:
            origins[name] = Origin.of(name, reading, uses[name])
    numbers = [readings[name].value if name in readings else np.nan for name in uses]
    outputs = Outputs.of(goals.wanted_outputs, np.array([numbers], dtype=float), [series])
    return PrintedOutputs(outputs.names, outputs.numbers, outputs.series, origins)


def _lacking(names: list[str], files: Sequence[OutputFile], patterns: Collection[str]) -> str:
    """A name that is in the output is shown with its lines."""
    where = " and ".join(file.name for file in files)
    shown = {name: lines for name in names if (lines := show_mentions(name, files))}
    unmatched = [name for name in names if name in patterns]
    groups = (
        (f"{where} has no value for", [n for n in names if n not in shown and n not in unmatched]),
        (f"nothing in {where} matches the pattern for", unmatched),
        (f"in {where}, no value can be read for", [n for n in shown if n not in unmatched]),
    )
    causes = "; ".join(f"{cause} {', '.join(group)}" for cause, group in groups if group)
    return "\n".join((causes, *shown.values()))


def _slip(names: list[str], files: Sequence[OutputFile], goals: NamedGoals) -> str | None:
    """The failure for a name that seems to be a mistyped formula, or a printed name mistyped."""
    text = " ".join(tail(file.path, _SEARCHED_FOR_SLIPS) for file in files)
    words = set(re.findall(r"[^\W\d]\w*", text)) - {*goals.variables, *goals.wanted_outputs}
    for name in (name for name in names if name.lower() not in text.lower()):
        error = goals.formulas.parse_errors.get(name)
        if error and re.search(r" [-+*/^]|[*^]|[-+/] |[-+/]$", name):
            return f"{UNCLEAR}{name!r} is not printed, and is no formula either: {error}"
        for word in sorted(word for word in words if _is_slip(name.lower(), word.lower())):
            with suppress(UnclearOutputError):
                if read_outputs(files, [word], {}, {}):
                    return f"{UNCLEAR}{name} is not printed, but {word} is. Is that the name meant?"
    return None


def _is_slip(name: str, word: str) -> bool:
    """Names such as stress_1 and stress_2, or force_x and force_y, differ on purpose."""
    if len(name) < 3 or re.sub(r"\d|_.$", "", name) == re.sub(r"\d|_.$", "", word):
        return False
    likeness = difflib.SequenceMatcher(None, name, word).ratio()
    return likeness >= _LEAST_LIKENESS or (likeness >= 0.75 and sorted(name) == sorted(word))


def _gap(name: str, readings: Mapping[str, Reading]) -> str:
    """Why a series has a NaN, if it has one."""
    printed = readings[name].printed
    if entry := printed.first_nan:
        cause = entry.context.doubt or "it has no value"
        return f"\n  entry {entry.index + 1:,} of {name}: {cause}\n  {entry.place}"
    if printed.count > MOST_ENTRIES:
        return (
            f"\n  {name} has {printed.count:,} entries. Of more than {MOST_ENTRIES:,}, only the "
            "first and the last can be used: have the simulator print fewer."
        )
    return ""
