import math
import pickle
import threading

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution

from cea_optuna import Sampler
from cea_optuna.distributions import to_position, to_value

optuna.logging.set_verbosity(optuna.logging.ERROR)


def small(seed=1):
    return Sampler("isres", seed=seed, options={"mu": 4, "lam": 20})


def auto():
    return Sampler(budget=400, seed=1)


def run(objective, n_trials, sampler=None, direction="minimize", **keywords):
    study = optuna.create_study(sampler=sampler or small(), direction=direction)
    study.optimize(objective, n_trials=n_trials, **keywords)
    return study


def mixed(trial):
    """The least value is 1, at x = 1, rate = 1e-4, n = 6 and kind = None."""
    x = trial.suggest_float("x", -4, 4)
    rate = trial.suggest_float("rate", 1e-7, 1, log=True)
    n = trial.suggest_int("n", 0, 12, step=3)
    kind = trial.suggest_categorical("kind", ["a", None, 2.5])
    trial.suggest_int("fixed", 2, 2)
    trial.set_constraint("x from 1 up", 1 - x)
    return x * x + (math.log10(rate) + 4) ** 2 + abs(n - 6) + (kind is not None)


def bowl(trial):
    return sum(trial.suggest_float(name, -5, 5) ** 2 for name in "xyz")


@pytest.mark.usefixtures("early_handover")
def test_a_constrained_mixed_problem_is_solved():
    study = run(mixed, 200, auto())
    assert 1 <= study.best_value < 1.1
    assert (study.best_params["n"], study.best_params["kind"]) == (6, None)


@pytest.mark.usefixtures("early_handover")
def test_maximisation_with_failed_and_pruned_trials():
    def unreliable(trial):
        value = -bowl(trial)
        if trial.number % 9 == 0:
            raise OSError
        if trial.number % 11 == 0:
            raise optuna.TrialPruned
        return math.nan if trial.number % 13 == 0 else value

    assert run(unreliable, 120, auto(), "maximize", catch=OSError).best_value > -1e-3


def test_threads_share_one_search():
    together = threading.Barrier(4)

    def in_step(trial):  # so that trials overlap, and no scheduler can starve one of them
        value = bowl(trial)
        together.wait(timeout=60)
        return value

    study = run(in_step, 500, Sampler("de", seed=1, options={"population": 12}), n_jobs=4)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE"}
    assert np.median([trial.value for trial in study.trials[-100:]]) < 1  # 24 by chance


@pytest.mark.usefixtures("early_handover")
def test_trials_may_overlap_end_in_any_order_or_never_end():
    study, rng, running = optuna.create_study(sampler=auto()), np.random.default_rng(0), []
    for number in range(200):
        running.append((trial := study.ask(), bowl(trial)))
        if len(running) > 3:
            finished = running.pop(rng.integers(4))
            if number % 100 != 30:
                study.tell(*finished)
    assert study.best_value < 1e-3


@pytest.mark.usefixtures("early_handover")
def test_conditional_parameters_and_moving_ranges_are_searched_too():
    def nested(trial):
        top = trial.suggest_float("top", 1, 9)
        below = trial.suggest_float("below", 0, top)
        assert 0 <= below <= top
        if trial.suggest_categorical("deep", [False, True]):
            trial.set_constraint("depth", (depth := trial.suggest_float("depth", -9, 9)) - 2)
            return (top - 5) ** 2 + (below - 4) ** 2 - depth
        return (top - 5) ** 2 + (below - 4) ** 2 + 9

    assert -2 <= run(nested, 400, auto()).best_value < -1.9


def test_an_integer_range_that_starts_narrow_is_searched_in_full():
    def widening(trial):
        return abs(trial.suggest_int("n", 0, 100 if trial.number else 1) - 37)

    assert run(widening, 150).best_value <= 1


def test_an_enqueued_point_is_not_mistaken_for_ours_and_draws_the_search_to_it():
    def needle(trial):
        x = trial.suggest_float("x", 0, 1)
        return trial.suggest_float("y", 0, 1) + (x if x < 0.99 else -9)

    study = run(needle, 60, Sampler("isres", seed=1, options={"mu": 1, "lam": 5, "sigma0": 0.003}))
    assert study.best_value > 0
    study.enqueue_trial({"x": 0.995})
    study.optimize(needle, n_trials=20)
    assert np.median([trial.params["x"] for trial in study.trials[-15:]]) > 0.99


