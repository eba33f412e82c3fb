"""A search over the parameters and constraints that a study has shown so far."""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

import cea_interop as cea
from _cea_adapters.asynchronous_source import point_source
from _cea_adapters.noisy_source import NoisySource
from _cea_adapters.point_source import Objectives, Row, Senses
from _cea_adapters.recommendations import HostDesigns
from _cea_adapters.settings import AlgorithmSettings
from cea_optuna.distributions import to_position, to_variable


class StudySearch:
    """A source of points for one set of parameters and constraints.

    `dynamic` names the parameters whose range differs from trial to trial. `n_spent` trials of
    the budget have gone before this search.
    """

    _trials: HostDesigns | None = None  # with noise

    def __init__(
        self,
        distributions: Mapping[str, BaseDistribution],
        dynamic: Collection[str],
        constraints: Collection[str],
        maximize: Senses,
        settings: AlgorithmSettings,
        n_spent: int,
    ) -> None:
        self.distributions = dict(distributions)
        self.dynamic = set(dynamic)
        self.constraints = sorted(constraints)
        self.space = cea.Space(
            cea.Real(0, 1) if name in dynamic else to_variable(distribution)
            for name, distribution in distributions.items()
        )
        self.source = point_source(self.space, len(constraints), maximize, settings)
        if isinstance(self.source, NoisySource):
            self.source.n_spent, self._trials = n_spent, HostDesigns()

    def ask(self) -> tuple[int, dict[str, float]]:
        """A new point: its id, and each parameter's position in its range."""
        ((point_id, row),) = self.source.ask(1).items()
        return point_id, dict(
            zip(self.distributions, (row / self.space.upper).tolist(), strict=True)
        )

    def _constraint_values(self, given: Mapping[str, float]) -> Row:
        """The g of a trial. As in Optuna, a constraint that it does not set is met."""
        return np.array([given.get(name, 0.0) for name in self.constraints])

    def tell(
        self, point_id: int, trial: FrozenTrial, value: Objectives, constraints: Mapping[str, float]
    ) -> None:
        """Record the trial that has run a point of this search."""
        self._note(self.source.pending[point_id].x, trial)
        self.source.tell(point_id, value, self._constraint_values(constraints))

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
        self._note(row, trial)
        self.source.add(row, value, self._constraint_values(constraints))

    def _note(self, row: Row, trial: FrozenTrial) -> None:
        if self._trials is not None:
            self._trials.note(row, (trial.params, trial.distributions))

    def recommendation(self) -> cea.Result | None:
        """The result of a noisy search, with the parameters of a trial that has run its design.

        Only a trial knows which parameters a point uses, and the ranges that depend on others.
        """
        if self._trials is None:
            return None
        if (result := self.source.result()).x is None:
            return result
        params, distributions = self._trials.at(result.x)
        x = [distributions[name].to_internal_repr(value) for name, value in params.items()]
        return dataclasses.replace(result, x=np.array(x), params=dict(params))
