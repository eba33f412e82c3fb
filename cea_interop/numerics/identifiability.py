"""The covariance of least-squares parameters, from a Jacobian that is itself uncertain.

It is s² (JᵀJ)⁻¹ with s² = f / (m - p), as in Bates and Watts (1988) and NIST's reference data.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats

_SIGNIFICANT = 3.0  # deviations of its error, by which a slope must differ from zero
_INTERVAL = 2.0  # standard errors to either side of a value, which cover 95%
_ROUNDING = 1e-8  # of the largest slope: no difference quotient is trusted to more digits
_COLLINEAR = 1e-4  # of the largest slope: without scatter to compare with, less counts as none
_MAX_ERROR = 0.1  # the largest share by which the Jacobian's error may move a standard error
_MIN_COMPONENT = 1e-5  # a parameter with a smaller part in a direction does not move along it
# A fit has converged if a Gauss-Newton step is so many standard errors long: the relative offset
# of Bates and Watts. Without scatter, the step must be so short in the parameters' sizes.
_MAX_OFFSET, _MAX_STEP = 0.5, 1e-6


@dataclass(frozen=True)
class Identifiability:
    """What a fit determines of p parameters.

    Attributes:
        resolved: Whether the slope in every direction is known, or known to be negligible.
        converged: Whether the point is a minimum, to a small part of the standard errors.
        covariance: (p, p), leaving out the `flat` directions. It is NaN if m is at most the rank.
        accurate: Whether the Jacobian is good enough for each parameter's standard error.
        flat: Orthonormal directions (p, k) along which the residuals do not change.
        in_flat: Whether each parameter moves along those.
        pinned: Whether each parameter is set by the bounds and constraints.
    """

    resolved: bool
    converged: bool
    covariance: Floats
    accurate: Bools
    flat: Floats
    in_flat: Bools
    pinned: Bools


def identifiability(
    jacobian: Floats, error: Floats, residuals: Floats, n_data: int, basis: Floats
) -> Identifiability:
    """Analyse a fit whose parameters are in units of their own size.

    Args:
        jacobian: (k, p), of the residuals in any orthonormal coordinates.
        error: (p, p), so that |error @ v| is the deviation of jacobian @ v.
        residuals: (k,), in the same coordinates.
        n_data: The number m of residuals.
        basis: Orthonormal directions (p, q) that keep to the active bounds and constraints.
    """
    p, q = basis.shape
    pinned = np.linalg.norm(basis, axis=1) < _MIN_COMPONENT
    if not q:
        return Identifiability(True, True, np.zeros((p, p)), ~pinned, basis, ~pinned, pinned)
    jacobian = np.concatenate((jacobian @ basis, np.zeros((q, q))))
    residuals, largest = np.append(residuals, np.zeros(q)), np.linalg.norm(jacobian, 2)
    floor = (_ROUNDING * largest or 1e-150) * np.eye(q)
    error = np.linalg.qr(np.concatenate((error @ basis, floor)))[1]
    # The generalised singular values of the two are the ratios of a slope to its error.
    unit_errors = np.linalg.inv(error)
    _, ratios, directions = np.linalg.svd(jacobian @ unit_errors, full_matrices=False)
    n_weak = int((ratios < _SIGNIFICANT).sum())
    axes = np.linalg.qr(unit_errors @ directions[::-1].T)[0]
    flat, steep = axes[:, :n_weak], axes[:, n_weak:]
    left, singular, right = np.linalg.svd(jacobian @ steep, full_matrices=False)
    inverse = steep @ right.T / singular  # times its transpose, the inverse of JᵀJ
    along, freedom = left.T @ residuals, n_data - (q - n_weak)
    scatter = np.sqrt(residuals @ residuals / freedom) if freedom > 0 else np.nan
    is_exact = np.abs(inverse).sum(axis=1).max() * np.linalg.norm(residuals) <= _MAX_STEP
    is_still = np.abs(inverse @ along).max() <= _MAX_STEP
    # A direction is flat if a move by the parameters' whole size is lost in the scatter.
    flat_error = _SIGNIFICANT * np.linalg.norm(error @ flat)
    negligible = np.fmax(_INTERVAL * scatter, _COLLINEAR * largest * (is_exact or freedom <= 0))
    inverse = basis @ inverse
    deviations = np.linalg.norm(inverse, axis=1)
    # To first order, an error E of J moves a deviation by at most |E u| / |J u|, u = (JᵀJ)⁻¹ e.
    moved = np.linalg.norm(error @ basis.T @ inverse @ inverse.T, axis=0)
    parts = np.linalg.norm(basis @ flat, axis=1)
    return Identifiability(
        resolved=bool(np.linalg.norm(jacobian @ flat) + flat_error <= negligible),
        converged=bool(is_still or np.linalg.norm(along) <= _MAX_OFFSET * scatter),
        covariance=scatter**2 * inverse @ inverse.T,
        accurate=moved <= _MAX_ERROR * deviations,
        flat=basis @ flat,
        in_flat=parts > np.clip(flat_error * deviations, _MIN_COMPONENT, _MAX_ERROR),
        pinned=pinned,
    )
