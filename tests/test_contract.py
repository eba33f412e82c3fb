"""The ask/tell contract of docs/ask-tell.md, clause by clause, over every algorithm."""

import copy
import itertools
import pickle
import random

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.registry import find_strategy
from cea_interop.core.archive import Archive
from cea_interop.core.strategy import ArchiveStrategy

pytestmark = [
    pytest.mark.parametrize("algorithm", list(cea.algorithms())),
    pytest.mark.usefixtures("early_handover"),
]

MIXED_SPACE = {
    "a": cea.Real(-2, 3),
    "fixed": cea.Real(1.5, 1.5),
    "n": cea.Integer(-3, 7),
    "gauge": cea.Ordinal([0.5, 0.8, 1.2, 4]),
    "alloy": cea.Categorical(["steel", "ti", "al"]),
    "b": cea.Real(0, 1),
}


def mixed_values(x):
    a, fixed, n, gauge, alloy, b = x.T
    f = (a - 1) ** 2 + (n - 2.3) ** 2 + gauge * fixed + (alloy != 1) + b
    return f, np.column_stack((1 - gauge - b, a * a - 4)), a - 2 * b


MIXED = cea.Problem(mixed_values, MIXED_SPACE, n_ineq=2, n_eq=1, vectorized=True)
G04, G05, G07 = (cea.get_problem(f"g/{name}") for name in ("g04", "g05", "g07"))
PROBLEMS = pytest.mark.parametrize("problem", [MIXED, G04, G05], ids=["mixed", "g04", "g05"])


def finish(optimizer, problem, k=None):
    """Run to the end; return all ids and rows."""
    batches = []
    while not optimizer.done:
        batches.append(batch := optimizer.ask(k))
        assert len(batch)
        optimizer.tell(batch.ids, *problem.evaluate(batch.x))
    return np.concatenate([b.ids for b in batches]), np.concatenate([b.x for b in batches])


def assert_same(one, other):
    assert one.to_dict() == other.to_dict()


def test_points_are_in_bounds_and_on_the_grid(algorithm):
    _, x = finish(cea.Optimizer(MIXED, algorithm, budget=4000, seed=1), MIXED)
    assert np.all((x >= MIXED.space.lower) & (x <= MIXED.space.upper))
    assert set(x[:, 1]) == {1.5}
    assert set(x[:, 2]) <= set(range(-3, 8))
    assert set(x[:, 3]) == {0.5, 0.8, 1.2, 4}
    assert set(x[:, 4]) == {0, 1, 2}


def test_a_space_of_fixed_variables_is_evaluated_once(algorithm):
    result = cea.minimize(cea.Problem(sum, [(2, 2), cea.Integer(3, 3)]), algorithm, budget=50)
    assert (result.f, result.n_evals, result.stop_reason) == (5, 1, "exhausted")


@pytest.mark.parametrize("budget", [1, 7, 1001])
def test_the_budget_is_exact_and_can_be_extended(algorithm, budget):
    optimizer = cea.Optimizer(G07, algorithm, budget=budget, seed=2)
    ids, _ = finish(optimizer, G07)
    assert len(ids) == optimizer.result.n_evals == budget
    assert optimizer.result.stop_reason == "budget"
    assert len(optimizer.ask()) == 0
    optimizer.extend(500)
    assert optimizer.result.stop_reason is None
    more, _ = finish(optimizer, G07)
    assert len({*ids, *more}) == optimizer.result.n_evals == budget + 500


@PROBLEMS
def test_pieces_in_any_order_give_the_same_run(algorithm, problem):
    whole = cea.Optimizer(problem, algorithm, budget=1500, seed=3)
    _, expected = finish(whole, problem)
    optimizer = cea.Optimizer(problem, algorithm, budget=1500, seed=3)
    shuffler, rows = np.random.default_rng(0), []
    while not optimizer.done:
        while len(batch := optimizer.ask(37)):
            assert len(batch) <= 37
            rows.append(batch.x)
        out = optimizer.pending
        values = problem.evaluate(out.x)
        first, *others = np.array_split(shuffler.permutation(len(out)), 3)
        for piece in (*others, first):
            assert len(optimizer.ask()) == 0
            assert set(out.ids[piece]) <= set(optimizer.pending.ids)
            optimizer.tell(out.ids[piece], *(part[piece] for part in values))
    np.testing.assert_array_equal(np.concatenate(rows), expected)
    assert_same(optimizer.result, whole.result)


