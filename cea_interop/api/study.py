"""`Study`: an optimizer that lives in a file."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.api.history_attribute import HistoryAttribute
from cea_interop.common.checks import finite_number, whole_number
from cea_interop.core.problem import Objective, Problem
from cea_interop.core.result import Batch, Result
from cea_interop.running.arguments import NOT_GIVEN, parse_results
from cea_interop.running.history import history_columns
from cea_interop.running.ledger import checked_ids
from cea_interop.running.settings import Settings, stated_problem
from cea_interop.running.studies import rebuilding, revising
from cea_interop.running.studies.edited_function import warn_of_edited_function
from cea_interop.running.studies.opening import open_study
from cea_interop.running.studies.resuming import adopt_settings
from cea_interop.running.studies.shared_ledger import SharedLedger, checked_path
from cea_interop.space.requirements import Requirement, listed
from cea_interop.space.space import Space, SpaceLike, as_rows
from cea_interop.storage.atomic import PathLike


class Study:
    """A run by ask and tell that is kept in one SQLite file, which any number of processes share.

    Every result is on the disk when its call returns, so there is nothing to save or close. A study
    can stand wherever its path can, as in `minimize(problem, study=study)`.

    Args:
        path: The study's file.
        space: The variables or a `Problem`, as for `Optimizer`. With it, the study is started, or
            resumed if it has the same problem. Without, the study must exist.
        algorithm: One of `algorithms`. Default: "auto", or that of the study that is resumed.
        minimize, maximize, constraints, units: The goals for named outputs, as for `Problem`.
        residuals, noisy, seeded, n_obj, n_ineq, n_eq, eq_tol: As for `Problem`.
        requires: As for `Problem`. No file holds functions, so give those at each opening.
        budget, target, batch_size, asynchronous: As for `Optimizer`. They also take effect in a
            study that is resumed.
        seed, options: As for `Optimizer`. A study that is resumed keeps its own and its algorithm,
            and warns if others are stated.
        x0, f0, g0, h0: Start points and any values of theirs, as for `Optimizer`.

    Raises:
        ValueError: An argument is malformed, or the file is no study or one of another problem.
        FileNotFoundError: There is no study at `path`, and no `space` to start one.

    Example:
        >>> study = cea.Study("plate.db", {"a": (1, 10)}, minimize="mass", budget=20, seed=1)
        >>> batch = study.ask(1)
        >>> study.tell(batch.ids, outputs=[{"mass": 4.5}])
        >>> later = cea.Study("plate.db")  # in any process
        >>> later.result.f, later.history["mass"]
        (4.5, [4.5])
    """

    def __init__(
        self,
        path: PathLike,
        space: SpaceLike | Problem | None = None,
        algorithm: str | None = None,
        *,
        minimize: Objective | None = None,
        maximize: Objective | bool | Sequence[bool] | None = None,
        residuals: bool | str | None = None,
        noisy: bool | None = None,
        seeded: bool | None = None,
        constraints: Sequence[str] | None = None,
        units: Mapping[str, str] | None = None,
        n_obj: int | None = None,
        n_ineq: int | None = None,
        n_eq: int | None = None,
        eq_tol: float | None = None,
        requires: Iterable[Requirement] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        target: float | None = None,
        options: Mapping[str, Any] | None = None,
        batch_size: int | None = None,
        asynchronous: bool | None = None,
        x0: Any = None,
        f0: Any = None,
        g0: Any = None,
        h0: Any = None,
    ) -> None:
        checked_path(path, "path")
        stated: dict[str, Any] = {
            "n_ineq": n_ineq,
            "n_eq": n_eq,
            "eq_tol": eq_tol,
            "maximize": maximize,
            "residuals": residuals,
            "noisy": noisy,
            "seeded": seeded,
        }
        stated |= {"minimize": minimize, "constraints": constraints, "units": units, "n_obj": n_obj}
        settings = Settings(
            algorithm=algorithm,
            budget=budget,
            seed=seed,
            target=target,
            options=options,
            batch_size=batch_size,
            asynchronous=asynchronous,
            x0=x0,
            f0=f0,
            g0=g0,
            h0=h0,
        )
        if space is not None:
            problem = stated_problem(space, **stated, requires=requires)
            self._shared = open_study(path, problem, settings)
            warn_of_edited_function(self._shared, problem)
        elif any(value is not None for value in (*stated.values(), x0, f0, g0, h0)):
            raise ValueError("constraints, the direction and start points need the space with them")
        else:
            self._shared = SharedLedger(path, listed(requires or ()))
            adopt_settings(self._shared, settings)
        self._shared.expect_results()

    @property
    def path(self) -> Path:
        """The study's file."""
        return self._shared.path

    @property
    def space(self) -> Space:
        """The variables. `Space.decode` turns a row of a batch into a dict by name."""
        return self._shared.space

    @property
    def budget(self) -> int:
        """The most evaluations, with what `extend` has added."""
        return self._shared.budget

    @property
    def done(self) -> bool:
        """Whether the run has ended and no result is outstanding."""
        with self._shared.view() as ledger:
            return ledger.state.done

    @property
    def pending(self) -> Batch:
        """The points that are handed out, to any process, and not yet told."""
        with self._shared.view() as ledger:
            return ledger.pending()

    @property
    def result(self) -> Result:
        """The result so far."""
        return self._shared.result

    @HistoryAttribute
    def history(self) -> dict[str, list[Any]]:
        """Every point that was handed out or added. It may be read as an attribute or called.

        Returns:
            Columns by name, as `pandas.DataFrame` takes them: those of `Result.history`, and a
            "note" with the cause of a failure.
        """
        return history_columns(self._shared.run_history())

    def ask(self, k: int | None = None) -> Batch:
        """Hand out the next points. Those that were released go out first.

        Args:
            k: The most points wanted. By default, the rest of the current batch.

        Returns:
            The points, as from `Optimizer.ask`. If there are none and the study is not `done`,
            results are outstanding, perhaps in another process: wait and ask again.

        Raises:
            ValueError: `k` is negative or not whole.
        """
        return self._shared.ask(None if k is None else whole_number(k, "k"))

    def tell(
        self, ids: Any, f: Any = NOT_GIVEN, g: Any = None, h: Any = None, *, outputs: Any = None
    ) -> None:
        """Store the results of any pending points. The same result may be told twice.

        Args:
            ids: The ids (n,) that `ask` gave, in any process.
            f, g, h, outputs: Their results, as for `Optimizer.tell`.

        Raises:
            ValueError: An id was not handed out or has another result, or the results do not fit.
                Nothing has changed.
        """
        told_ids, goals = checked_ids(ids), self._shared.latest_goals
        self._shared.tell(told_ids, parse_results(goals, len(told_ids), f, g, h, outputs))

    def add(
        self, x: Any, f: Any = NOT_GIVEN, g: Any = None, h: Any = None, *, outputs: Any = None
    ) -> None:
        """Store results from elsewhere, which cost no budget.

        Args:
            x: The points, as for `Optimizer.add`.
            f, g, h, outputs: Their results, as for `Optimizer.tell`.

        Raises:
            ValueError: The points or the results do not fit. Nothing has changed.
        """
        rows, goals = as_rows(self.space, x, "x"), self._shared.latest_goals
        self._shared.add(rows, parse_results(goals, len(rows), f, g, h, outputs))

    def fail(self, ids: Any) -> None:
        """Report evaluations that gave no values. They count, and `retry` can run them again.

        Args:
            ids: The ids (n,) that `ask` gave.

        Raises:
            ValueError: An id was not handed out, or has a result. Nothing has changed.
        """
        self.tell(ids, np.full(np.size(ids), np.nan))

    def release(self, older_than: float = 0.0) -> int:
        """Let `ask` hand out pending points again.

        Points that `minimize` or `cea-interop run` holds come back by themselves if it dies.

        Args:
            older_than: Only those that were handed out more than so many seconds ago.

        Returns:
            How many points are released.
        """
        return self._shared.release(finite_number(older_than, "older_than", 0.0))

    def extend(self, evaluations: int) -> None:
        """Add to the budget, as `Optimizer.extend` does, for every process of the study.

        Args:
            evaluations: How many to add.

        Raises:
            ValueError: `evaluations` is negative or not whole.
        """
        self._shared.extend(whole_number(evaluations, "evaluations"))

    def revise(self, problem: Problem | PathLike, *, was: Mapping[str, Any] | None = None) -> None:
        """Change bounds, limits, formulas, the objective or variables, and keep every result.

        Args:
            problem: The problem as it is to be, or the path of its spec. A spec's budget and other
                settings take effect too.
            was: For each new variable, the value that it had in the runs so far.

        Raises:
            ValueError: The results cannot be judged under the new problem, or a run is at work.
                Nothing has changed.
        """
        if isinstance(problem, Problem):
            self._shared = revising.revise(self._shared, problem, was or {})
            return
        from cea_interop.simulators.spec.problem_spec import read_spec

        spec = read_spec(checked_path(problem, "spec"))
        known = {**spec.was, **(was or {})}
        self._shared = revising.revise(self._shared, spec.problem, known, spec.settings)

    def retry(self, ids: Any = None) -> int:
        """Let failed candidates go out again, at no further cost in budget.

        Args:
            ids: Those to run again. By default, all that have failed and are in the space.

        Returns:
            How many will go out, at the next `ask`, `minimize` or `run_spec`.

        Raises:
            ValueError: An id is no failed candidate within the study's bounds.
        """
        return rebuilding.retry(self._shared, None if ids is None else checked_ids(ids))

    def __fspath__(self) -> str:
        return str(self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), requires=self._shared.requires), (self.path,)

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"
