"""The errors of a fit's parameters, or the reasons why its runs cannot give them.

The covariance is s² (JᵀJ)⁻¹ with s² = f / (m - p), for m residuals and p parameters. A parameter in
an active constraint gets its error along that constraint, and one that is discrete or held by a
bound is taken as exact. The Jacobian has an error estimate of its own, and a standard error that
this could move by over 10% is withheld.
"""

from dataclasses import dataclass, field

import numpy as np

from cea_interop.core.fit_linearisation import FitLinearisation, continuous_variables
from cea_interop.goals.best_fit import BestFit
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.numerics.identifiability import Identifiability
from cea_interop.space.requirements import Requirements
from cea_interop.space.space import Space

UNDETERMINED = "undetermined"
_RANGE_SHARE = 0.25  # with a larger standard error, the 95% interval is wider than the bounds
_CORRELATED = 0.9  # from here on, two undetermined parameters are named as one combination
_EXACT = 1e-6  # of a variable's size: a smaller error is none, even for a value of 0
_UNKNOWN = "the errors are unknown: "


@dataclass
class FitErrors:
    """The fields of `Fit`, for n variables. `remarks` has a word or two on each, or None."""

    stderr: Floats
    correlation: Floats
    remarks: list[str | None]
    notes: list[str] = field(default_factory=list)


def fit_errors(space: Space, requirements: Requirements, incumbent: BestFit) -> FitErrors:
    """What the runs about the best point say about each variable."""
    n, continuous = len(space), continuous_variables(space)
    fixed = space.lower == space.upper
    remarks = np.select([fixed, ~continuous], ["fixed", "discrete"], "").tolist()
    errors = FitErrors(np.full(n, np.nan), np.full((n, n), np.nan), [r or None for r in remarks])
    if discrete := _listed(space.names, ~continuous & ~fixed):
        errors.notes.append(f"discrete, so without an error, and taken as exact: {discrete}")
    if not incumbent.feasible:
        errors.notes.append(_UNKNOWN + "no run meets the constraints")
    elif not requirements.complete:
        errors.notes.append(_UNKNOWN + "they need the functions of requires")
    elif continuous.any():
        try:
            with np.errstate(all="ignore"):
                _analyse(errors, space, FitLinearisation(space, requirements, incumbent), incumbent)
        except np.linalg.LinAlgError:
            errors.notes.append(_UNKNOWN + "too few runs lie near the best point")
    return errors


def _analyse(errors: FitErrors, space: Space, linear: FitLinearisation, incumbent: BestFit) -> None:
    columns, found = linear.columns, linear.analysed()
    names, pinned = tuple(space.names[at] for at in columns), found.pinned
    for flags, remark in (
        (linear.constrained, "on a constraint"),
        (linear.at_lower, "on its lower bound"),
        (linear.at_upper, "on its upper bound"),
    ):
        _remark(errors, linear, flags, remark)
        if listed := _listed(names, flags & pinned):
            errors.notes.append(f"{remark}, so without an error, and taken as exact: {listed}")
        if listed := _listed(names, flags & ~pinned & ~found.in_flat):
            errors.notes.append(f"{remark}, which limits the errors: {listed}")
    if not found.resolved:
        errors.notes.append(_UNKNOWN + "the runs near the best point are too few or too noisy")
        return
    if not found.converged:
        errors.notes.append(
            _UNKNOWN + "the fit has not converged. Give it more budget, "
            "unless runs fail next to its best point"
        )
        return
    deviations = np.sqrt(found.covariance.diagonal())
    known = found.accurate & ~pinned & ~found.in_flat & np.isfinite(deviations)
    if np.isnan(deviations).all():
        errors.notes.append(_UNKNOWN + "so few residuals leave no scatter to estimate them from")
    elif vague := _listed(names, ~known & ~pinned & ~found.in_flat):
        errors.notes.append(f"the runs are too few or too noisy for the errors of {vague}")
    stderr = np.where(known, deviations * linear.sizes, np.where(found.in_flat, np.inf, np.nan))
    correlation = (found.covariance / np.outer(deviations, deviations)).clip(-1, 1)
    errors.stderr[columns] = stderr
    errors.correlation[np.ix_(columns, columns)] = np.where(
        np.outer(known, known), correlation, np.nan
    )
    x, lower, upper = incumbent.members.x[0, columns], space.lower[columns], space.upper[columns]
    # Within bounds on both sides of zero, a value near zero is as good as any other.
    size = np.where((lower < 0) & (upper > 0) & np.isfinite(upper - lower), np.inf, np.abs(x))
    is_exact = deviations < _EXACT
    loose = known & ~is_exact & (stderr > np.minimum(size, _RANGE_SHARE * (upper - lower)))
    _remark(errors, linear, loose | found.in_flat, UNDETERMINED)
    errors.notes += _flat_notes(names, found, linear.sizes)
    errors.notes += _loose_notes(names, loose, correlation)


def _remark(errors: FitErrors, linear: FitLinearisation, flags: Bools, remark: str) -> None:
    for at in linear.columns[flags]:
        errors.remarks[at] = remark


def _flat_notes(names: tuple[str, ...], found: Identifiability, sizes: Floats) -> list[str]:
    """A note for each group of parameters that can move together without changing the fit."""
    notes, projector = [], found.flat @ found.flat.T
    parts = np.sqrt(projector.diagonal())
    for group in _groups(found.in_flat, np.abs(projector) > 0.1 * np.outer(parts, parts)):
        listed, first = _listed(names, group), int(np.where(group, parts, 0).argmax())
        if group.sum() == 1:
            notes.append(f"the data do not determine {listed}: it has no effect on the fit")
            continue
        move = projector[first] * sizes / (projector[first, first] * sizes[first])
        ratio = " : ".join(f"{change:.3g}" for change in move[group])
        notes.append(
            f"the data determine only a combination of {listed}: small changes in the ratio "
            f"{ratio} fit as well"
        )
    return notes


def _loose_notes(names: tuple[str, ...], loose: Bools, correlation: Floats) -> list[str]:
    return [
        f"the data barely determine {_listed(names, group)}: "
        + (
            "the error exceeds its value or a quarter of its range"
            if group.sum() == 1
            else "a change in one is largely made up by the others"
        )
        for group in _groups(loose, np.abs(correlation) >= _CORRELATED)
    ]


def _groups(members: Bools, linked: Bools) -> list[Bools]:
    """The connected components among `members`, each as a mask."""
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(linked & np.outer(members, members), directed=False)[1]
    return [labels == label for label in np.unique(labels[members])]


def _listed(names: tuple[str, ...], flags: Bools) -> str:
    return ", ".join(name for name, flag in zip(names, flags.tolist(), strict=True) if flag)