def test_workers_with_one_seed_and_one_storage_differ_and_build_on_earlier_trials():
    storage = optuna.storages.InMemoryStorage()
    first = optuna.create_study(storage=storage, study_name="shared", sampler=small())
    first.optimize(lambda trial: bowl(trial), n_trials=200)
    options = {"mu": 2, "lam": 10, "sigma0": 0.001, "differential": False}
    workers = [
        optuna.load_study(study_name="shared", storage=storage, sampler=sampler)
        for sampler in (Sampler("isres", seed=1, options=options) for _ in range(2))
    ]
    before = first.best_value
    for worker in workers * 10:
        worker.optimize(bowl, n_trials=1)
    values = [trial.value for trial in first.trials[200:]]
    assert len(set(values)) == 20
    assert np.median(values) < before + 0.2


def test_a_seed_repeats_a_study_across_a_pickle():
    whole = run(mixed, 60, sampler := small(seed=None))
    halved = pickle.loads(pickle.dumps(run(mixed, 30, small(sampler.seed))))
    halved.optimize(mixed, n_trials=30)
    assert [trial.params for trial in halved.trials] == [trial.params for trial in whole.trials]
    assert run(mixed, 60, sampler).best_params == whole.best_params


def test_a_small_space_and_a_small_budget_do_not_end_the_study():
    study = run(lambda trial: trial.suggest_int("n", 1, 3), 40, Sampler(budget=5, seed=1))
    assert (len(study.trials), study.best_value) == (40, 1)


@pytest.mark.parametrize(
    ("distribution", "values"),
    [
        (FloatDistribution(1e-4, 1, log=True), [1e-4, 1e-2, 1]),
        (FloatDistribution(0.1, 0.7, step=0.1), [0.1, 0.4, 0.7]),
        (IntDistribution(-4, 8, step=3), [-4, 2, 8]),
        (IntDistribution(1, 200, log=True), [1, 10, 200]),
    ],
)
def test_positions_cover_each_kind_of_range(distribution, values):
    assert [to_value(distribution, at) for at in (0, 0.5, 1)] == pytest.approx(values)
    back = [to_value(distribution, to_position(distribution, value)) for value in values]
    assert back == pytest.approx(values)
    assert to_position(distribution, values[-1] * 2) is None


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="unknown option 'lamda'"):
        Sampler("isres", options={"lamda": 3})
    study = optuna.create_study(directions=["minimize"] * 2, sampler=small())
    with pytest.raises(ValueError, match="takes one objective, not 2"):
        study.optimize(lambda trial: (bowl(trial), 0), n_trials=1)


def test_an_end_of_a_range_is_never_suggested():
    def edges(trial):
        return trial.suggest_float("x", 0, 1) - trial.suggest_float("y", 1e-3, 1, log=True)

    study = run(edges, 60, auto())
    assert all(0 < t.params["x"] < 1 and 1e-3 < t.params["y"] < 1 for t in study.trials)
    assert study.best_value < -1 + 1e-6


def test_a_function_gives_the_constraints_to_the_search_and_to_optuna():
    sampler = Sampler(budget=80, seed=1, constraints_func=lambda trial: [1 - trial.params["x"]])
    study = run(bowl, 80, sampler)
    assert 1 <= study.best_value < 1.01 and study.best_trial.constraints["0"] <= 0


def test_a_sampler_serves_a_new_study_of_the_same_name_afresh():
    def params(sampler, objective):
        study = optuna.create_study(study_name="same", sampler=sampler)
        study.optimize(objective, n_trials=15)
        return [trial.params for trial in study.trials]

    params(used := auto(), mixed)
    assert params(used, bowl) == params(auto(), bowl)


@pytest.mark.parametrize("pruner", [None, optuna.pruners.HyperbandPruner(max_resource=9)])
def test_a_function_of_constraints_needs_nothing_deprecated(tmp_path, monkeypatch, pruner):
    def deprecated(*arguments, **keywords):
        raise AssertionError("Optuna has deprecated the constraints_func of its samplers")

    monkeypatch.setattr(optuna.samplers.TPESampler, "after_trial", deprecated)
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    )
    sampler = Sampler("de", seed=1, constraints_func=lambda t: np.array([1 - t.params["x"], -1]))
    study = optuna.create_study(storage=storage, study_name="s", sampler=sampler, pruner=pruner)
    study.optimize(bowl, n_trials=8)
    stored = optuna.load_study(storage=storage, study_name="s").trials
    assert [t.constraints for t in stored] == [{"0": 1 - t.params["x"], "1": -1} for t in stored]
