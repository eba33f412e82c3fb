"""`cea-interop data`: the tables of 17 CEC 2020 problems, and the competition's results."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Manage the CEC 2020 organisers' tables and results.", no_args_is_help=True)


@app.command()
def install(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="ZIP_OR_FOLDER",
            help="A clone of the organisers' repository, one of its zip files, or a folder of the "
            "tables. Default: download them.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Put the tables of RC34 to RC43 and RC51 to RC57, and the results, in your cache."""
    from cea_interop.problems.cec2020 import installation, tables

    if source is not None and source.name == tables.RESULTS_FILE and source.is_file():
        typer.echo(f"Installed the competition's results in {installation.install_results(source)}")
        return
    folder = installation.install(source)
    typer.echo(f"Installed {len(tables.CHECKSUMS)} tables in {folder}")
    try:
        if installation.install_results(source):
            typer.echo("Installed the competition's results there too")
    except (OSError, ValueError) as error:  # only `score` needs them
        typer.echo(f"The competition's results are not installed. {error}", err=True)
    override = tables.folder_override()
    if override and override.resolve() != folder.resolve():
        typer.echo(
            f"While {tables.DATA_VARIABLE} is set, problems read {override} instead.", err=True
        )
