"""The bookkeeping of a noisy run, under a strategy whose every step is known."""

import pickle

import numpy as np
import pytest
from scipy import stats

import cea_interop as cea
from cea_interop.algorithms.registry import _registered
from cea_interop.goals.confirmation import confirmation_runs
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.seeds import FRESH, seeds_for, streams_of
from cea_interop.running.drivers import time_limit
from cea_interop.running.studies.importing import import_results
from cea_interop.running.studies.shared_ledger import SharedLedger
from grid_of_means import GridOfMeans


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(_registered, GridOfMeans.name, GridOfMeans)


def shop(p, seed):
    rng = np.random.default_rng(seed)
    cost, wait = 100 * (p["a"] - 0.3) ** 2 + rng.normal(), 4 + rng.normal()
    return {"cost": cost, "wait": wait, "queue": [wait, 2 * wait], "idle": rng.random()}


def shop_problem(limit="wait <= 5", **keys):
    return cea.Problem(shop, {"a": (0, 1)}, minimize="cost", constraints=[limit], **keys)


def step(run, count=None):
    batch = run.ask(count)
    outputs = [shop({"a": x[0]}, seed) for x, seed in zip(batch.x, batch.seeds, strict=True)]
    run.tell(batch.ids, outputs=outputs)
    return batch


def finish(run):
    while not run.done:
        step(run)
    return run.result


def solve(problem, **keys):
    return cea.minimize(problem, GridOfMeans.name, seed=1, **{"budget": 100} | keys)


def test_seeds_are_distinct_below_two_to_the_31_and_tell_their_stream():
    ids, fresh = np.arange(50_000), np.full(50_000, FRESH)
    own, common = seeds_for(7, ids, fresh), seeds_for(7, ids[::-1], ids)
    both = np.concatenate((own, common))
    assert len(set(both.tolist())) == 100_000
    assert 0 <= both.min() < both.max() < 2**31
    assert (streams_of(7, own) == FRESH).all()
    assert (streams_of(7, common) == ids).all()
    assert len(np.intersect1d(own, seeds_for(8, ids, fresh))) < 20
    assert abs(stats.pearsonr(own[1:], own[:-1]).statistic) < 0.02


def test_the_result_is_the_mean_of_the_fresh_runs_alone():
    result = solve(shop_problem(seeded=True), history=True)
    history = {name: np.array(column) for name, column in result.history.items()}
    count, estimate = confirmation_runs(100), result.estimate
    cost = history["cost"][-count:]
    assert (history["a"][-count:] == result.params["a"]).all()
    assert result.params["a"] == pytest.approx(0.3)
    assert (estimate.n_runs, estimate.confirmed, result.feasible) == (count, True, True)
    assert result.f == pytest.approx(cost.mean())
    assert result.f > history["cost"].min()
    assert estimate.stderr == pytest.approx(stats.sem(cost))
    assert estimate.interval == pytest.approx(
        stats.ttest_1samp(cost, 0).confidence_interval(), abs=0.05 * estimate.stderr * 2
    )
    assert result.outputs["idle"] == pytest.approx(history["idle"][-count:].mean())
    assert estimate.output_stderr["idle"] == pytest.approx(stats.sem(history["idle"][-count:]))
    assert estimate.output_stderr["wait"] == pytest.approx(5 * estimate.g_stderr[0])
    assert result.outputs["queue"] == pytest.approx(history["queue"][-count:].mean(axis=0))
    assert len({*history["seed"][:5]}) == 1  # common to the five points
    assert len({*history["seed"][-count:]} - {*history["seed"][:-count]}) == count
    assert f"confirmed by {count} fresh runs" in repr(result)
    assert "by luck" in repr(result)
    assert result.to_dict()["estimate"]["interval"] == list(estimate.interval)


def test_a_maximised_objective_keeps_its_sign():
    problem = cea.Problem(
        lambda x, seed: 7 - shop({"a": x[0]}, seed)["cost"], [(0, 1)], maximize=True, seeded=True
    )
    low, high = (result := solve(problem)).estimate.interval
    assert 6 < low < result.f < high < 8


@pytest.mark.parametrize(("limit", "word"), [("wait <= 3", "NO:"), ("wait <= 4.1", "NOT SURELY")])
def test_a_limit_that_fails_or_is_in_doubt_is_not_called_feasible(limit, word):
    result = solve(shop_problem(limit, seeded=True))
    assert not result.feasible
    assert word in repr(result)
    assert ", ok" not in repr(result)


def test_a_limit_on_a_maximum_is_one_on_the_mean_of_the_maxima():
    def pair(p, seed):  # each entry has the mean 0, and the larger one 1 / sqrt(pi) = 0.56
        return {"cost": p["a"], "load": np.random.default_rng(seed).normal(size=2)}

    limit = ["max(load) <= 0.3"]
    problem = cea.Problem(pair, {"a": (0, 1)}, minimize="cost", constraints=limit, seeded=True)
    result = solve(problem, budget=1000)
    assert not result.feasible
    assert result.violated["max(load) <= 0.3"] == pytest.approx(0.56, abs=0.2)


