"""`cea-interop bench`: algorithms on problems, many times."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from cea_interop.cli import exit_codes

if TYPE_CHECKING:
    from cea_interop.benchmark import Results

_MOST_CRASHES_SHOWN = 5


def bench(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="An experiment in TOML. Options override it."),
    ] = None,
    algorithms: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="Algorithms and rivals, with options after colons: "
            "isres,isres:mu=30:lam=200,scipy-de.",
        ),
    ] = None,
    problems: Annotated[
        str | None, Option(metavar="P,Q", help="Suites, names or patterns: g,cec2020/RC{15..33}.")
    ] = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="Runs of each algorithm on each problem. Default: 25.")
    ] = None,
    budget: Annotated[
        float | None,
        Option(
            metavar="N", help="Evaluations per run. Default: the problem's, or 10,000 per variable."
        ),
    ] = None,
    budget_per_variable: Annotated[
        float | None, Option(metavar="N", help="Evaluations per run and variable.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="S", help="The runs' seeds derive from it. Default: 0.")
    ] = None,
    stop_at_target: Annotated[
        bool | None,
        Option(
            "--stop-at-target/--no-stop-at-target",
            help="End a run with the batch that reaches the target: the best known value plus a "
            "margin. Default: no.",
        ),
    ] = None,
    relative_precision: Annotated[
        float | None, Option(help="The target's margin, as a share of |best known|. Default: 1e-4.")
    ] = None,
    absolute_precision: Annotated[
        float | None,
        Option(help="The target's least margin; given alone, its only one. Default: 1e-8."),
    ] = None,
    statistics: Annotated[
        bool | None,
        Option(
            "--statistics/--no-statistics",
            help="Keep the figures that our algorithms report for each generation. Default: no.",
        ),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Runs at once. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    retry_crashed: Annotated[
        bool, Option("--retry-crashed", help="Repeat the runs that crashed.")
    ] = False,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run algorithms on problems. The same command again resumes."""
    from cea_interop import benchmark

    # Some rivals import Matplotlib, which fails if a notebook has named a backend that is absent.
    os.environ.pop("MPLBACKEND", None)
    arguments: dict[str, Any] = benchmark.read_experiment(file) if file else {}
    if budget is not None or budget_per_variable is not None:
        arguments |= {"budget": budget, "budget_per_variable": budget_per_variable}
    given = {
        "algorithms": algorithms,
        "problems": problems,
        "runs": runs,
        "seed": seed,
        "stop_at_target": stop_at_target,
        "relative_precision": relative_precision,
        "absolute_precision": absolute_precision,
        "statistics": statistics,
    }
    arguments |= {name: value for name, value in given.items() if value is not None}
    for name in ("algorithms", "problems"):
        if name not in arguments:
            raise ValueError(f"no {name} are given: use --{name}, or list them in a TOML file")
    try:
        results = benchmark.bench(
            **arguments,
            out=out,
            workers=workers,
            executor=scheduler,
            retry_crashed=retry_crashed,
            progress=not quiet,
        )
    except KeyboardInterrupt:
        typer.echo("Interrupted. Finished runs are kept, and the same command resumes.", err=True)
        raise typer.Exit(exit_codes.INTERRUPTED) from None
    _summarise(results, out)


def _summarise(results: "Results", out: Path) -> None:
    width = max(map(len, ["algorithm", *results.algorithms]))
    heading = f"{'algorithm':<{width}}      runs  feasible   success  CPU seconds"
    typer.echo(heading + "  mean hypervolume" * bool(results.normalisations))
    for algorithm in results.algorithms:
        runs = [run for run in results.runs if run.algorithm == algorithm]
        feasible = sum(run.feasible for run in runs)
        successes = sum(run.evaluations_to_target is not None for run in runs)
        solved = "-" if len(results.normalisations) == len(results.problems) else successes
        seconds = sum(run.cpu_seconds for run in runs)
        line = f"{algorithm:<{width}}{len(runs):10}{feasible:10}{solved:>10}{seconds:13.1f}"
        volumes = [run.f for run in runs if run.problem in results.normalisations]
        typer.echo(line + (f"{sum(volumes) / len(volumes):18.4f}" if volumes else ""))
    typer.echo(f"The runs are in {out / 'runs.csv'}. For a report: cea-interop report {out}")
    if crashed := [run for run in results.runs if run.error]:
        typer.echo(f"{len(crashed)} of the runs crashed; --retry-crashed repeats them.", err=True)
        for run in crashed[:_MOST_CRASHES_SHOWN]:
            typer.echo(f"  {run.algorithm}, {run.problem}, run {run.run}: {run.error}", err=True)
        raise typer.Exit(exit_codes.RUNS_CRASHED)
