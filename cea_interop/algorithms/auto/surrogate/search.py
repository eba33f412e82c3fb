"""The search on models: an opening, then local searches, one after another."""

import numpy as np

from cea_interop.algorithms.auto.hair import round_point
from cea_interop.algorithms.auto.surrogate import restarts
from cea_interop.algorithms.auto.surrogate.coordinates import Coordinates
from cea_interop.algorithms.auto.surrogate.fitting import Fitter
from cea_interop.algorithms.auto.surrogate.opening import Opening, central_point
from cea_interop.algorithms.auto.surrogate.planner import Planner
from cea_interop.algorithms.auto.surrogate.polling import Poll
from cea_interop.algorithms.auto.surrogate.samples import Samples
from cea_interop.algorithms.auto.surrogate.trust_region import TrustRegion
from cea_interop.algorithms.auto.survey import claim_anywhere
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

# The kinds of trust region, with their first radii.
_RADII = {"first": 0.5, "far": 0.5, "best": 0.1, "hop": 0.1, "neighbour": 0.1, "polish": 0.01}
_ROTA = "far", "hop", "polish", "far"
_NEIGHBOURS_PER_TURN = 2  # on a grid, before each turn of the rota
_PRECISION, _POLISHED_PRECISION = 1e-6, 1e-12  # the least gain worth a step, as a share of f
_LAST_EVALUATIONS = 2  # per variable: too few for another basin, so they polish
_MOST_TURNS = 8  # in one proposal, before random points make it up


