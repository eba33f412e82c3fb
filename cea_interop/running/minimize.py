"""The whole loop in one call."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cea_interop.algorithms.registry import DEFAULT_ALGORITHM
from cea_interop.core.problem import Problem
from cea_interop.core.result import Batch, Result
from cea_interop.formats.atomic import PathLike
from cea_interop.problems.registry import get_problem
from cea_interop.running.optimizer import Observer, Optimizer

_SECONDS_PER_PIECE = 0.05


def minimize(
    problem: Problem | str,
    algorithm: str = DEFAULT_ALGORITHM,
    *,
    budget: int | None = None,
    seed: int | None = None,
    target: float | None = None,
    options: Mapping[str, Any] | None = None,
    batch_size: int | None = None,
    x0: Any = None,
    f0: Any = None,
    g0: Any = None,
    h0: Any = None,
    log: PathLike | None = None,
    observers: Iterable[Observer] = (),
) -> Result:
    """Solve a problem, or a registered one by name. The other arguments are `Optimizer`'s.

    An exception that ends the run, Ctrl-C included, carries the best point so far as `.result`.
    """
    if isinstance(problem, str):
        problem = get_problem(problem)
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem(fn, space) or a name, got {problem!r}")
    optimizer = Optimizer(
        problem,
        algorithm,
        budget=budget,
        seed=seed,
        target=target,
        options=options,
        batch_size=batch_size,
        x0=x0,
        f0=f0,
        g0=g0,
        h0=h0,
        log=log,
        observers=observers,
    )
    try:
        run_to_end(optimizer, problem)
    except BaseException as error:
        vars(error)["result"] = optimizer.result
        raise
    return optimizer.result


def run_to_end(
    optimizer: Optimizer, problem: Problem, on_told: Callable[[int], object] = int
) -> None:
    """Evaluate in this process. `on_told` gets the number of points after each tell."""
    while not optimizer.done:
        batch = optimizer.ask()
        if problem.vectorized:
            optimizer.tell(batch.ids, *problem.evaluate(batch.x))
            on_told(len(batch))
        else:
            _evaluate_rows(optimizer, problem, batch, on_told)


def _evaluate_rows(
    optimizer: Optimizer, problem: Problem, batch: Batch, on_told: Callable[[int], object]
) -> None:
    """Tell slow rows as they come and quick ones together; an error loses no finished row."""
    start = 0
    while start < len(batch):
        finished: list[Any] = []
        deadline = time.monotonic() + _SECONDS_PER_PIECE
        try:
            for row in batch.x[start:]:
                finished.append([part[0] for part in problem.evaluate(row)])
                if time.monotonic() > deadline:
                    break
        finally:
            if finished:
                ids = batch.ids[start : start + len(finished)]
                optimizer.tell(ids, *zip(*finished, strict=True))
                on_told(len(finished))
        start += len(finished)
