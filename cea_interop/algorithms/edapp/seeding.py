"""The search for a feasible population (Algorithm 2)."""

import numpy as np

from cea_interop.algorithms.edapp.mixture import covariance_root
from cea_interop.algorithms.edapp.options import EdappParameters
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain


class Seeding(PlainData):
    """A Gaussian EDA on the violation. Evaluate `points` and call `tell` until `done`.

    `x`, `f` and `violation` are its population, least violating first. f steers nothing.
    """

    def __init__(
        self, domain: Domain, parameters: EdappParameters, rng: np.random.Generator
    ) -> None:
        self.domain, self.parameters, self.rng = domain, parameters, rng
        self.x, self.f, self.violation = np.empty((0, domain.dimension)), np.empty(0), np.empty(0)
        self.iteration = 0
        self.done = False
        self.top_up()  # line 4

    def tell(self, x: Floats, f: Floats, violation: Floats) -> None:
        parameters = self.parameters
        self.admit(x, f, violation)  # line 18
        self.iteration += 1
        self.done = not self.violation.any()  # line 20
        if self.done:
            return
        may_restart = parameters.restart == "always" or self.violation[0] > 0
        if may_restart and self.iteration % parameters.restart_every == 0:  # line 22
            self.restart()
        else:
            self.points = self.domain.snap(self._sample())  # line 16

    def admit(self, x: Floats, f: Floats, violation: Floats) -> None:
        """Keep the least violating of old and new points. Ties go to the old."""
        violation = np.concatenate((self.violation, violation))
        best = violation.argsort(kind="stable")[: self.parameters.population]
        self.x, self.f = np.concatenate((self.x, x))[best], np.concatenate((self.f, f))[best]
        self.violation = violation[best]

    def top_up(self) -> None:
        """Propose as many random points as the population lacks."""
        missing = self.parameters.population - len(self.x)
        self.points = self.domain.snap(self.domain.sample(self.rng, missing))

    def restart(self) -> None:
        """Keep the best share τ of the population, and draw the rest anew (lines 8 to 10)."""
        size = self.parameters.population
        kept = np.arange(min(round(self.parameters.tau * size), size - 1))
        self.x, self.f, self.violation = self.x[kept], self.f[kept], self.violation[kept]
        self.top_up()

    def _sample(self) -> Floats:
        """Sample a Gaussian that is fitted to the least violating points (lines 13 to 15)."""
        selected = self.x[: self.parameters.n_selected()]
        deviations = selected - selected[0]  # exactly zero once the model has collapsed
        shift = deviations.sum(axis=0) / len(selected)
        deviations -= shift
        root = covariance_root(deviations, len(selected) - 1)
        points: Floats = self.rng.standard_normal((self.parameters.population, len(root))) @ root
        points += selected[0] if self.parameters.seeding_mean == "best" else selected[0] + shift
        return points
