"""The incumbent: the result that a run's observations amount to so far."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.observations import Observations
from cea_interop.numerics.arrays import Bools

_KINDS: dict[str, type["Incumbent"]] = {}


class Incumbent(ABC):
    """The observations that make up the result. It never changes: `updated` gives the next one.

    `members` are those observations, and `values` is how they are ranked. `leader` is the one that
    `result.x` and `status` show: the first, unless a subclass chooses another. Only the members and
    the `memory` are stored, and `restored` must make the same incumbent of them.
    A subclass is found by its `kind`.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _KINDS[cls.kind] = cls

    def __init__(self, members: Observations, values: Evaluations) -> None:
        self.members, self.values = members, values
        self.leader = members[:1] if len(members) > 1 else members or None

    @abstractmethod
    def updated(self, observations: Observations, values: Evaluations) -> Self:
        """The incumbent after these observations, or this same object if they change nothing.

        They lie in the space, and some may have failed. The order in which observations come
        must not matter.
        """

    @abstractmethod
    def gains_on(self, earlier: Self) -> bool:
        """Whether the step from an earlier incumbent is large enough to renew `patience`."""

    @property
    def memory(self) -> Any:
        """What it must know beyond its members, as plain data."""
        return None

    def remembering(self, memory: Any) -> Self:
        """This incumbent with a stored `memory`."""
        return self

    def restored(self, members: Observations, values: Evaluations, memory: Any) -> Self:
        """From an empty incumbent, the one whose members and memory were stored."""
        return (self.updated(members, values) if len(members) else self).remembering(memory)

    def summary(self) -> dict[str, Any]:
        """Figures beyond the leading design, by their labels in `status`."""
        return {}

    @property
    def leader_id(self) -> int | None:
        return None if self.leader is None else int(self.leader.ids[0])

    @property
    def violation(self) -> float:
        """The violation of the leading design, which is infinite while there is none."""
        return math.inf if self.leader is None else float(self.values.violation[0])

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    def would_improve(self, values: Evaluations) -> Bools:
        """Whether each point would improve the result if it were feasible."""
        return np.asarray(values.f < (self.values.f[0] if self.feasible else np.inf))


def find_kind(kind: str) -> type[Incumbent]:
    """The class of incumbent that goals name. Raises ValueError if this release has none."""
    if kind not in _KINDS:
        raise ValueError(f"its result is of the kind {kind!r}: upgrade cea-interop")
    return _KINDS[kind]
