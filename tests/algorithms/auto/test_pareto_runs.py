"""Runs of `auto` with several objectives, against fronts known by enumeration or by formula."""

import itertools

import moocore
import numpy as np
import pandas as pd
import pytest

import cea_interop as cea
from cea_interop.algorithms.auto import handover

pytestmark = pytest.mark.filterwarnings("error:.*starts the algorithm again")

MODELS, EVOLUTION = 40, 3000  # budgets that are spent on surrogates, and mostly on evolution


@pytest.fixture(autouse=True)
def early_handover(monkeypatch):
    """Budgets up to 100 stay with the surrogates, and larger ones spend little time there."""
    monkeypatch.setattr(handover, "small_budget", lambda domain: 60)


def dominated(f, by):
    return ((by <= f[:, None]).all(axis=2) & (by < f[:, None]).any(axis=2)).any(axis=1)


def solve(problem, budget, **settings):
    """A run's result, once its front is checked against all that it evaluated."""
    result = cea.minimize(problem, budget=budget, seed=1, history=True, **settings)
    table, front = pd.DataFrame(result.history), result.front
    assert not table.duplicated(list(result.params)).any()
    g, h = (table.filter(regex=rf"^{kind}\d+$") for kind in "gh")
    feasible = (g <= 0).all(axis=1) & (h.abs() <= 1e-4).all(axis=1) & table["f0"].notna()
    assert set(front.ids) <= set(table["id"][feasible])
    assert not dominated(front.f, table.filter(regex=r"^f\d+$")[feasible].to_numpy()).any()
    return result


def share(f, true_front):
    """The hypervolume of `f` over that of the true front, up to 1.1 times its extent."""
    reference = true_front.max(axis=0) + 0.1 * np.ptp(true_front, axis=0)
    return moocore.hypervolume(f, ref=reference) / moocore.hypervolume(true_front, ref=reference)


def distances(x):
    """Its Pareto set is the segment from the origin to (1, 1, ...)."""
    return [x @ x, (x - 1) @ (x - 1)]


def on_segment(n, last=1.0):
    return np.array([distances(np.full(n, t)) for t in np.linspace(0, last, 500)])


ANGLES = np.linspace(0, np.pi / 2, 500)
ARC = np.column_stack((np.cos(ANGLES), np.sin(ANGLES)))
BOTH_PHASES = pytest.mark.parametrize(("budget", "least"), [(MODELS, 0.93), (EVOLUTION, 0.995)])


@BOTH_PHASES
def test_a_concave_front_on_an_inequality(budget, least):
    problem = cea.Problem(lambda x: (x, [1 - x @ x]), [(0, 2)] * 2, n_obj=2)
    assert share(solve(problem, budget).front.f, ARC) > least


@pytest.mark.parametrize(("budget", "least"), [(60, 0.85), (EVOLUTION, 0.99)])
def test_a_front_on_a_curved_equality(budget, least):
    def fn(x):
        return x[:2], [], [x[0] ** 2 + x[1] ** 2 - 1 - (x[2] - 0.5) ** 2]

    front = solve(cea.Problem(fn, [(0, 2)] * 3, n_obj=2), budget).front
    assert share(front.f, ARC) > least


@BOTH_PHASES
def test_a_front_that_failures_cut_short(budget, least):
    def fn(x):
        return distances(x) if x.sum() <= 1.2 else np.nan

    result = solve(cea.Problem(fn, [(-1, 2)] * 2, n_obj=2), budget)
    assert share(result.front.f, on_segment(2, last=0.6)) > least
    assert 0 < result.n_failed < budget / 2


@pytest.mark.parametrize(
    ("relation", "budget", "least"), [(">=", 25, 0.88), ("==", 15, 0.8), (">=", 600, 0.98)]
)
def test_a_front_on_a_rule_of_requires(relation, budget, least):
    space, rule, seen = {"a": (0, 2), "b": (0, 2)}, f"a**2 + b**2 {relation} 1", []

    def fn(p):
        seen.append(p["a"] ** 2 + p["b"] ** 2)
        return [p["a"], p["b"]]

    front = solve(cea.Problem(fn, space, n_obj=2, requires=[rule]), budget).front
    assert share(front.f, ARC) > least and min(seen) > 1 - 1e-8


ALLOYS = {
    "steel": (7.8, 1.0),
    "aluminium": (2.7, 2.9),
    "lead": (11.0, 13.0),
    "titanium": (4.5, 1.8),
}


