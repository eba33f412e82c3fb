"""The papers' analyses that a report shows."""

import contextlib
from collections.abc import Callable
from functools import partial

from cea_interop.benchmark.papers import bound_patterns, glicko, scores
from cea_interop.benchmark.papers.analysis import Analysis, NotApplicable
from cea_interop.benchmark.results import Results


def applicable_analyses(results: Results) -> dict[str, Analysis]:
    """The analyses that the runs allow, by the names of their tables."""
    dendrogram = bound_patterns.cosine_dendrogram
    candidates: dict[str, Callable[[Results], Analysis]] = {
        "relative_deviations": scores.relative_deviations,
        "efficiency": scores.efficiency,
        "glicko2": glicko.glicko2,
        "behaviour_map": bound_patterns.behaviour_map,
        "bound_violations": bound_patterns.bound_violations,
        "dendrogram_violations": partial(dendrogram, curve="violations"),
        "dendrogram_error": partial(dendrogram, curve="error"),
        "dendrogram_variance": partial(dendrogram, curve="variance"),
    }
    analyses = {}
    for name, analyse in candidates.items():
        with contextlib.suppress(NotApplicable):
            analyses[name] = analyse(results)
    return analyses
