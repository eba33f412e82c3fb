"""The search on a random simulator: what it keeps from one round to the next, and what it does."""

import numpy as np

from cea_interop.algorithms.auto.noise import NOISE_DEVIATIONS
from cea_interop.algorithms.auto.noisy.candidates import candidates_about, scattered
from cea_interop.algorithms.auto.noisy.correlation import correlated_outputs
from cea_interop.algorithms.auto.noisy.failures import FailureRegion
from cea_interop.algorithms.auto.noisy.fitting import OutputFitter
from cea_interop.algorithms.auto.noisy.models import MeanModels
from cea_interop.algorithms.auto.noisy.optimal_design import optimal_design
from cea_interop.algorithms.auto.noisy.region import ContractedBox
from cea_interop.algorithms.auto.noisy.rounds import Round, StreamBlocks, round_shape
from cea_interop.algorithms.auto.noisy.selection import Selected, Selector
from cea_interop.algorithms.auto.noisy.sites import Sites
from cea_interop.algorithms.auto.noisy.training import TrainingSites
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.recommendation import Recommendation, are_at
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Floats, Ints

_MODELLED_PER_FEATURE, _MODELLED = 20, (140, 280)  # sites in the models, whose cost is cubic
_FEWEST_PER_FEATURE = 3  # they are modelled however far from the trust region they are
_WINDOW = 6.0  # in trust regions: sites beyond it would hide the detail that made the region shrink
_KEPT_SITES, _TESTED_RUNS = 1000, 4000  # they bound time and memory
_NEAR_PER_FEATURE = 3  # of the initial points, at most, lie about the start
_FIRST_REACH = 0.15  # of the box: the deviation of the first points about the start
_NEGLIGIBLE_NOISE = 0.1  # of the models' squared errors: with less, repeats do not pay


