"""Regions of `requires` that fall into pieces without an `or`."""

import itertools
import math

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.space.domain import Domain
from cea_interop.space.requirements import Requirements

OFF_OR_FROM_8 = {
    "product": lambda name: f"{name} * ({name} - 8) >= 0",
    "polynomial": lambda name: f"{name}**2 >= 8 * {name}",
    "function": lambda name: lambda p: p[name] * (8 - p[name]),
}


def domain_of(variables, rules):
    space = cea.Space(variables)
    requirements = Requirements(space, rules)
    requirements.measure((space.lower + space.upper) / 2)
    return Domain(space, None, requirements)


@pytest.mark.parametrize(
    "rule",
    [
        "a * (a - 2) >= 0",
        "0 > -(a + 1) * (2 - b) * b",
        "a * b == 0",
        "-2 * (a * b) * (a + b - 1) / c <= 0",
        "c * (a - 1) * (b - a) > 0",
        "not a * (b - 1) >= 0 or (a - 2) * (b + 2) == 0",
        "a * b != 0",
        "a * b / (a - 0.5) <= 0",
    ],
)
def test_a_product_holds_where_python_says_so(rule):
    space = cea.Space({"a": (-3, 3), "b": (-3, 3), "c": (-2, -1)})
    rows = np.array([*itertools.product(range(-3, 4), range(-3, 4), [-1.5])])
    expected = [eval(rule, dict(zip("abc", row, strict=True))) for row in rows]
    assert Requirements(space, [rule]).met_by(rows).tolist() == expected


@pytest.mark.parametrize(
    ("factor", "undefined_at"),
    [("sqrt(a)", -2), ("log(a)", 0), ("a**-1", 0), ("(1 / a - 1)", 0), ("abs(acos(a))", 2)],
)
@pytest.mark.parametrize("relation", ["==", "<="])
def test_a_zero_does_not_make_an_undefined_product_hold(factor, undefined_at, relation):
    rule = Requirements(cea.Space({"a": (-3, 3), "b": (-3, 3)}), [f"{factor} * b {relation} 0"])
    assert rule.met_by(np.array([[undefined_at, 0.0], [1, 0]])).tolist() == [False, True]


@pytest.mark.parametrize("form", OFF_OR_FROM_8)
@pytest.mark.parametrize("variable", [(0, 30), (0, 3000), cea.Integer(0, 30)])
def test_off_is_found_and_is_exact(form, variable):
    problem = cea.Problem(
        lambda p: (p["flow"] - 2) ** 2 + 0.3 * p["power"],
        {"flow": (0, 5), "power": variable},
        requires=[OFF_OR_FROM_8[form]("power")],
    )
    assert cea.minimize(problem, budget=100, seed=0, target=1e-3).params["power"] == 0


@pytest.mark.parametrize("form", OFF_OR_FROM_8)
def test_the_best_of_sixteen_pieces_is_found(form):
    """Alone, each would run at its demand. Between 0 and 8 it takes the nearer: f = 1 + 9 + 9."""
    demands = dict(zip("abcd", (1, 5, 12, 3), strict=True))
    problem = cea.Problem(
        lambda p: sum((p[name] - demand) ** 2 for name, demand in demands.items()),
        dict.fromkeys(demands, (0, 30)),
        requires=list(map(OFF_OR_FROM_8[form], demands)),
    )
    result = cea.minimize(problem, budget=40, seed=1, target=19.001)
    assert result.x == pytest.approx([0, 8, 12, 0], abs=0.04)


def test_each_piece_is_sampled_and_offered_however_thin():
    def three(p):
        return -(p["x"] - 2) * (p["x"] - 10) * (p["x"] - 10.001) * (p["x"] - 25)

    domain, rng = domain_of({"x": (0, 30)}, [three]), np.random.default_rng(0)
    assert np.histogram(domain.sample(rng, 90), [0, 2.01, 9.99, 10.01, 24.99, 30])[0][::2].min() > 9
    offered = domain.other_branches(np.array([27.0]), rng)
    assert offered[:, 0] == pytest.approx([10, 2], abs=0.4)
    assert all(three({"x": x}) <= 0 for x in offered[:, 0])


def test_a_convex_region_is_one_piece():
    rules = ["a**2 + b**2 <= 25", "a * (b - 1) >= 0"]
    assert not domain_of({"a": (1, 5), "b": (0, 5)}, rules).has_branches


def test_a_function_need_not_be_defined_on_a_bound():
    problem = cea.Problem(lambda p: p["a"], {"a": (0, 5)}, requires=lambda p: 1 - math.log(p["a"]))
    assert cea.minimize(problem, budget=8, seed=0).f == pytest.approx(math.e)


@pytest.mark.parametrize("form", ["product", "function"])
def test_a_fit_switches_a_term_off(form):
    t = np.linspace(0, 1, 9)
    problem = cea.Problem(
        lambda p: p["a"] * np.sin(9 * t) + (p["b"] - 10) * t,
        dict.fromkeys("ab", (0, 30)),
        residuals=True,
        requires=list(map(OFF_OR_FROM_8[form], "ab")),
    )
    result = cea.minimize(problem, budget=60, seed=0, target=1e-10)
    assert result.x == pytest.approx([0, 10], abs=1e-4)


@pytest.mark.parametrize("form", ["product", "function"])
def test_a_front_has_both_pieces(form):
    problem = cea.Problem(
        lambda p: np.array([p["a"], (20 - p["a"]) ** 2]) + (p["flow"] - 2) ** 2,
        {"a": (0, 30), "flow": (0, 5)},
        n_obj=2,
        requires=[OFF_OR_FROM_8[form]("a")],
    )
    powers = cea.minimize(problem, budget=20, seed=0).front.x[:, 0]
    assert set(powers.clip(max=8)) == {0, 8}
