"""The callable that `scipy.optimize.minimize` takes as its method."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

import cea_interop as cea
from _cea_adapters.settings import AlgorithmSettings, takes_option
from cea_scipy.constraints import Floats, ScipyConstraint, read_constraints
from cea_scipy.conversion import MappedFunction, ScipyFunction, nearest_point, to_space
from cea_scipy.progress import IterationObserver, NoisyObserver
from cea_scipy.results import exact_result, noisy_result, without_a_run


class Method:
    """An algorithm as the `method` of `scipy.optimize.minimize`.

    SciPy's `options` holds the algorithm's own, and the keywords of `__call__` from `maxfev` on.

    Args:
        algorithm: One of `cea_interop.algorithms()`.

    Raises:
        ValueError: If the algorithm is unknown.

    Example:
        >>> import scipy.optimize, cea_scipy
        >>> found = scipy.optimize.minimize(
        ...     lambda x: (x[0] - 2) ** 2,
        ...     [0.0],
        ...     method=cea_scipy.Method(),
        ...     bounds=[(-5, 5)],
        ...     options={"maxfev": 15, "seed": 1},
        ... )
        >>> found.x.round(2)
        array([2.])
    """

    def __init__(self, algorithm: str = "auto") -> None:
        self.algorithm = AlgorithmSettings.checked(algorithm).algorithm

    def __repr__(self) -> str:
        return f"Method({self.algorithm!r})"

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: tuple[Any, ...] = (),
        *,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        tol: float | None = None,
        ftol: float | None = None,
        seed: Any = None,
        rng: Any = None,
        workers: Any = 1,
        integrality: Any = False,
        eq_tol: float | None = None,
        target: float | None = None,
        log: str | os.PathLike[str] | None = None,
        disp: bool = False,
        noisy: bool | None = None,
        seeded: bool = False,
        **options: Any,
    ) -> OptimizeResult:
        """Minimise `fun`. SciPy's `minimize` calls this.

        An iteration is as many batches as hold n + 1 evaluations, for n variables. With neither
        `maxfev` nor `tol`, a run ends after 80 iterations without a gain in nine digits (with
        noise: beyond the noise), or at 10,000 evaluations per variable. It waits four times as long
        while no point is feasible, and at least half as long as it took to make the last gain.

        Args:
            fun: The objective, called as `fun(x, *args)`.
            x0: The first point. It is moved into the bounds and the linear constraints.
            args: Further arguments of `fun`.
            bounds: `Bounds`, or a pair for each variable. None is an open side.
            constraints: Dicts, `LinearConstraint` or `NonlinearConstraint`, or a list of them.
                Equal limits make an equality. `fun` is never called outside a `LinearConstraint`,
                or an inequality with `keep_feasible`.
            callback: Called after each iteration, with the best x or an `intermediate_result`.
                It ends the run by raising `StopIteration`.
            maxfev: Most evaluations, which the algorithm plans for. `budget` is another name.
            maxiter: Most iterations.
            tol: Stop after 25 iterations without a gain in f of this size. Not with noise.
            ftol: Another name for `tol`.
            seed: A whole number or a generator of NumPy, which fixes the run.
            rng: Another name for `seed`.
            workers: How many evaluate at once, -1 for all cores, or a function like `map`.
            integrality: For each variable, whether it is an integer.
            eq_tol: How closely an equality must hold.
            target: Stop at a feasible f this low.
            log: A folder for IOHanalyzer logs.
            disp: Print the result.
            noisy: A point gives other values each time. The result is then a recommended design.
            seeded: Noisy, and a run is fixed by the argument `seed` of the functions that have one.
            **options: The algorithm's options. Any other gets an `OptimizeWarning`, as do `jac`,
                `hess` and `hessp`, which are not used. With noise, `jac` is refused.

        Returns:
            An `OptimizeResult` with `x`, `fun`, `success`, `status`, `message`, `nfev`, `nit`,
            `maxcv` and `seed`, and with noise an `estimate`. `maxcv` is the largest amount by which
            `x` misses a constraint. Up to 1e-8 counts as rounding, as in SciPy's own methods.

        Raises:
            ValueError: If an argument is invalid, or a function gives the wrong number of values.
        """
        settings = self._settings(maxfev, _whole_seed(seed, rng), options, noisy, seeded)
        n_workers = os.cpu_count() or 1 if callable(workers) or workers == -1 else workers
        settings = settings.for_workers(n_workers if callable(workers) else 1)
        space = to_space(bounds, integrality, np.size(x0))
        stated, start = read_constraints(constraints, len(space)), nearest_point(space, x0)
        ftol = tol if ftol is None else ftol
        if settings.noisy and ftol is not None:
            raise ValueError("tol cannot be combined with noisy: limit the run by maxfev instead")
        observer = NoisyObserver if settings.noisy else IterationObserver
        progress = observer(callback, maxiter, ftol, stops_on_stall=settings.budget is None)
        function = ScipyFunction(fun, args, [item for item in stated if item.matrix is None])
        if settings.seeded:
            function.check_seeded()
        # The first evaluation may be dear, so all that can be checked comes before it.
        trial = cea.Optimizer([(0, 0)], self.algorithm, eq_tol=eq_tol, target=target, log=log)
        progress.eq_tol, requires = trial.result.eq_tol, _requires(stated, eq_tol)
        try:
            start = _start_within(space, requires, start)
        except ValueError as error:
            if not str(error).startswith("no point within the bounds"):
                raise
            return without_a_run(space, start, stated, settings.seed)
        # Values kept from a first call would answer a repeat of x0, once in each worker.
        n_ineq, n_eq = (None, None) if settings.noisy else function.count_constraints(start)
        problem = cea.Problem(
            MappedFunction(function, workers) if callable(workers) else function,
            space,
            noisy=settings.noisy,
            seeded=settings.seeded,
            n_ineq=n_ineq,
            n_eq=n_eq,
            eq_tol=eq_tol,
            requires=requires,
            vectorized=callable(workers),
            name=getattr(fun, "__name__", "problem").replace("<lambda>", "problem"),
        )
        result = cea.minimize(
            problem,
            self.algorithm,
            # Stated, or the run would warn of a length that `tol` and `maxiter` cut short.
            **progress.limits(settings.budget or cea.Optimizer(space).budget, len(space)),
            seed=settings.seed,
            target=target,
            options=settings.options,
            x0=start,
            log=log,
            observers=[progress],
            workers=None if callable(workers) else n_workers,
        )
        if disp:
            print(result)
        return (noisy_result if settings.noisy else exact_result)(result, start, progress, stated)

    def _settings(
        self, maxfev: int | None, seed: int | None, options: dict[str, Any], noisy: Any, seeded: Any
    ) -> AlgorithmSettings:
        if (noisy or seeded) and options.get("jac") is not None:
            raise ValueError(
                "jac cannot be combined with noisy: it is not used, and with jac=True SciPy "
                "answers the repeats of a point from its cache. Let fun return the value alone"
            )
        for unused in ("jac", "hess", "hessp"):
            if options.pop(unused, None) is not None:
                warnings.warn(f"{self!r} does not use {unused}", OptimizeWarning, stacklevel=4)
        if "budget" in options:
            if maxfev is not None:
                raise ValueError("budget is another name for maxfev: give only one of them")
            maxfev = options.pop("budget")
        known = {key: value for key, value in options.items() if takes_option(self.algorithm, key)}
        if unknown := ", ".join(key for key in options if key not in known):
            warnings.warn(f"Unknown solver options: {unknown}", OptimizeWarning, stacklevel=4)
        return AlgorithmSettings.checked(
            self.algorithm, maxfev, seed, known, noisy=noisy, seeded=seeded
        )


def _whole_seed(seed: Any, rng: Any) -> Any:
    if seed is not None and rng is not None:
        raise ValueError("seed is another name for rng: give only one of them")
    given = seed if rng is None else rng
    if isinstance(given, np.random.RandomState):
        return int(given.randint(2**31))
    if isinstance(given, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(given).integers(2**32))
    return given


def _requires(stated: list[ScipyConstraint], eq_tol: float | None) -> list[Any]:
    formulas = [
        text for item in stated if item.matrix is not None for text in item.formulas(eq_tol)
    ]
    kept = (item for item in stated if item.matrix is None and item.kept.any())
    return [*formulas, *(item.keep_feasible_values for item in kept)]


def _start_within(space: cea.Space, requires: list[Any], x0: Floats) -> Floats:
    """A start that meets `requires`. As in SciPy, one that breaks them gets no warning."""
    if not requires:
        return x0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "start point 0 breaks requires")
        start: Floats = cea.Optimizer(space, requires=requires, x0=x0, budget=1).ask().x[0]
    return start
