"""RC33: material densities in a plate of 3 by 10 square elements, clamped along one long edge."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import catalogue, define_compiled
from cea_interop.problems.cec2020.mechanical.cholesky import (
    factorise,
    solve_upper,
)

_ACROSS, _ALONG = 3, 10
_ELEMENTS = _ACROSS * _ALONG
_DOFS = 2 * _ACROSS * (_ALONG + 1)
_BAND = 2 * _ACROSS + 4
_LOAD = -10_000.0  # along the clamped edge, at the far corner


def _strain_modes(young: float, poisson: float) -> Floats:
    """B of shape (5, 8), with Bᵀ B the plane-stress stiffness of a bilinear unit square."""
    xi, eta = np.array([-1, 1, 1, -1]), np.array([-1, -1, 1, 1])
    along_x, along_y = np.eye(2)
    strain_x, strain_y = np.kron(xi, along_x) / 2, np.kron(eta, along_y) / 2
    shear = (np.kron(eta, along_x) + np.kron(xi, along_y)) / 2
    hourglass = math.sqrt((3 - poisson) / 24) * np.kron(xi * eta, np.eye(2))
    modes = [
        math.sqrt((1 + poisson) / 2) * (strain_x + strain_y),
        math.sqrt((1 - poisson) / 2) * (strain_x - strain_y),
        math.sqrt((1 - poisson) / 2) * shear,
        *hourglass,
    ]
    return math.sqrt(young / (1 - poisson**2)) * np.array(modes)


def _element_dofs() -> NDArray[np.intp]:
    """Each element's eight unknowns, negative where clamped. Short rows keep the band narrow."""
    node = np.full((_ACROSS + 1, _ALONG + 1), -1)
    node[1:] = np.arange(_DOFS // 2).reshape(_ALONG + 1, _ACROSS).T
    corners = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
    return np.asarray(2 * corners[..., None] + np.arange(2)).reshape(_ELEMENTS, 8)


def _filter_weights() -> Floats:
    """Sigmund's sensitivity filter: weights that fall to zero at 1.5 elements and sum to one."""
    across, along = np.divmod(np.arange(_ELEMENTS), _ALONG)
    distance = np.hypot(across[:, None] - across, along[:, None] - along)
    weights = np.maximum(1.5 - distance, 0.0)
    return np.asarray(weights / weights.sum(axis=0))


_MODES = _strain_modes(young=206e6, poisson=0.3)
_STIFFNESS = _MODES.T @ _MODES
_ELEMENT_DOFS = _element_dofs()
_FILTER = _filter_weights()  # [source, receiver]


@kernel
def _displace(density: Floats, band: Floats, displacement: Floats) -> None:
    """Solve K u = load, where an element's stiffness grows with the cube of its density."""
    band[:] = 0.0
    for element in range(_ELEMENTS):
        share = density[element] ** 3
        for a in range(8):
            column = _ELEMENT_DOFS[element, a]
            for b in range(8):
                row = _ELEMENT_DOFS[element, b]
                if 0 <= column <= row:
                    band[column, row - column] += share * _STIFFNESS[a, b]
    factorise(band)
    displacement[:] = 0.0
    displacement[_DOFS - 1] = _LOAD * band[_DOFS - 1, 0]  # L⁻¹ load: only the last is loaded.
    solve_upper(band, displacement)


@kernel
def _plate(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    """Fill f and g for RC33.

    Oddity: the constraints are the filtered sensitivities, which are never positive. Nothing limits
    the volume, so the solid plate is the optimum.
    """
    band = np.empty((_DOFS, _BAND))
    displacement = np.empty(_DOFS + 2)  # The clamped unknowns, -2 and -1, read the spare zeros.
    for i in range(len(x)):
        _displace(x[i], band, displacement)
        f[i] = 0.0
        g[i] = 0.0
        for element in range(_ELEMENTS):
            compliance = 0.0
            for mode in range(5):
                strain = 0.0
                for a in range(8):
                    strain += _MODES[mode, a] * displacement[_ELEMENT_DOFS[element, a]]
                compliance += strain * strain
            compliance *= x[i, element] ** 3
            f[i] += compliance
            for receiver in range(_ELEMENTS):
                g[i, receiver] += _FILTER[element, receiver] * compliance
        for element in range(_ELEMENTS):
            g[i, element] *= -3.0 / x[i, element]  # density times sensitivity is -3 compliance


PROBLEMS = catalogue(
    partial(
        define_compiled,
        "RC33",
        "Topology of a cantilever plate",
        _plate,
        [(0.001, 1)] * _ELEMENTS,
        n_ineq=_ELEMENTS,
        best_known=2.639346497,
    ),
)
