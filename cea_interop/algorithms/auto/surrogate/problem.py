"""The surrogate problem about one centre: the fitted models, and the steps that they suggest.

Outputs are transformed and divided by `norms`, their change over one trust radius.
"""

import numpy as np

from cea_interop.algorithms.auto.local.sqp import PENALTY_FACTOR
from cea_interop.algorithms.auto.noise import NOISE_DEVIATIONS
from cea_interop.algorithms.auto.surrogate import DEVIATIONS, NEGLIGIBLE, TINY, expected_gain
from cea_interop.algorithms.auto.surrogate.cheap_constraints import SubproblemWithCheapConstraints
from cea_interop.algorithms.auto.surrogate.failure_model import FailureModel
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.fitting import ModelFitter
from cea_interop.algorithms.auto.surrogate.mixed_integer import best_grid_point
from cea_interop.algorithms.auto.surrogate.restoration import DistanceObjective
from cea_interop.algorithms.auto.surrogate.step import Merit, TrialStep
from cea_interop.algorithms.auto.surrogate.subproblem import (
    ROUND_OFF,
    ModelFunctions,
    StepRegion,
    Subproblem,
    SubproblemSolution,
)
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

# Back-offs: a step aims inside the constraints by the models' error. Larger ones make more steps
# feasible, and each step gain less.
_MAX_BACKOFF = 0.3  # in lengths of the step
_BACKOFF_COST = 0.3  # the share of a step's gain that they are meant to use up at most

# Allowances for rounding, which every step makes.
_SOLVER_ERROR = 3e-10  # in norms: above the tolerance to which the subproblem meets a constraint
_BAND_INSET = 1e-4  # of an equality's tolerance, so that a step does not end on its very limit

# The penalty of the merit function.
_MIN_PENALTY = 0.1  # so that a violation counts even where no constraint is active
_MAX_PENALTY = 1e8  # leaves f some digits of the merit
_PENALTY_RECALL = 4.0  # the factor by which an earlier penalty may raise it, against cycling

# Rounding of the discrete variables.
_ROUNDINGS = 32  # random ones that compete with the MILP's point; each costs a model evaluation
_ROUNDING_PENALTIES = 1e3, 3.0  # on violated constraints: without and with reals to restore them

# Failures.
_SAFE_CHANCE = 0.9  # a step with less is chosen by its expected gain
_CAUTION = 1.5  # the power of the chance in that choice, as a success also moves the centre

_BRANCH_SOLVES = 4  # other branches of `requires` that compete with a step; each costs a subproblem


