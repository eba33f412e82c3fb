"""g01 to g13 and the spheres, against Runarsson and Yao (2005) and pymoo's own formulas."""

import itertools

import numpy as np
import pytest
from pymoo.problems import get_problem as pymoo_problem

import cea_interop as cea

# The appendix's optima, with the maximised problems negated. It prints none for g02.
PUBLISHED = {
    "g01": ([1] * 9 + [3, 3, 3, 1], -15),
    "g03": ([10**-0.5] * 10, -1),
    "g04": ([78, 33, 29.995256025682, 45, 36.775812905788], -30665.539),
    "g05": ([679.9453, 1026.067, 0.1188764, -0.3962336], 5126.4981),
    "g06": ([14.095, 0.84296], -6961.81388),
    "g07": (
        [
            2.171996,
            2.363683,
            8.773926,
            5.095984,
            0.9906548,
            1.430574,
            1.321644,
            9.828726,
            8.280092,
            8.375927,
        ],
        24.3062091,
    ),
    "g08": ([1.2279713, 4.2453733], -0.095825),
    "g09": ([2.330499, 1.951372, -0.4775414, 4.365726, -0.624487, 1.038131, 1.594227], 680.6300573),
    "g10": (
        [579.3167, 1359.943, 5110.071, 182.0174, 295.5985, 217.9799, 286.4162, 395.5979],
        7049.3307,
    ),
    "g11": ([2**-0.5, 0.5], 0.75),
    "g12": ([5, 5, 5], -1),
    "g13": ([-1.717143, 1.595709, 1.827247, -0.7636413, -0.763645], 0.0539498),
}
# pymoo's optima ignore the equality tolerance. These are the CEC 2006 targets.
WITH_TOLERANCE = {3: -1.0005001, 5: 5126.496714, 11: 0.7499, 13: 0.05394151}


def sample(problem, count):
    space = problem.space
    return np.random.default_rng(0).uniform(space.lower, space.upper, (count, len(space)))


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_optima(name):
    x, value = PUBLISHED[name]
    f, g, h = cea.get_problem(f"g/{name}").evaluate(x)
    assert f[0] == pytest.approx(value, rel=2e-6)
    assert np.all(g < 3e-4) and np.all(abs(h) < 3e-4)  # the printed points are rounded


@pytest.mark.parametrize("number", range(1, 14))
def test_formulas_boxes_and_best_values_agree_with_pymoo(number):
    ours, theirs = cea.get_problem(f"g/g{number:02}"), pymoo_problem(f"g{number}")
    np.testing.assert_allclose(ours.space.lower, theirs.xl, atol=1e-5)  # it keeps off 0 in g02, g08
    np.testing.assert_array_equal(ours.space.upper, theirs.xu)
    x = sample(ours, 50)
    f, g, h = theirs.evaluate(x, return_values_of=["F", "G", "H"])
    if number == 4:
        g = g[:, [1, 0, 3, 2, 5, 4]]
    if number == 11:  # pymoo codes this equality as the inequality x2 - x1² <= 0
        g, h = h, g
    for mine, expected in zip(ours.evaluate(x), (f[:, 0], g, h), strict=True):
        np.testing.assert_allclose(mine, expected.reshape(mine.shape), rtol=1e-10, atol=1e-10)
    best = WITH_TOLERANCE.get(number) or theirs.pareto_front().item()
    assert ours.best_known == pytest.approx(best, rel=1e-9, abs=5e-9)


@pytest.mark.parametrize("name", cea.problem_names("g"))
def test_a_point_has_the_same_values_in_any_batch(name):
    problem = cea.get_problem(name)
    x = sample(problem, 1000)
    together = np.column_stack(problem.evaluate(x))
    for rows in (slice(0, 1), slice(3, 4), slice(5, 12), slice(901, 1000)):
        np.testing.assert_array_equal(np.column_stack(problem.evaluate(x[rows])), together[rows])


def test_g12_takes_the_nearest_of_its_729_spheres():
    problem = cea.get_problem("g/g12")
    x, centres = sample(problem, 100), np.array(list(itertools.product(range(1, 10), repeat=3)))
    nearest = ((x[:, None] - centres) ** 2).sum(axis=2).min(axis=1)
    np.testing.assert_allclose(problem.evaluate(x)[1][:, 0], nearest - 0.0625)


@pytest.mark.parametrize(("name", "x"), [("g02", [0] * 20), ("g08", [0, 4])])
def test_undefined_points_are_failures_without_a_warning(name, x):
    assert not np.isfinite(cea.get_problem(f"g/{name}").evaluate(x)[0][0])


def test_spheres_worked_out_on_paper():
    problem = cea.get_problem("sres/spheres")
    f, g, _ = problem.evaluate([[-1, 0], [-1, 0.95], [1, -0.5]])
    np.testing.assert_allclose(f, [0, 0.9025, 4.25])
    np.testing.assert_allclose(g[0], [1 - 0.01, 5 - 0.64])
    assert np.all(g[1:] < 0)  # either circle will do
    # Eq. 10: each local optimum is at |c0 - cj| - rj from c0.
    assert problem.best_known == pytest.approx(min(1 - 0.1, 5**0.5 - 0.8) ** 2)
