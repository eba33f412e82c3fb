"""Estimation of distribution with one normal distribution per variable: UMDA and PBIL.

Simionescu, Beale and Dozier, "Constrained optimization problem solving using estimation of
distribution algorithms", IEEE Congress on Evolutionary Computation, 2004. Step and equation
numbers are theirs.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cea_interop.constraints.penalties import Penalty, penalty_order
from cea_interop.constraints.repair import Repair, RepairMethod
from cea_interop.core.options import Options
from cea_interop.core.strategy import Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel


@dataclass(frozen=True, kw_only=True)
class UmdaOptions(Options):
    """The options of `umda`."""

    population: int = 50
    selected: int | None = None
    elitist: bool = False
    penalty: Penalty = "vK"
    k: float | None = None
    repair: RepairMethod = "none"
    repair_share: float = 1.0
    repair_rest: RepairMethod = "none"
    anchor: Literal["nearest", "nearest_or_best", "best"] = "nearest"
    seeding_rounds: int = 10
    sigma_scale: float = 1.0
    sigma_floor: float = 0.0
    floor_until: float = 1.0
    sigma_stop: float | None = None

    def __post_init__(self) -> None:
        self.require("population", self.population >= 2, "at least 2")
        in_population = self.selected is None or 1 <= self.selected <= self.population
        self.require("selected", in_population, f"from 1 to population = {self.population}")
        self.require("k", self.k is None or self.k > 0, "positive")
        self.require("sigma_scale", 0 < self.sigma_scale <= 100, "above 0 and at most 100")
        self.require("seeding_rounds", self.seeding_rounds >= 1, "at least 1")
        for name in ("repair_share", "sigma_floor", "floor_until"):
            self.require(name, 0 <= getattr(self, name) <= 1, "from 0 to 1")
        has_rest = self.repair_rest == "none" or self.repair_share < 1
        self.require("repair_share", has_rest, "below 1 to leave any points for repair_rest")
        self.require("sigma_stop", self.sigma_stop is None or self.sigma_stop >= 0, "at least 0")


@dataclass(frozen=True, kw_only=True)
class PbilOptions(UmdaOptions):
    """The options of `pbil`: those of `umda`, and the learning rate's schedule (eq. 5)."""

    w: float = 1.0
    exponent: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("w", 0 <= self.w <= 1, "from 0 to 1")
        self.require("exponent", self.exponent >= 0, "at least 0")


