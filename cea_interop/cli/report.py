"""`cea-interop report`: the results of `bench` as a page and as tables."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that bench wrote.")],
    papers: Annotated[bool, typer.Option("--papers", help="Add the papers' analyses.")] = False,
    cec: Annotated[
        bool, typer.Option("--cec", help="Also write the CEC competition's F and CV matrices.")
    ] = False,
) -> None:
    """Write an HTML report, and its tables as CSV and LaTeX."""
    from cea_interop import benchmark

    typer.echo(f"Page:     {benchmark.report(folder, papers=papers, cec=cec)}")
    typer.echo(f"Tables:   {folder / 'tables'}")
    if cec:
        typer.echo(f"Matrices: {folder / 'cec'}")