def test_the_result_says_at_each_stage_that_it_is_not_confirmed():
    optimizer = cea.Optimizer(shop_problem(seeded=True), GridOfMeans.name, budget=100, seed=1)
    assert optimizer.result.estimate.n_runs == 0
    for count, n_runs in ((20, 0), (55, 75 - 100 + confirmation_runs(100))):
        for _ in range(count):
            step(optimizer)
        result = optimizer.result
        assert (result.feasible, result.estimate.confirmed) == (False, False)
        assert (result.params["a"], result.estimate.n_runs) == (pytest.approx(0.3), n_runs)
        assert "not confirmed" in repr(result)


def test_a_checkpoint_a_pickle_and_a_reopened_study_continue_the_same_run(tmp_path):
    keys = {"budget": 40, "seed": 1}
    expected = finish(cea.Optimizer(shop_problem(seeded=True), GridOfMeans.name, **keys))
    optimizer = cea.Optimizer(shop_problem(seeded=True), GridOfMeans.name, **keys)
    cea.Study(tmp_path / "study.db", shop_problem(seeded=True), GridOfMeans.name, **keys)
    while not optimizer.done:
        seeds = step(optimizer).seeds
        optimizer.save(tmp_path / "run.cea")
        optimizer = pickle.loads(pickle.dumps(cea.Optimizer.load(tmp_path / "run.cea")))
        assert step(cea.Study(tmp_path / "study.db")).seeds == seeds
        assert cea.Study(tmp_path / "study.db").result.to_dict() == optimizer.result.to_dict()
    assert optimizer.result.to_dict() == expected.to_dict()


def test_a_released_run_goes_out_again_with_its_seed(tmp_path):
    study = cea.Study(tmp_path / "s.db", shop_problem(seeded=True), GridOfMeans.name, budget=9)
    batch = study.ask()
    study.release()
    assert study.pending.seeds == batch.seeds == study.ask().seeds


def test_failed_fresh_runs_are_counted_and_a_retry_keeps_the_confirmation(tmp_path):
    study = cea.Study(tmp_path / "s.db", shop_problem(seeded=True), GridOfMeans.name, budget=40)
    for _ in range(38):
        step(study)
    study.fail(study.ask().ids)
    before, count = finish(study), confirmation_runs(40)
    assert (before.estimate.n_runs, before.estimate.n_failed) == (count - 1, 1)
    assert "1 more that FAILED" in repr(before)
    assert study.retry() == 1
    assert (study.result.f, study.result.estimate.n_failed) == (before.f, 0)
    assert finish(study).estimate.n_runs == count


def test_a_revised_limit_is_judged_by_the_same_fresh_runs(tmp_path):
    problem = shop_problem("wait <= 3", seeded=True)
    study = cea.Study(tmp_path / "s.db", problem, GridOfMeans.name, budget=40, seed=1)
    before = finish(study)
    study.revise(shop_problem("wait <= 6", seeded=True))
    assert (before.feasible, study.result.feasible) == (False, True)
    assert (study.result.f, study.result.estimate.n_runs) == (before.f, before.estimate.n_runs)
    with pytest.raises(ValueError, match="noisy was True, now False"):
        cea.Study(study.path, shop_problem("wait <= 6"))


def test_added_repeats_all_count_and_leave_a_confirmed_result_standing():
    optimizer = cea.Optimizer([(0, 1)], GridOfMeans.name, noisy=True, budget=10)
    optimizer.add([[0.2], [0.2], [0.2], [0.6]], [-1.0, 4.0, 4.0, 2.0])
    assert (optimizer.result.x, optimizer.result.f) == ([0.6], 2.0)
    while not optimizer.done:
        batch = optimizer.ask()
        assert batch.seeds is None
        optimizer.tell(batch.ids, [3.0])
    optimizer.add([0.4], -9.0)
    assert (optimizer.result.x, optimizer.result.f) == ([0.6], 3.0)
    assert optimizer.result.estimate.confirmed


def test_more_budget_reopens_the_search_and_confirms_again():
    optimizer = cea.Optimizer(shop_problem(seeded=True), GridOfMeans.name, budget=20, seed=1)
    finish(optimizer)
    optimizer.extend(80)
    step(optimizer)
    assert not optimizer.result.estimate.confirmed
    assert finish(optimizer).estimate.n_runs == confirmation_runs(100)


@pytest.mark.parametrize("stop", [{"patience": 30}, {"target": 2.0}])
def test_an_early_stop_leaves_room_to_confirm(stop):
    result = solve(shop_problem("wait <= 8", seeded=True), budget=5000, **stop)
    assert (result.stop_reason, result.estimate.confirmed) == (*stop, True)
    assert result.n_evals < 150


def test_a_lucky_run_does_not_reach_a_target():
    result = solve(shop_problem(seeded=True), target=-1.0, history=True)
    assert min(result.history["cost"]) < -1
    assert result.stop_reason == "budget"


