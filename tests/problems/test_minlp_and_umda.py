"""The problems of the EDAmv and UMDA papers against their known optima."""

import numpy as np
import pytest
from scipy.optimize import minimize

import cea_interop as cea
from cea_interop.problems.minlp import g19

OPTIMA = {
    "minlp/F1": (13, [-1, 0]),
    "minlp/F2": (1, [0, 1, 1]),
    "minlp/F3": (-4, [1, 3]),
    "minlp/F4": (-6, [3, 3]),
    "minlp/F5": (0.24995, [0.9999**0.5, 1]),
    "minlp/F6": (-6783.582, [5 + 85.1004**0.5, 1]),
    "minlp/F7": (0.2114388, [-1.25994205, 1, 2.48314049, 1, 0.4966481]),
    "minlp/F8": (7055.5543, [555.5543384, 1500, 5000, 180, 300, 220, 280, 400]),
    "minlp/F9": (7083.3317, [833.33171, 1250, 5000, 200, 300, 200, 300, 400]),
    "minlp/F10": (7133.3317, [833.33171, 1300, 5000, 200, 300, 200, 300, 400]),
    "minlp/F11": (
        33.506627,
        [0, 0, 4, 0, 4, 10, 0, 0, 0, 0, 0.28879804, 0, 0.43951298, 0.31935492, 0.44885947],
    ),
    "minlp/F12": (
        41.739901,
        [0, 0, 2, 0, 4, 10, 0, 0, 2.96750119, 0, 0.39963905, 0, 0.82151768, 0.64848398, 1],
    ),
    "edamv/eq12": (3, [0, 2]),
    "umda/sickle": (-6961.8139, [0.8429607892, 14.095]),
    "umda/sines": (0.09582504, [4.245373, 1.227971]),
    "umda/keane": (-0.36497974, [1.6008604, 0.4684981]),
}


def test_every_problem_has_its_optimum_here():
    listed = [name for suite in ("minlp", "edamv", "umda") for name in cea.problem_names(suite)]
    assert listed == list(OPTIMA)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_feasible_on_the_grid_and_has_the_published_value(name):
    problem, (published, point) = cea.get_problem(name), OPTIMA[name]
    at_optimum = cea.minimize(problem, "isres", budget=1, x0=point)  # x0 must be on the grid
    assert at_optimum.f == pytest.approx(published, rel=1e-7)
    assert at_optimum.f == pytest.approx(problem.best_known, abs=1e-6)
    assert np.all(at_optimum.g <= 1e-6) and np.all(abs(at_optimum.h) <= 1e-4 + 1e-7)


@pytest.mark.parametrize(
    ("name", "next_best"),
    [("F1", 17), ("F2", 2), ("F3", -3.5), ("F4", -4), ("F5", 1.2401), ("F6", -5735.78)],
)
def test_a_scan_of_all_integers_finds_the_optimum_and_the_next_best_part(name, next_best):
    problem = cea.get_problem(f"minlp/{name}")
    lower, upper = problem.space.lower, np.minimum(problem.space.upper, 20)
    steps = {"F2": 100, "F5": 20_000}.get(name, 1000)
    x = np.arange(lower[0] * steps, upper[0] * steps) / steps
    least = []
    for integers in np.ndindex(*(upper - lower + 1)[1:].astype(int)):
        f, g, h = problem.evaluate(np.column_stack((x, np.tile(lower[1:] + integers, (len(x), 1)))))
        feasible = (g <= 1e-12).all(axis=1) & (abs(h) <= 1.0001e-4).all(axis=1)
        least.append(f.min(where=feasible, initial=np.inf))
    assert sorted(least)[:2] == pytest.approx([problem.best_known, next_best], rel=3e-4)


def test_without_integers_f11_has_the_optimum_of_cec_2006_g19():
    relaxed = minimize(
        lambda x: g19(x[None])[0][0],
        np.ones(15),
        method="SLSQP",
        bounds=[(0, 10)] * 15,
        constraints={"type": "ineq", "fun": lambda x: -g19(x[None])[1][0]},
    )
    assert relaxed.fun == pytest.approx(32.6555929502, abs=1e-4)


@pytest.mark.parametrize(("name", "share"), [("sickle", 0.038), ("sines", 0.36)])
def test_the_feasible_share_of_the_smaller_boxes(name, share):
    problem = cea.get_problem(f"umda/{name}")
    x = np.random.default_rng(0).uniform(problem.space.lower, problem.space.upper, (100_000, 2))
    f, g, _ = problem.evaluate(x)
    feasible = (g <= 0).all(axis=1)
    assert feasible.mean() == pytest.approx(share, rel=0.05)
    sign = -1 if problem.maximize else 1
    assert (sign * f[feasible]).min() >= sign * problem.best_known
