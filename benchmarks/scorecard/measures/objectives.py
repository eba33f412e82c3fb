"""Runs with several objectives, on a small budget and on a large one."""

import pareto_fronts

from scorecard.figures import Measurement


def hypervolume(name: str, seed: int) -> Measurement:
    small, large = (
        pareto_fronts.share(name, pareto_fronts.auto, seed, large=large) for large in (False, True)
    )
    return {
        "hypervolume, small budget": ("share", small),
        "hypervolume, large budget": ("share", large),
    }
