"""IOHanalyzer's files for one algorithm on one problem. docs/formats.md has the rules."""

import json
import math
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from cea_interop.core.problem import UNNAMED, Problem, goals_of
from cea_interop.goals.goals import Goals
from cea_interop.goals.trace import FrontTrace, Trace, empty_trace
from cea_interop.storage.atomic import write_atomically
from cea_interop.storage.file_names import file_name
from cea_interop.storage.fingerprints import function_mark

_FORMAT_VERSION = "0.3.18"  # IOHanalyzer picks its parser by this number
_NUMBERED = re.compile(r"([^/]+)/f(\d{1,5})/i(\d{1,5})/d\d+")
_FIRST_IDS = {"bbob": 0, "sbox": 200}  # ioh gives both the same, and then they do not load together

Table = Sequence[tuple[float, ...]]  # rows of an evaluation's number and its objectives


@dataclass(frozen=True)
class LoggedProblem:
    """A problem as a log describes it.

    `mark` tells problems apart that have no name. One that is `negated` had the other sense.
    `objectives` names the columns of a problem with several, which are all minimised.
    """

    name: str
    dimension: int
    maximize: bool
    best_known: float | None
    mark: str = ""
    negated: bool = False
    objectives: tuple[str, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> Self:
        space, mark = problem.space, ""
        if problem.name == UNNAMED:
            stated = space.names, space.lower.tolist(), space.upper.tolist(), problem.maximize
            described = *stated, problem.n_ineq, problem.n_eq, function_mark(problem.fn)
            mark = f"{zlib.crc32(ascii(described).encode()):08x}"
        logged = cls(problem.name, len(space), problem.maximize, problem.best_known, mark)
        return logged.with_objectives_of(goals_of(problem))

    def with_objectives_of(self, goals: Goals) -> Self:
        """This problem with a column for each objective, if the goals have several."""
        if goals.n_obj == 1:
            return self
        senses = zip(goals.objectives, goals.maximized, strict=True)
        names = tuple(f"-({name})" if maximized else name for name, maximized in senses)
        return replace(self, maximize=False, best_known=None, objectives=names)

    def empty_trace(self) -> Trace:
        return empty_trace(len(self.objectives) or 1)

    def in_sense(self, *, maximize: bool) -> Self:
        if maximize == self.maximize or self.objectives:  # readers' hypervolumes only minimise
            return self
        best_known = None if self.best_known is None else -self.best_known
        return replace(self, maximize=maximize, best_known=best_known, negated=not self.negated)

    def identity(self) -> tuple[int, str, int | None]:
        """The function id, the function name and, where the problem has one, the instance."""
        name, instance = self.name, None
        numbered = _NUMBERED.fullmatch(name)
        if numbered and max(int(numbered[2]), int(numbered[3])) < 2**16:  # all that readers hold
            name, instance = name.rsplit("/", 2)[0], int(numbered[3])
            if numbered[1] in _FIRST_IDS:
                return _FIRST_IDS[numbered[1]] + int(numbered[2]), name, instance
        # Readers tell functions apart by an id of 16 bits. ioh's own suites stay below 3000.
        described = name + self.mark + "".join(self.objectives)
        return 3000 + zlib.crc32(described.encode()) % 29_000, name, instance

    def raw_y(self, minimised_f: float) -> float:
        if self.maximize:
            return -minimised_f
        if self.best_known is None:
            return minimised_f
        return max(minimised_f - self.best_known, 0.0)  # log-scaled measures take no negatives


def options_text(options: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in sorted(options.items()))


def algorithm_label(algorithm: str, info: str) -> str:
    """An algorithm's name in a log. It includes the options, since readers ignore `info`."""
    return f"{algorithm} {info}".strip()


def write_ioh_files(
    folder: Path,
    problem: LoggedProblem,
    algorithm: str,
    runs: Sequence[tuple[int, Trace]],
    *,
    info: str = "",
    first_run: int = 1,
) -> None:
    """Write (seed, trace) runs into a folder that the caller owns.

    Runs of a problem without instances count as instances `first_run`, `first_run + 1` and so on,
    since IOHanalyzer drops files that repeat another's instances.
    """
    function_id, function_name, instance = problem.identity()
    stem = f"f{function_id}_{file_name(function_name)}"
    data_path = f"data_{stem}/IOHprofiler_f{function_id}_DIM{problem.dimension}.dat"
    tables: list[Table] = []
    entries = []
    for number, (seed, trace) in enumerate(runs, first_run):
        rows = _rows(problem, trace)
        tables.append(_front_rows(trace) if isinstance(trace, FrontTrace) else rows)
        best_y = rows[-1][1]
        entries.append(
            {
                "instance": number % 2**15 if instance is None else instance,
                "evals": trace.n_evals,
                "seed": seed,
                "best": {
                    "evals": next(evals for evals, y in rows if y == best_y),
                    "y": best_y,
                    "x": trace.best_x,
                },
            }
        )
    further_columns = [f"y{number}" for number in range(2, len(problem.objectives) + 1)]
    index = {
        "version": _FORMAT_VERSION,
        "suite": problem.name.partition("/")[0] if "/" in problem.name else "unknown_suite",
        "function_id": function_id,
        "function_name": function_name + " (negated)" * problem.negated,
        "maximization": problem.maximize,
        "algorithm": {"name": algorithm, "info": info},
        "attributes": ["evaluations", "raw_y", *further_columns],
        "scenarios": [{"dimension": problem.dimension, "path": data_path, "runs": entries}],
    }
    if problem.objectives:
        index["objectives"] = problem.objectives
    write_index(folder, index, tables)


def write_index(folder: Path, index: dict[str, Any], tables: Sequence[Table]) -> None:
    """Write an index and its data file, which has a table for each run."""
    data = folder / index["scenarios"][0]["path"]
    header = " ".join(index["attributes"]) + "\n"
    row_format = " ".join(["%r"] * len(index["attributes"])) + "\n"
    lines = (header + "".join(row_format % row for row in rows) for rows in tables)
    # 1e999 is valid JSON and reads as infinity. Quotes inside names are escaped, so cannot match.
    text = re.sub(r'(, "y": -?)Infinity', r"\g<1>1e999", json.dumps(index))
    data.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(data, "".join(lines).encode(), durable=False)
    name = f"IOHprofiler_{data.parent.name.removeprefix('data_')}.json"
    write_atomically(folder / name, text.encode(), durable=False)


def _rows(problem: LoggedProblem, trace: Trace) -> list[tuple[int, float]]:
    """The rows for one objective: evaluation 1, each improvement, and the end."""
    rows: list[tuple[int, float]] = []
    last_y = math.nan
    for evals, f in zip(trace.evals, trace.f, strict=True):
        if (y := problem.raw_y(f)) != last_y:
            rows.append((evals, y))
        last_y = y
    if rows[-1][0] < trace.n_evals:
        rows.append((trace.n_evals, last_y))
    return rows


def _front_rows(trace: FrontTrace) -> Table:
    """The rows for several objectives: evaluation 1, each gain, and at the end the last again."""
    gains = trace.gains()
    rows = [(int(evals), *f) for evals, *f in gains.tolist()]
    if not rows or rows[0][0] > 1:
        rows.insert(0, (1, *[math.inf] * (gains.shape[1] - 1)))
    if rows[-1][0] < trace.n_evals:
        rows.append((trace.n_evals, *rows[-1][1:]))
    return rows
