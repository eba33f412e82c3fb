"""`cea-interop score`: the table of the CEC 2020 competition, with further entries."""

from pathlib import Path
from typing import Annotated

import typer


def score(
    runs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="RUNS",
            help="Folders that bench wrote, or CSV files with the columns algorithm, problem, "
            "f and violation.",
        ),
    ] = None,
) -> None:
    """Rank runs on the CEC 2020 problems among the competition's entries."""
    from cea_interop.benchmark import competition

    entries = competition.official_entries()
    for path in runs or ():
        for name, entry in competition.read_entries(path).items():
            if name in entries:
                raise ValueError(f"{path}: there is an entry named {name!r} already")
            entries[name] = entry
    standings, count = competition.standings(entries)
    typer.echo(f"On {count} of the 57 problems. A lower score is better.\n")
    typer.echo("| Entry | Score | Solved | Problems with every run feasible |\n|---|--:|--:|--:|")
    for row in standings:
        typer.echo(f"| {row.name} | {row.score:.4f} | {row.solved} | {row.always_feasible} |")
