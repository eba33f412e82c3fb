"""`cea-interop run` and `check`: a spec's simulator until the study ends, or once."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from cea_interop.cli import exit_codes
from cea_interop.cli.study import (
    Algorithm,
    AsJson,
    Budget,
    ReclaimAfter,
    Seed,
    _utf8_stdout,
    print_status,
)
from cea_interop.simulators.spec.problem_spec import read_spec


def run(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The problem, as TOML.")],
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Simulations at once. Default: 1, or one for each thread of the cluster.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    study: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The study's file. Default: the spec's name with .db."),
    ] = None,
    algorithm: Algorithm = None,
    budget: Budget = None,
    seed: Seed = None,
    reclaim_after: ReclaimAfter = None,
    same_simulator: Annotated[
        bool,
        typer.Option(
            "--same-simulator",
            help="The latest edit of the simulator does not change its outputs: keep the "
            "earlier results without a check.",
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Optimise with the spec's simulator. Started again, it resumes.

    The exit code is 2 if the first runs all fail, 75 if the simulator stays down, 130 after Ctrl-C
    and 143 after SIGTERM. The study keeps its results in each case.
    """
    from cea_interop.cli.live import open_display
    from cea_interop.simulators.execution.outages import OutageError
    from cea_interop.simulators.run import run_study

    stated = read_spec(spec, algorithm=algorithm, budget=budget, seed=seed)
    path = study or spec.with_suffix(".db")
    try:
        with _ending_on_sigterm(), open_display(stated.time_limit) as display:
            finished = run_study(
                stated,
                path,
                workers=workers,
                executor=scheduler,
                reclaim_after=reclaim_after,
                same_simulator=same_simulator,
                on_told=display.told,
                on_step=display.step,
            )
    except KeyboardInterrupt as interrupt:
        print(f"Interrupted. {path} has the results so far: run again to resume.", file=sys.stderr)
        raise typer.Exit(interrupt.args[0] if interrupt.args else exit_codes.INTERRUPTED) from None
    except OutageError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(exit_codes.OUTAGE) from None
    print_status(finished, as_json)
    if finished.result.stop_reason is None:
        print("The time limit is reached: run again to resume.", file=sys.stderr)


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """A queue ends a job with it, and the simulators should have time to return their licences."""

    def interrupt(*_: object) -> None:
        raise KeyboardInterrupt(exit_codes.TERMINATED)

    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def check(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The problem, as TOML.")],
) -> None:
    """Run the simulator once, and show its input, its command and where each value comes from.

    It takes the first start point, or else the middle of the space, and makes no study.
    """
    from cea_interop.simulators.check import check

    if not check(read_spec(spec), lambda text: print(text, file=_utf8_stdout(), flush=True)):
        raise typer.Exit(exit_codes.MISTAKE)
