"""The suite `pymoo`: its G1 to G24 of CEC 2006, and beside them its other problems."""

import re

from pymoo.problems import get_problem

import cea_interop as cea
from cea_pymoo.conversion import from_pymoo

# The published values at |h| <= 1e-4, which several of pymoo's `pareto_front()` are not.
_BEST_KNOWN = {
    "g1": -15.0,
    "g2": -0.80361910412559,
    "g3": -1.00050010001,
    "g4": -30665.53867178332,
    "g5": 5126.4967140071,
    "g6": -6961.81387558015,
    "g7": 24.30620906818,
    "g8": -0.0958250414180359,
    "g9": 680.630057374402,
    "g10": 7049.24802052867,
    "g11": 0.75,  # pymoo codes the equality as an inequality, so 0.7499 is out of reach
    "g12": -1.0,
    "g13": 0.053941514041898,
    "g14": -47.7648884594915,
    "g15": 961.715022289961,
    "g16": -1.90515525853479,
    "g17": 8853.533875,  # pymoo prices x1 and x2 directly, which allows less than 8853.539675
    "g18": -0.866025403784439,
    "g19": 32.6555929502463,
    "g20": None,  # no feasible point is known
    "g21": 193.724510070035,
    "g22": 236.430975504001,
    "g23": -400.0551,
    "g24": -5.50801327159536,
}


def names() -> list[str]:
    return list(_BEST_KNOWN)


def further_names() -> list[str]:
    """The usual problems with several objectives."""
    families = {"zdt": 6, "dtlz": 7, "ctp": 8, "mw": 14}
    numbered = [f"{name}{at}" for name, last in families.items() for at in range(1, last + 1)]
    return ["bnh", "srn", "tnk", "osy", "kursawe", "truss2d", "welded_beam", "carside", *numbered]


def load(name: str) -> cea.Problem:
    key = re.sub(r"^g0", "g", name.lower())
    try:
        native = get_problem(key)
    except Exception:  # pymoo raises the bare class for a name that it does not know
        raise KeyError(name) from None
    problem = from_pymoo(native)
    problem.name, problem.title = f"pymoo/{key}", f"pymoo's {type(native).__name__}"
    problem.best_known = _BEST_KNOWN.get(key)
    return problem
