"""Standard errors and undetermined parameters, against NIST, SciPy and linear regression."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import cea_interop as cea
from cea_interop.core import fit as fit_module

T = np.linspace(0, 4, 25)
Y = 6 * np.exp(-0.7 * T) + 1 + 0.05 * np.cos(9 * T * T)
SPACE = {"a": (0, 20), "k": (0, 5), "c": (-5, 5)}
PRESSURE = [77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8]
PRESSURE += [378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760.0]
VOLUME = [10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02]
VOLUME += [44.82, 50.76, 55.05, 61.01, 66.4, 75.47, 81.78]


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def residuals(p):
    return decay(T, p["a"], p["k"], p["c"]) - Y


def run(fn=residuals, space=SPACE, budget=40, requires=(), **settings):
    problem = cea.Problem(fn, space, residuals=True, requires=requires)
    return cea.minimize(problem, budget=budget, seed=1, **settings)


def by_scipy(model, start):
    covariance = curve_fit(model, T, Y, start)[1]
    stderr = np.sqrt(covariance.diagonal())
    return stderr, covariance / np.outer(stderr, stderr)


def test_the_certified_values_of_nist():
    """Misra1a of NIST's Statistical Reference Datasets (Misra, 1978), from its far start."""
    pressure = np.array(PRESSURE)
    result = run(
        lambda b: b[0] * (1 - np.exp(-b[1] * pressure)) - VOLUME,
        [(-np.inf, np.inf)] * 2,
        40,
        x0=[[500, 1e-4]],
    )
    assert result.x == pytest.approx([238.94212918, 5.5015643181e-4], rel=1e-4)
    assert result.fit.stderr == pytest.approx([2.7070075241, 7.2668688436e-6], rel=1e-3)
    assert result.fit.undetermined == result.fit.notes == []
    assert " 238.9 +- 2.7\n" in repr(result) and " 0.0005502 +- 7.3e-06\n" in repr(result)


@pytest.mark.parametrize("k", [(0, 5), cea.Real(0.01, 10, log=True), cea.Real(0, 5, step=1e-5)])
def test_errors_and_correlations_are_curve_fits_in_the_variables_own_units(k):
    result, (stderr, correlation) = run(space=SPACE | {"k": k}), by_scipy(decay, [6, 1, 1])
    assert result.fit.stderr == pytest.approx(stderr, rel=1e-3)
    assert result.fit.correlation == pytest.approx(correlation, abs=1e-3)
    assert f"+- {stderr[0]:.2g}" in repr(result)


@pytest.mark.parametrize("data", [Y, decay(T, 6, 0.7, 1)], ids=["scatter", "exact"])
def test_two_factors_of_a_product_are_undetermined(data):
    space = SPACE | {"b": (0.1, 10)}
    result = run(lambda p: decay(T, p["a"] * p["b"], p["k"], p["c"]) - data, space, 50)
    assert result.fit.undetermined == ["a", "b"]
    assert np.isinf(result.fit.stderr[[0, 3]]).all()
    assert "only a combination of a, b" in repr(result)
    if data is Y:
        assert result.fit.stderr[1:3] == pytest.approx(by_scipy(decay, [6, 1, 1])[0][1:], rel=1e-3)


def test_a_slope_at_the_level_of_rounding_determines_nothing():
    """A line through exact data, whose slope is a product but for a term of 1e-9."""
    rows = [1, 2] + 1e-2 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    optimizer = cea.Optimizer([(0.1, 10)] * 2, residuals=True)
    optimizer.add(rows, [(a * b - 2) * T + 1e-9 * (a - 1) for a, b in rows])
    assert optimizer.result.fit.undetermined == ["x0", "x1"]


def test_a_variable_without_effect_is_undetermined():
    fit = run(space=SPACE | {"unused": (0, 1)}).fit
    assert fit.undetermined == ["unused"]
    assert "unused: it has no effect" in fit.notes[0]


