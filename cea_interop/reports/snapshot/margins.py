"""How near the best design is to each constraint."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cea_interop.goals.named_constraints import Constraint
from cea_interop.reports.snapshot.limits import Limit, Limits
from cea_interop.reports.snapshot.snapshot import Snapshot

_ACTIVE = 1e-4  # of the limit, and of the early results' typical distance from it
_EARLY = 20  # results, which are still spread over the space


class LimitState(IntEnum):
    BROKEN = 0
    ACTIVE = 1
    MET = 2


@dataclass(frozen=True)
class Margin:
    """A constraint at the best design, by the `limit` among its sides and entries that is nearest.

    `margin` is how far `value` may still move, and `share` is that over the size of the limit, or
    NaN if the limit is 0.
    """

    constraint: Constraint
    limit: Limit
    value: float
    margin: float
    share: float
    activity: LimitState


def margins_of(study: Snapshot, limits: Limits, active: Collection[Limit] = ()) -> list[Margin]:
    """Broken constraints, then active ones, then the rest; the nearest first within each.

    The `active` limits count as such even where the search has stopped a little short of them.
    A random simulator has none: its `RecommendationSummary` has the limits.
    """
    if not len(study.best) or study.recommendation:
        return []
    early = study.early[:_EARLY]
    at_early, margins = limits.quantities(early.x, early.outputs), []
    for constraint in limits.constraints:
        sides = limits.sides_of(constraint)
        nearest = max(sides, key=lambda side: side.excess(limits.at_best))
        margin, size = -nearest.excess(limits.at_best), abs(nearest.end_at(limits.at_best))
        distances = np.abs(nearest.excess(at_early))
        distances = distances[np.isfinite(distances)]
        typical = np.median(distances) if len(distances) else size
        if not margin >= 0:
            activity = LimitState.BROKEN
        elif (
            constraint.tight
            or margin <= _ACTIVE * min(size or typical, typical)
            or any(side in active for side in sides)
        ):
            activity = LimitState.ACTIVE
        else:
            activity = LimitState.MET
        share = margin / size if 0 < size < math.inf else math.nan
        value = limits.at_best[nearest.quantity]
        margins.append(Margin(constraint, nearest, value, margin, share, activity))
    return sorted(margins, key=lambda m: (m.activity, m.margin if math.isnan(m.share) else m.share))
