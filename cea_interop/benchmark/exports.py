"""Files for other programs: runs.csv, IOHanalyzer's files and the CEC competition's matrices."""

import csv
import io
import json
import math
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.results import Results, Run
from cea_interop.goals.goals import Goals
from cea_interop.goals.trace import FrontTrace, Trace
from cea_interop.storage.atomic import PathLike, write_atomically
from cea_interop.storage.file_names import file_name
from cea_interop.storage.ioh_files import LoggedProblem, write_ioh_files
from cea_interop.storage.log_folder import empty_folder
from cea_interop.tables.writing import starts_like_formula

RUN_COLUMNS = (
    *("algorithm", "problem", "run", "seed", "f", "violation", "evaluations"),
    *("evaluations_to_target", "seconds", "x", "overhead_seconds", "cpu_seconds", "error"),
)


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Rows as CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_csv_cell, row) for row in rows)
    return buffer.getvalue().encode(errors="backslashreplace")


def _csv_cell(value: object) -> object:
    if isinstance(value, np.ndarray):
        return " ".join(map(repr, value.tolist()))
    if isinstance(value, str) and starts_like_formula(value):
        return "'" + value
    return value


def run_rows(runs: Iterable[Run]) -> bytes:
    return csv_bytes([getattr(run, column) for column in RUN_COLUMNS] for run in runs)


def write_runs_csv(results: Results, path: Path) -> None:
    write_atomically(path, csv_bytes([RUN_COLUMNS]) + run_rows(results.runs), durable=False)


def distinct_file_names(names: list[str]) -> dict[str, str]:
    """Safe file names. Those that would be the same, whatever the case, get a checksum."""
    plain = [file_name(name).lower() for name in names]
    return {
        name: file_name(name) + f"-{zlib.crc32(ascii(name).encode()):08x}" * (plain.count(key) > 1)
        for name, key in zip(names, plain, strict=True)
    }


def _stable_file_name(name: str) -> str:
    """A safe file name that stays the same when other names join the experiment."""
    return f"{file_name(name)}-{zlib.crc32(ascii(name).encode()):08x}"


def write_ioh_folder(results: Results, folder: Path) -> None:
    """Write the runs as IOHanalyzer's files.

    IOHanalyzer takes one sense at a time, so maximised problems among others are negated.
    """
    maximize = all(case.maximize and case.n_obj == 1 for case in results.experiment.cases)
    for contender in results.experiment.contenders:
        info = " ".join(f"{name}={json.dumps(v)}" for name, v in contender.options.items())
        for case in results.experiment.cases:
            runs = [run for run in results.of(contender.label, case.name) if run.evaluations]
            if runs:
                own = folder / _stable_file_name(contender.label) / _stable_file_name(case.name)
                empty_folder(own)  # an earlier release may have used another function id
                problem = LoggedProblem(case.name, case.dimension, case.maximize, case.best_known)
                problem = problem.with_objectives_of(Goals((), maximize=case.senses or False))
                write_ioh_files(
                    own,
                    problem.in_sense(maximize=maximize),
                    contender.label,
                    [(run.seed, _trace(run, case)) for run in runs],
                    info=info,
                )


def _trace(run: Run, case: Case) -> Trace:
    if case.n_obj == 1:
        evaluations, f = run.trace_evaluations.tolist(), (case.sign * run.trace_f).tolist()
        return Trace(evaluations, f, run.evaluations, run.x.tolist())
    rows = np.column_stack(
        (run.front_evaluations.astype(float), run.front_f * case.objective_signs)
    )
    best_at, best_f = rows[rows[:, 1].argmin(), :2].tolist() if len(rows) else (1, math.inf)
    # The index needs the first objective's best. The journal does not hold that design's x.
    return FrontTrace([int(best_at)], [best_f], run.evaluations, rows=rows)


def write_cec_matrices(results: Results, folder: PathLike) -> None:
    """ALGORITHM_PROBLEM_F.txt and _CV.txt: a row per tenth of the budget, a column per run."""
    short = [name.removeprefix("cec2020/") for name in results.problems]
    stems = dict(zip(results.problems, distinct_file_names(short).values(), strict=True))
    Path(folder).mkdir(parents=True, exist_ok=True)
    for algorithm, prefix in distinct_file_names(results.algorithms).items():
        for problem in results.problems:
            if runs := results.of(algorithm, problem):
                f, violation = np.array([run.checkpoints for run in runs]).T
                for kind, matrix in (("F", f), ("CV", violation)):
                    text = "".join(" ".join(map(repr, row)) + "\n" for row in matrix.tolist())
                    path = Path(folder) / f"{prefix}_{stems[problem]}_{kind}.txt"
                    write_atomically(path, text.encode(), durable=False)