def test_failures_count_and_never_win(algorithm):
    def flaky(x):
        f, g, _ = G04.evaluate(x)
        f[x[:, 0] < 84] = np.nan
        f[x[:, 1] > 43] = -1e9  # a splendid f, but a constraint is missing
        g[x[:, 1] > 43, 2] = np.nan
        return f, g

    problem = cea.Problem(flaky, G04.space, n_ineq=6, vectorized=True)
    optimizer = cea.Optimizer(problem, algorithm, budget=3000, seed=4)
    _, x = finish(optimizer, problem)
    result = optimizer.result
    assert result.n_failed == np.sum((x[:, 0] < 84) | (x[:, 1] > 43)) > 0
    assert result.feasible and result.x[0] >= 84 and result.x[1] <= 43


def test_a_run_of_nothing_but_failures_ends_at_its_budget(algorithm):
    optimizer = cea.Optimizer(MIXED, algorithm, budget=2500, seed=5)
    while not optimizer.done:
        optimizer.fail(optimizer.ask().ids)
    result = optimizer.result
    assert (result.n_evals, result.n_failed, result.stop_reason) == (2500, 2500, "all_failed")
    assert result.x is None and not result.feasible


@PROBLEMS
def test_the_result_is_the_best_point_told(algorithm, problem):
    optimizer = cea.Optimizer(problem, algorithm, budget=900, seed=6)
    _, x = finish(optimizer, problem)
    f, g, h = problem.evaluate(x)
    missed = g.clip(0).sum(axis=1) + np.where(abs(h) > 1e-4, abs(h), 0).sum(axis=1)
    best = min(range(len(x)), key=lambda row: (missed[row], f[row]))
    result = optimizer.result
    assert result.f == pytest.approx(f[best], rel=1e-12)
    assert result.violation == pytest.approx(missed[best] / (problem.n_ineq + problem.n_eq))
    assert result.feasible == (missed[best] == 0)
    assert problem.evaluate(result.x)[0][0] == pytest.approx(result.f, rel=1e-12)


def test_wrong_calls_change_nothing_and_arrays_are_not_kept(algorithm):
    expected = cea.minimize(G07, algorithm, budget=1200, seed=7)
    optimizer = cea.Optimizer(G07, algorithm, budget=1200, seed=7)
    while not optimizer.done:
        batch = optimizer.ask()
        ids, (f, g, _) = batch.ids, G07.evaluate(batch.x)
        for cause, call in [
            ("f must have shape", (ids, np.append(f, 0), g)),
            ("g must have shape", (ids, f, g[:, 1:])),
            ("g is missing", (ids, f)),
            ("h must have shape", (ids, f, g, g)),
            ("unknown id", (ids + 1, f, g)),
            ("repeated", (ids[[0, 0]], f[[0, 0]], g[[0, 0]])),
        ]:
            with pytest.raises(ValueError, match=cause):
                optimizer.tell(*call)
        before = [array.copy() for array in (ids, f, g)]
        optimizer.tell(ids, f, g)
        assert all(map(np.array_equal, before, (ids, f, g)))
        with pytest.raises(ValueError, match="told already"):
            optimizer.tell(ids, f, g)
        batch.x[:] = f[:] = g[:] = ids[:] = -1
    assert_same(optimizer.result, expected)
    with pytest.raises(ValueError, match="unknown option 'speed'"):
        cea.Optimizer(G07, algorithm, options={"speed": 11})


def test_a_seed_fixes_the_run(algorithm):
    def run(seed):
        return cea.minimize(MIXED, algorithm, budget=1000, seed=seed)

    def global_state():
        return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002

    first = run(0)  # imports and compilation may draw from the global state
    before = global_state()
    assert_same(run(0), first)
    unseeded = run(None)
    assert_same(run(unseeded.seed), unseeded)
    assert global_state() == before
    firsts = [cea.Optimizer(G07, algorithm, seed=seed).ask().x for seed in (0, 1)]
    assert not np.array_equal(*firsts)


