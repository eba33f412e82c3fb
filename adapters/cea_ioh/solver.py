"""An algorithm in the form that `ioh.Experiment` calls."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import cea_interop as cea
from _cea_adapters.settings import AlgorithmSettings
from cea_ioh.conversion import from_ioh


class Solver:
    """An algorithm to call with a problem of ioh. Each call is a new run with a seed of its own.

    That seed derives from `seed`, the problem's function, instance and dimension, and the number of
    the repetition. So an experiment gives the same runs with any `njobs`. Problems count as exact,
    even if they are noisy.

    Args:
        algorithm: One of `cea_interop.algorithms()`.
        budget: Most evaluations of each run. Default: 10,000 per variable.
        seed: Fixes all runs. Without one, the attribute `seed` tells which was drawn.
        options: The algorithm's options.
        precision: Stop a run this close to the optimum, where ioh knows it. To replay such a run,
            give `cea_interop.minimize` that `target`.

    Attributes:
        run_seed: The seed of the latest run, for `ioh.Experiment(run_attributes=["run_seed"])`.

    Raises:
        ValueError: If an argument is invalid.

    Example:
        >>> import ioh, cea_ioh
        >>> sphere = ioh.get_problem("Sphere", instance=1, dimension=2)
        >>> result = cea_ioh.Solver(budget=20, seed=1)(sphere)
        >>> round(result.f, 2), sphere.optimum.y
        (79.48, 79.48)
    """

    def __init__(
        self,
        algorithm: str = "auto",
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        precision: float | None = None,
    ) -> None:
        # A mistake shows here, and not later in a worker of an experiment.
        self._settings = AlgorithmSettings.checked(algorithm, budget, seed, options)
        if precision is not None and not (
            isinstance(precision, int | float) and 0 <= precision < math.inf
        ):
            raise ValueError(f"precision must be a number from 0 up, got {precision!r}")
        self._precision = precision
        self.run_seed = 0
        self._runs_so_far: Counter[tuple[int, ...]] = Counter()

    @property
    def seed(self) -> int:
        """The seed from which those of the runs are derived."""
        return self._settings.seed

    def __call__(self, problem: Any) -> cea.Result:
        """Make one run.

        Args:
            problem: A single-objective problem of ioh.

        Returns:
            The result of the run.

        Raises:
            ValueError: If `from_ioh` cannot convert the problem.
        """
        converted = from_ioh(problem)
        self.run_seed = self._next_seed(problem.meta_data)
        return cea.minimize(
            converted,
            self._settings.algorithm,
            budget=self._settings.budget,
            seed=self.run_seed,
            target=self._target(converted),
            options=self._settings.options,
        )

    def _next_seed(self, meta: Any) -> int:
        """A run's seed, whatever the order of the problems and their split over processes."""
        key = tuple(n % 2**32 for n in (meta.problem_id, meta.instance, meta.n_variables))
        self._runs_so_far[key] += 1
        return self._settings.derived_seed(*key, self._runs_so_far[key])

    def _target(self, problem: cea.Problem) -> float | None:
        if self._precision is None or problem.best_known is None:
            return None
        return problem.best_known + (-self._precision if problem.maximize else self._precision)

    def __str__(self) -> str:
        """The algorithm's name in ioh's logs, which do not escape quotes or backslashes."""
        algorithm, options = self._settings.algorithm, sorted(self._settings.options.items())
        listed = ",".join(f"{name}={value}" for name, value in options)
        label = f"{algorithm}({listed})" if listed else algorithm
        return "".join(c if c.isprintable() and c not in '"\\' else "_" for c in label)

    def __repr__(self) -> str:
        return f"<Solver {self}: budget {self._settings.budget}, seed {self.seed}>"
