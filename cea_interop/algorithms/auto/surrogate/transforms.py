"""Output transforms: increasing maps that make an output which spans decades easier to model.

One is chosen by likelihood, as in Snelson, Rasmussen and Ghahramani's "Warped Gaussian Processes"
(2004), but from a few fixed candidates.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.surrogate import SQUARED_ROUND_OFF
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints

IDENTITY_SCALE = 1e9  # a scale of so many times an output's range makes the map linear
_DECADES = 3  # the least that the strongest logarithm spans
_STRENGTHS = np.linspace(0, 1, 4)[:, None]  # of the candidates: more fit better, and take time
_N_MIRRORED = 2  # the mildest are also tried from above, for outputs that fall steeply
SCALE_PER_GAP = 0.1  # of the gap from the origin to the nearest value, so all see a logarithm

# Guards against overflow and division by zero.
_MIN_RANGE = 1e-200  # an output that varies less is constant
_MAX_TRANSFORMED = 200  # its sinh can still be squared


@dataclass
class OutputTransform(PlainData):
    """y -> asinh((y - origin) / scale) for each output: a logarithm that is defined everywhere."""

    origin: Floats
    scale: Floats

    @classmethod
    def choices(cls, outputs: Floats, n_obj: int = 1) -> "OutputTransform":
        """All candidates for `outputs` (N, m) at once, with attributes (choices, 1, m).

        The first changes nothing. The next have their origins ever closer below the least value,
        and the last above the greatest. Constraints follow the `n_obj` objectives, and their
        limits count as values.
        """
        least, most = outputs.min(axis=0), outputs.max(axis=0)
        least[n_obj:], most[n_obj:] = np.minimum(least[n_obj:], 0), np.maximum(most[n_obj:], 0)
        extent = np.where(most - least > _MIN_RANGE, most - least, 1.0)
        usual = np.sort(outputs, axis=0)[len(outputs) // 2] - least
        gaps = extent * np.clip(usual / extent, SQUARED_ROUND_OFF, 10.0**-_DECADES) ** _STRENGTHS
        plain = np.append(least[:n_obj], np.zeros(len(least) - n_obj))
        origins = np.vstack((plain, least - gaps, most + gaps[:_N_MIRRORED]))
        scales = np.vstack(
            (IDENTITY_SCALE * extent, SCALE_PER_GAP * gaps, SCALE_PER_GAP * gaps[:_N_MIRRORED])
        )
        return cls(origins[:, None], scales[:, None])

    def pick(self, choices: Ints, columns: Ints) -> "OutputTransform":
        return OutputTransform(self.origin[choices, 0, columns], self.scale[choices, 0, columns])

    def __call__(self, outputs: Floats) -> Floats:
        transformed: Floats = np.arcsinh((outputs - self.origin) / self.scale)
        return transformed

    def slope(self, outputs: Floats) -> Floats:
        slope: Floats = 1 / np.hypot(outputs - self.origin, self.scale)
        return slope

    def log_slope(self, outputs: Floats) -> Floats:
        scaled = (outputs - self.origin) / self.scale
        logs: Floats = -np.log(self.scale) - 0.5 * np.log1p(scaled * scaled)
        return logs

    def invert(self, transformed: Floats) -> Floats:
        bounded = np.clip(transformed, -_MAX_TRANSFORMED, _MAX_TRANSFORMED)
        outputs: Floats = self.origin + self.scale * np.sinh(bounded)
        return outputs
