"""An algorithm with its arguments, checked before there is a problem to run it on."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

import cea_interop as cea


@dataclasses.dataclass(frozen=True)
class AlgorithmSettings:
    """The name, budget, seed and options that a user gave to an adapter."""

    algorithm: str
    budget: int | None
    seed: int
    options: dict[str, Any]

    @classmethod
    def checked(
        cls,
        algorithm: str,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Self:
        """Validate the settings as `Optimizer` would, and draw a seed if none is given."""
        trial = cea.Optimizer([(0, 0)], algorithm, budget=budget, seed=seed, options=options)
        whole_budget = None if budget is None else trial.budget
        return cls(algorithm, whole_budget, trial.result.seed, dict(options or {}))

    def check_objectives(self, count: int) -> None:
        """Raise ValueError if the algorithm does not take so many objectives."""
        cea.Optimizer([(0, 0)], self.algorithm, n_obj=count, options=self.options)

    def derived_seed(self, *key: int) -> int:
        """An independent seed for each key. Its 32 bits survive logs that hold doubles."""
        return int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1)[0])

    def for_workers(self, count: int) -> Self:
        """A copy with `batch_size=count`, if the algorithm has that option and it is not set."""
        if count < 2:
            return self
        try:
            options = {"batch_size": count, **self.options}
            return self.checked(self.algorithm, self.budget, self.seed, options)
        except ValueError:
            return self


def takes_option(algorithm: str, name: str) -> bool:
    """Whether the algorithm has an option of this name."""
    try:
        cea.Optimizer([(0, 0)], algorithm, options={name: None})
    except ValueError as error:
        return f"unknown option {name!r}" not in str(error)
    return True