class SurrogateProblem:
    """Fits the models about row `centre` of `data`, and computes steps of about `radius`.

    `incumbent_f` is the best feasible f, and `old_penalty` what the search keeps of its last
    penalty. `failures` gives the chance that a step succeeds.
    """

    old_penalty = 0.0

    def __init__(
        self,
        task: Task,
        data: TrainingData,
        centre: int,
        radius: float,
        feature_map: FeatureMap,
        fitter: ModelFitter,
        rng: np.random.Generator,
    ) -> None:
        self.task, self.data, self.feature_map, self.rng = task, data, feature_map, rng
        self.centre, self.outputs, self.radius = data.x[centre], data.outputs[centre], radius
        self.incumbent_f = float(data.values.f[data.values.feasible].min(initial=np.inf))
        z, rates = feature_map.offsets(data.x, self.centre), feature_map.log_rates(self.centre)
        self.models = fitter.fit(z[data.usable], data.outputs[data.usable], rates, radius)
        self.subproblem = self._subproblem_on(self.models)
        self.norms = self.subproblem.norms
        upper = np.repeat([0.0, task.eq_tol], [1 + task.n_ineq, task.n_eq])
        lower = np.where(np.arange(len(upper)) > task.n_ineq, -upper, -np.inf)
        self.limits = self.models.transform(np.array([lower, upper]))[:, 1:]
        self.half_band = (self.limits[1] - self.limits[0]) / 2
        self.round_off = self._round_off()
        self.failures = FailureModel(data.pass_fail_sets, z)

    def _subproblem_on(self, models: ModelFunctions) -> Subproblem:
        region, feature_map = self.task.domain.region, self.feature_map
        if region is None or not len(region.equal):
            return Subproblem(models, self.radius, feature_map.variable_margins(self.centre))
        return SubproblemWithCheapConstraints(models, self.radius, feature_map, self.centre)

    def _round_off(self) -> Floats:
        """What rounding can add to each constraint: in the solver, and on a fine grid."""
        domain, feature_map, norms = self.task.domain, self.feature_map, self.norms[1:]
        slopes = np.abs(self.subproblem.jacobian[1:, : len(feature_map.ordered)])
        errors: Floats = _SOLVER_ERROR * norms
        errors += ROUND_OFF * (norms / self.radius + np.abs(self.models.centre[1:]))
        if (fine := domain.on_grid & ~domain.discrete).any():
            cells = (fine * domain.spacing(self.centre) / feature_map.scale)[feature_map.ordered]
            # A uniform error over a cell of width w has the variance w² / 12.
            at_worst, deviation = slopes @ cells / 2, np.sqrt(slopes**2 @ cells**2 / 12)
            errors += np.minimum(at_worst, DEVIATIONS * deviation)
        return errors

    def region(self, radius: float, *, discrete: bool = False) -> StepRegion:
        """The region of steps within `radius`. Discrete variables are fixed unless `discrete`."""
        rows = self.feature_map.simplex_rows()
        rhs = np.full(len(rows), NEGLIGIBLE)
        return StepRegion(*self.feature_map.box(self.centre, radius, discrete), rows, rhs)

    def step(self, region: StepRegion, *, avoid_failures: bool = True) -> TrialStep:
        """The best step in `region` by the models: on the grid, and with back-offs if they pay."""
        fixed, solution = region, self.subproblem.solve(region, self._inside(0.0))
        if (region.low != region.high)[~self.feature_map.real].any():
            fixed, solution = self._round(region, solution)
        if solution.feasible and self.limits.size:
            solution = self._with_backoffs(fixed, solution)
        if avoid_failures and not self.data.allowed.all():
            solution = self._avoiding_failures(region, solution)
        return self._describe(solution, 0.0)

    def _avoiding_failures(
        self, region: StepRegion, plain: SubproblemSolution
    ) -> SubproblemSolution:
        """The step with the best expected gain, or else `plain`, if that is unlikely to fail."""
        models, feature_map, data, failures = (
            self.models,
            self.feature_map,
            self.data,
            self.failures,
        )
        row = data.row(feature_map.points(plain.z[None], self.centre)[0])
        has_failed = row is not None and not data.allowed[row]
        if not has_failed and self._chance(plain) > _SAFE_CHANCE:
            return plain
        merit, limits = self._merit(plain), self._inside(models.noise[1:])
        to_beat = merit.of_transformed(models.centre)
        noise = models.noise[0] / self.norms[0] * plain.feasible

        def assess(z: Floats) -> tuple[Floats, Floats]:
            z = expected_gain.project(z, models, limits, region, feature_map.real & plain.feasible)
            x = feature_map.points(z, self.centre)
            z = feature_map.offsets(x, self.centre)
            gain = (to_beat - merit.of_transformed(models.values(z))) * self.task.archive.is_new(x)
            # A gain within the noise teaches little, so it counts by its share of gain and noise.
            counted = np.maximum(gain, TINY)
            logs = 2 * np.log(counted) - np.log(counted + noise)
            return z, np.where(gain > 0, logs + _CAUTION * failures.log_chance(z), -np.inf)

        # Going on away from the last successes follows a narrow region.
        recent = data.x[data.allowed if data.allowed.any() else data.usable][-2 * len(plain.z) :]
        z = expected_gain.maximise(
            assess, plain.z, -feature_map.offsets(recent, self.centre), self.rng
        )
        return SubproblemSolution(z, models.values(z), plain.multipliers, plain.feasible)

    def _chance(self, solution: SubproblemSolution) -> float:
        return float(np.exp(self.failures.log_chance(solution.z[None])[0]))

    def restoration_step(self, region: StepRegion) -> TrialStep:
        """The shortest step in `region` that is inside the constraints by the models' error."""
        subproblem = self._subproblem_on(DistanceObjective(self.models))
        solution = subproblem.solve(region, self._inside(0.0))
        backoffs = self._backoffs(solution)
        if (safer := subproblem.solve(region, self._inside(backoffs), solution)).feasible:
            solution = safer
        solution.values = self.models.values(solution.z)
        return self._describe(solution, 0.0)

    def step_in_best_branch(self, step: TrialStep, radius: float) -> TrialStep:
        """`step`, or a better one within `radius` that takes another branch of an `or`.

        The subproblem keeps to the branch of the centre, so other branches are compared here.
        """
        if not len(points := self.task.domain.other_branches(step.x, self.rng)):
            return step
        z, real = self.feature_map.offsets(points, self.centre), self.feature_map.real
        reached = np.flatnonzero(np.abs(z[:, real]).max(axis=1, initial=0.0) <= radius)
        if not len(reached):
            return step
        # To first order, the Lagrangian is what f becomes once the other variables have adjusted.
        lagrangian = self.models.values(z[reached]) @ (
            np.append(1.0, step.multipliers) / self.norms
        )
        best, least = step, step.start - step.gain
        for at in reached[lagrangian.argsort(kind="stable")[:_BRANCH_SOLVES]]:
            solution = self._solve_in_branch(points[at], z[at])
            merit = float(step.merit.of_transformed(solution.values))
            if merit < least and (solution.feasible or not step.feasible):
                other = self._describe(solution, 0.0)
                if self.task.archive.is_new(other.x[None])[0]:
                    best, least = other, merit
        return best

    def _solve_in_branch(self, anchor: Floats, z: Floats) -> SubproblemSolution:
        """Solve in the branch of `anchor`, whose offset is `z`, with its discrete values."""
        feature_map, real = self.feature_map, self.feature_map.real
        region = self.region(max(self.radius, np.abs(z[real]).max(initial=0.0)))
        region.low, region.high = np.where(real, region.low, z), np.where(real, region.high, z)
        subproblem = SubproblemWithCheapConstraints(
            self.models, self.radius, feature_map, self.centre, anchor
        )
        start = SubproblemSolution(z, self.models.centre, np.zeros(len(self.norms) - 1), True)
        return subproblem.solve(region, self._inside(0.0), start)

    def step_with_shifted_gradient(
        self, region: StepRegion, step: TrialStep, gradient_shift: Floats
    ) -> TrialStep:
        """What `step` would become if `gradient_shift` were added to the gradient of f."""
        z = self.feature_map.offsets(step.x, self.centre)
        start = SubproblemSolution(z, self.models.centre, step.multipliers, step.feasible)
        solution = self.subproblem.solve(region, self._inside(0.0), start, gradient_shift)
        return self._describe(solution, float(-gradient_shift @ solution.z) * solution.feasible)

    def gradient_deviations(self, step: TrialStep) -> Floats:
        """The principal standard deviations (d, d) of the Lagrangian's gradient, largest first."""
        real, weights = self.feature_map.real, np.append(1.0, step.multipliers)
        covariance = self.models.gradient_covariance(weights * self.norms[0] / self.norms)
        variances, axes = np.linalg.eigh(covariance * np.outer(real, real))
        deviations: Floats = (axes * np.sqrt(np.abs(variances))).T[::-1]
        return deviations

    def _inside(self, backoffs: Floats | float) -> Floats:
        """The constraints' limits, moved inwards by `backoffs` and by enough to cover round-off."""
        half = self.half_band
        backoffs = backoffs + self.round_off + _BAND_INSET * np.where(half < np.inf, half, 0)
        backoffs = np.minimum(backoffs, half)
        return np.array([self.limits[0] + backoffs, self.limits[1] - backoffs])

    def _backoffs(self, plain: SubproblemSolution) -> Floats:
        """How far inside each constraint the step `plain` must aim, for all to hold."""
        models, norms = self.models, self.norms
        most = _MAX_BACKOFF * norms * np.abs(plain.z).max() / self.radius
        errors = np.hypot(np.minimum(models.deviations(plain.z[None])[0], most), models.noise)[1:]
        active = plain.multipliers != 0
        n_uncertain = int((active & (errors > NEGLIGIBLE * norms[1:])).sum())
        # The largest of k normal errors is about √(2 log(1 + k)) deviations.
        deviations = np.sqrt(2 * np.log(1 + max(n_uncertain, 1)))
        backoffs: Floats = np.minimum(deviations * errors, self.half_band)
        return backoffs

    def _with_backoffs(self, region: StepRegion, plain: SubproblemSolution) -> SubproblemSolution:
        """Solve again with back-offs, or keep the `plain` solution if they cost too much."""
        models, norms, merit = self.models, self.norms, self._merit(plain)
        backoffs, active = self._backoffs(plain), plain.multipliers != 0
        if (backoffs <= merit.slack(plain.values) + NEGLIGIBLE * norms[1:]).all():
            return plain
        gain = float(merit.of_transformed(models.centre) - merit.of_transformed(plain.values))
        to_beat = models.transform(np.full(len(norms), self.incumbent_f))[0]
        advantage = (to_beat - plain.values[0]) / norms[0]
        # Once little is left to gain in merit, what counts is a feasible point here.
        noise_cost = merit.penalty * np.linalg.norm((models.noise / norms)[1:][active])
        available_gain = (
            advantage if gain - noise_cost < _BACKOFF_COST * min(advantage, 1.0) else max(gain, 0.0)
        )
        cost = np.abs(plain.multipliers) @ (backoffs / norms[1:])
        backoffs *= min(_BACKOFF_COST * available_gain / max(float(cost), TINY), 1.0)
        for share in (1.0, _BACKOFF_COST):
            safer = self.subproblem.solve(region, self._inside(share * backoffs), plain)
            loss = (safer.values[0] - plain.values[0]) / norms[0]
            if safer.feasible and loss < (1 - _BACKOFF_COST) * available_gain:
                safer.multipliers = plain.multipliers
                return safer
        return plain

    def _round(
        self, region: StepRegion, relaxed: SubproblemSolution
    ) -> tuple[StepRegion, SubproblemSolution]:
        """Fix the discrete variables at a grid point near `relaxed`, and solve for the rest."""
        feature_map, real, merit = self.feature_map, self.feature_map.real, self._merit(relaxed)
        shifts = self.rng.uniform(-0.5, 0.5, (_ROUNDINGS, len(real))) * feature_map.cells()
        shifts[0] = 0.0
        points = feature_map.points(
            np.clip(relaxed.z + shifts, region.low, region.high), self.centre
        )
        box, archive = np.array([region.low, region.high]), self.task.archive
        best_by_milp = best_grid_point(
            self.models, feature_map, self.centre, points[0], box, self.limits, archive
        )
        if best_by_milp is not None:
            points = np.concatenate((best_by_milp, points))
        if not real.any() and (new := archive.is_new(points)).any():
            points = points[new]
        z = feature_map.offsets(points, self.centre)
        merit.penalty = max(merit.penalty, _ROUNDING_PENALTIES[int(real.any())])
        best = z[merit.of_transformed(self.models.values(z)).argmin()]
        outcomes = []
        for grid_point in [z[0], best] if real.any() and (best != z[0]).any() else [best]:
            low, high = (np.where(real, side, grid_point) for side in (region.low, region.high))
            fixed = StepRegion(low, high, region.rows, region.rhs)
            outcomes.append((fixed, self.subproblem.solve(fixed, self._inside(0.0))))
        return min(outcomes, key=lambda outcome: float(merit.of_transformed(outcome[1].values)))

    def _merit(self, solution: SubproblemSolution) -> Merit:
        """The merit function, with a penalty large enough for `solution` to be its minimum."""
        centre = self.models.centre
        merit = Merit(self.models.transform, self.norms, self.limits, np.inf)
        if solution.feasible or not merit.infeasibility(centre):
            repaired = float(merit.infeasibility(centre) - merit.infeasibility(solution.values))
            loss = float(solution.values[0] - centre[0]) / self.norms[0]
            least = max(
                np.linalg.norm(solution.multipliers), loss / repaired if repaired > 0 else 0
            )
            penalty = max(PENALTY_FACTOR * float(least), _MIN_PENALTY)
            merit.penalty = min(
                max(penalty, min(self.old_penalty, _PENALTY_RECALL * penalty)), _MAX_PENALTY
            )
        return merit

    def _describe(self, solution: SubproblemSolution, further_gain: float) -> TrialStep:
        """The trial step to `solution`, with what the models predict of it."""
        models, norms, merit = self.models, self.norms, self._merit(solution)
        x = self.feature_map.points(solution.z[None], self.centre)[0]
        start = float(merit.of_transformed(models.centre))
        gain = start - float(merit.of_transformed(solution.values)) + further_gain / norms[0]
        binding = merit.slack(solution.values) < NOISE_DEVIATIONS * models.noise[1:]
        noise = models.noise / norms
        spread, weights = np.linalg.norm(noise[1:][binding]), np.append(0.0, binding)
        if merit.penalty < np.inf:
            spread = np.hypot(noise[0], merit.penalty * spread)
            weights = np.append(1.0, np.abs(solution.multipliers))
        chance = self._chance(solution)
        return TrialStep(
            x=x,
            length=float(np.abs(solution.z[self.feature_map.real]).max(initial=0.0)),
            discrete=bool((x != self.centre)[self.task.domain.discrete].any()),
            near_failures=chance < _SAFE_CHANCE,
            merit=merit,
            start=start,
            gain=float(gain),
            noise=float(spread),
            noise_radius=float(self.radius * (weights @ noise) / max(weights.sum(), TINY)),
            gain_in_f=float(chance * gain * norms[0] / models.transform.slope(self.outputs)[0]),
            f=float(models.transform.invert(solution.values)[0]),
            feasible=solution.feasible,
            multipliers=solution.multipliers,
        )
