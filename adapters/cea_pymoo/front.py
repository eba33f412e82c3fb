"""The Pareto front of a run, as the individuals that pymoo has evaluated."""

import copy
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pymoo.core.population import Population

from cea_pymoo.conversion import Floats

_PREFERENCE = 2.0  # a design that was in the last sample counts as this many times as far away


class FrontIndividuals:
    """The individuals on the front, and those that were told since it was last read."""

    def __init__(self) -> None:
        self._members: dict[int, Any] = {}
        self._told: dict[int, Any] = {}
        self._sampled: list[int] = []

    def note(self, ids: Iterable[int], individuals: list[Any]) -> None:
        self._told.update(zip(map(int, ids), individuals, strict=True))

    def whole(self, front: Any) -> Any:
        """The population of a result's `front`."""
        self._update(front)
        return Population([self._members[id_] for id_ in front.ids.tolist()])

    def sample(self, front: Any, size: int) -> Any:
        """At most `size` individuals along the front, mostly those of the last sample.

        pymoo's terminations and display need memory for every pair of individuals in `opt`, and
        they take any change in it for progress.
        """
        self._update(front)
        rows = _spread_rows(front.f, size, np.isin(front.ids, self._sampled))
        self._sampled = front.ids[rows].tolist()
        return Population([self._members[id_] for id_ in self._sampled])

    def _update(self, front: Any) -> None:
        members = self._members
        self._members = {
            id_: members[id_]
            if id_ in members
            else with_values(self._told[id_], front.f[row], front.g[row], front.h[row])
            for row, id_ in enumerate(front.ids.tolist())
        }
        self._told = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Members never change, so the copies that `save_history` makes can share them."""
        twin = copy.copy(self)
        twin._told = copy.deepcopy(self._told, memo)
        return twin


def with_values(individual: Any, f: Floats, g: Floats, h: Floats) -> Any:
    """A copy of an individual, with these values."""
    twin = individual.copy()
    twin.F, twin.G, twin.H = f.copy(), g.copy(), h.copy()
    twin.CV = None  # a cached one may be older than G and H
    return twin


def _spread_rows(f: Floats, size: int, preferred: NDArray[np.bool_]) -> list[int]:
    """The best row of f (k, n_obj) in each objective, then always the farthest (Gonzalez, 1985)."""
    if len(f) <= size:
        return list(range(len(f)))
    extent = np.ptp(f, axis=0)
    columns = np.ascontiguousarray(((f - f.min(axis=0)) / np.where(extent > 0, extent, 1.0)).T)
    ends = list(dict.fromkeys(columns.argmin(axis=1).tolist()))
    weights, nearest = np.where(preferred, _PREFERENCE**2, 1.0), np.full(len(f), np.inf)
    rows: list[int] = []
    while len(rows) < size:
        rows.append(row := ends.pop(0) if ends else int((weights * nearest).argmax()))
        np.minimum(nearest, np.square(columns - columns[:, row, None]).sum(axis=0), out=nearest)
    return sorted(set(rows))
