"""The part of the space that a run's results cover, as a unit cube."""

from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.space import Space, axes_of
from cea_interop.space.variables import Categorical, Integer, Ordinal, Variable

_MOST_LEVELS = 100  # a variable with more values is taken as continuous
_LARGEST_GAP = 0.15  # of a range: designs that come this near to a bound cover the way to it


class _Side:
    """One variable, from `low` to `high`. `levels` has its values if it has only a few."""

    def __init__(self, variable: Variable, values: Floats) -> None:
        self.one_hot, self._log = isinstance(variable, Categorical), getattr(variable, "log", False)
        bounds, reached = np.array([variable.lower, variable.upper]), [values.min(), values.max()]
        self.low, self.high = ends = np.where(np.isfinite(bounds), bounds, reached)
        if self.low < self.high:
            gaps = np.abs(self._scaled(np.array(reached)) - [0, 1])
            self.low, self.high = np.where(gaps > _LARGEST_GAP, reached, ends)
        self.is_narrowed = [self.low, self.high] != bounds.tolist()
        self.levels: Floats | None = None
        step = float(getattr(variable, "step", None) or isinstance(variable, Integer))
        if self.one_hot:
            self.levels = np.unique(values)
            self.low, self.high = reached
            self.is_narrowed = len(self.levels) <= variable.upper
        elif isinstance(variable, Ordinal):
            self.levels = np.array(
                [v for v in variable.values if self.low <= v <= self.high], float
            )
        elif self.high - self.low < _MOST_LEVELS * step:
            self.levels = self.low + step * np.arange((self.high - self.low) / step + 1e-6)

    def _scaled(self, values: Floats) -> Floats:
        scale: Any = np.log if self._log else np.asarray
        low, high = scale([self.low, self.high])
        return np.asarray((scale(values) - low) / (high - low))

    def encode(self, values: Floats) -> Floats:
        if self.one_hot:  # two options lie 1 apart, like the ends of a range
            return np.asarray((values[:, None] == self.levels) / np.sqrt(2))
        return self._scaled(values)[:, None]

    def values(self, uniform: Floats) -> Floats:
        if self.levels is not None:
            return np.asarray(self.levels[(uniform * len(self.levels)).astype(int)])
        if self._log:
            return np.asarray(self.low * (self.high / self.low) ** uniform)
        return np.asarray(self.low + (self.high - self.low) * uniform)


class UnitCube:
    """The bounds of a space, scaled to [0, 1], by logarithms where a variable has a log scale.

    The range of the designs `x` (n, variables) stands in for a bound that is open, or that they
    stay far from. A categorical variable has a coordinate for each option in `x`. `narrowed` has
    the ends of the variables that so lose some of their values.

    `columns` and `names` are those of the variables that vary in the cube, and `variables` gives
    each coordinate's place in `columns`.
    """

    def __init__(self, space: Space, x: Floats) -> None:
        sides = [*map(_Side, space.variables, x.T)]
        self.narrowed = {at: (s.low, s.high) for at, s in enumerate(sides) if s.is_narrowed}
        self.columns = [at for at, side in enumerate(sides) if side.low < side.high]
        self.names = [space.names[at] for at in self.columns]
        self._grids = {at: axis for at, axis in axes_of(space).items() if axis.on_grid}
        self._lows = np.array([side.low for side in sides], dtype=float)
        self._sides = [sides[at] for at in self.columns]
        widths = [part.shape[1] for part in self._parts(x[:1])]
        self.variables = np.repeat(np.arange(len(widths)), widths)

    def _parts(self, x: Floats) -> list[Floats]:
        return [side.encode(x[:, at]) for side, at in zip(self._sides, self.columns, strict=True)]

    def encode(self, x: Floats) -> Floats:
        """The coordinates of the designs `x`."""
        return np.hstack(self._parts(x))

    def designs(self, uniform: Floats) -> Floats:
        """Uniformly random designs, from uniform numbers (n, columns)."""
        x = np.tile(self._lows, (len(uniform), 1))
        x[:, self.columns] = np.column_stack([*map(_Side.values, self._sides, uniform.T)])
        for at, axis in self._grids.items():
            x[:, at] = axis.to_values(axis.snap(axis.to_coordinates(x[:, at])))
        return x
