"""Increasing maps that make an output which spans decades easier to model."""

from dataclasses import dataclass

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints

_PLAIN = 1e9  # a knee so many times an output's range leaves it as it is
_DECADES = 3  # the least that the strongest logarithm spans
_STRENGTHS = np.linspace(0, 1, 4)[:, None]
_N_MIRRORED = 2
_KNEE = 0.1  # of the distance from the origin to the nearest value, so that all see a logarithm


@dataclass
class Warp(PlainData):
    """y -> asinh((y - origin) / knee) for each output: a logarithm that is defined everywhere."""

    origin: Floats
    knee: Floats

    @classmethod
    def choices(cls, outputs: Floats) -> "Warp":
        """All warps for `outputs` (N, m) at once, with attributes (choices, 1, m).

        The first changes nothing. The next have their origins ever closer below the least value,
        and the last above the greatest. A constraint's limit counts as a value.
        """
        least, most = outputs.min(axis=0), outputs.max(axis=0)
        least[1:], most[1:] = np.minimum(least[1:], 0), np.maximum(most[1:], 0)
        reach = np.where(most - least > 1e-200, most - least, 1.0)
        usual = np.sort(outputs, axis=0)[len(outputs) // 2] - least
        gaps = reach * np.clip(usual / reach, 1e-30, 10.0**-_DECADES) ** _STRENGTHS
        plain = np.append(least[0], np.zeros(len(least) - 1))
        origins = np.vstack((plain, least - gaps, most + gaps[:_N_MIRRORED]))
        knees = np.vstack((_PLAIN * reach, _KNEE * gaps, _KNEE * gaps[:_N_MIRRORED]))
        return cls(origins[:, None], knees[:, None])

    def pick(self, choices: Ints, columns: Ints) -> "Warp":
        return Warp(self.origin[choices, 0, columns], self.knee[choices, 0, columns])

    def __call__(self, outputs: Floats) -> Floats:
        warped: Floats = np.arcsinh((outputs - self.origin) / self.knee)
        return warped

    def slope(self, outputs: Floats) -> Floats:
        slope: Floats = 1 / np.hypot(outputs - self.origin, self.knee)
        return slope

    def log_slope(self, outputs: Floats) -> Floats:
        scaled = (outputs - self.origin) / self.knee
        logs: Floats = -np.log(self.knee) - 0.5 * np.log1p(scaled * scaled)
        return logs

    def undo(self, warped: Floats) -> Floats:
        outputs: Floats = self.origin + self.knee * np.sinh(np.clip(warped, -200, 200))
        return outputs