class Umda(Strategy):
    """Univariate marginal distribution algorithm (Simionescu, Beale and Dozier, 2004)."""

    name = "umda"
    options_type = UmdaOptions
    options: UmdaOptions

    def __init__(self, task: Task, options: UmdaOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.phase: Literal["seeding", "sampling"] = "seeding"
        self.n_seedings = self.generation = self.best = 0
        self.met_feasible = False
        self.x = np.empty((0, task.domain.dimension))
        self.values = Evaluations(
            np.empty(0), np.empty((0, task.n_ineq)), np.empty((0, task.n_eq)), np.empty(0)
        )
        self.repair: Repair | None = None
        self.best_so_far: tuple[Floats, Evaluations] | None = None  # feasible, if `anchor` needs it
        self.mean = task.domain.lower + task.domain.width / 2
        self.sigma = task.domain.width / math.sqrt(12)  # of the uniform distribution

    def start(self, x: Floats, values: Evaluations) -> None:
        self._keep_best(x, values)
        self.met_feasible = bool(values.feasible.any())
        self._note_best(x, values)

    def propose(self) -> Floats:
        size, domain = self.options.population, self.task.domain
        if self.repair is not None:
            return self.repair.trials(self.rng)
        if self.phase == "seeding":
            return domain.sample(self.rng, size - len(self.x) if self.met_feasible else size)
        noise = self.rng.standard_normal((size - self.options.elitist, domain.dimension))
        offspring: Floats = self.mean + self.sigma * noise  # step 3; the ledger clips as eq. 3 does
        return offspring

    def update(self, x: Floats, values: Evaluations) -> None:
        self._note_best(x, values)
        if self.repair is not None:
            self.repair.accept(x, values)
        else:
            if self.phase == "seeding":
                self._seed(x, values)
                if self.phase == "seeding":
                    return
            else:
                self._replace(x, values)
            self._begin_repair()
        if self.repair is None or self.repair.done:
            self.repair = None
            self._fit()

    def _seed(self, x: Floats, values: Evaluations) -> None:
        """Look for a feasible population (step 1), and keep the best points in case none comes."""
        if not self.met_feasible and values.feasible.any():
            self.x, self.values, self.met_feasible = x, values, True
        else:
            self._keep_best(np.concatenate((self.x, x)), self.values.join(values))
        self.n_seedings += 1
        given_up = self.n_seedings >= self.options.seeding_rounds and not self.values.failed.all()
        if self.met_feasible or given_up:
            self.phase = "sampling"

    def _keep_best(self, x: Floats, values: Evaluations) -> None:
        best = values.order()[: self.options.population]
        self.x, self.values = x[best], values[best]

    def _replace(self, x: Floats, values: Evaluations) -> None:
        if self.options.elitist:
            elite = slice(self.best, self.best + 1)
            x, values = np.concatenate((self.x[elite], x)), self.values[elite].join(values)
        self.x, self.values = x, values
        self.met_feasible = self.met_feasible or bool(values.feasible.any())

    def _begin_repair(self) -> None:
        options = self.options
        if options.repair != "none" or options.repair_rest != "none":
            to_best = options.anchor == "best" or not self.values.feasible.any()
            methods = options.repair, options.repair_share, options.repair_rest
            self.repair = Repair(
                self.x, self.values, *methods, self.best_so_far if to_best else None
            )

    def _note_best(self, x: Floats, values: Evaluations) -> None:
        if self.options.anchor == "nearest" or not values.feasible.any():
            return
        row = [values.best()]
        if self.best_so_far is None or values.f[row] < self.best_so_far[1].f:
            self.best_so_far = x[row], values[row]

    def _fit(self) -> None:
        """Fit the model (step 2), with the floor and the stop from the paper's conclusions."""
        options, task = self.options, self.task
        if self.met_feasible:
            order = penalty_order(options.penalty, self.x, self.values, task.eq_tol, options.k)
        else:  # 1K and DK would be flat
            order = self.values.order()
        self.best = int(order[0])
        self.generation += 1
        self.mean, self.sigma = moments(self.x, order[: options.selected or (len(order) + 1) // 2])
        self.sigma *= options.sigma_scale
        self._shift_mean()
        if options.sigma_floor and task.progress < options.floor_until:
            self.sigma = np.maximum(self.sigma, options.sigma_floor * task.domain.width)
        stop = options.sigma_stop
        if stop is not None and (self.sigma <= stop * task.domain.width).all():
            self.stop_reason = "converged"

    def _shift_mean(self) -> None:
        """Do nothing: only PBIL moves the mean towards the best point."""

    def population(self) -> Floats | None:
        return self.x

    def statistics(self) -> dict[str, Any]:
        return {
            "generation": self.generation,
            "mean": self.mean.tolist(),
            "sigma": self.sigma.tolist(),
        }


class Pbil(Umda):
    """Population-based incremental learning (Simionescu, Beale and Dozier, 2004)."""

    name = "pbil"
    options_type = PbilOptions
    options: PbilOptions

    def _shift_mean(self) -> None:
        options = self.options
        elapsed = min(self.generation * options.population / self.task.budget, 1.0)
        alpha = options.w * elapsed**options.exponent  # eq. 5
        self.mean += alpha * (self.x[self.best] - self.mean)  # eq. 4


@kernel
def moments(x: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """Mean and standard deviation (d,) of some rows of x (n, d), by eqs. 1 and 2."""
    mean, sigma = np.empty(x.shape[1]), np.empty(x.shape[1])
    for column in range(x.shape[1]):
        # Summing offsets from one of the points makes a collapsed model exact.
        origin, offset, squares = x[rows[0], column], 0.0, 0.0
        for row in rows:
            offset += x[row, column] - origin
        mean[column] = origin + offset / len(rows)
        for row in rows:
            squares += (x[row, column] - mean[column]) ** 2
        sigma[column] = math.sqrt(squares / len(rows))
    return mean, sigma
