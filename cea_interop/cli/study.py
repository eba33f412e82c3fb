"""`cea-interop init`, `ask`, `tell`, `status`, `export` and `extend`: a study from the shell."""

import atexit
import functools
import gc
import io
import json
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TextIO

import numpy as np
import typer

from cea_interop.goals.goals import ID
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.values import MisfitError
from cea_interop.goals.verdicts import fit_faults
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.status import describe, status_of
from cea_interop.running.history import front_table, history_table, seed_column
from cea_interop.running.studies.conflicts import RefusedRowError
from cea_interop.running.studies.exports import write_ioh_log
from cea_interop.running.studies.opening import start_study
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.spec.problem_spec import read_spec
from cea_interop.space.space import decode_loosely
from cea_interop.storage.atomic import open_atomically
from cea_interop.storage.limits import LARGEST_TABLE
from cea_interop.storage.study_file import is_database
from cea_interop.tables.numbers import Mark
from cea_interop.tables.result_tables import ResultTable
from cea_interop.tables.text_files import read_limited
from cea_interop.tables.writing import write_csv, write_json_lines

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the status as JSON.")]
Algorithm = Annotated[
    str | None,
    typer.Option("--algorithm", "-a", metavar="NAME", help="Replaces the spec's algorithm."),
]
Budget = Annotated[
    float | None, typer.Option(metavar="N", help="Replaces the spec's budget of evaluations.")
]
Seed = Annotated[int | None, typer.Option(metavar="S", help="Replaces the spec's seed.")]
ReclaimAfter = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        min=0,
        help="Hand out again the candidates that have been out this long since `ask`.",
    ),
]


class TableFormat(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


class ExportFormat(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"
    IOH = "ioh"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


WrittenMark = Annotated[
    DecimalMark,
    typer.Option("--decimal", help="The decimal mark. With comma, semicolons divide CSV's cells."),
]
_MARKS: dict[str | None, Mark] = {"point": ".", "comma": ","}


def init(
    study: StudyPath,
    spec: Annotated[Path, typer.Option(metavar="FILE", help="The problem, as TOML.")],
    algorithm: Algorithm = None,
    budget: Budget = None,
    seed: Seed = None,
    batch_size: Annotated[
        int | None,
        typer.Option(metavar="K", help="How many candidates you evaluate at once, for auto."),
    ] = None,
) -> None:
    """Start a study from a spec, for `ask` and `tell`. An existing file is never replaced."""
    stated = read_spec(spec, algorithm=algorithm, budget=budget, seed=seed, batch_size=batch_size)
    if not start_study(study, stated.problem, stated.settings):
        raise ValueError(f"{study} exists already, and is left as it is: choose another name")
    columns = ", ".join((ID, *stated.goals.missing(())))
    print(f"Started {study}. Tell it the columns {columns}.", file=_utf8_stdout())


def ask(
    study: StudyPath,
    count: Annotated[
        int | None,
        typer.Option(
            "--count",
            "-n",
            metavar="K",
            min=1,
            help="The most candidates. Default: the rest of the batch.",
        ),
    ] = None,
    table_format: Annotated[
        TableFormat, typer.Option("--format", help="CSV, or JSON Lines.")
    ] = TableFormat.CSV,
    decimal: WrittenMark = DecimalMark.POINT,
    reclaim_after: ReclaimAfter = None,
    pending: Annotated[
        bool,
        typer.Option("--pending", help="Only list the candidates that are out without a result."),
    ] = False,
) -> None:
    """Print candidates to evaluate, with their ids and any seeds.

    There are none when the study has ended, nor while the rest of a batch is out: "done" in
    `status --json` tells which.
    """
    shared = SharedLedger(study)
    if reclaim_after is not None and not pending:
        shared.release(reclaim_after)
    batch = None if pending else shared.ask(count, short_lived=True)
    with shared.view() as ledger:
        waiting, done = ledger.pending(), ledger.state.done
    batch = waiting if batch is None else batch
    rows = [
        [key, *decode_loosely(shared.space, x)]
        for key, x in zip(batch.ids[:count].tolist(), batch.x, strict=False)
    ]
    header = [ID, *shared.space.names]
    if batch.seeds is not None:
        header.append(seed_column(shared.goals))
        rows = [[*row, seed] for row, seed in zip(rows, batch.seeds.tolist(), strict=False)]
    _writer(table_format, decimal)(_utf8_stdout(), header, rows)
    if done:
        print("The study has ended. `cea-interop extend` gives it more budget.", file=sys.stderr)
    elif not len(batch) and not pending:
        print(
            f"Nothing to hand out until {len(waiting)} pending results are told. "
            "--pending lists them, and --reclaim-after hands them out again.",
            file=sys.stderr,
        )


def tell(
    study: StudyPath,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Ids and outputs as CSV, JSON or .xlsx; - is standard input."
        ),
    ],
    decimal: Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, if the file leaves it open.")
    ] = None,
    skip_empty: Annotated[
        bool, typer.Option("--skip-empty", help="Rows without outputs are pending, not failed.")
    ] = False,
) -> None:
    """Record results: all rows of the file, or none.

    An empty or NaN output is a failed run. The same result may be told twice, and a different one
    is refused.
    """
    atexit.register(gc.freeze)  # if Numba gets loaded, a last collection would take 0.2 s
    shared = SharedLedger(study)
    source = "standard input" if str(file) == "-" else str(file)
    with sys.stdin.buffer if str(file) == "-" else file.open("rb") as stream:
        content = read_limited(stream, source, LARGEST_TABLE)
    try:
        table = ResultTable(
            content, source, shared.goals, decimal=_MARKS.get(decimal), skip_empty=skip_empty
        )
        table.check_variables(shared.space, shared.candidates(np.unique(table.ids)))
    except ValueError as error:
        raise ValueError(f"nothing was recorded: {error}") from None
    except MemoryError:
        raise ValueError(f"nothing was recorded: {source} does not fit in memory") from None
    try:
        new, failed = shared.tell(table.ids, table.outputs, short_lived=True)
    except RefusedRowError as error:
        raise ValueError(f"nothing was recorded: {table.place(error.row)}: {error}") from None
    except MisfitError as error:
        raise ValueError(f"nothing was recorded: {source}: {error}") from None
    known = f"; {len(table.ids) - new:,} had been told before" if new < len(table.ids) else ""
    print(f"Recorded {new:,} result{'' if new == 1 else 's'} ({failed:,} failed){known}.")
    if failed and shared.goals.is_fit:
        rows = shared.candidates(np.unique(table.ids))
        print_fit_fault(shared, rows.x, rows.outputs)