def plate(p):
    density, compliance = ALLOYS[p["alloy"]]
    mass = density * (p["layers"] + 0.3 * p["ribs"])
    return [mass, compliance * 100 / (p["layers"] ** 2 + 2 * p["ribs"])], [
        p["ribs"] - 2 * p["layers"]
    ]


def plates(layers, ribs):
    """The problem, and its front by enumeration."""
    space = {"layers": cea.Integer(1, layers), "ribs": cea.Integer(0, ribs)}
    space["alloy"] = cea.Categorical(list(ALLOYS))
    designs = itertools.product(range(1, layers + 1), range(ribs + 1), ALLOYS)
    values = [plate(dict(zip(space, design, strict=True))) for design in designs]
    f = np.unique([f for f, g in values if g[0] <= 0], axis=0)
    return cea.Problem(plate, space, n_obj=2), f[~dominated(f, f)]


def test_integers_and_categories_on_a_small_budget():
    problem, true_front = plates(12, 20)
    assert share(solve(problem, 60).front.f, true_front) > 0.99


def test_evolution_finds_nearly_all_of_a_discrete_front():
    problem, true_front = plates(30, 60)  # 7,320 designs
    found = solve(problem, 2000).front.f.tolist()
    assert np.mean([f in found for f in true_front.tolist()]) > 0.9


@pytest.mark.parametrize("budget", [100, 10_000])
def test_a_small_space_is_exhausted(budget):
    problem, true_front = plates(3, 2)
    result = solve(problem, budget)
    assert (result.n_evals, result.stop_reason) == (36, "exhausted")
    assert result.front.f.tolist() == true_front.tolist()


def test_a_front_goes_on_below_zero_where_the_first_results_are_all_positive():
    problem = cea.Problem(lambda x: [x[0] + x[1] ** 2, 9 - x[0]], [(-2, 8), (-1, 1)], n_obj=2)
    assert solve(problem, 20).front.f[0] == pytest.approx([-2, 11], abs=0.05)


def test_a_log_scale():
    def fn(p):
        return distances(np.array([np.log10(p["r"]), p["t"]]))

    space = {"r": cea.Real(1e-6, 1e6, log=True), "t": (-1, 2)}
    assert share(solve(cea.Problem(fn, space, n_obj=2), 25).front.f, on_segment(2)) > 0.95


@pytest.mark.parametrize("budget", [MODELS, EVOLUTION])
def test_with_nothing_feasible_it_ends_at_the_least_violation(budget):
    problem = cea.Problem(lambda x: (x, [1 + (x - 0.3) @ (x - 0.3)]), [(-2, 2)] * 2, n_obj=2)
    result = solve(problem, budget)
    assert not result.feasible and len(result.front) == 0
    assert result.x == pytest.approx([0.3, 0.3], abs=0.02)


def test_the_pieces_of_a_disconnected_front_are_found():
    def zdt3(x):
        g = 1 + 9 * x[1:].mean()
        return [x[0], g - np.sqrt(g * x[0]) - x[0] * np.sin(10 * np.pi * x[0])]

    f = solve(cea.Problem(zdt3, [(0, 1)] * 2, n_obj=2), 90).front.f
    pieces = [(0, 0.083), (0.182, 0.258), (0.409, 0.454), (0.618, 0.653), (0.823, 0.852)]
    assert all(((low <= f[:, 0]) & (f[:, 0] <= high)).any() for low, high in pieces)


