"""UMDA and PBIL against steps worked out from Simionescu, Beale and Dozier's equations."""

import pickle

import numpy as np
import pytest

import cea_interop as cea

# The better half is (1, 10), (3, 10), (3, 14), (9, 14): mean (4, 12), deviations (3, 2).
X0 = [[50, 50], [3, 10], [-70, 0], [9, 14], [1, 10], [3, 14], [0, 0], [80, -80]]
F0 = [7, 2, 8, 4, 1, 3, 5, 6]
BOX = [(-100, 100)] * 2


def known_start(algorithm, budget=80, **options):
    options = {"population": 8, **options}
    return cea.Optimizer(BOX, algorithm, budget=budget, seed=0, x0=X0, f0=F0, options=options)


def model(optimizer):
    statistics = optimizer._ledger.driver.strategy.statistics()
    return statistics["mean"], statistics["sigma"]


def generations(problem, algorithm="umda", budget=2000, **options):
    seen = []
    cea.minimize(
        problem, algorithm, budget=budget, seed=1, options=options, observers=[seen.append]
    )
    return seen


def test_the_model_is_eqs_1_and_2():
    assert model(known_start("umda")) == ([4, 12], [3, 2])
    assert model(known_start("umda", selected=2)) == ([2, 10], [1, 0])
    assert model(known_start("umda", sigma_scale=0.5)) == ([4, 12], [1.5, 1])


@pytest.mark.parametrize(
    ("options", "alpha"), [({}, 1 / 16), ({"w": 0.5, "exponent": 1}, 1 / 8), ({"w": 0}, 0)]
)
def test_pbil_moves_the_mean_towards_the_best_by_eqs_4_and_5(options, alpha):
    first_of_four = known_start("pbil", budget=32, **options)
    assert model(first_of_four) == ([4 - 3 * alpha, 12 - 2 * alpha], [3, 2])


def test_offspring_are_normal_and_clipped_by_eq_3():
    x0 = np.tile([[1.0, 96], [7, 100]], (5000, 1))
    options = {"population": 10_000}
    x = cea.Optimizer(BOX, "umda", seed=0, x0=x0, f0=np.zeros(10_000), options=options).ask().x
    assert (x[:, 0].mean(), x[:, 0].std()) == pytest.approx((4, 3), abs=0.1)
    assert np.mean(x[:, 1] > 100 - 1e-7) == pytest.approx(0.1587, abs=0.015)  # beyond one deviation


@pytest.mark.parametrize(("elitist", "size"), [(True, 7), (False, 8)])
def test_the_elite_stays_without_being_evaluated_again(elitist, size):
    optimizer = known_start("umda", elitist=elitist)
    batch = optimizer.ask()
    optimizer.tell(batch.ids, 100 + np.arange(size))
    assert len(batch) == size
    selected = [[1, 10], *batch.x[:3]] if elitist else batch.x[:4]
    assert model(optimizer)[0] == pytest.approx(np.mean(selected, axis=0))


def test_the_floor_holds_for_its_share_of_the_budget():
    assert model(known_start("umda", sigma_floor=0.0125))[1] == [3, 2.5]
    seen = generations("umda/sines", budget=10_000, sigma_floor=0.1, floor_until=0.5)
    least = np.array([min(generation.statistics["sigma"]) for generation in seen])
    assert least[:99].min() == pytest.approx(0.12) and least[-1] < 1e-3


def test_the_run_stops_when_every_deviation_is_small():
    assert not known_start("umda", sigma_stop=0.014).done
    assert known_start("umda", sigma_stop=0.015).result.stop_reason == "converged"


def test_seeding_is_uniform_until_a_point_is_feasible():
    problem = cea.Problem(lambda x: (x[:, 0], x - 0.003), [(0, 1)], n_ineq=1, vectorized=True)
    seen = generations(problem, seeding_rounds=100)
    first = next(at for at, batch in enumerate(seen) if (batch.violation == 0).any())
    assert first > 1
    assert [batch.statistics["generation"] for batch in seen[: first + 1]] == [0] * first + [1]


def test_after_a_fruitless_seeding_the_violation_leads_to_a_feasible_point():
    def tiny_ball(x):
        return x[:, 0], ((x - 0.5) ** 2).sum(axis=1) - 1e-4

    problem = cea.Problem(tiny_ball, [(0, 1)] * 5, n_ineq=1, vectorized=True)
    assert cea.minimize(problem, "umda", budget=3000, seed=1, options={"penalty": "1K"}).feasible


@pytest.mark.parametrize("repair", ["line_search", "cloning"])
def test_a_complete_repair_leaves_a_feasible_population(repair):
    problem, finished = cea.get_problem("umda/sickle"), 0
    for batch in generations(problem, repair=repair, elitist=True):
        if batch.statistics.get("generation", 0) > finished:
            finished += 1
            assert len(batch.population) == 50
            assert (problem.evaluate(batch.population)[1] <= 0).all()
    assert finished >= 5


def test_a_run_continues_from_a_checkpoint_in_the_middle_of_a_repair(tmp_path):
    problem = cea.get_problem("umda/sickle")
    options = {"repair": "line_search", "repair_share": 0.5, "repair_rest": "crossover"}
    settings = {"budget": 400, "seed": 2, "options": {**options, "elitist": True}}
    whole, optimizer = (cea.Optimizer(problem, "pbil", **settings) for _ in range(2))
    while not whole.done:
        optimizer.save(tmp_path / "run.cea")
        optimizer = pickle.loads(pickle.dumps(cea.Optimizer.load(tmp_path / "run.cea")))
        batch = whole.ask()
        np.testing.assert_array_equal(optimizer.ask().x, batch.x)
        for run in (whole, optimizer):
            run.tell(batch.ids, *problem.evaluate(batch.x))
    assert optimizer.result.n_evals == 400


def test_elitist_pbil_with_line_search_reaches_the_best_of_table_3():
    options = {"elitist": True, "repair": "line_search"}
    found = [cea.minimize("umda/keane", "pbil", seed=seed, options=options).f for seed in range(15)]
    assert min(found) == pytest.approx(-0.3649797, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selected": 51}, "selected must be from 1 to population = 50"),
        ({"penalty": "2K"}, "Valid: 1K, vK, DK"),
        ({"repair_rest": "cloning"}, "repair_share must be below 1"),
        ({"k": 0}, "k must be positive"),
        ({"w": 2}, "w must be from 0 to 1"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cea.Optimizer(BOX, "pbil", options=options)


@pytest.mark.parametrize("anchor", ["nearest", "nearest_or_best", "best"])
@pytest.mark.parametrize("one_is_feasible", [False, True])
def test_where_a_line_search_leads(anchor, one_is_feasible):
    options = {"population": 8, "repair": "line_search", "anchor": anchor}
    optimizer = cea.Optimizer(
        BOX, "umda", n_ineq=1, seed=0, x0=X0, f0=F0, g0=np.zeros(8), options=options
    )
    batch = optimizer.ask()
    optimizer.tell(batch.ids, np.full(8, 9), [1] * 7 + [1 - one_is_feasible])
    trials = optimizer.ask().x[:7]

    def on_the_way_to(end):
        shares = (trials - batch.x[:7]) / (end - batch.x[:7])
        return np.allclose(shares[:, 0], shares[:, 1]) and ((shares > 0) & (shares < 1)).all()

    to_best = anchor == "best" or (anchor == "nearest_or_best" and not one_is_feasible)
    assert on_the_way_to(np.array([1, 10])) == to_best
    assert on_the_way_to(batch.x[7]) == (one_is_feasible and not to_best)
