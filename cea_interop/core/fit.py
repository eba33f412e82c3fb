"""A fit's residuals and the errors of its parameters, as a user gets them."""

import functools
import math
from typing import Any

from cea_interop.common.display import Lines, aligned, strict_json
from cea_interop.core.fit_errors import UNDETERMINED, FitErrors, fit_errors
from cea_interop.goals.best_fit import BestFit
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.blas import one_blas_thread
from cea_interop.space.requirements import Requirements
from cea_interop.space.space import Space


class Fit:
    """The m residuals of a fit at its best point, and the errors of its n variables.

    It is `Result.fit`, and is computed when first read, from the runs that were made. The errors
    are those of a linearised model whose residuals are independent and equally scattered, as from
    `scipy.optimize.curve_fit`.

    Example:
        >>> import numpy as np
        >>> def misfit(p):
        ...     return p["slope"] * np.array([1, 2, 3]) - [2.1, 3.9, 6.1]
        >>> problem = cea.Problem(misfit, {"slope": (0, 5)}, residuals=True)
        >>> result = cea.minimize(problem, budget=15, seed=1)
        >>> result.x.round(3), result.fit.stderr.round(3)
        (array([2.014]), array([0.031]))
    """

    def __init__(self, space: Space, requirements: Requirements, incumbent: BestFit) -> None:
        self._names, self._source = space.names, (space, requirements, incumbent)

    @functools.cached_property
    def residuals(self) -> Floats:
        """The residuals (m,) at the best point."""
        return self._source[2].residuals().copy()

    @functools.cached_property
    def _errors(self) -> FitErrors:
        with one_blas_thread:
            return fit_errors(*self._source)

    @property
    def stderr(self) -> Floats:
        """The standard error (n,) of each variable, in its own unit, also on a log scale.

        It is infinite for one that can move without changing the fit, and NaN where `notes` says
        why there is none.
        """
        return self._errors.stderr.copy()

    @property
    def correlation(self) -> Floats:
        """The correlations (n, n) of the errors, with NaN for variables without a finite one."""
        return self._errors.correlation.copy()

    @property
    def undetermined(self) -> list[str]:
        """The names of the variables that the runs show the data not to determine."""
        pairs = zip(self._names, self._errors.remarks, strict=True)
        return [name for name, remark in pairs if remark == UNDETERMINED]

    @property
    def notes(self) -> list[str]:
        """Sentences on undetermined combinations, bounds, constraints and missing errors."""
        return list(self._errors.notes)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as a dict for strict JSON, with None for NaN and infinity."""
        names = "residuals", "stderr", "correlation", "undetermined", "notes"
        return {name: strict_json(getattr(self, name)) for name in names}

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds the figures, and needs neither the runs nor the user's functions."""
        return {"_names": self._names, "residuals": self.residuals, "_errors": self._errors}

    def __repr__(self) -> str:
        return aligned([*zip(self._names, error_texts(self), strict=True), *summary_lines(self)])


def error_texts(fit: Fit) -> list[str]:
    """What follows each variable's value, such as "+- 0.25" or "(on its lower bound)"."""
    texts = []
    for stderr, remark in zip(fit._errors.stderr.tolist(), fit._errors.remarks, strict=True):
        number = f"+- {stderr:.2g}" if math.isfinite(stderr) else "" if remark else "+- ?"
        texts.append(f"{number} ({remark})".strip() if remark else number)
    return texts


def remarks_of(fit: Fit) -> list[str | None]:
    """For each variable None, or a remark such as "undetermined" or "on its lower bound"."""
    return list(fit._errors.remarks)


def summary_lines(fit: Fit) -> Lines:
    """The number and the size of the residuals, and the notes, as labelled lines."""
    residuals = fit.residuals
    size = math.sqrt(residuals @ residuals / len(residuals))
    summary = "residuals", f"{len(residuals):,}, root mean square {size:.4g}"
    return [summary, *(("note", note) for note in fit.notes)]
