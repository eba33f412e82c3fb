"""The options of EDAmv, and the tuned settings of its variants (section V-C)."""

from dataclasses import dataclass
from typing import Any, Literal

from cea_interop.core.options import Options

_EDA_I = {"population": 50, "bins": 2, "end_count": 2.0192, "mutation_rate": 0.0, "cp": 5.0}
_TUNED: dict[str, dict[str, Any]] = {
    "edamv": {
        "population": 50,
        "bins": 4,
        "end_count": 2.3959,
        "mutation_rate": 0.6,
        "cp": 8.0,
        "link_level": 0.2399,
    },
    "edamvn": {
        "population": 300,
        "bins": 10,
        "end_count": 5.9058,
        "mutation_rate": 0.0,
        "k_ineq": 500_000.0,
        "k_eq": 1000.0,
    },
    "eda1": _EDA_I,
    "eda2": {**_EDA_I, "link_level": 0.01},
}
_EPSILON_OPTIONS = ("control_generations", "cp", "link_level")
_PENALTY_OPTIONS = ("k_ineq", "k_eq")


@dataclass(frozen=True, kw_only=True)
class EdamvOptions(Options):
    """The options of `edamv`. One that is None takes the variant's tuned setting."""

    variant: Literal["edamv", "edamvn", "eda1", "eda2"] = "edamv"
    preset: Literal["paper", "table"] = "paper"
    population: int | None = None
    bins: int | None = None
    end_count: float | None = None
    mutation_rate: float | None = None
    beta_min: float = 0.3
    beta_max: float = 0.9
    control_generations: int | None = None
    cp: float | None = None
    link_level: float | None = None
    k_ineq: float | None = None
    k_eq: float | None = None
    most_cells: int = 1000

    def __post_init__(self) -> None:
        for name in _EPSILON_OPTIONS if self.variant == "edamvn" else _PENALTY_OPTIONS:
            unused = f"left out, since the variant {self.variant} does not use it"
            self.require(name, getattr(self, name) is None, unused)
        least = {"population": 2, "bins": 1, "most_cells": 0, "end_count": 0}
        for name, bound in (least | dict.fromkeys(_EPSILON_OPTIONS, 0)).items():
            value = getattr(self, name)
            self.require(name, value is None or value >= bound, f"at least {bound}")
        for name in _PENALTY_OPTIONS:
            value = getattr(self, name)
            self.require(name, value is None or 0 < value <= 1e100, "above 0 and at most 1e100")
        self.require("mutation_rate", 0 <= (self.mutation_rate or 0) <= 1, "from 0 to 1")
        self.require("beta_max", 0 <= self.beta_max <= 1, "from 0 to 1")
        in_order = 0 <= self.beta_min <= self.beta_max
        self.require("beta_min", in_order, f"from 0 to beta_max = {self.beta_max}")

    def setting(self, name: str) -> Any:
        """The option if it is given, else the variant's value, else None."""
        given = getattr(self, name)
        return _TUNED[self.variant].get(name) if given is None else given