class SurrogateSearch(PlainData):
    """Works from the archive alone, so it is never told a result."""

    coordinates: Coordinates  # from the opening on

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.fitter = Fitter(1 + task.n_ineq + task.n_eq)
        self.opening: Opening | None = None
        self.spread: float | None = None  # of f, once the opening is over
        self.local: TrustRegion | Poll | None = None
        self.kind = "first"  # of the open or the last local search
        self.rank = self.rank_before = (np.inf, np.inf)  # of the best: last seen, and before it
        self.rough = False  # whether models have stalled at the best point
        self.polished = False
        self.is_linear_programme = False  # with discrete variables, as far as the archive shows
        self.n_ended = self.n_restarts = self.n_proposed = 0

    def propose(self, count: int | None) -> Floats:
        """`count` claimed points, or else one or more. Fewer only if the space has no more."""
        archive = self.task.archive
        samples, pieces, room = Samples(archive), [], count or 1
        for _ in range(_MOST_TURNS):
            if self.spread is None:
                pieces.append(self._open(samples, room, whole=count is None))
            elif samples.best is not None:
                pieces.append(self._advance(samples, samples.best, room))
            if (room := (count or 1) - sum(map(len, pieces))) <= 0:
                break
        points = np.concatenate([*pieces, archive.claim_random(self.rng, max(room, 0))])
        self.n_proposed += len(points)
        return points

    def _open(self, samples: Samples, room: int, *, whole: bool) -> Floats:
        """Points about the best or the pending start, until there are enough for models."""
        archive, domain, best = self.task.archive, self.task.domain, samples.best
        opening, pending = self.opening, archive.pending
        row = None if opening is None else samples.row(opening.start)
        if opening is None or (row is not None and not samples.usable[row]):
            if best is None and archive.inside.any():  # all have failed
                return claim_anywhere(self.task, self.rng, room)
            if best is None and not len(pending):
                return archive.claim(central_point(domain, self.rng))
            start = (pending[0] if best is None else samples.x[best]).copy()
            self.coordinates = Coordinates(domain, start)
            opening = self.opening = Opening(self.coordinates, start, self.rng)
        affordable = (self.task.budget + 1) // 2 - self.n_proposed  # some must be left for steps
        if affordable > 0 and len(wanted := opening.wanted(samples, archive)):
            return archive.claim(wanted, affordable if whole else room)
        if best is None or (len(pending) and samples.usable.sum() <= len(self.coordinates)):
            return archive.claim(opening.spare(room, self.rng))
        self.spread, self.rank = float(np.ptp(samples.values.f[samples.usable])), samples.rank(best)
        # The start is amid its steps, so the models are best there, unless other points were given.
        alone = len(samples.x) <= self.n_proposed + 1 and row is not None and samples.allowed[row]
        self._begin("first", opening.start if alone else samples.x[best])
        return pending[:0]

    def _advance(self, samples: Samples, best: int, room: int) -> Floats:
        self._adopt(samples, best)
        if (local := self.local) is None:
            return self._restart(samples.x[best])
        local.learn(samples)
        if isinstance(local, Poll):
            points = local.propose(self.task.archive, room)
        else:
            points = self._step(local, samples, room)
        if local.ended:
            if len(points) < room:
                points = np.concatenate((points, self._rounded(samples, local.centre, best)))
            self.local, self.n_ended = None, self.n_ended + 1
            if self.task.domain.discrete.any():
                self.is_linear_programme = samples.are_linear(self.coordinates)
            self.polished |= self.kind == "polish"
            if self.kind in ("first", "best") or self._gained(self.rank_before):
                self.rough = local.rough
        return points

    def _rounded(self, samples: Samples, x: Floats, best: int) -> Floats:
        """The end of a search, if it would be the best point but for being infeasible."""
        row, values = samples.row(x), samples.values
        if row is None or not values.violation[row] or samples.rank(best) <= (0, values.f[row]):
            return samples.x[:0]
        return self.task.archive.claim(round_point(self.task.domain, x, feasible=False))

    def _step(self, region: TrustRegion, samples: Samples, room: int) -> Floats:
        archive, centre = self.task.archive, samples.row(region.centre)
        if centre is None and not archive.is_new(region.centre[None])[0]:  # it is still out
            opening = Opening(self.coordinates, region.centre, self.rng)
            wanted = np.concatenate((opening.steps_along_axes(), opening.spare(room, self.rng)))
            return archive.claim(wanted, room)
        open_to = samples.allowed if samples.allowed.any() else samples.usable
        if centre is None or not open_to[centre]:
            region.ended = True
            return samples.x[:0]
        self.coordinates.follow(region.centre)
        precision = _POLISHED_PRECISION if self.kind == "polish" else _PRECISION
        tolerance, n_out = self._tolerance(samples.values.f[centre], precision), len(region.trials)
        try:
            planner = Planner(
                self.task,
                samples,
                centre,
                region.radius.value,
                self.coordinates,
                self.fitter,
                self.rng,
            )
            points = region.propose(planner, tolerance, room)
        except np.linalg.LinAlgError:  # values at the ends of the floating-point range
            region.ended = region.rough = True
            return np.reshape(
                [trial.x for trial in region.trials[n_out:]], (-1, samples.x.shape[1])
            )
        if region.last is not None:
            self.fitter.attend(region.last.multipliers)
        return points

    def _tolerance(self, f: float, precision: float) -> float:
        """Relative to f, unless that is all but zero, or is large only by a constant."""
        assert self.spread is not None
        return precision * min(max(abs(float(f)), _PRECISION * min(self.spread, 1.0)), self.spread)

    def _gained(self, before: tuple[float, float]) -> bool:
        """Whether the best point is clearly better than one of rank `before`."""
        (violation, f), (old_violation, old_f) = self.rank, before
        if violation or old_violation:
            return violation < old_violation / 2
        return f < old_f - self._tolerance(f, _PRECISION)

    def _adopt(self, samples: Samples, best: int) -> None:
        """Go on from a new best point that the open search knows nothing of."""
        before, self.rank = self.rank, samples.rank(best)
        if self._gained(before):
            self.polished = False
            if self.local is None or not self.local.owns(samples.x[best]):
                self._begin("best", samples.x[best])

    def _begin(self, kind: str, x: Floats) -> None:
        self.kind, self.rank_before = kind, self.rank
        if kind == "poll":
            self.local = Poll(x.copy(), self.coordinates, self.rng)
        else:
            leads = kind in ("first", "best", "polish")
            self.local = TrustRegion(x.copy(), _RADII[kind], leads=leads, held=kind == "neighbour")

    def _restart(self, best: Floats) -> Floats:
        domain, archive, kind = self.task.domain, self.task.archive, self._next_kind()
        start = best
        if kind == "far":
            start = restarts.far_point(domain, archive, self.rng)
        elif kind == "hop":
            start = restarts.hop(self.coordinates, best, self.rng)
        elif kind == "neighbour":
            start = restarts.neighbour(domain, archive, best, self.rng)
        self._begin(kind, start)
        return archive.claim(start[None].copy())

    def _next_kind(self) -> str:
        """Polls and models take turns at the best point while they gain. Then comes the rota."""
        task, gained = self.task, self._gained(self.rank_before)
        if self.kind == "poll":
            self.rough = False
            if gained:
                return "best"
        if self.rough:
            return "poll"
        ending = task.budget - task.n_evals < _LAST_EVALUATIONS * (task.domain.dimension + 1)
        if ending and not self.polished:
            return "polish"
        period = 1 + _NEIGHBOURS_PER_TURN * bool(task.domain.discrete.any())
        turn, within = divmod(self.n_restarts, period)
        self.n_restarts += 1
        kind = "neighbour" if within < period - 1 else _ROTA[turn % len(_ROTA)]
        return "hop" if kind == "polish" and self.polished else kind
