"""`cea-interop revise`, `retry` and `import`: changing a study without losing a result."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from cea_interop.cli.study import DecimalMark, StudyPath, print_fit_fault, print_status
from cea_interop.running.studies import rebuilding, revising
from cea_interop.running.studies.importing import import_results, results_of_study
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.spec.problem_spec import read_spec
from cea_interop.storage.limits import LARGEST_TABLE
from cea_interop.storage.study_file import is_database
from cea_interop.tables.numbers import Mark
from cea_interop.tables.text_files import read_limited


def revise(
    study: StudyPath,
    spec: Annotated[
        Path, typer.Option(metavar="FILE", help="The problem as it is to be, as TOML.")
    ],
) -> None:
    """Change bounds, limits, formulas, the objective, data or variables. Every result stays.

    The results are judged anew from their stored outputs. It is refused while a `run` is at work.
    """
    stated = read_spec(spec)
    try:
        revised = revising.revise(SharedLedger(study), stated.problem, stated.was, stated.settings)
    except ValueError as error:
        raise ValueError(f"nothing was changed: {error}") from None
    print_status(revised, as_json=False)
    with revised.view() as ledger:
        if ledger.state.stop_reason == "budget":
            print("The budget is spent: raise it to search under the new terms.", file=sys.stderr)


def retry(
    study: StudyPath,
    ids: Annotated[
        list[int] | None,
        typer.Argument(metavar="ID", help="The ids of failed candidates. Default: all."),
    ] = None,
) -> None:
    """Let failed candidates go out again, at the next run or ask. They cost no further budget."""
    if ids and max(map(abs, ids)) >= 2**63:
        raise ValueError("an id is too large to be one of the study's")
    count = rebuilding.retry(SharedLedger(study), np.array(ids, dtype=np.int64) if ids else None)
    print(f"{count:,} failed candidate{'' if count == 1 else 's'} will go out again.")


def import_(
    study: StudyPath,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Variables and outputs as CSV, JSON or .xlsx, or another study."
        ),
    ],
    decimal: Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, if the file leaves it open.")
    ] = None,
) -> None:
    """Add earlier results, at no cost in budget: all of the file's, or none.

    Those that the study has already are skipped.
    """
    shared = SharedLedger(study)
    try:
        if is_database(file):
            x, outputs, seeds = results_of_study(SharedLedger(file), shared)
        else:
            from cea_interop.tables.import_tables import read_earlier_results

            with sys.stdin.buffer if str(file) == "-" else file.open("rb") as stream:
                content = read_limited(stream, str(file), LARGEST_TABLE)
            mark: Mark | None = {None: None, "point": ".", "comma": ","}[decimal]
            x, outputs, seeds = read_earlier_results(
                content, str(file), shared.space, shared.goals, decimal=mark
            )
        counts = import_results(shared, x, outputs, seeds)
    except ValueError as error:
        raise ValueError(f"nothing was imported: {error}") from None
    known = f"; {len(x) - counts.new:,} were there already" if counts.new < len(x) else ""
    print(
        f"Imported {counts.new:,} result{'' if counts.new == 1 else 's'} "
        f"({counts.failed:,} failed, {counts.outside:,} outside the space){known}."
    )
    print_fit_fault(shared, x, outputs)
