"""An `Optimizer` behind the hooks of pymoo's `Algorithm`."""

import math
import os
import time
import warnings
from collections.abc import Iterable
from numbers import Number
from typing import Any, Self

import numpy as np
from pymoo.core.algorithm import Algorithm as PymooAlgorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

import cea_interop as cea
from _cea_adapters.booleans import BooleanCheck
from _cea_adapters.recommendations import estimate_message, is_confirmed
from _cea_adapters.settings import AlgorithmSettings
from cea_pymoo.conversion import NO_SEEDS, Floats, as_pymoo_x, as_rows, check_booleans, from_pymoo
from cea_pymoo.front import FrontIndividuals, with_values
from cea_pymoo.keywords import translated
from cea_pymoo.limits import most_evaluations, most_generations, most_seconds
from cea_pymoo.recommendation import NoisyRun
from cea_pymoo.start_points import individuals, is_evaluated, nearest_rows

# `archive` is left to `minimize`, since algorithms use the word for their own options.
_PYMOO_KEYWORDS = (
    "callback",
    "display",
    "evaluator",
    "output",
    "return_least_infeasible",
    "save_history",
    "seed",
    "termination",
    "verbose",
)
_SETUP_KEYWORDS = {*_PYMOO_KEYWORDS, "archive", "progress", "budget", "log", "x0", "pf"}
_AUTO_GENERATION = 100  # evaluations: the population of pymoo's own GA and DE


