"""The steps that the models about one centre suggest."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.coordinates import Coordinates
from cea_interop.algorithms.auto.surrogate.failures import separating_planes
from cea_interop.algorithms.auto.surrogate.fitting import Fitter
from cea_interop.algorithms.auto.surrogate.grid_point import best_grid_point
from cea_interop.algorithms.auto.surrogate.required import RequiredSubproblem
from cea_interop.algorithms.auto.surrogate.samples import Samples
from cea_interop.algorithms.auto.surrogate.step import Merit, Step
from cea_interop.algorithms.auto.surrogate.subproblem import Region, Solution, Subproblem
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

_MOST_MARGIN = 0.3  # in lengths of the step
_MARGIN_COST = 0.3  # the share of a step's gain that its margins are meant to use up at most
_LEAST_PENALTY = 0.1
_PENALTY_FACTOR = 1.5  # over the least for which the step is the merit's minimum
_PENALTY_RECALL = 4.0  # the factor by which an earlier penalty may raise it further
_ROUNDINGS = 32
_ROUNDING_PENALTIES = 1e3, 3.0  # on missed constraints: without and with reals to mend them


class Planner:
    """Fits the models about row `centre` of `samples`, for steps of about `radius`.

    `incumbent` is the best feasible f, and `old_penalty` what the search keeps of its last one.
    """

    old_penalty = 0.0

    def __init__(
        self,
        task: Task,
        samples: Samples,
        centre: int,
        radius: float,
        coordinates: Coordinates,
        fitter: Fitter,
        rng: np.random.Generator,
    ) -> None:
        self.task, self.samples, self.coordinates, self.rng = task, samples, coordinates, rng
        self.centre, self.outputs, self.radius = samples.x[centre], samples.outputs[centre], radius
        self.incumbent = float(samples.values.f[samples.values.feasible].min(initial=np.inf))
        z, rates = coordinates.offsets(samples.x, self.centre), coordinates.log_rates(self.centre)
        self.models = fitter.fit(z[samples.usable], samples.outputs[samples.usable], rates, radius)
        self.subproblem = (
            Subproblem(self.models, radius, coordinates.hairs(self.centre))
            if task.domain.region is None or not len(task.domain.region.equal)
            else RequiredSubproblem(self.models, radius, coordinates, self.centre)
        )
        self.norms = self.subproblem.norms
        upper = np.repeat([0.0, task.eq_tol], [1 + task.n_ineq, task.n_eq])
        lower = np.where(np.arange(len(upper)) > task.n_ineq, -upper, -np.inf)
        self.limits = self.models.warp(np.array([lower, upper]))[:, 1:]
        self.half_band = (self.limits[1] - self.limits[0]) / 2
        self.round_off = self._round_off()
        verdicts = [(good, bad) for good, bad in samples.verdicts if good[centre]]
        planes = [separating_planes(z[good], z[bad], radius) for good, bad in verdicts]
        self.plane_rows, self.plane_tops = map(np.concatenate, zip(*planes, strict=True))

    def _round_off(self) -> Floats:
        """What rounding can add to each constraint: in the solver, and to fine steps."""
        domain, coordinates, norms = self.task.domain, self.coordinates, self.norms[1:]
        slopes = np.abs(self.subproblem.slopes[1:, : len(coordinates.ordered)])
        errors: Floats = 3e-10 * norms
        errors += 1e-14 * (norms / self.radius + np.abs(self.models.centre[1:]))
        if (fine := domain.on_grid & ~domain.discrete).any():
            cells = (fine * domain.spacing(self.centre) / coordinates.scale)[coordinates.ordered]
            at_worst, deviation = slopes @ cells / 2, np.sqrt(slopes**2 @ cells**2 / 12)
            errors += np.minimum(at_worst, 2 * deviation)
        return errors

    def region(self, radius: float, *, discrete: bool = False, cautious: bool = True) -> Region:
        """Whether `discrete` variables may move, and whether to keep away from failures."""
        rows = self.coordinates.simplex_rows()
        tops = np.full(len(rows), 1e-9)
        if cautious:
            rows, tops = np.concatenate((rows, self.plane_rows)), np.append(tops, self.plane_tops)
        return Region(*self.coordinates.box(self.centre, radius, discrete), rows, tops)

    def step(self, region: Region) -> Step:
        solution = self.subproblem.solve(region, self._inside(0.0))
        if (region.low != region.high)[~self.coordinates.real].any():
            region, solution = self._round(region, solution)
        if solution.feasible and self.limits.size:
            solution = self._with_margins(region, solution)
        return self._describe(solution, 0.0)

    def tilted(self, region: Region, step: Step, tilt: Floats) -> Step:
        """What `step` would become if `tilt` were added to the slope of the objective."""
        z = self.coordinates.offsets(step.x, self.centre)
        start = Solution(z, self.models.centre, step.multipliers, step.feasible)
        solution = self.subproblem.solve(region, self._inside(0.0), start, tilt)
        return self._describe(solution, float(-tilt @ solution.z) * solution.feasible)

    def doubts(self, step: Step) -> Floats:
        """Principal standard deviations (d, d) of the Lagrangian's slope, the largest first."""
        real, weights = self.coordinates.real, np.append(1.0, step.multipliers)
        covariance = self.models.slope_covariance(weights * self.norms[0] / self.norms)
        variances, axes = np.linalg.eigh(covariance * np.outer(real, real))
        doubts: Floats = (axes * np.sqrt(np.abs(variances))).T[::-1]
        return doubts

    def _inside(self, margins: Floats | float) -> Floats:
        """The limits, moved inwards by `margins` and by enough to cover round-off."""
        half = self.half_band
        margins = margins + self.round_off + 1e-4 * np.where(half < np.inf, half, 0)
        margins = np.minimum(margins, half)
        return np.array([self.limits[0] + margins, self.limits[1] - margins])

    def _with_margins(self, region: Region, plain: Solution) -> Solution:
        """Aims inside the constraints by the models' error, so that the point is feasible."""
        models, norms, merit = self.models, self.norms, self._merit(plain)
        most = _MOST_MARGIN * norms * np.abs(plain.z).max() / self.radius
        errors = np.hypot(np.minimum(models.deviations(plain.z[None])[0], most), models.noise)[1:]
        # The largest of k normal errors is seldom above √(2 log(1 + k)) deviations.
        n_doubtful = int(((plain.multipliers != 0) & (errors > 1e-9 * norms[1:])).sum())
        margins = np.minimum(np.sqrt(2 * np.log(1 + max(n_doubtful, 1))) * errors, self.half_band)
        if (margins <= merit.slack(plain.values) + 1e-9 * norms[1:]).all():
            return plain
        gain = float(merit.of_warped(models.centre) - merit.of_warped(plain.values))
        lead = (models.warp(np.full(len(norms), self.incumbent))[0] - plain.values[0]) / norms[0]
        # Once little is left to gain in merit, what counts is a feasible point here.
        blur = merit.penalty * np.linalg.norm((models.noise / norms)[1:][plain.multipliers != 0])
        stake = lead if gain - blur < _MARGIN_COST * min(lead, 1.0) else max(gain, 0.0)
        cost = np.abs(plain.multipliers) @ (margins / norms[1:])
        margins *= min(_MARGIN_COST * stake / max(cost, 1e-300), 1.0)
        for share in (1.0, _MARGIN_COST):
            safer = self.subproblem.solve(region, self._inside(share * margins), plain)
            loss = (safer.values[0] - plain.values[0]) / norms[0]
            if safer.feasible and loss < (1 - _MARGIN_COST) * stake:
                safer.multipliers = plain.multipliers
                return safer
        return plain

    def _round(self, region: Region, relaxed: Solution) -> tuple[Region, Solution]:
        """Holds the discrete variables at grid points near `relaxed`, and solves for the rest."""
        coordinates, real, merit = self.coordinates, self.coordinates.real, self._merit(relaxed)
        shifts = self.rng.uniform(-0.5, 0.5, (_ROUNDINGS, len(real))) * coordinates.cells()
        shifts[0] = 0.0
        points = coordinates.points(
            np.clip(relaxed.z + shifts, region.low, region.high), self.centre
        )
        box, archive = np.array([region.low, region.high]), self.task.archive
        best_by_milp = best_grid_point(
            self.models, coordinates, self.centre, points[0], box, self.limits, archive
        )
        if best_by_milp is not None:
            points = np.concatenate((best_by_milp, points))
        if not real.any() and (new := archive.is_new(points)).any():
            points = points[new]
        z = coordinates.offsets(points, self.centre)
        merit.penalty = max(merit.penalty, _ROUNDING_PENALTIES[int(real.any())])
        best = z[merit.of_warped(self.models.values(z)).argmin()]
        outcomes = []
        for grid_point in [z[0], best] if real.any() and (best != z[0]).any() else [best]:
            low, high = (np.where(real, side, grid_point) for side in (region.low, region.high))
            held = Region(low, high, region.rows, region.tops)
            outcomes.append((held, self.subproblem.solve(held, self._inside(0.0))))
        return min(outcomes, key=lambda outcome: float(merit.of_warped(outcome[1].values)))

    def _merit(self, solution: Solution) -> Merit:
        """With a penalty large enough for `solution` to be its minimum."""
        centre, merit = self.models.centre, Merit(self.models.warp, self.norms, self.limits, np.inf)
        if solution.feasible or not merit.missed(centre):
            repaired = float(merit.missed(centre) - merit.missed(solution.values))
            loss = float(solution.values[0] - centre[0]) / self.norms[0]
            least = max(
                np.linalg.norm(solution.multipliers), loss / repaired if repaired > 0 else 0
            )
            penalty = max(_PENALTY_FACTOR * float(least), _LEAST_PENALTY)
            merit.penalty = min(max(penalty, min(self.old_penalty, _PENALTY_RECALL * penalty)), 1e8)
        return merit

    def _describe(self, solution: Solution, further_gain: float) -> Step:
        models, norms, merit = self.models, self.norms, self._merit(solution)
        x = self.coordinates.points(solution.z[None], self.centre)[0]
        start = float(merit.of_warped(models.centre))
        gain = start - float(merit.of_warped(solution.values)) + further_gain / norms[0]
        binding, noise = merit.slack(solution.values) < 3 * models.noise[1:], models.noise / norms
        spread, weights = np.linalg.norm(noise[1:][binding]), np.append(0.0, binding)
        if merit.penalty < np.inf:
            spread = np.hypot(noise[0], merit.penalty * spread)
            weights = np.append(1.0, np.abs(solution.multipliers))
        return Step(
            x=x,
            length=float(np.abs(solution.z[self.coordinates.real]).max(initial=0.0)),
            discrete=bool((x != self.centre)[self.task.domain.discrete].any()),
            fenced=len(self.plane_tops) > 0,
            merit=merit,
            start=start,
            gain=float(gain),
            noise=float(spread),
            noise_radius=float(self.radius * (weights @ noise) / max(weights.sum(), 1e-300)),
            gain_in_f=float(gain * norms[0] / models.warp.slope(self.outputs)[0]),
            f=float(models.warp.undo(solution.values)[0]),
            feasible=solution.feasible,
            multipliers=solution.multipliers,
        )