@PROBLEMS
def test_copies_and_checkpoints_continue_bit_for_bit(algorithm, problem, tmp_path):
    def reloaded(optimizer):
        optimizer.save(tmp_path / "run.cea")
        return cea.Optimizer.load(tmp_path / "run.cea")

    whole = cea.Optimizer(problem, algorithm, budget=2000, seed=8)
    _, expected = finish(whole, problem)
    optimizer = cea.Optimizer(problem, algorithm, budget=2000, seed=8)
    ways = [reloaded, copy.deepcopy, lambda run: pickle.loads(pickle.dumps(run))]
    if algorithm == "auto":  # whose batches are small, and so many
        ways += [lambda run: run] * 6
    chooser, rows = random.Random(0), []
    while not optimizer.done:
        rows.append((batch := optimizer.ask(150)).x)
        optimizer = chooser.choice(ways)(optimizer)
        optimizer.tell(batch.ids, *problem.evaluate(batch.x))
        optimizer = chooser.choice(ways)(optimizer)
    np.testing.assert_array_equal(np.concatenate(rows), expected)
    assert_same(optimizer.result, whole.result)


def test_start_points_come_first(algorithm):
    x0 = np.array([[1.0, 1.5, 2, 0.5, 1, 0.5], [0.0, 1.5, -3, 4, 2, 1.0]])
    optimizer = cea.Optimizer(MIXED, algorithm, budget=600, seed=9, x0=x0)
    _, x = finish(optimizer, MIXED)
    np.testing.assert_array_equal(x[:2], x0)
    assert len(x) == 600 and optimizer.result.f <= mixed_values(x0)[0][0]


@pytest.mark.parametrize("count", [1, 5, 700])
def test_known_points_are_used_and_not_asked_again(algorithm, count):
    x0 = np.random.default_rng(0).uniform(-0.01, 0.01, (count, 6)) + 3
    problem = cea.Problem(lambda x: ((x - 3.1) ** 2).sum(axis=1), [(-99, 99)] * 6, vectorized=True)
    f0 = problem.evaluate(x0)[0]
    optimizer = cea.Optimizer(problem, algorithm, budget=800, seed=10, x0=x0, f0=f0)
    assert (optimizer.result.f, optimizer.result.n_evals) == (f0.min(), 0)
    first = optimizer.ask()
    assert not {*map(bytes, first.x)} & {*map(bytes, x0)}
    optimizer.tell(first.ids, *problem.evaluate(first.x))
    _, x = finish(optimizer, problem)
    if count == 700:
        assert problem.evaluate(x)[0].min() < 1


def pull_of_start_points(algorithm, way):
    """Two wells mirror each other. How far runs lean towards the one with the start points."""
    wells = cea.Problem(
        lambda x: np.minimum(((x - 50) ** 2).sum(axis=1), ((x + 50) ** 2).sum(axis=1)),
        [(-99, 99)] * 6,
        vectorized=True,
    )
    leanings = []
    for seed, side in itertools.product(range(3), (1, -1)):
        x0 = side * np.random.default_rng(seed).uniform(45, 55, (40, 6))
        start = {"x0": {"x0": x0}, "f0": {"x0": x0, "f0": wells.evaluate(x0)[0]}, "add": {}}[way]
        optimizer = cea.Optimizer(wells, algorithm, budget=900, seed=seed, **start)
        if way == "add":
            batch = optimizer.ask()
            optimizer.tell(batch.ids, *wells.evaluate(batch.x))
            optimizer.add(x0, wells.evaluate(x0)[0])
        x = finish(optimizer, wells)[1][40 if way == "x0" else 0 :]
        first_at_bottom = wells.evaluate(x)[0].clip(min=1).argmin()
        leanings.append(side * x[first_at_bottom].mean() / 50)
    return np.mean(leanings)


@pytest.mark.parametrize("way", ["x0", "f0", "add"])
def test_start_points_draw_the_search_to_them(algorithm, way):
    assert pull_of_start_points(algorithm, way) > 0.5