@pytest.mark.parametrize(("n_obj", "budget"), [(3, 40), (8, 40), (8, 1500)])
def test_many_objectives_do_as_well_as_random_points_of_the_true_front(n_obj, budget):
    def fn(x):
        return x[:-1] / np.linalg.norm(x[:-1]) * (1 + 10 * (x[-1] - 0.3) ** 2)

    problem = cea.Problem(fn, [(0.01, 1)] * n_obj + [(0, 1)], n_obj=n_obj)
    f = cea.minimize(problem, budget=budget, seed=1).front.f
    on_sphere = np.abs(np.random.default_rng(0).normal(size=(budget // 2, n_obj)))
    on_sphere /= np.linalg.norm(on_sphere, axis=1, keepdims=True)
    volumes = [moocore.hv_approx(each, ref=1.1, nsamples=2000) for each in (f, on_sphere)]
    assert volumes[0] > 0.95 * volumes[1]


def test_a_hundred_variables():
    def fn(x):
        return np.column_stack((x[:, 0], 1 - x[:, 0] + ((x[:, 1:] - 0.3) ** 2).sum(axis=1)))

    optimizer = cea.Optimizer([(0, 1)] * 100, n_obj=2, budget=10**6, seed=1)
    for _ in range(100):
        batch = optimizer.ask()
        optimizer.tell(batch.ids, fn(batch.x))
    assert np.median(optimizer.result.front.f.sum(axis=1)) < 3  # the front has 1, a random point 13


def test_a_batch_spreads_along_the_front():
    optimizer = cea.Optimizer([(-1, 2)] * 2, n_obj=2, budget=99, seed=1, options={"batch_size": 8})
    for _ in range(3):
        batch = optimizer.ask()
        optimizer.tell(batch.ids, [distances(x) for x in batch.x])
    on_front = np.sort(batch.x[np.abs(batch.x[:, 0] - batch.x[:, 1]) < 0.05, 0])
    assert len(on_front) >= 5 and np.diff(on_front).min() > 0.02


def test_asynchronous_points_avoid_those_that_are_pending():
    optimizer = cea.Optimizer([(-1, 2)] * 2, n_obj=2, budget=30, seed=1, asynchronous=True)
    running = [optimizer.ask(1) for _ in range(6)]
    while running:
        batch = running.pop(len(running) // 2)
        optimizer.tell(batch.ids, [distances(batch.x[0])])
        if len(batch := optimizer.ask(1)):
            running.append(batch)
    assert share(optimizer.result.front.f, on_segment(2)) > 0.96


@pytest.mark.parametrize(("budget", "saved_at"), [(16, 10), (1500, 700)])
def test_a_checkpoint_continues_bit_for_bit(tmp_path, budget, saved_at):
    def finish(optimizer, until=budget):
        asked = []
        while not optimizer.done and optimizer.result.n_evals < until:
            asked.append((batch := optimizer.ask()).x)
            optimizer.tell(batch.ids, batch.x, 1 - (batch.x**2).sum(axis=1, keepdims=True))
        return np.concatenate(asked).tobytes()

    optimizer = cea.Optimizer([(0, 2)] * 2, n_obj=2, n_ineq=1, budget=budget, seed=1)
    finish(optimizer, saved_at)
    optimizer.save(tmp_path / "run.cea")
    assert finish(cea.Optimizer.load(tmp_path / "run.cea")) == finish(optimizer)


def test_a_study_of_one_objective_opens_into_a_trade_off(tmp_path):
    def fn(p):
        return dict(zip(("near", "far"), distances(np.array([p["a"], p["b"]])), strict=True))

    space, path = {"a": (-1, 2), "b": (-1, 2)}, tmp_path / "study.db"
    cea.minimize(cea.Problem(fn, space, minimize="near"), budget=20, seed=1, study=path)
    both = cea.Problem(fn, space, minimize=["near", "far"])
    cea.Study(path).revise(both)
    assert share(cea.minimize(both, budget=35, study=path).front.f, on_segment(2)) > 0.95


def test_added_points_are_built_on():
    """The feasible ball is too small to find from a constraint that is flat outside it."""

    def fn(x):
        return x, [min(np.linalg.norm(x - 5.2) - 0.2, 0.1)]

    optimizer = cea.Optimizer([(0, 10)] * 2, n_obj=2, n_ineq=1, budget=2000, seed=1)
    optimizer.add([[5.2, 5.2]], [[5.2, 5.2]], [[-0.2]])
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch.ids, batch.x, [fn(x)[1] for x in batch.x])
    assert share(optimizer.result.front.f, 5.2 - 0.2 * ARC) > 0.98


@pytest.mark.parametrize(
    "fn",
    [
        lambda x: [1.0, 2.0],
        lambda x: [x[0], 0.0],
        lambda x: [x @ x, 2 * x @ x],
        lambda x: [1e300 * x[0], 1e-300 * (1 - x[0])],
        lambda x: np.nan,
    ],
    ids=["constant", "one constant", "no conflict", "extreme scales", "all fail"],
)
@pytest.mark.parametrize("budget", [20, 5000])
def test_degenerate_objectives_spend_the_budget(fn, budget):
    optimizer = cea.Optimizer([(0, 1)] * 2, n_obj=2, budget=budget, seed=1)
    asked = []
    while len(asked) < min(budget, 300):
        asked += (batch := optimizer.ask()).x.tolist()
        optimizer.tell(batch.ids, [np.broadcast_to(fn(x), 2) for x in batch.x])
    assert len(np.unique(asked, axis=0)) == len(asked)
