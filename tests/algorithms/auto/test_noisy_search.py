"""`auto` on random simulators whose true means are known."""

import heapq
import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import cea_interop as cea
from cea_interop.goals.confirmation import confirmation_runs
from cea_interop.goals.seeds import streams_of
from cea_interop.running.studies.shared_ledger import SharedLedger

# A restart after an exception only warns.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SQUARE, BEST = [(-2, 2)] * 2, -np.sqrt(2)


def disc(x):
    """The true f and g. The optimum is on the unit circle."""
    return np.array([x[0] + x[1], x[0] ** 2 + x[1] ** 2 - 1])


def normal(deviation, means=disc):
    return lambda x, rng: means(x) + deviation * rng.standard_normal(len(means(x)))


def start(budget, space=SQUARE, **keys):
    stated = {"n_ineq": 1, "seed": 1} | ({} if "seeded" in keys else {"noisy": True})
    return cea.Optimizer(space, budget=budget, **stated | keys)


def evaluate(batch, draw, rng):
    own = itertools.repeat(rng) if batch.seeds is None else map(np.random.default_rng, batch.seeds)
    return np.array([draw(x, generator) for x, generator in zip(batch.x, own, strict=False)])


def finish(optimizer, draw, until=None):
    rng = np.random.default_rng(optimizer.result.n_evals)
    while not optimizer.done and optimizer.result.n_evals < (until or np.inf):
        batch = optimizer.ask()
        values = evaluate(batch, draw, rng)
        optimizer.tell(batch.ids, values[:, 0], values[:, 1:])
    return optimizer.result


def assert_solved(result, tolerance, means=disc, best=BEST):
    f, *g = means(result.x)
    assert result.feasible
    assert max(g, default=0) <= 0
    assert f <= best + tolerance


def test_noise_that_varies_over_the_box():
    def draw(x, rng):
        return disc(x) + 0.2 * np.exp(1.5 * (x[0] + 0.7)) * rng.standard_normal(2)

    result = finish(start(250), draw)
    assert_solved(result, 0.08)
    assert abs(result.f - disc(result.x)[0]) < 3 * result.estimate.stderr < 0.15


def test_heavy_tails():
    assert_solved(finish(start(300), lambda x, rng: disc(x) + 0.2 * rng.standard_t(2.5, 2)), 0.1)


def test_a_limit_on_how_often_something_happens():
    def means(x):
        return np.array([x.sum(), 0.9 - stats.norm.cdf(x - 4).prod()])

    def draw(x, rng):
        return np.array([x.sum(), (rng.normal(4, 1, 2) > x).any() - 0.1])

    best = 2 * (4 + stats.norm.ppf(0.9**0.5))
    assert_solved(finish(start(700, [(0, 10)] * 2), draw), 0.7, means, best)


@pytest.mark.parametrize("kind", ["noisy", "seeded"])
def test_integer_staff_for_queues_near_saturation(kind):
    def means(x):
        return np.array([x @ [3, 4, 5], (1 / np.maximum(x - [1.5, 3.5, 2.5], 0.02)).sum() - 1.7])

    def draw(x, rng):
        f, g = means(x)
        return np.array([f, (g + 1.7) * rng.gamma(8, 1 / 8) - 1.7])

    everything = map(means, map(np.array, itertools.product(range(1, 9), repeat=3)))
    best = min(f for f, g in everything if g <= 0)
    result = finish(start(300, [cea.Integer(1, 8)] * 3, **{kind: True}), draw)
    assert_solved(result, 3, means, best)


def test_categories_under_a_cheap_constraint():
    def means(x):
        return np.array([[1, 0.6, 0, 0.8][int(x[0])] + x[1] + x[2]])

    space = {"kind": cea.Categorical(range(4)), "a": (-2, 2), "b": (-2, 2)}
    problem = cea.Problem(sum, space, noisy=True, requires=["a + 2 * b >= -3"])
    result = finish(cea.Optimizer(problem, budget=120, seed=1), normal(0.2, means))
    assert result.x @ [0, 1, 2] >= -3
    assert_solved(result, 0.05, means, -2.5)


@pytest.mark.parametrize(
    ("fails", "best"),
    [
        (lambda x, rng: rng.random() < 0.2, BEST),
        (lambda x, rng: x[0] < -0.4, -0.4 - np.sqrt(0.84)),
    ],
    ids=["at random", "in a region"],
)
def test_failed_runs(fails, best):
    def draw(x, rng):
        return np.full(2, np.nan) if fails(x, rng) else normal(0.1)(x, rng)

    result = finish(start(200), draw)
    assert_solved(result, 0.08, best=best)
    assert result.estimate.n_runs >= 20