@pytest.mark.parametrize(("width", "undetermined"), [(1, ["slope"]), (100, [])])
def test_an_interval_wider_than_the_bounds_is_undetermined(width, undetermined):
    """The slope's error is sqrt(s² / Σ t²) = sqrt(2 / 2) = 1."""
    t, y = np.array([-1, 0, 1, 0]), np.array([1, -1, 1, -1])
    space = {"level": (-9, 9), "slope": (-width, width)}
    fit = run(lambda p: p["level"] + p["slope"] * t - y, space, 25).fit
    assert fit.stderr == pytest.approx([0.5**0.5, 1], rel=1e-3)
    assert fit.undetermined == undetermined


def test_a_bound_that_is_merely_touched_hides_no_combination():
    slope = T @ Y / (T @ T)
    rows = [slope, 0] + 1e-4 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, 2]])
    optimizer = cea.Optimizer([(0, 10), (0, 10)], residuals=True)
    optimizer.add(rows, [(a + b) * T - Y for a, b in rows])
    assert optimizer.result.fit.undetermined == ["x0", "x1"]


def test_a_variable_on_a_bound_is_named_and_held():
    result = run(space=SPACE | {"k": (0, 0.5)})
    assert "(on its upper bound)" in repr(result)
    assert np.isnan(result.fit.stderr[1])
    stderr = by_scipy(lambda t, a, c: decay(t, a, 0.5, c), [6, 1])[0]
    assert result.fit.stderr[[0, 2]] == pytest.approx(stderr, rel=1e-3)


@pytest.mark.parametrize("form", ["g", "a + c <= 6.5", "a + c == 6.5"])
def test_errors_along_an_active_constraint(form):
    if form == "g":
        fit = run(lambda p: (residuals(p), [p["a"] + p["c"] - 6.5])).fit
    else:
        fit = run(requires=[form]).fit
    (of_a, of_k), _ = by_scipy(lambda t, a, k: decay(t, a, k, 6.5 - a), [6, 1])
    assert fit.stderr == pytest.approx([of_a, of_k, of_a], rel=1e-3)
    assert fit.notes == ["on a constraint, which limits the errors: a, c"]


def test_a_discrete_variable_has_no_error():
    fit = run(space=SPACE | {"a": cea.Integer(0, 20)}).fit
    stderr = by_scipy(lambda t, k, c: decay(t, 6, k, c), [1, 1])[0]
    assert fit.stderr == pytest.approx([np.nan, *stderr], rel=1e-3, nan_ok=True)
    assert "discrete" in fit.notes[0]


def test_noise_gives_the_right_errors_or_none():
    stderr, given = by_scipy(decay, [6, 1, 1])[0], []
    for level in 1e-4, 3e-3, 0.3:

        def noisy(p, level=level):
            return residuals(p) + level * np.sin(1e9 * (p["a"] + p["k"] - p["c"]) * (1 + T))

        fit = run(noisy, budget=50).fit
        given.append(known := np.isfinite(fit.stderr))
        assert fit.stderr[known] == pytest.approx(stderr[known], rel=0.1)
        assert known.all() or fit.notes
    assert given[0].all()


def test_runs_that_cannot_tell_give_no_number():
    assert "too few runs" in run(budget=4).fit.notes[0]
    rows = [5, 0.5, 0] + 1e-4 * np.vstack((np.zeros(3), np.eye(3), -np.eye(3)))
    optimizer = cea.Optimizer(SPACE, residuals=True)
    optimizer.add(rows, [decay(T, *x) - Y for x in rows])
    assert "has not converged" in optimizer.result.fit.notes[0]
    assert np.isnan(optimizer.result.fit.stderr).all()
    exact = run(lambda p: residuals(p)[::12], budget=40).fit
    assert "no scatter" in exact.notes[0]
    assert np.isnan(exact.stderr).all()


def test_errors_are_computed_once_and_only_when_read(monkeypatch):
    calls, compute = [], fit_module.fit_errors
    monkeypatch.setattr(fit_module, "fit_errors", lambda *a: calls.append(1) or compute(*a))
    result = run(budget=12)
    assert (len(result.fit.residuals), calls) == (25, [])
    assert (len(result.fit.stderr), result.fit.correlation.shape, calls) == (3, (3, 3), [1])
