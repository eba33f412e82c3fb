"""The grid point that the models like best, from a mixed-integer programme."""

import numpy as np

from cea_interop.algorithms.auto.discrete.choices import Choices
from cea_interop.algorithms.auto.discrete.linearisation import required_model
from cea_interop.algorithms.auto.discrete.programme import Programme, Rows
from cea_interop.algorithms.auto.surrogate.coordinates import Coordinates
from cea_interop.algorithms.auto.surrogate.models import Models
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats

_NODES, _GAP = 200, 1e-3
_ROOM = 1e-7  # of a constraint's changes, for round-off in the models


def best_grid_point(
    models: Models,
    coordinates: Coordinates,
    centre: Floats,
    near: Floats,
    box: Floats,
    limits: Floats,
    archive: Archive,
) -> Floats | None:
    """The models about `centre` are taken to be additive about the grid point `near`.

    `box` (2, d) holds the offsets that it may have, and `limits` (2, m - 1) the constraints.
    """
    domain, ordered = coordinates.domain, coordinates.ordered
    ends = np.array([domain.first, domain.last])
    ends[:, ordered] = centre[ordered] + box[:, : len(ordered)] * coordinates.scale[ordered]
    choices = Choices.about(domain, near, *np.rint(ends))
    z = coordinates.offsets(np.vstack((near, choices.points())), centre)
    values, real = models.values(z), np.flatnonzero(~domain.discrete)
    slopes = np.vstack((values[1:] - values[0], models.derivatives(z[0])[0].T[coordinates.real]))
    room, has_lower = _ROOM * np.abs(slopes[:, 1:]).sum(axis=0), np.isfinite(limits[0])
    above, below = values[0, 1:] - limits[1] - room, limits[0] - values[0, 1:] - room
    known, known_slopes = required_model(domain, choices, coordinates.scale[real])
    offsets = np.concatenate((values[0, :1], above, below[has_lower], known))
    slopes = np.hstack((slopes, -slopes[:, 1:][:, has_lower], known_slopes))
    if not np.isfinite(offsets.sum() + slopes.sum()):
        return None
    rows = Rows(np.arange(len(offsets)), offsets, slopes.T)
    programme = Programme(choices, rows, (box - z[0])[:, coordinates.real])
    if not len(real):
        programme.exclude(np.vstack((archive.x, archive.pending)), np.arange(len(near)))
    if (answer := programme.solve(_NODES, _GAP)) is None:
        return None
    answer.x[real] += answer.real_step * coordinates.scale[real]
    return domain.snap(answer.x[None])
