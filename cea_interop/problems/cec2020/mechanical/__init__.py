"""Mechanical design, RC15 to RC33."""

from collections.abc import Callable

from cea_interop.core.problem import Problem
from cea_interop.problems.cec2020.mechanical import (
    bearings,
    drives,
    gears,
    gripper,
    plants,
    springs,
    structures,
    topology,
)

_SUBJECTS = (bearings, drives, gears, gripper, plants, springs, structures, topology)

PROBLEMS: dict[str, Callable[[], Problem]] = dict(
    sorted(entry for subject in _SUBJECTS for entry in subject.PROBLEMS.items())
)
