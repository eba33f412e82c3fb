"""cea-interop's algorithms as pymoo's, and problems converted either way."""

from cea_pymoo.algorithm import Algorithm
from cea_pymoo.built_in import DE, EDAMV, EDAPP, ISRES, LSHADE, PBIL, UMDA, Auto
from cea_pymoo.conversion import from_pymoo, to_pymoo

__all__ = [
    "DE",
    "EDAMV",
    "EDAPP",
    "ISRES",
    "LSHADE",
    "PBIL",
    "UMDA",
    "Algorithm",
    "Auto",
    "from_pymoo",
    "to_pymoo",
]
