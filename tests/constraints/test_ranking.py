"""The rankings against Fig. 2 of Runarsson and Yao (2005) as printed, and against pymoo."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from cea_interop.constraints.ranking import pareto_penalty, stochastic_ranking


def swaps(f, penalty, one, other, by_f):
    """Lines 5 to 13."""
    if penalty[one] == penalty[other] == 0 or by_f:
        return f[one] > f[other]
    return penalty[one] > penalty[other]


def figure_2(f, penalty, p_f, rng):
    order = list(range(len(f)))
    for _ in f:
        before = list(order)
        for j, u in enumerate(rng.random(len(f) - 1)):
            if swaps(f, penalty, order[j], order[j + 1], u < p_f):
                order[j], order[j + 1] = order[j + 1], order[j]
        if order == before:
            break
    return order


def exact_distribution(f, penalty, p_f):
    """Every outcome of Fig. 2 with its probability, by following both sides of each coin."""
    ended, running = Counter(), {tuple(range(len(f))): 1.0}
    for _ in f:
        states = {(order, False): chance for order, chance in running.items()}
        for j in range(len(f) - 1):
            following = defaultdict(float)
            for (order, swapped), chance in states.items():
                for by_f, share in ((True, p_f), (False, 1 - p_f)):
                    state = order, swapped
                    if swaps(f, penalty, order[j], order[j + 1], by_f):
                        state = (*order[:j], order[j + 1], order[j], *order[j + 2 :]), True
                    following[state] += chance * share
            states = following
        ended.update({order: chance for (order, swapped), chance in states.items() if not swapped})
        running = {order: chance for (order, swapped), chance in states.items() if swapped}
    ended.update(running)
    return ended


@pytest.mark.parametrize("p_f", [0, 1])
def test_without_chance_the_order_is_that_of_figure_2(p_f):
    rng = np.random.default_rng(0)
    for count in [*range(1, 36), 130]:
        f = rng.choice([-2, 0, 1, 3, 7, np.inf], count)  # with ties and failures
        penalty = np.where(np.isinf(f), np.inf, rng.choice([0, 0, 1e-30, 2, 5], count))
        expected = figure_2(f, penalty, p_f, rng)
        assert stochastic_ranking(f, penalty, p_f, rng).tolist() == expected


@pytest.mark.parametrize(
    ("f", "penalty"),
    [([1, 2], [1, 0]), ([3, 1, 2, 0], [0, 2, 0, 5]), ([4, 3, 2, 1, 0], [0, 0, 1, 3, 2])],
)
def test_each_order_is_as_likely_as_in_figure_2(f, penalty):
    rng, draws = np.random.default_rng(1), 5000
    arguments = np.array(f, float), np.array(penalty, float), 0.45, rng
    seen = Counter(tuple(stochastic_ranking(*arguments).tolist()) for _ in range(draws))
    expected = exact_distribution(f, penalty, 0.45)
    assert set(seen) <= set(expected)
    for order, chance in expected.items():
        assert abs(seen[order] - draws * chance) < 4 * np.sqrt(draws * chance * (1 - chance)) + 2


def test_mean_places_in_a_larger_population_are_those_of_figure_2():
    rng, draws = np.random.default_rng(2), 200
    f, penalty = rng.random(40), rng.normal(size=40).clip(0)
    ours = np.argsort([stochastic_ranking(f, penalty, 0.45, rng) for _ in range(draws)])
    theirs = np.argsort([figure_2(f.tolist(), penalty.tolist(), 0.45, rng) for _ in range(draws)])
    error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / draws)
    assert np.all(abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4 * error + 0.02)


def test_pareto_levels_worked_out_on_paper():
    excess = np.array([[0, 0], [1, 3], [3, 1], [3, 3], [4, 4], [1, 3]], float)
    assert pareto_penalty(excess).tolist() == [0, 2, 2, 3, 4, 2]
    # With f, the worst violator is non-dominated, and the twins differ.
    assert pareto_penalty(excess, np.array([9.0, 5, 5, 5, 0, 6])).tolist() == [0, 1, 1, 2, 1, 2]
    # A feasible point with a low f pushes back those that it dominates, and only those.
    assert pareto_penalty(excess, np.array([4.0, 5, 5, 5, 0, 6])).tolist() == [0, 2, 2, 3, 1, 3]


def test_pareto_levels_agree_with_pymoo():
    rng = np.random.default_rng(3)
    excess, f = rng.integers(-2, 6, (150, 3)).clip(0).astype(float), rng.random(150).round(1)
    infeasible = excess.any(axis=1)
    for given, objectives in ((None, excess), (f, np.column_stack((f, excess)))):
        _, ranks = NonDominatedSorting().do(objectives, return_rank=True)
        levels = pareto_penalty(excess, given)
        np.testing.assert_array_equal(levels[infeasible], ranks[infeasible] + 1)
        assert levels[~infeasible].tolist() == [0] * np.sum(~infeasible) != []