@pytest.mark.parametrize("in_study", [False, True])
def test_a_time_limit_leaves_room_to_confirm(in_study, tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time_limit.time, "monotonic", lambda: clock[0])

    def slow(x, seed):  # the runs that confirm are the quicker ones
        clock[0] += 0.5 if np.isclose(x[0], 0.3) else 1.0
        return shop({"a": x[0]}, seed)["cost"]

    study = tmp_path / "s.db" if in_study else None
    problem = cea.Problem(slow, [(0, 1)], seeded=True)
    result = solve(problem, budget=10_000, time_limit=40, study=study)
    assert (result.stop_reason, result.estimate.confirmed) == ("time_limit", True)
    assert 10 <= result.estimate.n_runs < result.n_evals - 25


def test_a_problem_without_free_variables_spends_all_runs_on_its_estimate():
    problem = cea.Problem(shop, {"a": (0.3, 0.3)}, minimize="cost", seeded=True)
    assert cea.minimize(problem, budget=20).estimate.n_runs == 20


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"noisy": True, "n_obj": 2}, "noisy cannot be combined with several objectives"),
        ({"seeded": True, "residuals": True}, "seeded cannot be combined with a fit"),
        ({"noisy": True, "algorithm": "de"}, "'de' takes exact values"),
        ({"noisy": "yes"}, "noisy must be true or false"),
        ({"noisy": False, "seeded": True}, "a seeded problem is noisy"),
    ],
)
def test_what_does_not_go_with_noise_is_refused_by_name(keys, message):
    with pytest.raises(ValueError, match=message):
        cea.Optimizer([(0, 1)], **keys)


def test_a_seeded_function_must_take_and_get_a_seed():
    with pytest.raises(ValueError, match=r"called as fn\(point, seed\)"):
        cea.Problem(lambda x: 0.0, [(0, 1)], seeded=True)
    problem = cea.Problem(lambda x, seed: seed, [(0, 1)], seeded=True)
    assert problem.evaluate([[0.0], [1.0]], [3, 4])[0].tolist() == [3, 4]
    with pytest.raises(ValueError, match="needs a seed"):
        problem.evaluate([0.0])


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_unstated_noise_is_named_once(algorithm, tmp_path, recwarn):
    study = cea.Study(tmp_path / "s.db", [(0, 1)], algorithm, budget=9)
    study.add([[0.5], [0.5]], [1.0, 1.0 + 1e-9])
    assert not recwarn
    with pytest.warns(UserWarning, match="come back with f = 2 after 1.*noisy=True"):
        study.add([0.5], 2.0)
    cea.Study(study.path).add([0.5], 3.0)
    assert not recwarn


def test_an_active_constraint_that_was_printed_as_zero_is_no_noise(recwarn):
    optimizer = cea.Optimizer([(0, 1)], n_ineq=1)
    optimizer.add([[0.5], [0.5]], [1.0, 1.0], [[-3e-10], [0.0]])
    assert not recwarn
    with pytest.warns(UserWarning, match="another value of a constraint"):
        optimizer.add([[0.5]], [1.0], [[0.01]])


def test_an_edited_simulator_is_compared_by_its_seed_or_else_not_at_all(tmp_path):
    def same(p, seed):
        return dict(shop(p, seed))

    keys = {"minimize": "cost", "seeded": True}
    path, space = tmp_path / "seeded.db", {"a": (0, 1)}
    before = solve(cea.Problem(shop, space, **keys), budget=20, study=path)
    with pytest.warns(UserWarning, match="runs again|outputs are the same"):
        after = solve(cea.Problem(same, space, **keys), budget=20, study=path)
    assert after.to_dict() == before.to_dict()

    keys, path = {"minimize": "cost", "noisy": True}, tmp_path / "noisy.db"
    before = solve(cea.Problem(lambda p: shop(p, None), space, **keys), budget=20, study=path)
    edited = cea.Problem(lambda p: same(p, None), space, **keys)
    with pytest.warns(UserWarning, match="without a seed cannot be compared.*same_simulator"):
        assert solve(edited, budget=20, study=path).x is None
    with pytest.warns(UserWarning, match="count again"):
        assert solve(edited, budget=20, study=path, same_simulator=True).f == before.f


def test_an_import_keeps_repeats_and_adds_nothing_twice(tmp_path):
    def imported(f, seeds=None):
        outputs = Outputs.of(["f"], np.array(f)[:, None])
        return import_results(study, np.full((len(f), 1), 0.5), outputs, seeds).new

    cea.Study(tmp_path / "s.db", [(0, 1)], GridOfMeans.name, seeded=True, n_ineq=0, n_eq=0)
    study, many = SharedLedger(tmp_path / "s.db"), np.random.default_rng(1).normal(size=40)
    assert imported([1.0, 1.0, 0.0]) == 3
    assert imported([1.0, 1.0, 0.0, 1.0]) == 1
    assert imported([2.0, 2.0, 2.0], np.array([7, 8, 7])) == 2
    assert imported([2.0, 2.0], np.array([8, 9])) == 1
    assert imported(many) == 40
    assert imported([float(f"{value:.6g}") for value in many]) == 0
    assert {*cea.Study(study.path).history["seed"]} == {None, 7, 8, 9}