class Algorithm(PymooAlgorithm):  # type: ignore[misc]
    """Any of `cea_interop.algorithms()`, your registered strategies included, as one of pymoo.

    The algorithm plans for the termination's limit on evaluations, also where that is one of
    several criteria of which any ends the run. Under `("n_gen", G)` it plans for G times the size
    of its first generation, and under any other termination for 10,000 evaluations per variable.
    Such a plan doubles whenever it is spent. An algorithm that has converged, or has evaluated the
    whole space, ends the run itself.

    A generation is one batch, and `pop` holds its evaluated points. The batches of `auto` may be as
    small as one point, so each of its generations after the first gathers batches until it has
    `pop_size` points or a time limit is reached. With several objectives a generation has no more
    than that, unless `batch_size` rounds it up, and `opt` is an even sample of at most `pop_size`
    designs of the front. `result()` has the whole front, of up to 10,000 designs.

    In an ask-and-tell loop, a batch may be told in pieces and in any order. Until it is complete,
    `ask` returns the rest again. Values may come from any evaluator, and NaN marks a failure. If
    you repair an `X`, its values are credited to the point that was asked for, and the result has
    the repaired one.

    Args:
        name: The algorithm.
        budget: Most evaluations, whatever the termination says.
        x0: Start points, in any of pymoo's forms. Evaluated ones cost no budget.
        sampling: Further start points, or a sampling operator that makes them.
        repair: Applied to each point before it is evaluated.
        log: As for `cea_interop.Optimizer`.
        noisy: A point gives other values each time. The result is then a recommended design. With
            constraints, its `CV` is at least 2e-16 until fresh runs have shown it to be feasible.
            `("n_gen", G)` counts as 1 + (G - 1) `pop_size` evaluations, and `("time", T)` ends the
            run near 0.9 T if evaluations keep their pace. `pop` holds single runs.
        **options: The algorithm's options, and keywords of pymoo. `pop_size` or `n_offsprings` sets
            the population, or for `auto` the size of a generation, which is 100 by default. Under a
            parallel runner it also stands in for `auto`'s `batch_size`. `seed`, `termination`,
            `callback`, `verbose`, `save_history`, `return_least_infeasible`, `output`, `display`
            and `evaluator` work as in pymoo, whose `archive` goes to `minimize`. Any other keyword
            of pymoo's algorithms is ignored with a warning.

    Attributes:
        optimizer: From `setup` on, the `cea_interop.Optimizer` that does the work.

    Raises:
        ValueError: If the name or an option is unknown or invalid, or is one of pymoo's operators,
            or is `seeded`.

    Example:
        >>> import pymoo.optimize, pymoo.problems, cea_pymoo
        >>> sphere = pymoo.problems.get_problem("sphere", n_var=2)
        >>> algorithm = cea_pymoo.Algorithm("auto")
        >>> found = pymoo.optimize.minimize(sphere, algorithm, ("n_eval", 20), seed=1)
        >>> found.X.round(2)
        array([0.5, 0.5])
    """

    optimizer: cea.Optimizer
    problem: Any
    termination: Any
    seed: Any
    start_time: Any
    opt: Any
    _front: FrontIndividuals | None = None  # with several objectives
    _noisy_run: NoisyRun | None = None
    noisy = False

    def __init__(
        self,
        name: str,
        /,
        *,
        budget: int | None = None,
        x0: Any = None,
        sampling: Any = None,
        repair: Any = None,
        log: str | os.PathLike[str] | None = None,
        noisy: bool = False,
        **options: Any,
    ) -> None:
        if options.pop("seeded", False):
            raise ValueError(NO_SEEDS)
        for_pymoo = {key: options.pop(key) for key in _PYMOO_KEYWORDS if key in options}
        super().__init__(**for_pymoo)
        options, self.pop_size = translated(AlgorithmSettings.checked(name).algorithm, options)
        settings = AlgorithmSettings.checked(name, budget, options=options, noisy=noisy)
        self.budget, self.noisy = settings.budget, settings.noisy
        self.sampling, self.repair = sampling, repair
        self.name, self.options, self.x0, self.log = name, options, x0, log

    def setup(self, problem: Any, verbose: bool = False, progress: bool = False, **kw: Any) -> Self:
        """Prepare a run. pymoo's `minimize` calls this.

        Args:
            problem: A problem of pymoo.
            verbose: Print a line for each generation.
            progress: Show pymoo's progress bar.
            **kw: pymoo's keywords, such as `termination` and `seed`, or `budget`, `x0` or `log`.

        Returns:
            This algorithm.

        Raises:
            ValueError: If a keyword is unknown, `from_pymoo` cannot convert the problem, or it has
                several objectives and the algorithm takes one.
        """
        for key in kw.keys() & {"n_gen", "n_eval"}:  # some of pymoo's examples have them
            warnings.warn(f"{key} is not used: give ({key!r}, {kw.pop(key)})", stacklevel=3)
        if unknown := sorted(kw.keys() - _SETUP_KEYWORDS):  # pymoo would accept and ignore them
            raise ValueError(
                f"unknown keyword {unknown[0]!r} for minimize or setup: the options of "
                f"{self.name!r} go to its constructor"
            )
        converted = from_pymoo(problem, noisy=self.noisy)
        budget, several = kw.get("budget", self.budget), converted.n_obj > 1
        if kw.get("output", self.output) is None:
            kw["output"] = MultiObjectiveOutput() if several else SingleObjectiveOutput()
        if kw.get("termination", self.termination) is None and (budget or not several):
            # For one objective, pymoo's default stops after 30 quiet generations, before a restart.
            planned = cea.Optimizer(converted, self.name, budget=budget, options=self.options)
            kw["termination"] = MaximumFunctionCallTermination(planned.budget)
        try:
            super().setup(problem, verbose or self.verbose, progress, **kw)
            self._begin(converted)  # not in `_setup`, which pymoo's wrappers replace
        except ValueError:
            self.problem = None  # or else `minimize` would take it for set up
            raise
        return self

    def _begin(self, converted: cea.Problem) -> None:
        seed = self.seed
        if not isinstance(seed, Number | None):  # anything else that `default_rng` takes
            seed = int(self.random_state.integers(2**32))
        self.budget = AlgorithmSettings.checked(self.name, self.budget).budget
        self._counted_before, self._n_told = self.evaluator.n_eval, 0
        self._generation: list[Any] = []
        self._best: Any = None
        self._front = FrontIndividuals() if converted.n_obj > 1 else None
        self._noisy_run = NoisyRun() if converted.noisy else None
        self._booleans = BooleanCheck()
        self.is_initialized = self._generation_ended = False
        count = self.pop_size or self._first_batch_size(converted)
        starts = [
            individual
            for given in (self.x0, self.sampling)
            for individual in individuals(given, self.problem, count, self.random_state)
        ]
        known = [individual for individual in starts if is_evaluated(individual)]
        new = [individual for individual in starts if not is_evaluated(individual)]
        options = self._options_for_runner()
        self._workers = options.get("batch_size") or 1
        self.optimizer = cea.Optimizer(
            converted,
            self.name,
            budget=self._planned_budget(converted),
            seed=seed,
            options=options,
            x0=nearest_rows(converted.space, new) if new else None,
            log=self.log,
        )
        if known:
            rows, values = as_rows(converted.space, [one.X for one in known]), self._values(known)
            self.optimizer.add(rows, *values)
            self._note_told(known, range(-len(known), 0), rows, *values)

    def _options_for_runner(self) -> dict[str, Any]:
        """The options, with a batch size for `auto` if single points would idle a runner."""
        runner = getattr(self.problem, "elementwise_runner", None)
        parallel = self.problem.elementwise and not isinstance(runner, LoopedElementwiseEvaluation)
        if not parallel or self.name != "auto" or "batch_size" in self.options:
            return self.options
        if self.pop_size is None:
            warnings.warn(
                "the problem has a parallel runner, but auto often asks for single points: give "
                "batch_size=, the number of your workers",
                stacklevel=5,
            )
            return self.options
        return {**self.options, "batch_size": self.pop_size}

    def _first_batch_size(self, problem: cea.Problem) -> int:
        if self.name == "auto":
            return len(problem.space) + 1
        return len(cea.Optimizer(problem, self.name, seed=0, options=self.options).ask())

    def _limit(self) -> float:
        """The most evaluations. It is read anew, as a resumed run may have a new termination."""
        by_termination = most_evaluations(self.termination) - self._counted_before
        limit = min(by_termination, self.budget or math.inf)
        if self._noisy_run:
            return min(limit, self._noisy_run.limit(self.termination, self._shortest_generation()))
        return limit

    def _shortest_generation(self) -> int:
        """The fewest points of a generation. It is one batch, or under `auto` several."""
        return self.pop_size or _AUTO_GENERATION if self.name == "auto" else 1

    def _planned_budget(self, problem: cea.Problem) -> int:
        """The budget to plan for. If evaluations have no limit, an estimate that may grow.

        It is always stated, or the run would warn of a length that pymoo's termination decides.
        """
        if math.isfinite(limit := self._limit()):
            return int(limit)
        if math.isfinite(generations := most_generations(self.termination)):
            size = max(self._first_batch_size(problem), self._shortest_generation())
            return int(generations) * size
        return cea.Optimizer(problem, self.name, options=self.options).budget

    def _infill(self) -> Any:
        optimizer, limit = self.optimizer, self._limit()
        if not len(optimizer.pending) and limit > self._n_told:
            if math.isfinite(limit):
                if limit > optimizer.budget:
                    optimizer.extend(int(limit) - optimizer.budget)
                self._ask(int(limit) - self._n_told)
            else:
                while self._n_told + self._ask(None) == optimizer.budget:
                    optimizer.extend(optimizer.budget)
        if not len(batch := optimizer.pending):
            return None
        points = zip(as_pymoo_x(self.problem, optimizer.space, batch.x), batch.ids, strict=True)
        infills = Population([Individual(X=x, cea_id=id_) for x, id_ in points])
        if self.repair is None:
            return infills
        return self.repair(self.problem, infills, algorithm=self, random_state=self.random_state)

    def _ask(self, most: int | None) -> int:
        """Ask for up to `most` points, and return how many are pending.

        With several objectives a generation is cut to its size, so that it costs what one of
        NSGA-II does. A parallel runner still gets a point for each worker.
        """
        if self._front:
            room = max(self._shortest_generation() - len(self._generation), self._workers)
            most = min(most or room, room - len(self.optimizer.pending))
        self.optimizer.ask(most)
        return len(self.optimizer.pending)

    def _initialize_infill(self) -> Any:
        return self._infill()

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        if infills is not None and np.size(infills):
            self._tell(infills)
        elif not self._finished():
            raise ValueError("tell needs the evaluated individuals that ask gave, as infills=")
        self._close_generation()

    def _advance(self, infills: Any = None, **kwargs: Any) -> bool:
        """Tell the results, and return whether the generation has ended.

        Until it has, pymoo skips the callback, the display and the termination.
        """
        if infills is not None:
            self._tell(infills)
        elif not self._finished():
            raise ValueError("tell needs the evaluated individuals that ask gave, as infills=")
        too_short = len(self._generation) < self._shortest_generation()
        if len(self.optimizer.pending) or (too_short and not self._may_end_now()):
            return False
        self._close_generation()
        return True

    def _post_advance(self) -> None:
        if self._generation_ended:  # pymoo's wrappers drop the answer of `_advance`
            self._generation_ended = False
            super()._post_advance()

    def _may_end_now(self) -> bool:
        late = time.time() - self.start_time >= most_seconds(self.termination)
        return late or self._finished()

    def _finished(self) -> bool:
        stopped_early = self.optimizer.done and self._n_told < self.optimizer.budget
        return stopped_early or self._n_told >= self._limit()

    def _close_generation(self) -> None:
        self._generation_ended = True
        if self._generation:
            self.pop, self._generation = Population(self._generation), []
        if self._finished():
            self.termination.terminate()

    def _tell(self, infills: Any) -> None:
        told = [infills] if isinstance(infills, Individual) else list(infills)
        if not told:
            return
        pending = self.optimizer.pending
        ids = self._ids(told, pending)
        f, g, h = self._values(told)
        self.optimizer.tell(ids, f, g, h)
        check_booleans(self._booleans, self.problem, g, h)
        self._generation += told
        self._n_told += len(told)
        if self._noisy_run:
            self._noisy_run.pace(self.termination, self.start_time, self._n_told)
        # Values from another evaluator count too.
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._counted_before + self._n_told)
        self._note_told(told, ids, pending.x[pending.ids.searchsorted(ids)], f, g, h)

    def _values(self, told: list[Any]) -> tuple[Floats, Floats, Floats]:
        f, g = _values(told, "F", self.problem.n_obj), _values(told, "G", self.problem.n_ieq_constr)
        return f if self._front else f[:, 0], g, _values(told, "H", self.problem.n_eq_constr)

    def _note_told(
        self, told: list[Any], ids: Iterable[int], rows: Floats, f: Floats, g: Floats, h: Floats
    ) -> None:
        """Keep those of the individuals that may be in the result."""
        if self._noisy_run:
            self._noisy_run.note(rows, told)
        elif self._front:
            self._front.note(ids, told)
            if self._best is not None and self._best.feas:
                return  # from here on there is a front, which is read once a generation
        best, f = self.optimizer.result, f.reshape(len(told), -1)
        if best.x is None:
            self._best = Individual(
                X=told[0].X, F=np.full(f.shape[1], np.inf), CV=np.array([np.inf])
            )
        elif self._noisy_run:
            self._best = self._noisy_run.recommended(best)
        else:
            same = (f == best.f, rows == best.x, g == best.g, h == best.h)
            for at in np.flatnonzero(np.hstack(same).all(axis=1))[:1]:
                self._best = with_values(told[at], f[at], best.g, best.h)
        self._set_optimum()

    def _ids(self, told: list[Any], pending: cea.Batch) -> list[Any]:
        ids = [individual.data.get("cea_id") for individual in told]
        if None not in ids:
            return ids
        asked = as_pymoo_x(self.problem, self.optimizer.space, pending.x)
        if not np.array_equal([individual.X for individual in told], asked):
            raise ValueError(
                "tell takes the individuals that ask gave, or new ones with all their X in order: "
                "give other points to the constructor as x0"
            )
        return list(pending.ids)

    def _set_optimum(self) -> None:
        """Set `opt` to the best of the run. pymoo's own sees one generation, and may take NaN."""
        if self._front and (front := self.optimizer.result.front):
            self.opt = self._front.sample(front, self.pop_size or _AUTO_GENERATION)
        else:
            self.opt = Population([self._best])

    def result(self) -> Any:
        """Give the run's result so far, in pymoo's own class.

        Returns:
            The best point or, with several objectives, the whole front, of which `opt` is a sample.
            With noise, the recommended design with its `estimate`, `success` and a `message`.
        """
        sample = self.opt
        if self._front and (front := self.optimizer.result.front):
            self.opt = self._front.whole(front)
        try:
            result = super().result()
        finally:
            self.opt = sample
        if self._noisy_run:
            own = self.optimizer.result
            result.estimate, result.message = own.estimate, estimate_message(own)
            result.success = is_confirmed(own) and own.feasible
        return result

    def _finalize(self) -> None:
        if self._noisy_run and not is_confirmed(own := self.optimizer.result):
            hint = "A run confirms with the last evaluations of ('n_eval', N), 'n_gen' or 'time'"
            warnings.warn(f"{estimate_message(own)} {hint}", stacklevel=1)
        for key in "FGH":
            if np.size(values := self._best.get(key)) and np.isposinf(values).all():
                warnings.warn(
                    f"no evaluation gave a finite {key}: does the problem set out[{key!r}]?",
                    stacklevel=1,
                )


def _values(told: list[Any], key: str, width: int) -> Floats:
    if not width:
        return np.empty((len(told), 0))
    try:
        return np.array([getattr(one, key) for one in told], dtype=float).reshape(len(told), width)
    except (TypeError, ValueError):
        raise ValueError(
            f"each individual needs {width} value(s) in {key}: evaluate them before tell, with "
            "algorithm.evaluator.eval(problem, infills)"
        ) from None
