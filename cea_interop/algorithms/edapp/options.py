"""The options of EDA++, and the three sets of values that its authors published."""

from dataclasses import dataclass, replace
from typing import Literal

from cea_interop.common.plain_data import PlainData
from cea_interop.constraints.mapping import MappingKind
from cea_interop.core.options import Options


@dataclass(frozen=True, kw_only=True)
class EdappParameters(PlainData):
    """The value of every option in one run. The defaults are the paper's text (section VI-A)."""

    population: int
    gamma: float = 0.5
    covariance: Literal["full", "diagonal"] = "full"
    alpha: float = 0.01
    lam: float = 1.0
    outliers: Literal["all", "best", "none"] = "all"
    outlier_variance: float = 0.5
    mapping: MappingKind = "LD"
    mapping_steps: int = 10
    seeding_mean: Literal["selected", "best"] = "selected"
    restart: Literal["always", "none_feasible"] = "always"
    restart_every: int = 100
    tau: float = 0.2

    def n_selected(self) -> int:
        return max(2, round(self.gamma * self.population))


@dataclass(frozen=True, kw_only=True)
class EdappOptions(Options):
    """The options of `edapp`. One that is None takes the value of the preset."""

    preset: Literal["paper", "g_suite", "cec2020"] = "paper"
    population: int | None = None
    gamma: float | None = None
    covariance: Literal["full", "diagonal"] | None = None
    alpha: float | None = None
    lam: float | None = None
    outliers: Literal["all", "best", "none"] | None = None
    outlier_variance: float | None = None
    mapping: MappingKind | None = None
    mapping_steps: int | None = None
    seeding_mean: Literal["selected", "best"] | None = None
    restart: Literal["always", "none_feasible"] | None = None
    restart_every: int | None = None
    tau: float | None = None

    def __post_init__(self) -> None:
        chosen = self.parameters(1)
        self.require("population", chosen.population >= 2, "at least 2")
        self.require("gamma", 0 < chosen.gamma <= 1, "above 0 and at most 1")
        self.require("alpha", 0 < chosen.alpha <= 1, "above 0 and at most 1")
        self.require("lam", chosen.lam >= 0, "at least 0")
        self.require("outlier_variance", chosen.outlier_variance > 0, "positive")
        self.require("mapping_steps", chosen.mapping_steps >= 1, "at least 1")
        self.require("restart_every", chosen.restart_every >= 2, "at least 2")
        self.require("tau", 0 <= chosen.tau < 1, "at least 0 and below 1")

    def parameters(self, dimension: int) -> EdappParameters:
        """The preset's values for this dimension, overridden by the options that are given."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return replace(_preset(given.pop("preset"), dimension), **given)


def _preset(name: str, dimension: int) -> EdappParameters:
    paper = EdappParameters(population=min(200, max(10 * dimension, 50)))  # eq. 16
    programs = replace(
        paper,
        covariance="diagonal",
        outliers="best",
        outlier_variance=2.0,
        seeding_mean="best",
        restart="none_feasible",
    )
    return {
        "paper": paper,
        "g_suite": replace(programs, population=max(100, 20 * dimension), gamma=0.8, alpha=0.1),
        "cec2020": replace(programs, alpha=0.2, mapping_steps=50),
    }[name]
