"""Observations: points with their ids, and what their evaluation has given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.goals.outputs import Outputs
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Floats, Ints

# What evaluations give: f, g and h, or named outputs from which the goals compute those.
Reported = Values | Outputs


@dataclass
class Observations:
    """Rows x (n, d) with their ids, and their f, g and h with the user's sign.

    The same x may come under several ids. `outputs` is None unless the goals are named, and
    `seeds` unless they are seeded.
    """

    ids: Ints
    x: Floats
    f: Floats
    g: Floats
    h: Floats
    outputs: Outputs | None = None
    seeds: Ints | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> "Observations":
        outputs = None if self.outputs is None else self.outputs[rows]
        f, g, h = self.f[rows], self.g[rows], self.h[rows]
        seeds = None if self.seeds is None else self.seeds[rows]
        return Observations(self.ids[rows], self.x[rows], f, g, h, outputs, seeds)

    def __setitem__(self, rows: Any, new: "Observations") -> None:
        """Store the results of `new` in these rows, which keep their ids, x and seeds."""
        self.f[rows], self.g[rows], self.h[rows] = new.f, new.g, new.h
        if self.outputs is not None and new.outputs is not None:
            self.outputs[rows] = new.outputs

    @property
    def values(self) -> Values:
        return Values(self.f, self.g, self.h)

    def join(self, other: "Observations") -> "Observations":
        """These rows, and then the other's."""
        ids, x, f, g, h = (
            np.concatenate((getattr(self, name), getattr(other, name)))
            for name in ("ids", "x", "f", "g", "h")
        )
        joined = Observations(ids, x, f, g, h)
        if self.outputs is not None and other.outputs is not None:
            joined.outputs = Outputs.joined((self.outputs, other.outputs))
        if self.seeds is not None and other.seeds is not None:
            joined.seeds = np.concatenate((self.seeds, other.seeds))
        return joined

    def distinct(self) -> "Observations":
        """The first observation of each x."""
        return self[np.sort(np.unique(self.x, axis=0, return_index=True)[1])]


def join_reported(parts: list[Reported]) -> Reported:
    """All rows of `parts`. Among named outputs, plain values can only be failures."""
    if len(parts) == 1:
        return parts[0]
    values = [part for part in parts if isinstance(part, Values)]
    if len(values) == len(parts):
        return Values.joined(values)
    return Outputs.joined(
        [part if isinstance(part, Outputs) else Outputs.blank((), len(part)) for part in parts]
    )
