"""`cea-interop report`: a study as a page, or the results of `bench` as a page and as tables."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cea_interop.reports import api


def report(
    source: Annotated[
        Path, typer.Argument(metavar="STUDY|DIR", help="A study, or a folder that bench wrote.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A study's page. Default: its name with .html."
        ),
    ] = None,
    papers: Annotated[
        bool, typer.Option("--papers", help="For a folder: add the papers' analyses.")
    ] = False,
    cec: Annotated[
        bool,
        typer.Option(
            "--cec", help="For a folder: also write the CEC competition's F and CV matrices."
        ),
    ] = False,
) -> None:
    """Write a study as one HTML page, or an experiment as a page and CSV and LaTeX tables."""
    if not source.exists():
        raise FileNotFoundError(
            f"{source} does not exist: it is no study, and not a folder that bench wrote"
        )
    if not source.is_dir():
        if papers or cec:
            raise ValueError(f"--papers and --cec are for a folder that bench wrote, not {source}")
        page = api.report(source, output)
        print(f"Wrote {page}", file=sys.stderr if page.is_char_device() or page.is_fifo() else None)
        return
    if output is not None:
        raise ValueError(f"--output is for a study: the report of {source} goes into that folder")
    from cea_interop import benchmark

    typer.echo(f"Page:     {benchmark.report(source, papers=papers, cec=cec)}")
    typer.echo(f"Tables:   {source / 'tables'}")
    if cec:
        typer.echo(f"Matrices: {source / 'cec'}")
