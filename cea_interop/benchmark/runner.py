"""Running an experiment."""

import contextlib
from collections.abc import Iterable
from typing import Any

from cea_interop.benchmark.cases import ProblemLike, choose_cases
from cea_interop.benchmark.contenders import (
    AlgorithmLike,
    choose_contenders,
    takes_several_objectives,
)
from cea_interop.benchmark.experiment import Experiment, Protocol
from cea_interop.benchmark.folder import open_folder
from cea_interop.benchmark.progress import show_progress
from cea_interop.benchmark.results import Results
from cea_interop.benchmark.scheduling import Schedule
from cea_interop.benchmark.worker import Job
from cea_interop.common.checks import finite_number, whole_number
from cea_interop.running.workers.executors import open_pool
from cea_interop.storage.atomic import PathLike

_RELATIVE_PRECISION, _ABSOLUTE_PRECISION = 1e-4, 1e-8


def bench(
    algorithms: AlgorithmLike | Iterable[AlgorithmLike],
    problems: ProblemLike | Iterable[ProblemLike],
    *,
    out: PathLike,
    runs: int = 25,
    budget: int | None = None,
    budget_per_variable: int | None = None,
    seed: int = 0,
    stop_at_target: bool = False,
    relative_precision: float | None = None,
    absolute_precision: float | None = None,
    statistics: bool = False,
    workers: int | None = None,
    executor: Any = None,
    retry_crashed: bool = False,
    progress: bool = True,
) -> Results:
    """Run every algorithm on every problem, or the runs that the folder `out` still lacks.

    A run's seed depends on `seed`, the problem's name and the run's number, so it is the same for
    every algorithm and any number of workers. Run 1 of everything comes first, so an unfinished
    experiment is a fair one. Each run has one BLAS thread. A fit is scored by its sum of squares,
    which is all that a rival sees of it.

    Args:
        algorithms: Names, "name:option=value", `Strategy` classes, functions
            `rival(problem, budget, seed)`, or dicts of `name`, `label` and `options`. A list as an
            option's value makes a grid.
        problems: Suites, names, patterns, `Problem` objects, or dicts of such a `name` and a
            `budget`, `eq_tol` or `best_known` of its own, or with several objectives `ideal` and
            `nadir`. Each `Problem` needs a name of its own, must state any `n_ineq` and `n_eq`, and
            cannot be noisy.
        out: The folder for the results. It is new, empty, or holds this experiment.
        runs: Runs of each algorithm on each problem.
        budget: Evaluations per run. Default: each problem's own.
        budget_per_variable: Evaluations per run and variable, in place of `budget`.
        seed: The seeds of the runs derive from it.
        stop_at_target: End a run with the batch that reaches the target.
        relative_precision: The target's margin above the best known value, as a share of it.
            Default: 1e-4, or 0 if only `absolute_precision` is given.
        absolute_precision: The target's least margin. Default: 1e-8.
        statistics: Keep what our algorithms report about each generation.
        workers: How many runs go at once. Default: one per core.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address.
            Default: local processes. Remote workers need this package and the problems' data, but
            no access to `out`.
        retry_crashed: Repeat the runs that are recorded as crashed.
        progress: Show how many runs have finished.

    Returns:
        All runs in the folder. A run that crashed is among them, with its `error`.

    Raises:
        ValueError: An argument is invalid, or `out` holds something else or is in use.
        OSError: The folder cannot be written, or the executor broke. Finished runs are kept.

    Example:
        >>> from cea_interop.benchmark import bench
        >>> quietly = {"workers": 1, "progress": False}
        >>> results = bench("de", "g/g08", out="runs", runs=2, budget=100, **quietly)
        >>> [run.evaluations for run in results.of("de", "g/g08")]
        [100, 100]
    """
    contenders = choose_contenders(algorithms)
    cases = choose_cases(problems, budget, budget_per_variable)
    if several := next((case for case, _ in cases if case.n_obj > 1), None):
        for contender, solver in contenders:
            if not takes_several_objectives(contender, solver):
                raise ValueError(
                    f"{contender.name!r} takes one objective, and {several.name} has "
                    f"{several.n_obj}: use auto, pymoo-nsga2 or pymoo-sms-emoa"
                )
    experiment = Experiment(
        [contender for contender, _ in contenders],
        [case for case, _ in cases],
        whole_number(runs, "runs", 1),
        _protocol(seed, stop_at_target, relative_precision, absolute_precision, statistics),
    )
    solvers = {c.label: (c, _pickled(solver, c.label)) for c, solver in contenders}
    sources = {c.name: (c, p if isinstance(p, str) else _pickled(p, c.name)) for c, p in cases}
    from threadpoolctl import threadpool_limits

    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(open_pool(workers, executor))
        folder = stack.enter_context(open_folder(out, experiment))
        finished = {key for key, run in folder.runs.items() if not (retry_crashed and run.error)}
        keys = experiment.keys()
        jobs = [
            Job(*solvers[algorithm], *sources[problem], experiment.protocol, run)
            for algorithm, problem, run in keys
            if (algorithm, problem, run) not in finished
        ]
        advance = stack.enter_context(show_progress(len(keys) - len(jobs), len(keys), progress))
        stack.enter_context(threadpool_limits(1))  # threads of an executor share this process
        for new in stack.enter_context(contextlib.closing(Schedule(jobs, pool).finished_runs())):
            folder.add(new)
            advance(len(new))
    return folder.results()


def _protocol(
    seed: int, stop: bool, relative: float | None, absolute: float | None, statistics: bool
) -> Protocol:
    for name, value in (("stop_at_target", stop), ("statistics", statistics)):
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false, got {value!r}")
    if relative is None:
        relative = _RELATIVE_PRECISION if absolute is None else 0.0
    if absolute is None:
        absolute = _ABSOLUTE_PRECISION
    return Protocol(
        seed=whole_number(seed, "seed"),
        stop_at_target=stop,
        relative_precision=finite_number(relative, "relative_precision", 0.0),
        absolute_precision=finite_number(absolute, "absolute_precision", 0.0),
        statistics=statistics,
    )


def _pickled(thing: object, name: str) -> bytes:
    """Pickle with cloudpickle, so that lambdas and a notebook's functions reach any executor."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise ValueError(f"{name!r} cannot be sent to a worker: {error}") from None
