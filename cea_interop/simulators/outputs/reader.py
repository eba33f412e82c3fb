"""Choosing the series that each name stands for, or saying why there is no clear choice."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from cea_interop.numerics.arrays import Floats
from cea_interop.simulators.outputs.candidates import show_candidates
from cea_interop.simulators.outputs.matches import Context, OutputName
from cea_interop.simulators.outputs.patterns import series_by_pattern
from cea_interop.simulators.outputs.run_texts import OutputFile
from cea_interop.simulators.outputs.scanner import scan
from cea_interop.simulators.outputs.series import Entry, PrintedSeries
from cea_interop.simulators.outputs.wording import FINAL
from cea_interop.tables.numbers import NumberReader, could_show, is_number


class UnclearOutputError(ValueError):
    """The output has no clear value for a name. The message says how to settle it.

    `between_names` is that name, if the cause is that several longer names could stand in for it.
    """

    between_names: str | None = None


@dataclass(frozen=True)
class Reading:
    """What a simulator's output has for one name.

    Attributes:
        printed: The series that the name stands for.
        labels: Every longer name that the output has a value for.
    """

    printed: PrintedSeries
    labels: frozenset[str] = frozenset()

    @property
    def value(self) -> float:
        """What the bare name means: the last value, or NaN for a list of several entries."""
        last = self.printed.last
        return math.nan if last.context.in_list and not last.context.starts_list else last.value

    @property
    def entries(self) -> Floats | None:
        """The series, or None for a single value. What is left out of a long one is a NaN."""
        return self.printed.entries if self.printed.keep or self.printed.count > 1 else None


def read_outputs(
    files: Sequence[OutputFile],
    names: Sequence[str],
    patterns: Mapping[str, str],
    units: Mapping[str, str],
    series: Collection[str] = (),
) -> dict[str, Reading]:
    """Read the named outputs from a run's result files, in bounded memory.

    Args:
        files: The result files.
        names: The outputs to look for.
        patterns: Regular expressions for some of them.
        units: The units that the spec states.
        series: The names whose entries are all needed.

    Returns:
        The reading of each name that has one.

    Raises:
        UnclearOutputError: If a name has values, but no clear reading.
    """
    stated = {name: units.get(name) or None for name in names}
    wanted = [OutputName(name, stated) for name in names if name not in patterns]
    scans = [scan(file, wanted, series) for file in files] if wanted else []
    readings = {}
    for name in names:
        if name in patterns:
            found = (series_by_pattern(patterns[name], f, name in series) for f in files[::-1])
            if chosen := next(filter(None, found), None):
                if chosen.last.context.doubt:
                    raise _unclear(name, files, [chosen.last])
                readings[name] = Reading(chosen)
            continue
        printed = [each for by_name in scans for each in by_name[name]]
        if _is_formula(name, names):  # it can be computed, so only its very name counts
            printed = [each for each in printed if not each.last.context.label]
        if printed:
            labels = frozenset(each.last.context.label for each in printed) - {""}
            readings[name] = Reading(_choose(name, files, printed), labels)
    _check_decimal_marks(files, {name: each.printed.last for name, each in readings.items()})
    return readings


def _is_formula(name: str, names: Collection[str]) -> bool:
    parts = re.findall(r"[\w.]+", name)
    return bool(re.search(r"[^\w. ]", name)) and any(part in names for part in parts)


def closeness(context: Context) -> int:
    """0 for the exact name, 1 for a longer one, and 2 more if a short name's case differs."""
    return bool(context.label) + 2 * context.other_case


def _choose(name: str, files: Sequence[OutputFile], printed: list[PrintedSeries]) -> PrintedSeries:
    """The closest name wins. It must agree with its equals, and with a later `final mass`."""
    best = min(closeness(each.last.context) for each in printed)
    rivals = [each for each in printed if closeness(each.last.context) == best]
    last = rivals[-1].last
    # `final mass` follows on `current mass`.
    if last.context.final and FINAL.intersection(last.context.label.split()):
        rivals = [each for each in rivals if each.last.file != last.file] + rivals[-1:]
    rivals += [
        each
        for each in printed
        if each.last.context.final and closeness(each.last.context) == best + 1
        if each.last.file != last.file or each.last.start > last.start
        if not (each.keep and " in the row " in each.last.context.label)  # a series has no total
    ]
    last = rivals[-1].last
    if math.isnan(last.value) and not last.context.doubt:
        return rivals[-1]
    if last.context.doubt or not all(_agree(each.last, last) for each in rivals[:-1]):
        error = _unclear(name, files, [entry for each in rivals for entry in each.samples], last)
        error.between_names = name if best % 2 and len(rivals) > 1 else None
        raise error
    closest = (each for each in reversed(rivals) if closeness(each.last.context) == best)
    chosen = max(closest, key=lambda each: (each.count, len(each.last.cell)))
    chosen.has_rival = any(each.count > 1 for each in rivals if each is not chosen)
    return chosen


def _agree(one: Entry, other: Entry) -> bool:
    """Whether one is the other, perhaps with fewer digits."""
    coarse, fine = sorted((one, other), key=lambda entry: len(entry.cell))
    is_close = math.isclose(one.value, other.value, rel_tol=1e-3)
    return is_close and could_show(coarse.cell, fine.value)


def _check_decimal_marks(files: Sequence[OutputFile], entries: Mapping[str, Entry]) -> None:
    """Beside another output's `0,5`, the point in `1.234` may group thousands."""
    for name, last in entries.items():
        if re.fullmatch(r"-?\d+\.\d{3}", last.cell) and not last.context.column.startswith("JSON"):
            cells = [other.cell for other in entries.values() if other.file == last.file]
            try:
                NumberReader(filter(is_number, cells)).value(last.cell)
            except ValueError as error:
                context = replace(last.context, doubt=str(error).partition(". Say")[0])
                raise _unclear(name, files, [replace(last, context=context)]) from None


def _unclear(
    name: str, files: Sequence[OutputFile], entries: Sequence[Entry], last: Entry | None = None
) -> UnclearOutputError:
    several_files = len({entry.file for entry in entries}) > 1
    cause = (last or entries[-1]).context.doubt
    cause = cause or ("the files differ" if several_files else "the lines differ")
    shown = show_candidates(name, files, entries)
    return UnclearOutputError(f"no clear value for {name}: {cause}\n{shown}")
