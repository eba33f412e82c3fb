"""`de` and `lshade`: each step against its equation, and whole runs through the public API."""

import itertools
import typing
from collections import Counter

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.de import lshade, operators
from cea_interop.constraints.bound_handling import BoundMethod
from cea_interop.numerics.random_stream import new_stream

BOTH = pytest.mark.parametrize("algorithm", ["de", "lshade"])


@pytest.fixture
def stream():
    return new_stream(np.random.default_rng(0))


def sphere(centre, dimension):
    box = [(-5, 5)] * dimension
    return cea.Problem(lambda x: ((x - centre) ** 2).sum(axis=1), box, vectorized=True)


def observed(problem, algorithm, budget, **options):
    seen = []
    cea.minimize(
        problem, algorithm, budget=budget, seed=1, options=options, observers=[seen.append]
    )
    return seen


def test_rand_1_takes_any_three_others(stream):
    x = np.array([[1.0], [10], [100], [1000]])
    mutants = np.hstack([operators.rand_mutants(x, 0.5, stream) for _ in range(200)])
    for i, values in enumerate(mutants):
        others = itertools.permutations(np.delete(x[:, 0], i))
        assert set(values) == {a + 0.5 * (b - c) for a, b, c in others}


def test_current_to_pbest_takes_only_its_last_vector_from_the_archive(stream):
    x, archive = np.array([[1.0], [10], [100]]), np.array([[1000.0]])
    arguments = x, np.array([2, 0, 0]), archive, np.array([0.5, 0.25, 1]), stream
    mutants = np.hstack([operators.pbest_mutants(*arguments) for _ in range(100)])
    assert set(mutants[0]) == {1 + 0.5 * (99 + step) for step in (-90, 90, -990, -900)}
    assert set(mutants[1]) == {10 + 0.25 * (-9 + step) for step in (-99, 99, -999, -900)}


def test_pbest_is_among_the_best(stream):
    def ranks(count, p):
        return np.concatenate([operators.pbest_ranks(count, p, stream) for _ in range(200)])

    assert set(ranks(100, 0.11)) == set(range(11))
    assert set(ranks(4, 0.11)) == set(ranks(4, 0.0)) == {0, 1}
    drawn = ranks(100, 0.0)  # p N is uniform on [2, 20], so the mean rank is (11 - 1) / 2
    assert drawn.max() == 19 and drawn.mean() == pytest.approx(5, abs=0.1)


def crossed(crossover, rate, stream):
    trials = np.ones((8000, 5))
    kept = crossover(trials, np.zeros_like(trials), np.full(len(trials), float(rate)), stream)
    assert kept == trials.sum()
    return trials


@pytest.mark.parametrize("rate", [0, 0.3, 1])
def test_binomial_crossover_keeps_one_component_and_the_others_by_chance(rate, stream):
    trials = crossed(operators.binomial_crossover, rate, stream)
    assert trials.sum(axis=1).min() >= 1
    np.testing.assert_allclose(trials.mean(axis=0), 1 / 5 + 4 / 5 * rate, atol=0.02)


def test_exponential_crossover_keeps_one_run_of_geometric_length(stream):
    trials = crossed(operators.exponential_crossover, 0.5, stream)
    assert np.all((trials > np.roll(trials, 1, axis=1)).sum(axis=1) <= 1)
    lengths = np.bincount(trials.sum(axis=1).astype(int)) / len(trials)
    np.testing.assert_allclose(lengths, [0, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 16], atol=0.02)
    np.testing.assert_allclose(trials.mean(axis=0), (1 - 0.5**5) / (1 - 0.5) / 5, atol=0.02)


def test_selection_follows_the_feasibility_rules():
    inf = np.inf
    # f and violation of the target, the same of the trial, whether it wins, and the gain.
    duels = np.array(
        [
            [5, 0, 1, 0, True, 1],
            [5, 0, 4, 0, True, 0.25],
            [5, 0, 5, 0, True, 0],
            [5, 0, 6, 0, False, 0],
            [5, 0, -9, 0.1, False, 0],
            [5, 800, 99, 0, True, 1],
            [5, 800, 99, 400, True, 0.5],
            [inf, inf, 7, 3, True, 1],
            [inf, inf, inf, inf, True, 0],
            [5, 9, inf, inf, False, 0],
        ]
    )
    f, violation, trial_f, trial_violation, wins, expected = duels.T.copy()
    x, trials = np.zeros((10, 2)), np.ones((10, 2))
    gains = operators.select(x, f, violation, trials, np.arange(10), trial_f, trial_violation)
    np.testing.assert_array_equal(gains, expected)
    np.testing.assert_array_equal((x[:, 1], 1 - trials[:, 1]), (wins, wins))
    after = np.where(wins[:, None], duels[:, 2:4], duels[:, :2])
    np.testing.assert_array_equal(np.column_stack((f, violation)), after)