class ResponseSurfaceSearch(PlainData):
    """Fits models to the sites, steps to their best design, and plans runs about it.

    Attributes:
        incumbent: The best point that has been run, by the last models.
        trial: The design that they stepped to, which heads the last round.
        worst_expected: The mean of f at the `trial` above which that step has failed.
        reach: The typical distance from it, in features, of designs that may be better.
        matters: Whether each output had a part in the expected loss.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        domain, n_outputs = task.domain, 1 + task.n_ineq + task.n_eq
        self.task, self.rng = task, rng
        self.features = FeatureMap(domain, domain.last)
        self.features.scale = domain.last - domain.first
        self.sites, self.region = Sites(domain.dimension, n_outputs), ContractedBox(domain)
        self.fitters = [OutputFitter(column, len(self.features)) for column in range(n_outputs)]
        self.blocks = StreamBlocks()
        self.incumbent: Floats | None = None
        self.trial: Floats | None = None
        self.worst_expected, self.reach = np.inf, _FIRST_REACH
        self.matters = np.ones(n_outputs, dtype=bool)

    @property
    def has_values(self) -> bool:
        return bool(self.sites.count.any())

    def add(self, x: Floats, values: Evaluations, streams: Ints) -> None:
        """Take in the results of runs."""
        keys, outputs = self.task.archive.keys(x), np.column_stack((values.f, values.g, values.h))
        self.blocks.adopt(streams, keys)
        self.sites.add(x, keys, outputs, streams, self.blocks.containing(streams))

    def initial_design(self, size: int, repeats: int) -> Round:
        """The start, points about it, and at least as many from all over the box."""
        domain, pending = self.task.domain, self.task.archive.pending
        points = domain.sample(self.rng, size)
        if self.has_values or not len(self.sites):
            known = self._luckiest()[None] if self.has_values else pending
            start = domain.snap(known[0] if len(known) else domain.lower + domain.width / 2)
            near = slice(0, _NEAR_PER_FEATURE * 2 * (len(self.features) + 1), 2)
            deviations = np.full(points[near].shape, _FIRST_REACH)
            points[near] = scattered(domain, start, deviations, self.rng)
            points[0] = start
        points, common = domain.snap(points), np.zeros(size, dtype=bool)
        common[np.unique(points, axis=0, return_index=True)[1]] = self.task.seeded
        return Round(points, common, repeats, self.blocks.open(repeats))

    def next_round(self, spent: int, left: int, at_once: int) -> tuple[Recommendation, Round]:
        """The best known design, and the next round of a search that has `left` runs to make."""
        selector = self._selector(np.sqrt(spent / (spent + left)))
        models, best = selector.models, self._best_site(selector)
        found = [models.outputs[column].assessment() for column in np.flatnonzero(self.matters)]
        misfit, noise = np.max(found, axis=0)
        if self.trial is not None:
            self.region.update(misfit, self._step_failed())
        noisy = not noise < _NEGLIGIBLE_NOISE
        size, repeats = round_shape(len(self.features), spent, left, at_once, noisy)
        design = selector.improved(best, self.rng)
        response = models.outputs[0].response
        error = np.hypot(best.deviation[0], response.means.central_deviation / np.sqrt(repeats))
        self.worst_expected = response.value(
            max(best.mean[0], design.mean[0]) + NOISE_DEVIATIONS * error
        )
        candidates = candidates_about(design, selector, self.reach, self.rng)
        planned = optimal_design(
            models, design, candidates, size, repeats, self.task.seeded and noisy
        )
        self.trial, self.reach, self.matters = design.x.copy(), planned.reach, planned.matters
        points, common = planned.points, planned.common
        if repeats == 1 and not noisy and size < left:  # or noise that sets in would go unnoticed
            points, common = np.vstack((points, design.x)), np.append(common, False)
        runs = Round(points, common, repeats, self.blocks.open(repeats))
        return _recommendation(models, best, final=False), runs

    def best_known(self, *, final: bool = False) -> Recommendation:
        """The best of the points that have been run."""
        selector = self._selector(1.0)
        return _recommendation(selector.models, self._best_site(selector), final=final)

    def final_design(self) -> Recommendation:
        """The design to confirm, which may not have been run."""
        selector = self._selector(1.0)
        design = selector.improved(self._best_site(selector))
        return _recommendation(selector.models, design, final=True)

    def fails_at(self, x: Floats) -> bool:
        """Whether runs at `x` fail more often than by chance, and those elsewhere do not."""
        there = are_at(self.sites.x, x, self.task.domain.width)
        if not self.sites.failures[there].any():
            return False
        failing = self.sites.failing()
        return bool(failing[there].any() and self.sites.count[~failing & ~there].any())

    def _step_failed(self) -> bool:
        if self.trial is None:
            return False
        there = are_at(self.sites.x, self.trial, self.task.domain.width)
        counts = self.sites.count[there]
        return bool(counts @ self.sites.mean[there, 0] > counts.sum() * self.worst_expected)

    def _luckiest(self) -> Floats:
        """The best point by its own means, for want of models."""
        sites, first_equality = self.sites, 1 + self.task.n_ineq
        excess = np.hstack(
            (sites.mean[:, 1:first_equality].clip(0), np.abs(sites.mean[:, first_equality:]))
        )
        violation = (excess / (excess.mean(axis=0) + np.finfo(float).tiny)).sum(axis=1)
        best: Floats = sites.x[np.lexsort((sites.mean[:, 0], violation, sites.count == 0))[0]]
        return best

    def _selector(self, shrinkage: float) -> Selector:
        """Fit the models, about the last step unless that failed."""
        if self.trial is None or self.incumbent is None:
            centre = self.task.domain.to_grid(self._luckiest())
        else:
            centre = self.incumbent if self._step_failed() else self.trial
        self._test_streams()
        ranked, modelled = self._ranked_sites(centre)
        data = TrainingSites(self.sites.subset(modelled), self.task.archive, self.features, centre)
        if len(ranked) > _KEPT_SITES:
            self.sites = self.sites.subset(np.union1d(ranked[:_KEPT_SITES], modelled))
        models = MeanModels(self.task, data, self.fitters, self.matters)
        return Selector(models, self.region, FailureRegion(self.sites, self.features), shrinkage)

    def _test_streams(self) -> None:
        """Runs count as independent until they prove not to be, so idle seeds cost nothing."""
        archive = self.task.archive
        rows = np.flatnonzero((archive.streams != FRESH) & ~archive.values.failed)[-_TESTED_RUNS:]
        if len(rows):
            values, streams = archive.values.take(rows), archive.streams[rows]
            points = np.array(archive.keys(archive.x[rows]), dtype=np.uint64).view(np.int64)
            outputs = np.column_stack((values.f, values.g, values.h))
            found = correlated_outputs(points, streams, self.blocks.containing(streams), outputs)
            for fitter, correlated in zip(self.fitters, found.tolist(), strict=True):
                fitter.correlated = correlated

    def _ranked_sites(self, centre: Floats) -> tuple[Ints, Ints]:
        """All sites, first those with most runs for their distance, and the rows to model."""
        sites, d = self.sites, len(self.features)
        z = self.features.offsets(sites.x, centre)
        beyond = (np.abs(z) - self.features.cells()).max(axis=1, initial=0.0)
        window = np.sort(beyond[sites.count > 0])[: _FEWEST_PER_FEATURE * (d + 1)][-1]
        usable = (sites.count > 0) & (beyond <= max(window, _WINDOW * self.region.share))
        distances = np.linalg.norm(z, axis=1) + self.reach
        ranked = (distances / (sites.count + sites.failures)).argsort(kind="stable")
        size = int(np.clip(_MODELLED_PER_FEATURE * (d + 1), *_MODELLED))
        return ranked, np.sort(ranked[usable[ranked]][:size])

    def _best_site(self, selector: Selector) -> Selected:
        """The best modelled point. An added one may lie outside the space, or off its grid."""
        domain, known = self.task.domain, np.unique(selector.models.sites.x, axis=0)
        on_grid = domain.to_grid(known)
        valid = are_at(on_grid, known, 2 * domain.width)  # the grid is inset from the bounds
        if domain.region is not None:
            valid &= domain.region.contains(on_grid)
        best = selector.among(on_grid[valid] if valid.any() else domain.snap(known[-1:]))
        self.incumbent = best.x.copy()
        return best


def _recommendation(models: MeanModels, design: Selected, *, final: bool) -> Recommendation:
    latent = zip(models.outputs, design.mean, design.deviation, strict=True)
    mean, stderr = np.array([output.in_own_units(*values) for output, *values in latent]).T
    if final:
        stderr = stderr * models.random
    return Recommendation(design.x.copy(), mean.copy(), stderr.copy(), final)
