"""A strategy for a random simulator whose every step is known."""

import numpy as np

from cea_interop.core.strategy import Capabilities, RepeatingStrategy
from cea_interop.goals.confirmation import confirmation_runs
from cea_interop.goals.recommendation import Recommendation
from cea_interop.goals.seeds import FRESH

GRID = np.linspace(0.1, 0.9, 5)


class GridOfMeans(RepeatingStrategy):
    """Runs five points in turn, on common streams, and recommends the lowest mean."""

    name = "grid of means"
    capabilities = Capabilities(any_order=True, repeats=True)

    def learn(self, x, values):
        if self.recommendation is None or not self.recommendation.final:
            self.recommend(final=False)

    def recommend(self, final):
        archive = self.task.archive
        columns = np.column_stack((archive.values.f, archive.values.g))
        usable = ~archive.values.failed
        runs = {at: columns[(archive.x[:, 0] == at) & usable] for at in archive.x[usable, 0]}
        if runs:
            at = min(runs, key=lambda at: runs[at][:, 0].mean())
            stderr = np.full(columns.shape[1], len(runs[at]) ** -0.5)
            self.recommendation = Recommendation(np.array([at]), runs[at].mean(0), stderr, final)

    def propose_runs(self, count):
        task, count = self.task, count or 1
        n_out = task.n_evals + len(task.archive.pending)
        final = task.budget - n_out <= confirmation_runs(task.budget)
        if self.recommendation is None or self.recommendation.final != final:
            self.recommend(final)
        if final:
            return np.tile(self.recommendation.x, (count, 1)), np.full(count, FRESH)
        streams, places = np.divmod(n_out + np.arange(count), len(GRID))
        return GRID[places, None], streams if task.seeded else np.full(count, FRESH)