def print_fit_fault(study: SharedLedger, x: Floats, outputs: Outputs) -> None:
    """Give the cause of the first of these results that has its series, but no residuals."""
    if fault := next(filter(None, fit_faults(study.goals, x, outputs)), None):
        print(f"warning: a result counts as failed: {fault}", file=sys.stderr)


def status(study: StudyPath, as_json: AsJson = False) -> None:
    """Print the progress, the best point with its constraints, and any front."""
    print_status(SharedLedger(study), as_json)


def print_status(study: SharedLedger, as_json: bool) -> None:
    report = status_of(study)
    print(json.dumps(report) if as_json else describe(report), file=_utf8_stdout())


def export(
    study: StudyPath,
    export_format: Annotated[
        ExportFormat, typer.Option("--format", help="CSV, JSON Lines, or IOHanalyzer files.")
    ] = ExportFormat.CSV,
    decimal: WrittenMark = DecimalMark.POINT,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, or for ioh a folder. Default: standard output.",
        ),
    ] = None,
    front: Annotated[
        bool, typer.Option("--front", help="Only the front's designs, by the first objective.")
    ] = False,
) -> None:
    """Write every candidate and result as a table, or the run as IOHanalyzer files."""
    shared = SharedLedger(study)
    if export_format == ExportFormat.IOH:
        if front:
            raise ValueError("--format ioh logs the whole run: leave out --front")
        if output is None:
            raise ValueError("--format ioh writes several files: name a folder with --output")
        print(f"Wrote {write_ioh_log(shared, output)}")
        return
    header, rows = (front_table if front else history_table)(shared.run_history())
    if output is None:
        _writer(export_format, decimal)(_utf8_stdout(), header, rows)
        return
    if is_database(output):
        raise ValueError(f"{output} is a study or another database: export to another file")
    with open_atomically(output) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        _writer(export_format, decimal)(text, header, rows)
        text.detach()


def extend(
    study: StudyPath,
    evaluations: Annotated[int, typer.Argument(metavar="N", min=1, help="Evaluations to add.")],
) -> None:
    """Give a study more budget. A target that has been reached is dropped."""
    shared = SharedLedger(study)
    shared.extend(evaluations)
    with shared.view() as ledger:
        print(f"The budget is now {ledger.state.budget:,}.")


def _writer(table_format: str, decimal: DecimalMark) -> Callable[..., None]:
    if table_format == TableFormat.JSONL:
        return write_json_lines
    return functools.partial(write_csv, comma=decimal == DecimalMark.COMMA)


def _utf8_stdout() -> TextIO:
    """Redirected output would else be in a legacy code page on Windows."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    return sys.stdout
