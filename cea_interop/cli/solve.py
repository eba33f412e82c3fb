"""`cea-interop solve`: one run on one problem."""

import dataclasses
import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from cea_interop.algorithms.registry import DEFAULT_ALGORITHM
from cea_interop.cli import exit_codes
from cea_interop.cli.user_file import describe_error, load_problem, split_reference
from cea_interop.common.checks import whole_number
from cea_interop.common.option_text import parse_options
from cea_interop.core.problem import Problem
from cea_interop.core.result import Result
from cea_interop.problems.registry import get_problem
from cea_interop.running.in_process import run_to_end
from cea_interop.running.optimizer import Optimizer, whole_log
from cea_interop.running.progress import progress_bar
from cea_interop.running.settings import default_budget

_AUTO_BUDGET_PER_VARIABLE = 2000


def solve(
    problem: Annotated[
        str,
        typer.Argument(
            metavar="PROBLEM",
            help="A name such as g/g07, or file.py:object for a Problem of your own.",
        ),
    ],
    algorithm: Annotated[
        str, typer.Option("--algorithm", "-a", metavar="NAME", help="One of `cea-interop list`.")
    ] = DEFAULT_ALGORITHM,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Most evaluations. Default: the problem's, or 10,000 per variable; "
            "with auto, at most 2,000 per variable.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="S", help="Fixes the run. Default: a new one, which is shown."),
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="F", help="Stop at a feasible value this good.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(
            "--option",
            "-o",
            metavar="KEY=VALUE",
            help="An option of the algorithm: a number, true, false, null or a word. Repeatable.",
        ),
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write IOHanalyzer files under this folder.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Solve a problem and print the best point, or the front of several objectives.

    Your file is run as a module, and can import those beside it. Its object may also be a function
    that returns a Problem, and needs no name if the file holds just one Problem.

    The exit code is 0 with or without a feasible point, 2 after an exception in your function, and
    130 after Ctrl-C. The best point so far is printed in each case, in the last two with the
    stop_reason "error" or "interrupted".
    """
    options = parse_options(option or [], "key=value, as in population=50")
    evaluations = None if budget is None else whole_number(budget, "budget", 1)
    file = split_reference(problem)
    output = sys.stderr if as_json else sys.stdout  # the user's prints must not spoil the JSON
    optimizer = None
    try:
        with redirect_stdout(output), _located_errors(file[0] if file else None):
            stated = load_problem(*file) if file else get_problem(problem)
            optimizer = Optimizer(
                stated,
                algorithm,
                budget=evaluations or _usual_budget(stated, algorithm),
                seed=seed,
                target=target,
                options=options,
                log=log,
            )
            _run(optimizer, stated)
    except KeyboardInterrupt:
        if optimizer:
            _print(dataclasses.replace(optimizer.result, stop_reason="interrupted"), as_json)
        raise typer.Exit(exit_codes.INTERRUPTED) from None
    except Exception:
        if optimizer and optimizer.result.x is not None:
            _print(dataclasses.replace(optimizer.result, stop_reason="error"), as_json)
        raise
    _print(optimizer.result, as_json)


def _usual_budget(problem: Problem, algorithm: str) -> int:
    """The default budget of `solve`. It is smaller for `auto`, which seldom needs more."""
    if algorithm == "auto":
        return min(default_budget(problem), _AUTO_BUDGET_PER_VARIABLE * len(problem.space))
    return default_budget(problem)


@contextmanager
def _located_errors(path: Path | None) -> Iterator[None]:
    """Turn an error in the user's code into a mistake that names its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if path and (message := describe_error(error, path)):
            raise ValueError(message) from None
        raise


def _run(optimizer: Optimizer, problem: Problem) -> None:
    """Run to the end. Ctrl-C stops it even if compiled code or a bare `except` swallows it."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    def on_told() -> None:
        if interrupted:
            raise KeyboardInterrupt
        update_bar()

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        bar = progress_bar(optimizer, shown=sys.stderr.isatty(), stays=False)
        with whole_log(optimizer), bar as update_bar:
            run_to_end(optimizer, problem, on_told)
    except Exception:
        if interrupted:
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, previous)


def _print(result: Result, as_json: bool) -> None:
    print(json.dumps(result.to_dict()) if as_json else result, flush=True)
