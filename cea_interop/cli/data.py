"""`cea-interop data`: the tables that 17 of the CEC 2020 problems need."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Manage the data tables of the CEC 2020 problems.", no_args_is_help=True)


@app.command()
def install(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="ZIP_OR_FOLDER",
            help="The organisers' SOFTWARE.zip, or a folder of its tables. Default: download it.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Put the tables of RC34 to RC43 and RC51 to RC57 in your cache."""
    from cea_interop.problems.cec2020 import installation, tables

    folder = installation.install(source)
    typer.echo(f"Installed {len(tables.CHECKSUMS)} tables in {folder}")
    override = tables.folder_override()
    if override and override.resolve() != folder.resolve():
        typer.echo(
            f"While {tables.DATA_VARIABLE} is set, problems read {override} instead.", err=True
        )
