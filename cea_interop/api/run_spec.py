"""`run_spec`: what the command `run` does, as one call."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cea_interop.core.result import Result
from cea_interop.running.minimize import final_result, result_on_errors
from cea_interop.running.progress import progress_bar
from cea_interop.running.studies.shared_ledger import SharedLedger, checked_path
from cea_interop.storage.atomic import PathLike


def run_spec(
    spec: PathLike,
    *,
    workers: int | None = None,
    executor: Executor | Any = None,
    study: PathLike | None = None,
    algorithm: str | None = None,
    budget: int | None = None,
    seed: int | None = None,
    reclaim_after: float | None = None,
    same_simulator: bool = False,
    progress: bool = False,
    history: bool = False,
) -> Result:
    """Optimise with the simulator of a spec, as `cea-interop run` does. Called again, it resumes.

    An exception that ends the run, Ctrl-C included, has the `Result` so far as its attribute
    `result`.

    Args:
        spec: The path of the spec: a TOML file that states the problem and the simulator.
        workers: How many runs go at once. By default one, or all that a cluster has room for.
        executor: A Dask client or a Dask scheduler's address, on whose workers the runs go.
        study: The study's file, or a `Study`. By default, the spec's name with .db.
        algorithm, budget, seed: They replace those of the spec.
        reclaim_after: Seconds after which points that `ask` has handed out are run here.
        same_simulator: Says that the latest edit of the simulator does not change its outputs.
        progress: Show a bar on standard error.
        history: Keep every evaluation in `Result.history`, which `plot` and `report` need.

    Returns:
        The best feasible design, or else the least violating one, with its named outputs.

    Raises:
        ValueError: The spec is malformed or is not the study's, or the first runs all fail.
        OSError: The simulator has stayed down, or the study cannot be written.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("rod.toml").write_text('''
        ... minimize = "mass"
        ... variables.length.ordinal = [1, 2]
        ... simulator.command = ["echo", "mass = {{2 * length}}"]
        ... ''')
        >>> cea.run_spec("rod.toml", budget=2).outputs
        {'mass': 2.0}
    """
    from cea_interop.simulators.run import Activity, run_study
    from cea_interop.simulators.spec.problem_spec import read_spec

    spec_path = checked_path(spec, "spec")
    stated = read_spec(spec_path, algorithm=algorithm, budget=budget, seed=seed)
    path = Path(spec_path.with_suffix(".db") if study is None else checked_path(study, "study"))
    with result_on_errors(lambda: SharedLedger(path).result), ExitStack() as stack:
        updates: list[Callable[[], None]] = []

        def show(activity: Activity) -> None:
            if not updates:
                updates.append(stack.enter_context(progress_bar(activity.study, shown=progress)))
            updates[0]()

        finished = run_study(
            stated,
            path,
            workers=workers,
            executor=executor,
            reclaim_after=reclaim_after,
            same_simulator=same_simulator,
            on_step=show,
        )
    return final_result(finished.result, finished.run_history() if history else None, notes=True)
