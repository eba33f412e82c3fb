"""EDAmv against steps worked out from the equations of Molina Pérez and others."""

import pickle

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.edamv.histograms import adaptive_width_histogram, update_probabilities


@pytest.mark.parametrize(
    ("values", "edges", "counts"),
    [
        # p1 = 3 - (5 - 3) / 2, p4 = 10 + (10 - 8) / 2
        ([8, 3, 10, 5, 6], [0, 2, 5, 8, 11, 20], [0.5, 1, 2, 2, 0.5]),
        # Both ends are cut off by the bounds, and their empty bins get nothing.
        ([1, 5, 6, 14, 20], [0, 0, 20 / 3, 40 / 3, 20, 20], [0, 3, 0, 2, 0]),
        ([4, 4, 4], [0, 4, 4, 4, 4, 20], [0.5, 3, 0, 0, 0.5]),
    ],
)
def test_the_adaptive_width_histogram_is_eqs_2_to_5(values, edges, counts):
    found = np.empty(6), np.empty(5)
    column = np.column_stack((values, values)).astype(float)[:, 0]
    adaptive_width_histogram(column, 0.0, 20.0, 0.5, *found)
    np.testing.assert_allclose(found[0], edges)
    np.testing.assert_array_equal(found[1], counts)


def test_the_learning_based_histogram_is_eq_8():
    probability = np.array([0.25, 0.25, 0.25, 0.25, 0.5, 0.5])
    parents = np.array([[-1.0, 0.3, 7], [-1, 0.1, 7], [-1, 0.9, 7], [2, 0.2, 7]])
    update_probabilities(
        probability, np.array([0, 4, 6]), parents, np.array([0, 2]), np.array([-1.0, 0, 6]), 0.2
    )
    np.testing.assert_allclose(probability, [0.35, 0.2, 0.2, 0.25, 0.4, 0.6])


def started(space, x0, f0, g0=None, budget=10**6, **options):
    options = {"population": len(x0), **options}
    n_ineq = int(g0 is not None)
    return cea.Optimizer(
        space, "edamv", n_ineq=n_ineq, budget=budget, seed=0, x0=x0, f0=f0, g0=g0, options=options
    )


def test_samples_follow_eq_6():
    x0 = np.repeat([8.0, 3, 10, 5, 6], 2000)[:, None]  # equal extremes: the bins span 3 to 10
    x = started([(0, 20)], x0, x0[:, 0], bins=2, end_count=5000, mutation_rate=0).ask().x
    shares = np.histogram(x, [0, 3, 4.75, 6.5, 10, 15, 20])[0] / len(x)
    np.testing.assert_allclose(shares, [0.25, 0.15, 0.15, 0.2, 0.125, 0.125], atol=0.015)


def test_mutants_lie_beyond_the_best_by_eqs_15_and_16():
    x0 = np.array([[10.0, 10]] + [[9, 12]] * 3999)
    x = started([(0, 20)] * 2, x0, x0[:, 1], end_count=0).ask().x
    mutants = x[x[:, 1] < 9]  # the histogram ends at 9, so these are the mutants with β > 0.5
    beta = (x[(x[:, 0] > 10.3) & (x[:, 1] < 9.4)] - 10) / [1, -2]
    assert len(mutants) / len(x) == pytest.approx(0.6 * 0.4 / 0.6, abs=0.03)
    assert beta.min() == pytest.approx(0.3, abs=0.01) and beta.max() == pytest.approx(0.9, abs=0.01)
    assert abs(np.corrcoef(beta.T)[0, 1]) < 0.1


def test_the_best_so_far_outlives_its_place_in_the_population():
    x0, g0 = [[5.0]] + [[0.0]] * 19, [[0.0]] + [[1.0]] * 19
    optimizer = started([(-20, 20)], x0, np.zeros(20), g0, mutation_rate=1, beta_min=0.9)
    optimizer.observers.append((seen := []).append)
    batch = optimizer.ask()
    optimizer.tell(batch.ids, np.full(20, -1), np.full(20, 0.5))  # within ε, and with a better f
    assert 5 not in seen[0].population
    np.testing.assert_allclose(optimizer.ask().x, 5 + 0.9 * (5 - seen[0].population))


def test_cells_are_sampled_by_their_learnt_probability():
    x0 = np.full((4000, 1), 2)
    optimizer = started([cea.Categorical(list("abcd"))], x0, np.zeros(4000), budget=16_000)
    batch = optimizer.ask()
    optimizer.tell(batch.ids, np.ones(4000))  # the parents stay, and γ = 2 / 4
    for x, expected in [(batch.x, [1, 1, 1, 1]), (optimizer.ask().x, [0.5, 0.5, 2.5, 0.5])]:
        np.testing.assert_allclose(np.bincount(x[:, 0].astype(int)) / 1000, expected, atol=0.1)


