"""`isres` against Runarsson and Yao (2005), whose figure and equation numbers these are."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.isres import offspring, smoothed_rate
from cea_interop.numerics.random_stream import new_stream


def vary(parents, sigma, factor, noise, n_differential, *, cap=9.0, bound=99.0):
    arrays = [np.array(values, float) for values in (parents, sigma, factor, noise)]
    ones, stream = np.ones(arrays[0].shape[1]), new_stream(np.random.default_rng(0))
    limits = cap * ones, -bound * ones, bound * ones
    return offspring(*arrays, n_differential, 0.85, 0.2, *limits, stream)


@pytest.mark.parametrize(
    ("alpha", "n", "rate"),
    [(0.2, 2, 1.834594), (0.2, 10, 2.049695), (0.2, 20, 2.104849), (1, 7, 1)],
)
def test_the_rate_is_scaled_up_for_smoothing(alpha, n, rate):
    assert smoothed_rate(1, alpha, n) == pytest.approx(rate, abs=1e-6)


def test_figure_4_worked_out_on_paper():
    x, sigma = vary(
        parents=[[1, 2], [3, 0], [-1, 4]],
        sigma=[[1, 1], [2, 2], [4, 0.5]],
        factor=[[7, 7], [7, 7], [3, 2], [0.5, 1], [1, 2]],
        noise=[[7, 7], [7, 7], [1, -1], [2, 0], [-1, 0.25]],
        n_differential=2,
    )
    # Eq. 14 twice; parent 3, whose first step of 12 is capped at 9; parents 1 and 2 again.
    np.testing.assert_allclose(x, [[-0.7, 3.7], [4.7, -1.7], [8, 3], [2, 2], [1, 1]])
    np.testing.assert_allclose(sigma, [[1, 1], [2, 2], [5, 0.6], [0.9, 1], [2, 2.4]])


def test_a_coordinate_outside_is_redrawn_ten_times_and_then_is_the_parents():
    # A draw with σ = 8 from 0 stays in [-1, 1] with probability erf(1 / (8 √2)) = 0.09948.
    x, _ = vary(
        [[0, 0]], [[8, 8]], np.ones((20_000, 2)), np.tile([5, 0.1], (20_000, 1)), 0, bound=1
    )
    assert np.mean(x[:, 0] == 0) == pytest.approx((1 - 0.09948) ** 10, abs=0.012)
    assert np.all(abs(x) <= 1) and np.all(x[:, 1] == 0.8)


# f, then two violations, of the points 0 to 5. Points 0 and 1 are feasible.
TOLD = np.array([[5, 0, 0], [4, 0, 0], [3, 3, 0], [2, 2, 2], [1, 4, 4], [6, 0, 3.5]])


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({"ranking": "overpenalized"}, [1, 0, 3, 2, 5, 4]),  # A: 8, 9, 12.25, 32
        ({"ranking": "overpenalized", "beta": 1}, [1, 0, 2, 5, 3, 4]),  # 3, 3.5, 4, 8
        ({"ranking": "overpenalized", "penalty": "pareto"}, [1, 0, 2, 3, 4, 5]),  # B: one level
        ({"ranking": "overpenalized", "penalty": "pareto_constraints"}, [1, 0, 2, 3, 5, 4]),  # C
        ({"p_f": 0}, [1, 0, 3, 2, 5, 4]),
        ({"p_f": 0, "penalty": "pareto_constraints"}, [1, 0, 2, 3, 5, 4]),
        ({"p_f": 1}, [4, 3, 2, 1, 0, 5]),
    ],
)
def test_each_method_ranks_as_section_3_says(options, order):
    seen, options = [], {"mu": 6, "lam": 6, **options}
    run = cea.Optimizer(
        [(0, 1)], "isres", n_ineq=2, seed=0, options=options, observers=[seen.append]
    )
    batch = run.ask()
    run.tell(batch.ids, TOLD[:, 0], TOLD[:, 1:])
    np.testing.assert_array_equal(seen[0].population, batch.x[order])


def test_a_violation_whose_square_underflows_is_still_one():
    seen, options = [], {"mu": 1, "lam": 2, "ranking": "overpenalized"}
    run = cea.Optimizer(
        [(0, 1)], "isres", n_ineq=1, seed=0, options=options, observers=[seen.append]
    )
    batch = run.ask()
    run.tell(batch.ids, [0, 1], [1e-200, -1])
    np.testing.assert_array_equal(seen[0].population, batch.x[1:])


@pytest.mark.parametrize(
    ("options", "differential"),
    [({}, True), ({"differential": False}, False), ({"penalty": "pareto"}, False)],
)
def test_differential_variation_goes_with_the_penalty_function(options, differential):
    options = {"mu": 3, "lam": 5, **options}
    start = {"x0": [[3], [1], [2]], "f0": [3, 1, 2]}
    x = cea.Optimizer([(-9, 9)], "isres", seed=0, options=options, **start).ask().x
    assert np.allclose(x[:2, 0], [1 + 0.85 * (1 - 2), 2 + 0.85 * (1 - 3)]) == differential


@pytest.mark.parametrize(
    ("isotropic", "shared_variance", "own_variance"),
    [(True, 1 / 4, 0), (False, 1 / 8, 1 / 4)],  # τo² = 1/n; τ'² = 1/(2n), τ² = 1/(2√n)
)
def test_step_sizes_vary_as_in_equations_12_and_13(isotropic, shared_variance, own_variance):
    options = {"mu": 1, "lam": 40_000, "alpha": 1, "sigma0": 1, "isotropic": isotropic}
    start = {"x0": [[0] * 4], "f0": [0]}
    x = cea.Optimizer([(-1e3, 1e3)] * 4, "isres", seed=1, options=options, **start).ask().x
    # log|x| = log σ + log|N(0, 1)|, and the last term has variance π²/8.
    expected = shared_variance + (own_variance + np.pi**2 / 8) * np.eye(4)
    np.testing.assert_allclose(np.cov(np.log(abs(x)).T), expected, atol=0.05)


def test_the_first_step_size_is_the_width_over_root_n():
    seen = []
    problem = cea.Problem(sum, [(0, 2), (0, 2), (0, 6), (0, 6)])
    cea.minimize(problem, "isres", budget=400, seed=0, observers=[seen.append])
    assert seen[0].statistics == {"mean_step_size": pytest.approx(2)}


@pytest.mark.parametrize(
    ("name", "budget", "median"), [("g06", 100_000, -6961.814), ("g11", 100_000, 0.750)]
)
def test_a_run_reaches_the_median_of_table_4(name, budget, median):
    result = cea.minimize(f"g/{name}", "isres", budget=budget, seed=1)
    assert result.feasible and round(result.f, 3) == median


@pytest.mark.parametrize("option", [{"mu": 401}, {"lam": 0}, {"p_f": 1.1}, {"alpha": 0}])
def test_options_out_of_range_are_named(option):
    with pytest.raises(ValueError, match=f"option {next(iter(option))} must be"):
        cea.Optimizer([(0, 1)], "isres", options=option)


def ranked_starts(**options):
    """Three points whose f and violations (g1, g2) are 0 and (2, 0), 1 and (0, 1), 4 and none."""
    seen = []
    optimizer = cea.Optimizer(
        [(0, 3)],
        "isres",
        n_ineq=2,
        seed=0,
        options={"mu": 3, "lam": 3, **options},
        observers=[seen.append],
    )
    batch = optimizer.ask()
    optimizer.tell(batch.ids, [0, 1, 4], [[2, 0], [0, 1], [0, 0]])
    return [batch.x.tolist().index(row) for row in seen[0].population.tolist()]


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({"ranking": "overpenalized"}, [2, 1, 0]),  # φ = 4, 1, 0
        ({"ranking": "overpenalized", "weights": [1, 5]}, [2, 0, 1]),  # φ = 4, 5, 0
        ({"ranking": "penalized", "w0": 2}, [1, 2, 0]),  # ψ = 8, 3, 4
        ({"ranking": "penalized", "w0": 0.5, "weights": [0.25, 8]}, [0, 2, 1]),  # ψ = 0.5, 5, 4
    ],
)
def test_the_weights_of_eq_4(options, order):
    assert ranked_starts(**options) == order


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1]}, "2 numbers"),
        ({"weights": [1, 0]}, "positive"),
        ({"weights": 3}, "a list of numbers"),
        ({"weights": [1, 1], "penalty": "pareto"}, "unless penalty"),
        ({"w0": 2}, "unless ranking"),
    ],
)
def test_weights_that_cannot_apply_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ranked_starts(**options)


def test_weights_survive_a_checkpoint(tmp_path):
    optimizer = cea.Optimizer(
        cea.get_problem("g/g06"), "isres", seed=0, options={"weights": [1, 9]}
    )
    optimizer.save(tmp_path / "run.cea")
    assert cea.Optimizer.load(tmp_path / "run.cea").ask().x.tolist() == optimizer.ask().x.tolist()


def test_method_b_with_stochastic_ranking_is_as_poor_on_g09_as_table_iii_has_it():
    """Its median run ends at 781, and finds that by generation 23."""
    options = {"penalty": "pareto"}
    f = [cea.minimize("g/g09", "isres", budget=40_000, seed=s, options=options).f for s in range(5)]
    assert 720 < np.median(f) < 900