def test_that_test_fails_for_a_strategy_that_ignores_them(algorithm, monkeypatch):
    strategy = find_strategy(algorithm)
    if issubclass(strategy, ArchiveStrategy):
        monkeypatch.setattr(Archive, "extend", without_start_points(Archive.extend))
        monkeypatch.setattr(strategy, "learn", without_start_points(strategy.learn))
    monkeypatch.setattr(strategy, "start", lambda *_: None)
    assert abs(pull_of_start_points(algorithm, "f0")) < 0.01


def without_start_points(method):
    return lambda self, x, *rest: None if len(x) == 40 else method(self, x, *rest)


@pytest.mark.parametrize("budget", [3, 1111])
@pytest.mark.parametrize("x0", [None, [80, 35, 30, 40, 35]])
def test_observers_see_each_point_once(algorithm, budget, x0):
    seen = []
    cea.minimize(G04, algorithm, budget=budget, seed=15, x0=x0, observers=[seen.append])
    assert np.concatenate([generation.ids for generation in seen]).tolist() == list(range(budget))
    if budget > 3:
        assert seen[-1].statistics.keys() == seen[-2].statistics.keys()


def test_the_state_does_not_grow(algorithm):
    sizes = []
    for budget in (15_000, 60_000):
        optimizer = cea.Optimizer(G04, algorithm, budget=budget, seed=11)
        largest = 0
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, *G04.evaluate(batch.x))
            if batch.ids[0] // 500 != (batch.ids[-1] + 1) // 500:
                largest = max(largest, len(pickle.dumps(optimizer)))
        sizes.append(largest)
    assert sizes[1] < 2 * sizes[0]


AWKWARD = {
    "one variable": (lambda x: (x[:, 0] - 0.3) ** 2, [(-1, 1)], 1e-3),
    "one bit": (lambda x: x[:, 0], [cea.Integer(0, 1)], 0),
    "categories": (lambda x: abs(x - 2).sum(axis=1), [cea.Categorical(list("abcd"))] * 3, 0),
    "a billion integers": (lambda x: abs(x[:, 0] / 1e9 - 0.4), [cea.Integer(0, 10**9)], 1e-2),
    "flat": (lambda x: np.zeros(len(x)), [(0, 1)] * 3, 0),
    "corner": (lambda x: x.sum(axis=1), [(0, 1)] * 2, 0.1),
    "narrow and wide": (lambda x: abs(x[:, 1]) / 1e12, [(1, 1 + 1e-14), (-1e12, 1e12)], 1e-2),
    "huge values": (lambda x: 1e300 * x[:, 0] ** 8 - 1, [(-1, 1)] * 2, 1e295),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_run_to_their_end(algorithm, name):
    function, space, good_enough = AWKWARD[name]
    result = cea.minimize(
        cea.Problem(function, space, vectorized=True), algorithm, budget=6000, seed=12
    )
    assert result.f <= good_enough
    assert result.n_evals == 6000 or result.stop_reason in ("converged", "exhausted", "stalled")


@pytest.mark.parametrize("size", [1.0, 1e300, np.inf])
def test_a_problem_without_feasible_points_reports_its_least_violation(algorithm, size):
    def impossible(x):
        return -x[:, 0], np.where(x[:, 0] > 0.8, size, 1 + x[:, 0] ** 2 - 0.7), x[:, 1]

    problem = cea.Problem(impossible, [(-1, 1)] * 2, n_ineq=1, n_eq=1, vectorized=True)
    result = cea.minimize(problem, algorithm, budget=4000, seed=13)
    assert not result.feasible and 0.15 <= result.violation < 0.25


def test_maximising_mirrors_minimising(algorithm):
    def negated(x):
        f, g, _ = G04.evaluate(x)
        return -f, g

    problem = cea.Problem(negated, G04.space, n_ineq=6, vectorized=True, maximize=True)
    high = cea.minimize(problem, algorithm, budget=20_000, seed=14, target=29_500)
    low = cea.minimize(G04, algorithm, budget=20_000, seed=14, target=-29_500)
    assert high.f == -low.f >= 29_500 and np.array_equal(high.x, low.x)
    assert high.stop_reason == "target" and high.n_evals == low.n_evals < 20_000