def test_the_memory_takes_weighted_means():
    memory = np.full((3, 2), 0.5)
    gains, scales, rates = np.array([[1, 0, 3], [0.2, 0.9, 0.6], [0.8, 0.1, 0.4]])
    assert lshade.update_memory(memory, 0, gains, scales, rates, False)
    assert lshade.update_memory(memory, 1, gains, scales, rates / 2, True)
    assert not lshade.update_memory(memory, 2, 0 * gains, scales, rates, True)
    # F: (0.04 + 3·0.36) / (0.2 + 3·0.6).
    # CR: (0.8 + 3·0.4) / 4, and by Lehmer (0.16 + 3·0.04) / (0.4 + 3·0.2).
    np.testing.assert_allclose(memory, [[0.56, 0.5], [0.56, 0.28], [0.5, 0.5]])
    lshade.update_memory(memory, 0, gains, scales, rates / 4, False)
    assert memory[0, 1] == pytest.approx(0.125)


def test_a_lehmer_entry_whose_successes_all_had_cr_0_stays_there(stream):
    memory, ones = np.full((1, 2), 0.5), np.ones(3)
    lshade.update_memory(memory, 0, ones, ones, 0 * ones, True)
    lshade.update_memory(memory, 0, ones, ones, ones, True)
    assert not lshade.draw_parameters(memory, 50, stream)[1].any()


def test_f_is_a_truncated_cauchy_and_cr_a_clipped_normal(stream):
    scales, rates = lshade.draw_parameters(np.array([[0.3, 0.9]]), 20_000, stream)

    def above(value):
        return 0.5 - np.arctan((value - 0.3) / 0.1) / np.pi

    assert scales.min() > 0 and scales.max() == rates.max() == 1
    for value in (0.2, 0.4, 1):
        assert np.mean(scales >= value) == pytest.approx(above(value) / above(0), abs=0.01)
    assert (np.mean(rates < 0.8), np.mean(rates == 1)) == pytest.approx((0.1587, 0.1587), abs=0.01)


def test_the_archive_takes_beaten_targets_and_drops_random_rows(stream):
    replaced, gains, dropped = np.array([[1.0], [2], [3], [4]]), np.array([1, 0, 0.5, 1]), Counter()
    for _ in range(300):
        archive = np.zeros((5, 1))
        assert lshade.update_archive(archive, 0, 5, replaced, gains, stream) == 3
        assert archive[:3, 0].tolist() == [1, 3, 4]
        assert lshade.update_archive(archive, 3, 2, replaced, 0 * gains, stream) == 2
        dropped.update({1, 3, 4} - set(archive[:2, 0]))
        assert lshade.update_archive(archive, 2, 2, replaced, 1.0 - (gains > 0), stream) == 2
        assert 2 in archive[:2]
    assert dropped.total() == 300 and min(dropped[value] for value in (1, 3, 4)) > 70


def test_lshade_shrinks_linearly_from_18_n_by_dropping_the_worst():
    problem = sphere(1, 5)
    first, *others = observed(problem, "lshade", 3000)
    assert len(first.x) == 90
    for before, generation in itertools.pairwise([first, *others[:-1]]):
        size = round(90 + (4 - 90) * generation.n_evals / 3000)
        winners = np.minimum(problem.evaluate(before.population)[0], generation.f)
        kept = problem.evaluate(generation.population)[0]
        np.testing.assert_array_equal(np.sort(kept), np.sort(winners)[:size])
    assert len(others[-1].population) == 4


def test_shade_keeps_its_size():
    assert {len(seen.x) for seen in observed(sphere(1, 5), "lshade", 2000, shrink=False)} == {100}


def test_more_budget_refills_a_shrunken_population():
    run = cea.Optimizer(
        sphere(1, 5), "lshade", budget=1000, seed=1, observers=[(seen := []).append]
    )
    for extra in (0, 9000):
        run.extend(extra)
        while not run.done and run.result.n_evals < 1100:
            batch = run.ask()
            run.tell(batch.ids, *sphere(1, 5).evaluate(batch.x))
    assert len(seen[-1].population) == round(90 - 86 * seen[-1].n_evals / 10_000)


