"""A search over the parameters and constraints that a study has shown so far."""

from collections.abc import Collection, Mapping

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

import cea_interop as cea
from _cea_adapters.asynchronous_source import point_source
from _cea_adapters.point_source import Objectives, Row, Senses
from _cea_adapters.settings import AlgorithmSettings
from cea_optuna.distributions import to_position, to_variable


class StudySearch:
    """A source of points for one set of parameters and constraints.

    `dynamic` names the parameters whose range differs from trial to trial.
    """

    def __init__(
        self,
        distributions: Mapping[str, BaseDistribution],
        dynamic: Collection[str],
        constraints: Collection[str],
        maximize: Senses,
        settings: AlgorithmSettings,
    ) -> None:
        self.distributions = dict(distributions)
        self.dynamic = set(dynamic)
        self.constraints = sorted(constraints)
        self.space = cea.Space(
            cea.Real(0, 1) if name in dynamic else to_variable(distribution)
            for name, distribution in distributions.items()
        )
        self.source = point_source(self.space, len(constraints), maximize, settings)

    def ask(self) -> tuple[int, dict[str, float]]:
        """A new point: its id, and each parameter's position in its range."""
        ((point_id, row),) = self.source.ask(1).items()
        return point_id, dict(
            zip(self.distributions, (row / self.space.upper).tolist(), strict=True)
        )

    def constraint_values(self, given: Mapping[str, float]) -> Row:
        """The g of a trial. As in Optuna, a constraint that it does not set is met."""
        return np.array([given.get(name, 0.0) for name in self.constraints])

    def add(self, trial: FrozenTrial, value: Objectives, constraints: Mapping[str, float]) -> None:
        """Record a trial that this search did not propose, unless it is out of range."""
        row = np.zeros(len(self.space))
        for at, (name, distribution) in enumerate(self.distributions.items()):
            position: float | None = 0.5  # any will do for a parameter that the trial left out
            if name in trial.params:
                its_range = trial.distributions[name] if name in self.dynamic else distribution
                position = to_position(its_range, trial.params[name])
            if position is None:
                return
            variable = self.space.variables[at]
            row[at] = position if variable == cea.Real(0, 1) else round(position * variable.upper)
        self.source.add(row, value, self.constraint_values(constraints))
