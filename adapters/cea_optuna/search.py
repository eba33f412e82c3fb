"""A search over the parameters and constraints that a study has shown so far."""

from collections.abc import Collection, Mapping

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

import cea_interop as cea
from _cea_adapters.one_run import point_source
from _cea_adapters.point_source import Row
from _cea_adapters.settings import Settings
from cea_optuna.scales import to_position, to_variable


class Search:
    """`moving` names the parameters whose range differs from trial to trial."""

    def __init__(
        self,
        distributions: Mapping[str, BaseDistribution],
        moving: Collection[str],
        constraints: Collection[str],
        maximize: bool,
        settings: Settings,
    ) -> None:
        self.distributions = dict(distributions)
        self.moving = set(moving)
        self.constraints = sorted(constraints)
        self.space = cea.Space(
            cea.Real(0, 1) if name in moving else to_variable(distribution)
            for name, distribution in distributions.items()
        )
        self.source = point_source(self.space, len(constraints), maximize, settings)

    def ask(self) -> tuple[int, dict[str, float]]:
        """A ticket, and each parameter's position in its range."""
        ((ticket, row),) = self.source.ask(1).items()
        return ticket, dict(zip(self.distributions, (row / self.space.upper).tolist(), strict=True))

    def constraint_values(self, given: Mapping[str, float]) -> Row:
        """As in Optuna, a constraint that a trial does not set is met."""
        return np.array([given.get(name, 0.0) for name in self.constraints])

    def add(self, trial: FrozenTrial, value: float, constraints: Mapping[str, float]) -> None:
        """Take in a trial from elsewhere."""
        row = np.zeros(len(self.space))
        for at, (name, distribution) in enumerate(self.distributions.items()):
            position: float | None = 0.5  # any will do for a parameter that the trial left out
            if name in trial.params:
                its_range = trial.distributions[name] if name in self.moving else distribution
                position = to_position(its_range, trial.params[name])
            if position is None:
                return
            variable = self.space.variables[at]
            row[at] = position if variable == cea.Real(0, 1) else round(position * variable.upper)
        self.source.add(row, value, self.constraint_values(constraints))
