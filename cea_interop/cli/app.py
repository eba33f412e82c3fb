"""The entry point. It gathers the commands and turns mistakes into short messages."""

import sys
import warnings
from typing import Annotated

import typer

from cea_interop.cli import data, exit_codes, revise, study
from cea_interop.cli.bench import bench
from cea_interop.cli.listing import list_names
from cea_interop.cli.report import report
from cea_interop.cli.run import check, run
from cea_interop.cli.score import score
from cea_interop.cli.solve import solve
from cea_interop.common.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(solve)
app.command()(check)
for command in (run, study.init, study.ask, study.tell, study.status, study.export, study.extend):
    app.command()(command)
app.command("import")(revise.import_)
app.command()(revise.revise)
app.command()(revise.retry)
app.command("list")(list_names)
app.add_typer(data.app, name="data")
app.command()(bench)
app.command()(report)
app.command()(score)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cea-interop {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Constrained black-box optimisation.

    A spec is a TOML file that states a problem and its simulator. A study is the file that keeps a
    run and all its results. After a mistake in the arguments or files, the exit code is 2.
    """


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(prog_name="cea-interop")
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(exit_codes.MISTAKE)
