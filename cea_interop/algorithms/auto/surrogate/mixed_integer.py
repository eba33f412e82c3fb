"""The discrete part of a surrogate step: the best grid point by a MILP on the models."""

import numpy as np

from cea_interop.algorithms.auto.discrete.choices import Choices
from cea_interop.algorithms.auto.discrete.linearisation import cheap_constraint_model
from cea_interop.algorithms.auto.discrete.master_problem import CutRows, MasterProblem
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.subproblem import ModelFunctions
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats

_NODES, _GAP = 200, 1e-3  # the solver's effort: approximate models do not deserve an exact optimum
_ALLOWANCE = 1e-7  # of a constraint's changes, for round-off in the models


def best_grid_point(
    models: ModelFunctions,
    feature_map: FeatureMap,
    centre: Floats,
    near: Floats,
    box: Floats,
    limits: Floats,
    archive: Archive,
) -> Floats | None:
    """The best point (1, n) by an additive approximation of the models, or None.

    The models are about `centre`, and the approximation about the grid point `near`. `box` (2, d)
    bounds the offsets, and `limits` (2, m - 1) the constraints.
    """
    domain, ordered = feature_map.domain, feature_map.ordered
    ends = np.array([domain.first, domain.last])
    ends[:, ordered] = centre[ordered] + box[:, : len(ordered)] * feature_map.scale[ordered]
    choices = Choices.about(domain, near, *np.rint(ends))
    z = feature_map.offsets(np.vstack((near, choices.points())), centre)
    values, real = models.values(z), np.flatnonzero(~domain.discrete)
    slopes = np.vstack((values[1:] - values[0], models.derivatives(z[0])[0].T[feature_map.real]))
    allowance, has_lower = _ALLOWANCE * np.abs(slopes[:, 1:]).sum(axis=0), np.isfinite(limits[0])
    above, below = values[0, 1:] - limits[1] - allowance, limits[0] - values[0, 1:] - allowance
    known, known_slopes = cheap_constraint_model(domain, choices, feature_map.scale[real])
    offsets = np.concatenate((values[0, :1], above, below[has_lower], known))
    slopes = np.hstack((slopes, -slopes[:, 1:][:, has_lower], known_slopes))
    if not np.isfinite(offsets.sum() + slopes.sum()):
        return None
    rows = CutRows(np.arange(len(offsets)), offsets, slopes.T)
    master = MasterProblem(choices, rows, (box - z[0])[:, feature_map.real])
    if not len(real):
        master.exclude(np.vstack((archive.x, archive.pending)), np.arange(len(near)))
    if (solution := master.solve(_NODES, _GAP)) is None:
        return None
    solution.x[real] += solution.real_step * feature_map.scale[real]
    return domain.snap(solution.x[None])
