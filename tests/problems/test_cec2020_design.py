"""What is particular to RC01 to RC33: oddities, singular designs and the numerical methods."""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from cea_interop.problems.cec2020 import chemical, mechanical, synthesis

PROBLEMS = chemical.PROBLEMS | synthesis.PROBLEMS | mechanical.PROBLEMS


def evaluate(code, *rows):
    return PROBLEMS[code]().evaluate(np.array(rows, dtype=float))


def test_rc12_keeps_the_exponent_22():
    f, _, _ = evaluate("RC12", [3, 2, 3, 1, 1, 1, 0])
    assert f[0] == 2**22


def test_integer_variables_are_rounded_as_in_the_competition():
    f, _, _ = evaluate("RC08", [0.5, 0.4], [0.5, 0.6])
    assert f.tolist() == [1, 2]


def test_rc18_counts_sixteenths_of_an_inch():
    f, g, _ = evaluate("RC18", [13, 7, 42.0984455, 176.6366])
    assert f[0] == pytest.approx(6059.714335)
    assert (g <= 0).all()


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_a_pole_inside_the_bounds_raises_no_warning():
    _, g, _ = evaluate("RC20", [0, 1])
    assert g[0, 0] == np.inf


@pytest.mark.parametrize(("planet3", "ring"), [(14, 124), (50, 50)])
def test_rc22_planets_that_cannot_mesh_leave_other_rows_alone(planet3, ring):
    meshing = [33, 21, 15, 17, 17, 62, 1, 1, 2]
    _, g, _ = evaluate("RC22", meshing, [33, 21, planet3, 17, 14, ring, 1, 1, 2])
    # The triangle has sides 47, 34 and 32, and three planets stand 120 degrees apart.
    to_next = 2 * np.pi / 3 - np.arccos((47**2 + 34**2 - 32**2) / (2 * 47 * 34))
    gap = abs(47 - 34 * np.exp(1j * to_next))
    assert g[:, 7] == pytest.approx([34.5**2 - gap**2, 1e6])


def test_rc26_marks_the_stresses_of_a_stage_whose_shafts_coincide():
    _, g, _ = evaluate("RC26", [20, 40] * 4 + [1] * 4 + [3, 5, 3, 5, 5] + [3] * 5)
    assert np.flatnonzero(g[0] == 1e6).tolist() == [1, 5]
    assert np.isfinite(g).all()


def test_rc26_counts_the_previous_pinion_for_the_third_face_width():
    teeth = [10, 40, 20, 40, 30, 40, 45, 40]
    _, g, _ = evaluate("RC26", teeth + [3] * 4 + [3, 5, 5, 5, 5] + [3] * 5)
    counted = g[0, 76:80] / (5.08 * 2.54 * 4.445) + 0.646 * 25.4 - 40
    assert counted == pytest.approx([10, 20, 20, 30])


def test_rc30_keeps_the_misprinted_gauge():
    _, g, _ = evaluate("RC30", [9, 1.2, 24], [9, 1.2, 25], [9, 1.2, 26])
    assert 0.2 - g[:, 2] == pytest.approx([0.092, 0.0105, 0.12])


@pytest.mark.parametrize("position", [0, 43])
def test_a_position_outside_a_table_is_refused(position):
    with pytest.raises(ValueError, match="outside its bounds"):
        evaluate("RC30", [9, 1.2, position])


def grip_force(travel, sign, a, b, c, e, rest):
    diagonal, tilt = np.hypot(rest - travel, e), np.arctan(e / (rest - travel))
    alpha = np.arccos((a**2 + diagonal**2 - b**2) / (2 * a * diagonal)) + tilt
    beta = np.arccos((b**2 + diagonal**2 - a**2) / (2 * b * diagonal)) - tilt
    return sign * 100 * b * np.sin(alpha + beta) / (2 * c * np.cos(alpha))


def test_rc24_searches_as_scipys_bounded_method_does():
    problem = PROBLEMS["RC24"]()
    x = np.random.default_rng(0).uniform(problem.space.lower, problem.space.upper, (600, 7))
    f, g, _ = problem.evaluate(x)
    working = (g[:, :4] != 1e4).all(axis=1) & (g[:, 5] <= 0)
    assert working.sum() > 30
    search = {"bounds": (0, 99.9999), "method": "bounded", "options": {"xatol": 1e-4}}
    for row, spread in zip(x[working], f[working], strict=True):
        linkage = row[[0, 1, 2, 3, 5]]
        ends = [minimize_scalar(grip_force, args=(s, *linkage), **search).fun for s in (1, -1)]
        assert spread == pytest.approx(-sum(ends), rel=1e-6)


def test_rc24_links_too_short_to_join_are_infeasible():
    f, g, _ = evaluate("RC24", [10, 10, 100, 0, 10, 300, 2])
    assert [f[0], *g[0, :4]] == [1e4] * 5


def test_rc27_frequencies_solve_the_generalised_eigenproblem():
    areas = np.array([5e-3, 6.45e-5] * 5)  # the widest contrast that the bounds allow
    joints = 9.144 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = [(3, 5), (1, 3), (4, 6), (2, 4), (3, 4), (1, 2), (4, 5), (3, 6), (2, 3), (1, 4)]
    stiffness, mass = np.zeros((12, 12)), 454 * np.eye(12)
    for area, (start, end) in zip(areas, bars, strict=True):
        ends = np.eye(6)[end - 1] - np.eye(6)[start - 1]
        length = np.linalg.norm(ends @ joints)
        stretch = np.kron(ends, ends @ joints / length)
        stiffness += 6.98e10 * area / length * np.outer(stretch, stretch)
        sharing = np.abs(np.outer(ends, ends)) + np.diag(np.abs(ends))
        mass += 2770 * area * length / 6 * np.kron(sharing, np.eye(2))
    hertz = np.sqrt(eigh(stiffness[:8, :8], mass[:8, :8], eigvals_only=True)[:3]) / (2 * np.pi)
    _, g, _ = evaluate("RC27", areas)
    assert g[0] == pytest.approx([7, 15, 20] / hertz - 1, rel=1e-9)


def test_rc27_loses_only_the_row_that_is_nan():
    _, g, _ = evaluate("RC27", [np.nan] + [1e-3] * 9, [1e-3] * 10)
    assert np.isnan(g[0]).all()
    assert np.isfinite(g[1]).all()


def test_rc33_compliance_falls_with_the_cube_of_density_to_the_published_optimum():
    f, g, _ = evaluate("RC33", [1] * 30, [0.5] * 30, [0.001] * 30)
    assert f == pytest.approx(2.639346497 * np.array([1, 8, 1e9]), rel=1e-9)
    assert (g < 0).all()
