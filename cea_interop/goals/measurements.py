"""Measured series, and the residuals of simulated ones against them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cea_interop.goals.residuals import ResidualStatement
from cea_interop.numerics.arrays import Floats

# A printed axis may miss its end by rounding: by this share of its size, and of its last step.
_ROUNDING, _SHARE_OF_STEP = 1e-5, 0.01


class IncomparableError(ValueError):
    """A run cannot be compared with the data, and not because it has ended early."""


@dataclass(frozen=True, eq=False)
class MeasuredSeries:
    """The m measurements of the output `name`, without their gaps.

    Attributes:
        against: The output that the simulated series is interpolated over, or None.
        at: (m,) The value of `against` at each measurement, or else its entry, counted from 0.
        values: (m,) What was measured.
        sigma: (m,) What each difference is divided by.
        n_rows: The number of rows in the file, gaps included.
        source: The file, for messages.
        units: By name, the well-known units that only the file gives for `name` and `against`.
    """

    name: str
    against: str | None
    at: Floats
    values: Floats
    sigma: Floats
    n_rows: int
    source: str
    units: dict[str, str]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that a run has to report."""
        return (self.name,) if self.against is None else (self.name, self.against)

    def curve(self, series: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The axis and the values of a run's series. Raises ValueError if they are no curve."""
        values = series[self.name]
        if self.against is None:
            return np.arange(len(values), dtype=float), values
        axis = series[self.against]
        if (
            len(axis) % len(values) == 0
            and (axis.reshape(-1, len(values)) == axis[: len(values)]).all()
        ):
            axis = axis[: len(values)]  # each of several tables has printed it
        if len(axis) != len(values):
            raise ValueError(
                f"the run has {len(values):,} value(s) of {self.name}, but {len(axis):,} of "
                f"{self.against}"
            )
        if not (finite := np.isfinite(axis)).all():
            raise ValueError(f"entry {finite.argmin() + 1:,} of {self.against} is no number")
        steps = np.sign(np.diff(axis))
        if len(moves := np.flatnonzero(steps)) and (back := steps == -steps[moves[0]]).any():
            at = int(back.argmax())
            raise IncomparableError(
                f"{self.against} turns back from {axis[at]:.8g} to {axis[at + 1]:.8g} at entry "
                f"{at + 2:,}, so {self.name} is no function of it. Have the simulator report one "
                "sweep, or leave out `against` to compare entry by entry"
            )
        return axis, values

    def simulated(self, series: Mapping[str, Floats]) -> Floats:
        """A run's value at each measurement, (m,). Raises ValueError where it has none.

        It is interpolated linearly. Where the axis repeats a value, the last entry counts.
        """
        axis, values = self.curve(series)
        if self.against is None:
            if not self.at[-1] < len(values) <= self.n_rows:
                raise (IncomparableError if len(values) > self.n_rows else ValueError)(
                    f"the run has {len(values):,} value(s) of {self.name}, but {self.source} has "
                    f'{self.n_rows:,}. To interpolate, name the axis, as in against = "time"'
                )
            found = values[self.at.astype(int)]
        else:
            self._check_range(axis)
            direction = -1.0 if axis[-1] < axis[0] else 1.0
            found = np.interp(direction * self.at, direction * axis, values)
        if not (finite := np.isfinite(found)).all():
            at = self.at[finite.argmin()]
            place = f"{self.against} = {at:.8g}" if self.against else f"entry {at + 1:,.0f}"
            raise ValueError(f"{self.name} is {found[finite.argmin()]} at {place}")
        return np.asarray(found)

    def _check_range(self, axis: Floats) -> None:
        distinct = np.unique(axis)
        low, high = distinct[0], distinct[-1]
        steps = np.diff(distinct)[[0, -1]] if len(distinct) > 1 else np.zeros(2)
        below, above = np.minimum(_ROUNDING * max(-low, high), _SHARE_OF_STEP * steps)
        too_low, too_high = self.at < low - below, self.at > high + above
        if outside := int((too_low | too_high).sum()):
            before_start = low < high and (too_low if axis[0] == low else too_high).any()
            raise (IncomparableError if before_start else ValueError)(
                f"{outside:,} of the {len(self):,} measurements of {self.name} lie outside the "
                f"simulated range: the run has {self.against} from {low:.8g} to {high:.8g}, and "
                f"{self.source} from {self.at[0]:.8g} to {self.at[-1]:.8g}. Nothing is extrapolated"
            )

    def residuals(self, series: Mapping[str, Floats]) -> Floats:
        """(simulated - measured) / sigma, (m,). Raises ValueError as `simulated` does."""
        with np.errstate(over="ignore"):
            return np.asarray((self.simulated(series) - self.values) / self.sigma)

    def change_from(self, old: "MeasuredSeries") -> str | None:
        """How it differs from an earlier reading, or None if it gives the same residuals."""
        if self.against != old.against:
            return f"{self.name} was fitted against {old.against}, now {self.against}"
        if len(self) != len(old):
            return f"{self.source} had {len(old):,} measurements of {self.name}, now {len(self):,}"
        if changed := int(((self.at != old.at) | (self.values != old.values)).sum()):
            return f"{changed:,} measurement(s) of {self.name} in {self.source} changed"
        return f"the sigma of {self.name} has changed" if (self.sigma != old.sigma).any() else None

    def to_tree(self) -> dict[str, Any]:
        """The series as JSON holds it. `from_tree` is the inverse."""
        sigma = self.sigma if np.ptp(self.sigma) else self.sigma[:1]
        arrays = {"at": self.at, "values": self.values, "sigma": sigma}
        return vars(self) | {key: array.tolist() for key, array in arrays.items()}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "MeasuredSeries":
        blank = np.zeros(len(tree["values"]))
        arrays = {key: blank + tree[key] for key in ("at", "values", "sigma")}
        return cls(**(tree | arrays))


@dataclass(frozen=True, eq=False)
class MeasuredData(ResidualStatement):
    """The residuals of several measured `series`, one after the other."""

    kind = "measured"
    series: tuple[MeasuredSeries, ...]

    def __str__(self) -> str:
        return ", ".join(f"{measured.name} from {measured.source}" for measured in self.series)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasuredData) and self.change_from(other) is None

    def __hash__(self) -> int:
        return hash(frozenset(self.texts))

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for measured in self.series for name in measured.outputs))

    @property
    def literal_names(self) -> tuple[str, ...]:
        return self.texts

    def compute(self, series: Mapping[str, Floats]) -> Floats:
        residuals = np.full((sum(map(len, self.series)), series[self.texts[0]].shape[1]), np.nan)
        for at in range(residuals.shape[1]):
            with suppress(ValueError):
                residuals[:, at] = self._residuals(series, at)
        return residuals

    def _residuals(self, series: Mapping[str, Floats], at: int) -> Floats:
        run = {name: entries[:, at] for name, entries in series.items()}
        return np.concatenate([measured.residuals(run) for measured in self.series])

    def fault(self, series: Mapping[str, Floats]) -> str | None:
        try:
            self._residuals(series, 0)
        except ValueError as error:
            return str(error)
        return None

    def is_incomparable(self, run: Mapping[str, Floats]) -> bool:
        """Whether a run with these entries has a fault that other parameters would hardly mend."""
        try:
            self._residuals({name: run[name][:, None] for name in self.texts}, 0)
        except ValueError as error:
            return isinstance(error, IncomparableError)
        return False

    def change_from(self, old: ResidualStatement | None) -> str | None:
        before = {each.name: each for each in old.series} if isinstance(old, MeasuredData) else {}
        if before.keys() != {measured.name for measured in self.series}:
            return f"the fit was of {old or 'nothing'}, now of {self}"
        changes = (measured.change_from(before[measured.name]) for measured in self.series)
        return "; ".join(filter(None, changes)) or None

    def to_tree(self) -> dict[str, Any]:
        return {"series": [measured.to_tree() for measured in self.series]}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        return cls(tuple(map(MeasuredSeries.from_tree, tree["series"])))


def measured_in(statement: ResidualStatement | None) -> tuple[MeasuredSeries, ...]:
    """The measured series of a fit. Other statements have none."""
    return statement.series if isinstance(statement, MeasuredData) else ()
