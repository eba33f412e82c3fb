"""The suite `cutest`: CUTEst problems in Python (S2MPJ), as the package optiprofiler has them."""

import contextlib
import io
from typing import Any

import numpy as np

import cea_interop as cea

# The constrained problems with finite bounds, at most 16 variables and a quick evaluation, with
# the least feasible value that SLSQP, COBYLA, COBYQA, NOMAD or `auto` has found.
_BEST_KNOWN = {
    "ALSOTAME": 0.04700069894,
    "AVGASA": -4.631925556,
    "AVGASB": -4.483219375,
    "BIGGSC4": -24.5,
    "CAMSHAPE": -4.385994813,
    "CVXQP1": 181.032431,
    "DEMBO7": 174.7869939,
    "EIGMAXA": -1.0,
    "EIGMINA": 0.999899995,
    "EQC": -1022.061709,
    "HATFLDH": -24.5,
    "HIMMELP2": -62.05386938,
    "HIMMELP3": -59.01312351,
    "HIMMELP4": -59.01312351,
    "HIMMELP5": -59.01312351,
    "HIMMELP6": -59.01312351,
    "HONG": 22.5667209,
    "HS101": 1809.847791,
    "HS102": 911.8805699,
    "HS103": 543.6679581,
    "HS104": 3.951163377,
    "HS106": 7049.248021,
    "HS111": -47.7648458,
    "HS114": -1768.82079,
    "HS116": 97.5875485,
    "HS118": 664.82045,
    "HS18": 4.999999999,
    "HS19": -6961.813876,
    "HS21": -99.96,
    "HS23": 2.0,
    "HS30": 1.0,
    "HS31": 5.999999952,
    "HS34": -0.8340324454,
    "HS35I": 0.1111111092,
    "HS36": -3300.0,
    "HS37": -3456.0,
    "HS41": 1.925914814,
    "HS53": 4.092000064,
    "HS54": -0.9080747577,
    "HS59": -7.802789472,
    "HS60": 0.03256712759,
    "HS62": -26273.15315,
    "HS65": 0.9535288567,
    "HS66": 0.5181632733,
    "HS68": -0.5206979063,
    "HS69": -954.6013328,
    "HS71": 17.01400114,
    "HS72": 2585.53395,
    "HS74": 5126.496714,
    "HS75": 5174.411113,
    "HS76I": -4.681818182,
    "HS80": 0.05394151404,
    "HS81": 0.05394150904,
    "HS83": -30665.53867,
    "HS84": -5280335.133,
    "HS87": 8928.23191,
    "HS95": 0.01561952524,
    "HS96": 0.01561952524,
    "HS97": 3.135809121,
    "HS98": 3.135809122,
    "HS99": -831079893.4,
    "JANNSON3": 4.557402505,
    "JANNSON4": 1.060880211,
    "LEWISPOL": 1.126688538,
    "LIN": -0.0201728204,
    "QCNEW": -896.0676366,
    "QC": -995.4507831,
    "READING3": -0.1914924192,
    "READING4": -0.0723375,
    "READING5": -5.057641328e-05,
    "ROBOT": 5.462596271,
    "SCW1": -16.0,
    "SVANBERG": 15.73151728,
    "SYNTHES1": 0.7592843921,
    "TWOBARS": 1.508652413,
    "ZECEVIC2": -4.125000013,
    "ZECEVIC3": 97.30945014,
    "ZECEVIC4": 7.557507762,
}


class _CutestFunction:
    def __init__(self, problem: Any) -> None:
        self._problem = problem

    def __call__(self, x: Any) -> tuple[Any, Any, Any]:
        p = self._problem
        with np.errstate(all="ignore"):
            g, h = np.append(p.aub @ x - p.bub, p.cub(x)), np.append(p.aeq @ x - p.beq, p.ceq(x))
            return p.fun(x), g, h


def names() -> list[str]:
    return list(_BEST_KNOWN)


def load(name: str) -> cea.Problem:
    """Load any problem of the collection, also one that `names` leaves out."""
    try:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load
    except ImportError:
        raise ValueError(
            "the suite needs optiprofiler: pip install 'cea-interop[cutest]'"
        ) from None
    if not name.replace("_", "").isalnum():
        raise KeyError(name)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            native = s2mpj_load(name)
    except (ImportError, ValueError):
        raise KeyError(name) from None
    return cea.Problem(
        _CutestFunction(native),
        zip(native.xl, native.xu, strict=True),
        n_ineq=native.m_linear_ub + native.m_nonlinear_ub,
        n_eq=native.m_linear_eq + native.m_nonlinear_eq,
        eq_tol=1e-4,
        x0=np.clip(native.x0, native.xl, native.xu),
        name=f"cutest/{name}",
        best_known=_BEST_KNOWN.get(name),
    )