@BOTH
@pytest.mark.parametrize("bounds", typing.get_args(BoundMethod))
def test_every_correction_finds_an_optimum_near_a_corner(algorithm, bounds):
    options = {"bounds": bounds, "population": 30}
    result = cea.minimize(sphere(4.9, 3), algorithm, budget=3000, seed=2, options=options)
    assert result.f < 1e-3 and result.n_evals == 3000


@pytest.mark.parametrize("crossover", ["bin", "exp"])
def test_a_uniform_population_violates_with_probability_f_over_3(crossover):
    options = {"population": 4000, "scale": 0.6, "crossover": crossover, "bounds": "saturation"}
    first, second = observed(sphere(0, 8), "de", 8000, **options)
    on_bound, figures = abs(second.x) >= 5 - 1.01e-9, second.statistics
    assert figures["component_violation_ratio"] == on_bound.sum() / np.sum(second.x != first.x)
    assert figures["component_violation_ratio"] == pytest.approx(0.2, abs=0.015)
    assert figures["individual_violation_ratio"] == on_bound.any(axis=1).mean()
    assert first.statistics["population_variance"] == pytest.approx(10**2 / 12, rel=0.02)
    assert figures["population_variance"] == pytest.approx(second.population.var(axis=0).mean())


@BOTH
def test_dismissed_trials_are_not_evaluated_and_cost_no_budget(algorithm):
    seen = observed(sphere(5, 6), algorithm, 1500, population=40, bounds="dismiss")
    assert sum(len(generation.x) for generation in seen) == 1500
    assert all(np.all(abs(generation.x) < 5) for generation in seen)  # nothing was clipped
    for before, generation in itertools.pairwise(seen[:10]):
        inside = 1 - generation.statistics["individual_violation_ratio"]
        assert len(generation.x) == round(inside * len(before.population)) < len(before.population)


@BOTH
def test_a_charged_dismissal_spends_its_evaluation_on_the_unchanged_target(algorithm):
    seen = observed(sphere(5, 6), algorithm, 1500, population=40, bounds="dismiss_charged")
    for before, generation in itertools.pairwise(seen[:10]):
        repeats = (generation.x == before.population).all(axis=1)
        assert repeats.mean() == generation.statistics["individual_violation_ratio"] > 0


def test_generations_that_are_dismissed_whole_count_in_the_next_ratio():
    options = {"population": 8, "crossover_rate": 1, "scale": 0.9, "bounds": "dismiss"}
    seen = observed(sphere(0, 10), "de", 30, **options)[:-1]  # the budget cuts the last one short
    assert max(generation.statistics["individual_violation_ratio"] for generation in seen) > 7 / 8


@BOTH
def test_the_adaptive_pool_learns_that_beta_is_poor_when_the_optimum_is_a_corner(algorithm):
    seen = observed(sphere(9, 20), algorithm, 3000, population=60, bounds="adaptive")
    before, after = (seen[at].statistics["correction_probabilities"] for at in (24, 25))
    assert set(before.values()) == {0.2} and sum(after.values()) == pytest.approx(1)
    assert after["beta"] < min(0.2, after["saturation"])


def test_a_checkpoint_keeps_the_adaptive_pool(tmp_path):
    problem, settings = sphere(9, 5), {"budget": 2500, "seed": 3, "options": {"bounds": "adaptive"}}
    run = cea.Optimizer(problem, "lshade", **settings)
    asked = []
    while not run.done:
        asked.append((batch := run.ask()).x)
        if len(asked) % 20 == 0:
            run.save(tmp_path / "run")
            run = cea.Optimizer.load(tmp_path / "run")
        run.tell(batch.ids, *problem.evaluate(batch.x))
    cea.minimize(problem, "lshade", **settings, observers=[(seen := []).append])
    np.testing.assert_array_equal(np.vstack(asked), np.vstack([each.x for each in seen]))


@BOTH
def test_g06_is_solved(algorithm):
    result = cea.minimize("g/g06", algorithm, budget=20_000, seed=4)
    assert result.feasible and result.f == pytest.approx(-6961.81388, abs=1e-2)


@pytest.mark.parametrize(
    ("algorithm", "options", "name"),
    [
        ("de", {"population": 3}, "population"),
        ("de", {"scale": 0}, "scale"),
        ("de", {"crossover_rate": 1.5}, "crossover_rate"),
        ("lshade", {"population": 8, "final_population": 9}, "final_population"),
        ("lshade", {"memory": 0}, "memory"),
        ("lshade", {"p": 0}, "p"),
    ],
)
def test_options_out_of_range_are_named(algorithm, options, name):
    with pytest.raises(ValueError, match=f"option {name} must be"):
        cea.Optimizer([(0, 1)], algorithm, options=options)