def test_a_design_whose_fresh_runs_fail_gives_way_to_another():
    optimizer = start(100)
    finish(optimizer, normal(0.1), until=100 - confirmation_runs(100))
    batch = optimizer.ask()
    optimizer.tell(batch.ids, np.full(len(batch), np.nan), np.zeros((len(batch), 1)))
    broken = batch.x[0]
    result = finish(optimizer, lambda x, rng: normal(0.1)(x, rng) if (x != broken).any() else 1 / 0)
    assert_solved(result, 0.4)


@pytest.mark.parametrize("kind", ["noisy", "seeded"])
def test_eight_asynchronous_workers(kind):
    optimizer = start(200, asynchronous=True, **{kind: True})
    rng, running, clock = np.random.default_rng(1), [], 0.0
    while not optimizer.done:
        if len(batch := optimizer.ask(8 - len(running))):
            for run in zip(batch.ids, evaluate(batch, normal(0.2), rng), strict=True):
                heapq.heappush(running, (clock + rng.lognormal(), *run))
        assert len(running) == min(8, 200 - optimizer.result.n_evals)
        clock, identity, values = heapq.heappop(running)
        optimizer.tell([identity], values[:1], values[None, 1:])
    assert_solved(optimizer.result, 0.1)


def test_common_random_numbers_see_through_noise_that_hides_the_function():
    def means(x):
        return np.array([((x - 0.3) ** 2).sum()])

    assert_solved(finish(start(100, n_ineq=0, seeded=True), normal(30, means)), 0.01, means, 0)


def test_a_problem_without_noise_is_solved_closely_and_for_certain():
    result = finish(start(80), normal(0))
    assert_solved(result, 1e-4)
    assert (result.estimate.stderr, result.estimate.p_feasible) == (0, 1)


def test_an_equality_holds_on_average():
    rng = np.random.default_rng(1)

    def simulate(x):
        f, h = normal(0.1)(x, rng)
        return f, [], [h]

    problem = cea.Problem(simulate, SQUARE, n_eq=1, eq_tol=0.05, noisy=True)
    result = cea.minimize(problem, budget=200, seed=1)
    assert result.feasible
    assert disc(result.x) == pytest.approx([BEST, 0], abs=0.05)


def test_a_limit_that_cannot_hold_is_not_said_to():
    result = finish(start(60), normal(0.3, lambda x: disc(x) + np.array([0, 1.05])))
    assert not result.feasible
    assert disc(result.x)[1] < -0.7


@pytest.mark.parametrize(("budget", "tolerance"), [(10, 1.0), (30, 0.3)])
def test_tiny_budgets(budget, tolerance):
    assert_solved(finish(start(budget, x0=[[0, 0]]), normal(0.03)), tolerance)


def test_added_results_give_a_recommendation_before_anything_is_asked():
    rng, optimizer = np.random.default_rng(1), start(10)
    x = rng.uniform(-2, 2, (150, 2))
    values = disc(x.T).T + 0.5 * rng.standard_normal((150, 2))
    optimizer.add(x, values[:, 0], values[:, 1:])
    f, g = disc(optimizer.result.x)
    assert f < -0.9
    assert g < 0
    assert optimizer.result.f == pytest.approx(f, abs=0.2)


def test_runs_keep_their_seeds_when_narrower_bounds_leave_others_out(tmp_path):
    study = cea.Study(tmp_path / "s.db", SQUARE, n_ineq=1, seeded=True, budget=100, seed=1)
    finish(study, normal(0.1), until=16)
    study.revise(cea.Problem(lambda x, seed: 0, [(-2, 0), (-2, 2)], n_ineq=1, seeded=True))
    with SharedLedger(study.path).view() as ledger:
        sites = ledger.driver.strategy.search.sites
    x = np.column_stack([study.history[name] for name in ("x0", "x1")])
    assert 0 < (x[:, 0] > 0).sum() < len(x)
    streams = streams_of(1, np.array(study.history["seed"]))
    for point, ends in zip(sites.x, sites.streams, strict=True):
        own = streams[(x == point).all(axis=1)]
        assert ends.tolist() == [own.min(), own.max()]


def test_a_saved_run_takes_the_same_points_and_a_larger_budget_reopens_the_search():
    optimizer = start(60, seeded=True)
    finish(optimizer, normal(0.3), until=25)
    copy = pickle.loads(pickle.dumps(optimizer))
    first = finish(optimizer, normal(0.3))
    assert (finish(copy, normal(0.3)).x == first.x).all()
    optimizer.extend(100)
    second = finish(optimizer, normal(0.3))
    assert (second.x != first.x).any()
    assert_solved(second, 0.15)
