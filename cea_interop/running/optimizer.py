"""`Optimizer`: ask and tell on a run in memory."""

import copy
import math
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from cea_interop.algorithms.registry import DEFAULT_ALGORITHM
from cea_interop.common.checks import whole_number
from cea_interop.core.problem import Objective, Problem
from cea_interop.core.result import Batch, Generation, Result
from cea_interop.goals.observations import Reported
from cea_interop.numerics.arrays import Ints
from cea_interop.running.arguments import NOT_GIVEN, parse_results
from cea_interop.running.budget_notice import BudgetNotice
from cea_interop.running.drivers.time_limit import TimeLimit
from cea_interop.running.ledger import Ledger, Told, checked_ids
from cea_interop.running.observers import Observer, asks_to_stop, checked_observers
from cea_interop.running.settings import Settings, new_state, stated_problem
from cea_interop.space.requirements import Requirement, listed
from cea_interop.space.space import Space, SpaceLike, as_rows
from cea_interop.storage.atomic import PathLike, write_atomically
from cea_interop.storage.checkpoint import decode_checkpoint
from cea_interop.storage.ioh_files import LoggedProblem, options_text
from cea_interop.storage.run_log import RunLog


class Optimizer:
    """A run by ask and tell: it hands out points, and you evaluate them and give it their values.

    It lives in memory and belongs to one thread. For several processes, use a `Study`.

    Args:
        space: The variables, as `Space` takes them. Or a `Problem`, which also brings the arguments
            from `minimize` to `requires`, and the defaults of `budget` and `x0`.
        algorithm: One of `algorithms`.
        minimize, maximize, constraints, units: The goals for named outputs, as for `Problem`.
        residuals, noisy, seeded, n_obj, n_ineq, n_eq, eq_tol, requires: As for `Problem`.
        budget: The most evaluations. Algorithms plan by it, so give what you mean to spend.
            Default: 10,000 per variable, with a warning if evaluations prove slow.
        seed: Fixes the run. Without one, `Result.seed` tells which was drawn.
        target: Stop after the batch that has a feasible f at least this good.
        options: The algorithm's options by name, which `cea-interop list NAME` shows.
        batch_size: How many points you can evaluate at once. Short for that option of `auto`.
        asynchronous: Under `auto`, `ask` gives new points whatever is pending. The run then
            depends on the order of the calls as well as on the seed.
        x0: Start points, as rows or dicts. They are handed out first.
        f0, g0, h0: The values of `x0`, if they are known. They cost no budget.
        log: A folder, under which the run gets a new one with its IOHanalyzer files.
        observers: Functions that get a `Generation` after each batch; one that returns True ends
            the run. The attribute `observers` is their list. Copies and checkpoints leave them
            out, so append them again.

    Raises:
        ValueError: An argument is malformed, or contradicts the problem.

    Example:
        >>> optimizer = cea.Optimizer([(-5, 5), (-5, 5)], budget=20, seed=1)
        >>> while not optimizer.done:
        ...     batch = optimizer.ask()
        ...     optimizer.tell(batch.ids, ((batch.x - [1, 2]) ** 2).sum(axis=1))
        >>> optimizer.result.x.round(2)
        array([1., 2.])
    """

    _budget_notice: BudgetNotice | None = None

    def __init__(
        self,
        space: SpaceLike | Problem,
        algorithm: str = DEFAULT_ALGORITHM,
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
        asynchronous: bool = False,
        x0: Any = None,
        f0: Any = None,
        g0: Any = None,
        h0: Any = None,
        log: PathLike | None = None,
        observers: Iterable[Observer] = (),
    ) -> None:
        problem = stated_problem(
            space,
            minimize=minimize,
            maximize=maximize,
            residuals=residuals,
            noisy=noisy,
            seeded=seeded,
            constraints=constraints,
            units=units,
            n_obj=n_obj,
            n_ineq=n_ineq,
            n_eq=n_eq,
            eq_tol=eq_tol,
            requires=requires,
        )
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
        self._begin(problem, settings, 1, log, observers)

    def _begin(
        self,
        problem: Problem,
        settings: Settings,
        workers: int,
        log: PathLike | None,
        observers: Iterable[Observer],
    ) -> None:
        settings = settings.for_problem(problem)
        state = new_state(problem, settings, workers)
        start_points = settings.start_points(state.space, state.goals)
        self.observers = checked_observers(observers)
        self._ledger = Ledger(state)
        self._log: RunLog | None = None
        if log is not None:
            logged, info = LoggedProblem.of(problem), options_text(state.options)
            self._log = RunLog(log, logged, state.algorithm, info, state.seed)
            self._log.check_writable()
        self._log_watched, self._budget_notice = False, BudgetNotice.for_run(state)
        self._ledger.begin(*start_points)

    @property
    def space(self) -> Space:
        """The variables. `Space.decode` turns a row of a batch into a dict by name."""
        return self._ledger.state.space

    @property
    def budget(self) -> int:
        """The most evaluations, with what `extend` has added."""
        return self._ledger.state.budget

    @property
    def done(self) -> bool:
        """Whether the run has ended and no result is outstanding."""
        return self._ledger.state.done

    @property
    def pending(self) -> Batch:
        """The points that are handed out and not yet told."""
        return self._ledger.pending()

    @property
    def result(self) -> Result:
        """The result so far."""
        return self._ledger.result()

    def ask(self, k: int | None = None) -> Batch:
        """Hand out the next points.

        Args:
            k: The most points wanted. By default, the rest of the current batch.

        Returns:
            The points with their ids, and in a seeded run their seeds. There are none once the run
            has ended, nor while the rest of a batch is pending, unless the run is asynchronous.

        Raises:
            ValueError: `k` is negative or not whole.
        """
        most = None if k is None else whole_number(k, "k")
        if self._ledger.state.batch.complete:  # an interrupt may have cut the last tell short
            self._settle(None)
        batch = self._ledger.ask(most)
        if self._budget_notice:
            self._budget_notice.start_waiting()
        return batch

    def tell(
        self, ids: Any, f: Any = NOT_GIVEN, g: Any = None, h: Any = None, *, outputs: Any = None
    ) -> None:
        """Give the results of any pending points.

        Args:
            ids: The ids (n,) that `ask` gave.
            f: The objective (n,), several (n, n_obj), or a fit's residuals (n, m). NaN is a failed
                evaluation.
            g: The inequalities (n, n_ineq).
            h: The equalities (n, n_eq).
            outputs: In place of those three, named outputs: a dict for each point, or columns by
                name as in a data frame. An empty dict is a failed evaluation.

        Raises:
            ValueError: An id is not pending, or the results do not fit. Nothing has changed.
        """
        told_ids = checked_ids(ids)
        reported = parse_results(self._ledger.state.goals, len(told_ids), f, g, h, outputs)
        self._tell(told_ids, reported)

    def _tell(self, ids: Ints, reported: Reported) -> None:
        told, notice = self._ledger.take_in(ids, reported), self._budget_notice
        if notice and notice.note_results(len(ids), self._ledger.state):
            self._budget_notice = None
        self._settle(told)
        if notice:
            notice.start_waiting()

    def add(
        self, x: Any, f: Any = NOT_GIVEN, g: Any = None, h: Any = None, *, outputs: Any = None
    ) -> None:
        """Give results from elsewhere, which cost no budget.

        In a noisy run, each result of a point counts. Otherwise, `auto` takes its first.

        Args:
            x: The points, as rows or dicts. One outside the space is data for `auto`'s models,
                and never the result.
            f, g, h, outputs: Their results, as for `tell`.

        Raises:
            ValueError: The points or the results do not fit. Nothing has changed.
        """
        rows = as_rows(self.space, x, "x")
        reported = parse_results(self._ledger.state.goals, len(rows), f, g, h, outputs)
        if self._ledger.state.batch.complete:
            self._settle(None)
        self._ledger.add(rows, reported)
        self._settle(None)

    def fail(self, ids: Any) -> None:
        """Report evaluations that gave no values. They count, and are never the best.

        Args:
            ids: The ids (n,) that `ask` gave.

        Raises:
            ValueError: An id is not pending. Nothing has changed.
        """
        self.tell(ids, np.full(np.size(ids), np.nan))

    def extend(self, evaluations: int) -> None:
        """Add to the budget, also after the run has ended.

        A target that has been reached is dropped. An algorithm that has stopped by itself starts
        again from the best point.

        Args:
            evaluations: How many to add.

        Raises:
            ValueError: `evaluations` is negative or not whole.
        """
        self._ledger.extend(whole_number(evaluations, "evaluations"))

    def _settle(self, told: Told | None) -> None:
        """Update the strategy, and then the log and the observers, whose errors so lose nothing."""
        ledger, state = self._ledger, self._ledger.state
        if self._log is None:
            ledger.advance(told, self._inform if self.observers else None)
            return
        if told and ledger.driver.asynchronous:
            ledger.add_to_trace(self._log.trace, told[0])
        elif state.settled:
            ledger.extend_trace(self._log.trace)
        try:
            ledger.advance(told, self._inform if self.observers else None)
        finally:
            self._write_log(now=state.done, ended=state.done)

    def _inform(self, generation: Generation) -> None:
        for observer in self.observers:
            if asks_to_stop(observer(generation)):
                self._ledger.halt("observer")

    def _write_log(self, *, now: bool, ended: bool = False) -> None:
        if self._log:
            if not self._log_watched:  # a loop that is left early still gets its whole log
                weakref.finalize(
                    self, self._log.write, self._ledger.extend_trace, now=True, ended=True
                )
                self._log_watched = True
            self._log.write(self._ledger.extend_trace, now=now, ended=ended)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. An earlier file at `path` stays whole until the new one is.

        Args:
            path: The file, which `load` opens.

        Raises:
            ValueError: The options of a `Categorical` are no plain data.
            OSError: The file cannot be written.
        """
        try:
            self._write_log(now=True)
        finally:  # a log that cannot be written must not cost the checkpoint
            log = self._log.to_tree(Path(path).parent) if self._log else None
            write_atomically(path, self._ledger.checkpoint(log, with_archive=True))

    @classmethod
    def load(cls, path: PathLike, *, requires: Iterable[Requirement] = ()) -> Self:
        """Open a checkpoint.

        Args:
            path: A file that `save` has written, in this release or an earlier one.
            requires: The run's functions of `requires`, which no file can hold.

        Returns:
            The optimizer, as it was when it was saved.

        Raises:
            ValueError: The file is damaged or of a newer format, or functions are missing.
        """
        saved = decode_checkpoint(Path(path).read_bytes(), str(path))
        saved.state.requirements.give_again(listed(requires))
        saved.state.requirements.check_complete()
        optimizer = cls.__new__(cls)
        optimizer._ledger = Ledger(saved.state, saved)
        optimizer._log = RunLog.from_tree(saved.log, Path(path).parent) if saved.log else None
        optimizer._ledger.driver.recover()
        optimizer.observers, optimizer._log_watched = [], False
        return optimizer

    def __getstate__(self) -> dict[str, Any]:
        self._write_log(now=True)
        return {**vars(self), "observers": [], "_log_watched": False, "_budget_notice": None}

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        state = self._ledger.state
        return f"<Optimizer {state.algorithm!r}: {state.n_evals:,} of {state.budget:,} evaluated>"


def optimizer_for(
    problem: Problem,
    settings: Settings,
    workers: int = 1,
    log: PathLike | None = None,
    observers: Iterable[Observer] = (),
    deadline: float = math.inf,
) -> Optimizer:
    """An optimizer for the library's own loops. The `deadline` is by `time.monotonic`."""
    optimizer = Optimizer.__new__(Optimizer)
    optimizer._begin(problem, settings, workers, log, observers)
    if deadline < math.inf:
        optimizer._ledger.driver.time_limit = TimeLimit(deadline)
        optimizer._budget_notice = None
    return optimizer


def tell_reported(optimizer: Optimizer, ids: Ints, reported: Reported) -> None:
    """`tell` for results that are parsed already."""
    optimizer._tell(ids, reported)


def ledger_of(optimizer: Optimizer) -> Ledger:
    """The optimizer's ledger, for the library's own loops."""
    return optimizer._ledger


@contextmanager
def whole_log(optimizer: Optimizer) -> Iterator[None]:
    """Complete the log however the block ends: a traceback would keep the optimizer alive."""
    try:
        yield
    except BaseException as error:
        try:
            optimizer._write_log(now=True, ended=True)
        except OSError as failure:
            error.add_note(f"The log could not be completed: {failure}")
        raise
    optimizer._write_log(now=True, ended=True)
