"""The 57 problems of the CEC 2020 competition on real-world constrained optimisation.

A remark that begins with "Oddity" marks where the competition's definition departs from its source
or from the physics. The definition is kept, so that results compare with the published ones.
"""

from collections.abc import Callable

from cea_interop.core.problem import Problem
from cea_interop.problems.cec2020 import (
    chemical,
    livestock_feed,
    mechanical,
    power_electronics,
    power_systems,
    synthesis,
    wind_farm,
)

__all__ = ["load", "names"]

_PROBLEMS: dict[str, Callable[[], Problem]] = {
    **chemical.PROBLEMS,
    **synthesis.PROBLEMS,
    **mechanical.PROBLEMS,
    **power_systems.PROBLEMS,
    **wind_farm.PROBLEMS,
    **power_electronics.PROBLEMS,
    **livestock_feed.PROBLEMS,
}


def names() -> list[str]:
    """Return "RC01" to "RC57"."""
    return sorted(_PROBLEMS)


def load(name: str) -> Problem:
    """Build one problem. RC34 to RC43 and RC51 to RC57 read the organisers' data tables."""
    if name not in _PROBLEMS:
        raise ValueError(f"Unknown CEC 2020 problem {name!r}: the names are 'RC01' to 'RC57'.")
    return _PROBLEMS[name]()
