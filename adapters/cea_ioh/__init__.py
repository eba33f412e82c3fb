"""cea-interop's algorithms on IOHprofiler's problems and in its experiments."""

from cea_ioh.conversion import from_ioh
from cea_ioh.solver import Solver

__all__ = ["Solver", "from_ioh"]
