"""An algorithm with its arguments, checked before there is a problem to run it on."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

import cea_interop as cea


@dataclasses.dataclass(frozen=True)
class AlgorithmSettings:
    """The name, budget, seed, options and kind of noise that a user gave to an adapter."""

    algorithm: str
    budget: int | None
    seed: int
    options: dict[str, Any]
    noisy: bool = False
    seeded: bool = False

    @classmethod
    def checked(
        cls,
        algorithm: str,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        *,
        noisy: bool | None = None,
        seeded: bool = False,
    ) -> Self:
        """Validate the settings as `Optimizer` would, and draw a seed if none is given."""
        stated: dict[str, Any] = {"noisy": noisy, "seeded": seeded, "options": options}
        trial = cea.Optimizer([(0, 0)], algorithm, budget=budget, seed=seed, **stated)
        whole_budget = None if budget is None else trial.budget
        noise = bool(noisy or seeded), bool(seeded)
        return cls(algorithm, whole_budget, trial.result.seed, dict(options or {}), *noise)

    def check_end_is_known(self, host_limit: str) -> None:
        """Raise ValueError if there is noise and no budget, under a host that tells no limit."""
        if self.noisy and self.budget is None:
            raise ValueError(
                f"{'seeded' if self.seeded else 'noisy'}=True needs a budget, whose last "
                f"evaluations confirm the result: set it to {host_limit}"
            )

    def check_objectives(self, count: int) -> None:
        """Raise ValueError if the algorithm does not take so many objectives."""
        stated: dict[str, Any] = {"noisy": self.noisy, "seeded": self.seeded, "n_obj": count}
        cea.Optimizer([(0, 0)], self.algorithm, options=self.options, **stated)

    def derived_seed(self, *key: int) -> int:
        """An independent seed for each key. Its 32 bits survive logs that hold doubles."""
        return int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1)[0])

    def for_workers(self, count: int) -> Self:
        """A copy with `batch_size=count`, if the algorithm has that option and it is not set."""
        if count < 2:
            return self
        try:
            options = {"batch_size": count, **self.options}
            self.checked(self.algorithm, options=options)
        except ValueError:
            return self
        return dataclasses.replace(self, options=options)


def takes_option(algorithm: str, name: str) -> bool:
    """Whether the algorithm has an option of this name."""
    try:
        cea.Optimizer([(0, 0)], algorithm, options={name: None})
    except ValueError as error:
        return f"unknown option {name!r}" not in str(error)
    return True