def watched(variant, **options):
    seen, options = [], {"variant": variant, **options}
    cea.minimize("minlp/F6", "edamv", budget=6000, seed=1, options=options, observers=[seen.append])
    return seen, *(np.array([g.statistics[name] for g in seen]) for name in ("epsilon", "learning"))


@pytest.mark.parametrize(
    ("variant", "cp", "link"), [("edamv", 8, 0.2399), ("eda2", 5, 0.01), ("eda1", 5, np.inf)]
)
def test_the_level_follows_eq_14_and_learning_waits_for_it(variant, cp, link):
    seen, level, learning = watched(variant)
    tenth = np.sort(seen[0].g.clip(0).sum(axis=1))[9]
    expected = tenth * (1 - np.arange(120) / 100).clip(0) ** cp  # Tc is 5/6 of 120 generations
    np.testing.assert_allclose(level, expected, atol=1e-9)
    assert not learning[0] and np.array_equal(learning[1:], expected[1:] <= link)
    late_y = seen[60].x[:, 1]
    assert (len(set(late_y)) > 25) == (not learning[59])


def test_the_length_of_the_relaxation_can_be_set():
    assert np.count_nonzero(watched("edamv", control_generations=7)[1]) == 7
    assert not watched("edamv", control_generations=0)[1].any()


def test_more_budget_does_not_raise_the_level():
    problem, seen = cea.get_problem("minlp/F6"), []
    optimizer = cea.Optimizer(problem, "edamv", budget=1000, seed=1, observers=[seen.append])
    for extra in (0, 5000):
        optimizer.extend(extra)
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, *problem.evaluate(batch.x))
    levels = [generation.statistics["epsilon"] for generation in seen]
    assert levels[0] > 0 and levels == sorted(levels, reverse=True)


def test_edamvn_selects_by_eqs_10_and_11():
    options = {"variant": "edamvn", "population": 3}
    optimizer = cea.Optimizer([(0, 1)], "edamv", n_ineq=1, n_eq=1, seed=0, options=options)
    optimizer.observers.append((seen := []).append)
    batch = optimizer.ask()
    optimizer.tell(batch.ids, [0, 4.5, 0], [1e-5, 0, -1], [0, 0, -0.0041])  # 5, 4.5 and 4
    np.testing.assert_array_equal(seen[0].population, batch.x[::-1])


def test_a_billion_integers_are_searched_exactly_without_a_cell_each():
    target = np.array([123_456_789, 7])
    space = [cea.Integer(0, 10**9), cea.Integer(0, 9)]
    problem = cea.Problem(lambda x: abs(x - target).sum(axis=1), space, vectorized=True)
    assert len(pickle.dumps(cea.Optimizer(problem, "edamv"))) < 20_000
    assert cea.minimize(problem, "edamv", budget=10_000, seed=1).f == 0


@pytest.mark.parametrize("name", ["minlp/F4", "minlp/F6"])
def test_it_finds_the_optimum_in_the_small_feasible_part(name):
    problem = cea.get_problem(name)
    result = cea.minimize(problem, "edamv", seed=1, target=problem.best_known + 1e-4)
    assert result.stop_reason == "target"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 1}, "population must be at least 2"),
        ({"beta_min": 0.95}, "beta_min must be from 0 to beta_max = 0.9"),
        ({"k_eq": 10}, "the variant edamv does not use it"),
        ({"variant": "edamvn", "cp": 3}, "the variant edamvn does not use it"),
        ({"mutation_rate": 1.5}, "mutation_rate must be from 0 to 1"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cea.Optimizer([(0, 1)], "edamv", options=options)


@pytest.mark.parametrize(("preset", "level"), [("paper", 2.0), ("table", 9.0)])
def test_the_first_level_is_the_second_of_ten_violations_from_either_end(preset, level):
    seen, options = [], {"population": 10, "preset": preset}
    optimizer = cea.Optimizer([(0, 1)], "edamv", n_ineq=1, options=options, observers=[seen.append])
    optimizer.tell(optimizer.ask().ids, np.zeros(10), np.arange(1.0, 11))
    assert seen[0].statistics["epsilon"] == level


def test_the_preset_table_mutates_offspring_that_have_not_survived():
    options = {"preset": "table", "mutation_rate": 1, "beta_min": 0.5, "beta_max": 0.5}
    optimizer = started([(-99, 99), cea.Integer(0, 1)], [[0, 0], [8, 0]], [0, 1], **options)
    batch = optimizer.ask()
    assert sorted(batch.x[:, 0]) == [-4, 0]
    optimizer.tell(batch.ids, [5, 5])
    assert sorted(optimizer.ask().x[:, 0]) == [0, 2]
