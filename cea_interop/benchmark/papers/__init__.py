"""The analyses of the five papers, for any experiment."""

from cea_interop.benchmark.papers.analysis import Analysis
from cea_interop.benchmark.papers.bound_patterns import (
    behaviour_map,
    bound_violations,
    cosine_dendrogram,
)
from cea_interop.benchmark.papers.glicko import glicko2
from cea_interop.benchmark.papers.plane import final_points, population_animation, population_plot
from cea_interop.benchmark.papers.scores import efficiency, feasibility_ratios, relative_deviations

__all__ = [
    "Analysis",
    "behaviour_map",
    "bound_violations",
    "cosine_dendrogram",
    "efficiency",
    "feasibility_ratios",
    "final_points",
    "glicko2",
    "population_animation",
    "population_plot",
    "relative_deviations",
]
