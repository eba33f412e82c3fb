"""`auto` on fits, against SciPy's solvers with exact derivatives or many evaluations."""

import itertools

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

import cea_interop as cea
from cea_interop.algorithms.auto.least_squares import strategy
from cea_interop.numerics.taylor_process import Posterior, TaylorParameters, TaylorProcess

T = np.linspace(0, 4, 25)
Y = 6 * np.exp(-0.7 * T) + 1 + 0.05 * np.cos(9 * T * T)
SPACE = [(0, 20), (0, 5), (-5, 5)]
OPEN = (-np.inf, np.inf)


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - Y


BEST = 2 * least_squares(decay, [6, 1, 1]).cost


def fit(fn, space, budget, requires=(), **settings):
    problem = cea.Problem(fn, space, residuals=True, requires=requires)
    return cea.minimize(problem, budget=budget, seed=1, **settings)


def test_the_process_interpolates_and_its_derivatives_match_differences():
    rng, step = np.random.default_rng(0), 1e-6 * np.eye(3)
    z, at = 0.3 * rng.standard_normal((8, 3)), np.array([0.1, -0.2, 0.15])
    y = np.column_stack((np.expm1(z @ [1, 2, -1]), z @ [3, 0, 1]))
    process = TaylorProcess(z, y, np.ones(8), TaylorParameters(np.array([0.0, -1.0, -2.0])))
    mean = Posterior(process, y)
    assert mean.change(z[0]) == pytest.approx(y[0], rel=0.01)
    assert mean.slopes[:, 1] == pytest.approx([3, 0, 1], abs=1e-9)

    def slopes(fn):
        return np.array([fn(at + h) - fn(at - h) for h in step]).T / 2e-6

    assert mean.jacobian(at) == pytest.approx(slopes(mean.change), abs=1e-6)
    hessian = slopes(lambda x: mean.jacobian(x)[0])
    assert mean.hessian(at, np.array([1.0, 0.0])) == pytest.approx(hessian, abs=1e-6)
    assert 2 * process.variance_derivatives(at)[0] == pytest.approx(slopes(process.variance))


def test_a_fit_takes_a_few_runs_for_each_variable():
    assert fit(decay, SPACE, 24).f == pytest.approx(BEST, rel=0.01)


def test_residuals_that_stay_large():
    """Brown and Dennis's function, with the minimum of Moré, Garbow and Hillstrom (1981)."""
    t = np.arange(1, 21) / 5

    def residuals(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    assert fit(residuals, [OPEN] * 4, 75, x0=[[25, 5, -5, -1]]).f == pytest.approx(85822.2, 1e-4)


def test_an_optimum_far_beyond_the_first_search_box():
    result = fit(lambda x: [x[0] - 1e6, x[1] + 3, 1.0], [OPEN] * 2, 30, x0=[[1, 1]])
    assert result.x == pytest.approx([1e6, -3])


def test_numerical_noise():
    def noisy(x):
        return decay(x) + 0.005 * np.sin(1e7 * (x @ [1, 2, 3]) + 40 * T * T)

    assert np.sum(decay(fit(noisy, SPACE, 60).x) ** 2) < 1.05 * BEST


@pytest.mark.parametrize("form", ["g", "h", "requires", "linear equality"])
def test_constraints(form):
    def limit(x):
        return x[0] + x[2] - 6.5 if form == "linear equality" else x[0] * x[1] - 3

    constraint = {"type": "eq", "fun": limit}
    truth = minimize(lambda x: np.sum(decay(x) ** 2), [5, 1, 1], constraints=constraint, tol=1e-12)
    fn = {"g": lambda x: (decay(x), [limit(x)]), "h": lambda x: (decay(x), [], [limit(x)])}
    requires = {"requires": ["x0 * x1 <= 3"], "linear equality": ["x0 + x2 == 6.5"]}
    result = fit(fn.get(form, decay), SPACE, 50, requires.get(form, ()))
    assert result.feasible
    assert result.f == pytest.approx(truth.fun, rel=1e-4)


def test_log_scales():
    space = [cea.Real(1e-3, 1e6, log=True), cea.Real(1e-4, 100, log=True), (-5, 5)]
    assert fit(decay, space, 60).f == pytest.approx(BEST, rel=1e-4)


def test_integers_and_categories():
    shapes = {"hyperbola": lambda u: 1 / (1 + u), "decay": lambda u: np.exp(-u), "flat": np.cos}

    def residuals(p):
        return p["a"] * shapes[p["shape"]](p["k"] * T) + p["c"] - Y

    space = {"a": cea.Integer(0, 20), "k": (0, 5), "c": (-5, 5), "shape": cea.Categorical(shapes)}
    result = fit(residuals, space, 100, x0=[{"a": 12, "k": 1, "c": 0, "shape": "hyperbola"}])
    assert (result.params["a"], result.params["shape"]) == (6, "decay")
    assert result.f == pytest.approx(2 * least_squares(lambda x: decay([6, *x]), [1, 1]).cost, 1e-3)


def test_a_small_discrete_space_is_exhausted():
    result = fit(decay, [cea.Integer(5, 7), cea.Ordinal([0.5, 0.7]), cea.Integer(0, 2)], 50)
    assert (result.x.tolist(), result.n_evals) == ([6, 0.7, 1], 18)


def test_failed_runs_in_a_region_and_at_random():
    calls = itertools.count()

    def fragile(x):
        return np.nan if next(calls) % 5 == 0 or x[1] < 0.6 else decay(x)

    assert fit(fragile, SPACE, 70).f == pytest.approx(BEST, rel=0.01)


def test_batches_are_full_and_save_rounds():
    problem = cea.Problem(decay, SPACE, residuals=True)
    optimizer = cea.Optimizer(problem, batch_size=5, seed=1)
    for _ in range(10):
        batch = optimizer.ask()
        assert len(batch) == 5
        optimizer.tell(batch.ids, *problem.evaluate(batch.x))
    assert optimizer.result.f == pytest.approx(BEST, rel=0.01)


def test_results_in_any_order():
    optimizer = cea.Optimizer(SPACE, residuals=True, asynchronous=True, budget=60, seed=1)
    rng, running = np.random.default_rng(0), []
    while not optimizer.done:
        batch = optimizer.ask(4 - len(running))
        running += zip(batch.ids, batch.x, strict=True)
        key, x = running.pop(rng.integers(len(running)))
        optimizer.tell(key, decay(x))
    assert optimizer.result.f == pytest.approx(BEST, rel=0.01)


def test_the_portfolio_finds_a_frequency_among_many_local_optima(monkeypatch):
    monkeypatch.setattr(strategy, "small_budget", lambda _: 5)  # so that no restart can
    t = np.linspace(0, 10, 120)
    y = 2 * np.sin(17 * t) + 0.05 * np.cos(9 * t * t)
    result = fit(lambda x: x[0] * np.sin(x[1] * t) - y, [(0, 5), (0, 30)], 600, x0=[[1, 3]])
    assert result.x == pytest.approx([2, 17], abs=0.02)
    assert np.isfinite(result.fit.stderr).all()
