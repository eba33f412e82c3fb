"""`cea-interop run`: a spec's simulator, once per candidate, until the study ends."""

import math
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from cea_interop.cli import exit_codes
from cea_interop.cli.study import Algorithm, AsJson, Budget, ReclaimAfter, Seed, print_status
from cea_interop.running.dispatch import Outcome
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.spec import read_spec

_SECONDS_BETWEEN_LINES = 5.0


def run(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The problem, as TOML.")],
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Runs at once. Default: 1, or all of the cluster."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the spec's name with .db.")
    ] = None,
    algorithm: Algorithm = None,
    budget: Budget = None,
    seed: Seed = None,
    reclaim_after: ReclaimAfter = None,
    as_json: AsJson = False,
) -> None:
    """Optimise with the spec's simulator. Started again, it resumes."""
    from cea_interop.simulators.run import run_spec

    stated = read_spec(spec, algorithm=algorithm, budget=budget, seed=seed)
    path = study or spec.with_suffix(".db")
    try:
        finished = run_spec(
            stated,
            path,
            workers=workers,
            executor=scheduler,
            reclaim_after=reclaim_after,
            on_told=_Progress().show,
        )
    except KeyboardInterrupt:
        print(f"Interrupted. {path} has the results so far: run again to resume.", file=sys.stderr)
        raise typer.Exit(exit_codes.INTERRUPTED) from None
    print_status(finished, as_json)


class _Progress:
    """Plain lines, since a long run is read from a queue's log."""

    def __init__(self) -> None:
        self._last_line = -math.inf

    def show(self, study: SharedLedger, outcome: Outcome) -> None:
        for candidate, note in zip(outcome.ids, outcome.notes, strict=True):
            if note:
                print(f"id {candidate} failed: {note.splitlines()[0]}", file=sys.stderr)
        if time.monotonic() < self._last_line + _SECONDS_BETWEEN_LINES:
            return
        self._last_line = time.monotonic()
        with study.view() as ledger:
            result, budget = ledger.result(), ledger.record.budget
        best = f"best {study.goals.objective} {result.f:.6g}"
        verdict = best if result.feasible else "nothing feasible yet"
        print(f"{result.n_evals:,} of {budget:,} evaluated, {verdict}", file=sys.stderr)
