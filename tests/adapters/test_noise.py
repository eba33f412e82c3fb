"""Each host gives the recommended design of a random simulator, and not its luckiest run."""

import functools
import os
import pickle
import time

import numpy as np
import optuna
import pymoo.optimize
import pytest
import scipy.optimize
from gest_api.vocs import VOCS, ContinuousVariable
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair

import cea_gest
import cea_interop as cea
import cea_optuna
import cea_pymoo
from cea_scipy import Method

pytestmark = pytest.mark.filterwarnings("ignore:with noise, study.best_trial")
optuna.logging.set_verbosity(optuna.logging.ERROR)
BUDGET = 60


def true_cost(a):
    return 40 * (a - 0.3) ** 2


class Shop:
    """A simulator that keeps its runs. The mean of its excess is `level` everywhere."""

    def __init__(self, level=-3.0):
        self.level, self.runs, self.rng = level, [], np.random.default_rng(5)

    def __call__(self, a, seed=None):
        luck = (self.rng if seed is None else np.random.default_rng(seed)).normal(size=2)
        self.runs.append((a, true_cost(a) + luck[0], seed))
        return self.runs[-1][1], self.level + luck[1]

    def check(self, a, f, estimate, end=None):
        """The result is the mean of the design's last runs before `end`, and near the truth."""
        costs = [cost for at, cost, _ in self.runs[:end] if at == a][-estimate.n_runs :]
        assert estimate.confirmed
        assert len(costs) == estimate.n_runs >= 10
        assert f == pytest.approx(np.mean(costs))
        assert estimate.stderr == pytest.approx(np.std(costs, ddof=1) / len(costs) ** 0.5)
        assert abs(f - true_cost(a)) < 4 * estimate.stderr
        assert true_cost(a) < 2.5  # a random design averages 4.9

    def check_seeds(self, estimate):
        """The search shares seeds between designs, and the fresh runs have seeds of their own."""
        seeds, count = [seed for *_, seed in self.runs], estimate.n_runs
        assert len({*seeds[:-count]}) < len(seeds[:-count])
        assert len({*seeds[-count:]} - {*seeds[:-count]}) == count


class PymooShop(ElementwiseProblem):
    def __init__(self, shop):
        super().__init__(n_var=1, n_ieq_constr=1, xl=0, xu=1)
        self.shop = shop

    def _evaluate(self, x, out):
        out["F"], out["G"] = self.shop(x[0])


def by_pymoo(shop, termination=("n_eval", BUDGET), **keys):
    algorithm = cea_pymoo.Auto(noisy=True, **keys)
    return pymoo.optimize.minimize(PymooShop(shop), algorithm, termination, seed=1)


class Hundredths(Repair):
    def _do(self, problem, X, **kwargs):
        return X.round(2)


@pytest.mark.parametrize("termination", [("n_eval", BUDGET), ("n_gen", 7)])
def test_pymoo_gives_the_repaired_design_with_its_means(termination):
    result = by_pymoo(shop := Shop(), termination, pop_size=10, repair=Hundredths())
    result = pickle.loads(pickle.dumps(result))
    shop.check(result.X[0], result.F[0], result.estimate)
    assert (result.success, result.CV[0], result.opt[0].F) == (True, 0, result.F)
    assert result.G[0] == pytest.approx(-3, abs=1)
    assert len(shop.runs) <= 61


def test_pymoo_confirms_within_a_time_limit(monkeypatch):
    shop = Shop()
    monkeypatch.setattr(time, "time", lambda: float(len(shop.runs)))
    result = by_pymoo(shop, ("time", 80))
    shop.check(result.X[0], result.F[0], result.estimate)
    assert 50 < len(shop.runs) <= 80


@pytest.mark.parametrize("least", [False, True])
def test_pymoo_takes_an_unconfirmed_design_for_infeasible(least):
    def stop(algorithm):
        algorithm.termination.terminate()
        algorithm.termination.update(algorithm)

    with pytest.warns(UserWarning, match="not confirmed"):
        result = by_pymoo(Shop(-50), callback=stop, return_least_infeasible=least)
    assert (result.success, result.estimate.confirmed) == (False, False)
    assert "not confirmed" in result.message
    assert result.G[0] < 0 < result.CV[0] if least else result.X is None


def test_pymoo_takes_no_lucky_run_for_feasible():
    result = by_pymoo(Shop(0.8))  # one run in five meets the limit
    assert (result.X, result.success, result.estimate.confirmed) == (None, False, True)
    assert "not shown to be feasible" in result.message


def test_conversions_to_and_from_pymoo_keep_the_noise():
    shop = Shop()
    ours = cea.Problem(lambda x: shop(x[0])[0], [cea.Real(0.01, 1, log=True)], noisy=True)
    result = pymoo.optimize.minimize(cea_pymoo.to_pymoo(ours), cea_pymoo.Auto(budget=80), seed=1)
    shop.check(result.X[0], result.F[0], result.estimate)
    assert cea_pymoo.from_pymoo(PymooShop(shop), noisy=True).noisy


def by_scipy(fun, constraints=(), callback=None, **options):
    keys = {"bounds": [(0, 1)], "constraints": constraints, "callback": callback}
    options = {"seed": 1, "noisy": True} | options
    return scipy.optimize.minimize(fun, [0.9], method=Method(), options=options, **keys)


@pytest.mark.parametrize("limit", [{"maxfev": BUDGET}, {"maxiter": 30}, {}])
def test_scipy_gives_the_recommendation_to_its_result_and_callback(limit):
    shop, seen = Shop(), []

    def callback(intermediate_result):
        seen.append(intermediate_result)

    result = by_scipy(lambda x: shop(x[0])[0], callback=callback, **limit)
    shop.check(result.x[0], result.fun, result.estimate)
    assert (result.success, result.nfev) == (True, len(shop.runs))
    assert result.nit <= limit.get("maxiter", np.inf)
    shop.check(seen[-1].x[0], seen[-1].fun, seen[-1].estimate, end=seen[-1].nfev)


@pytest.mark.parametrize("workers", [1, map])
def test_scipy_gives_one_seed_to_the_functions_of_a_run(workers):
    shop, other = Shop(), Shop()
    constraints = [
        {"type": "ineq", "fun": lambda x, sign, seed: sign * other(x[0], seed)[1], "args": (-1,)},
        scipy.optimize.NonlinearConstraint(lambda x: x[0], -1, 2),
    ]
    keys = {"seeded": True, "maxfev": BUDGET, "workers": workers}
    result = by_scipy(lambda x, seed: shop(x[0], seed)[0], constraints, **keys)
    shop.check(result.x[0], result.fun, result.estimate)
    shop.check_seeds(result.estimate)
    assert (shop.runs, result.success) == (other.runs, True)


def test_scipy_reports_no_success_by_luck():
    def stop(x):
        raise StopIteration

    shop = Shop(0.8)
    limit = {"type": "ineq", "fun": lambda x: -shop(x[0])[1]}
    missed = by_scipy(lambda x: x[0], limit, maxfev=BUDGET)
    assert (missed.success, missed.status, missed.maxcv) == (False, 1, pytest.approx(0.8, abs=0.7))
    assert by_scipy(lambda x: shop(x[0])[0], maxfev=2).status == 3
    assert by_scipy(lambda x: np.nan, maxfev=5).status == 2
    stopped = by_scipy(lambda x: shop(x[0])[0], callback=stop, maxfev=BUDGET)
    assert (stopped.status, "not confirmed" in stopped.message) == (99, True)


def test_scipy_notices_a_cache_that_hides_the_noise():
    cached = functools.cache(Shop())
    with pytest.warns(scipy.optimize.OptimizeWarning, match="gave the same values"):
        by_scipy(lambda x: cached(x[0])[0], maxfev=20)


def objective_of(shop):
    def objective(trial):
        seed = trial.user_attrs.get("seed")
        cost, excess = shop(trial.suggest_float("a", 0.05, 1, log=True), seed)
        trial.set_constraint("excess", excess)
        return cost

    return objective


def by_optuna(shop, n_trials=BUDGET, study=None, **keys):
    sampler = cea_optuna.Sampler(budget=BUDGET, seed=1, **{"noisy": True} | keys)
    study = study or optuna.create_study()
    study.sampler = sampler
    study.optimize(objective_of(shop), n_trials=n_trials)
    return study, sampler.result


def test_optuna_recommends_by_the_last_trials_and_says_where_to_look():
    shop, study = Shop(), optuna.create_study()
    study.enqueue_trial({"a": 0.9}, user_attrs={"seed": 7})
    study.enqueue_trial({"a": 0.8})
    with pytest.warns(UserWarning, match="luckiest trial.*sampler.result") as caught:
        study, result = by_optuna(shop, study=study, seeded=True)
    shop.check(result.params["a"], result.f, result.estimate)
    shop.check_seeds(result.estimate)
    assert (len(caught), result.feasible, shop.runs[0][2]) == (1, True, 7)
    assert study.best_value < result.f
    assert [trial.user_attrs["seed"] for trial in study.trials] == [run[2] for run in shop.runs]
    assert study.user_attrs["recommendation"] == result.to_dict()


def test_optuna_keeps_a_confirmed_result_until_the_next():
    study, result = by_optuna(shop := Shop(), BUDGET + 5)
    shop.check(result.params["a"], result.f, result.estimate, end=BUDGET)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(objective_of(shop), n_trials=BUDGET - 5)
    later = study.sampler.result
    shop.check(later.params["a"], later.f, later.estimate)
    assert later.estimate.n_runs > result.estimate.n_runs


def test_optuna_resumes_a_stored_study_with_its_repeats(tmp_path):
    def stored():
        backend = optuna.storages.journal.JournalFileBackend(str(tmp_path / "study.log"))
        storage = optuna.storages.JournalStorage(backend)
        return optuna.create_study(storage=storage, study_name="shop", load_if_exists=True)

    shop, distributions = Shop(), {"a": optuna.distributions.FloatDistribution(0.05, 1, log=True)}
    stored().add_trials(
        optuna.trial.create_trial(params={"a": a}, distributions=distributions, value=cost)
        for a, cost in [(0.9, -9.0), *[(0.9, 17.0), (0.3, 0.5), (0.3, -0.5)] * 5]
    )
    study, early = by_optuna(shop, 2, stored(), seeded=True)
    assert study.best_params["a"] == 0.9 > early.params["a"]
    study.optimize(objective_of(shop), n_trials=BUDGET - 2)
    result = study.sampler.result
    shop.check(result.params["a"], result.f, result.estimate)
    assert result.n_evals == 16 + BUDGET
    assert stored().user_attrs["recommendation"]["params"] == result.params
    assert stored().trials[-1].user_attrs["seed"] == shop.runs[-1][2]


def test_optuna_warns_that_pruning_flatters_the_mean():
    study = optuna.create_study(sampler=cea_optuna.Sampler(budget=9, noisy=True))
    with pytest.warns(UserWarning, match="NopPruner"):
        study.tell(study.ask(), state=optuna.trial.TrialState.PRUNED)
    study = optuna.create_study(sampler=study.sampler, pruner=optuna.pruners.HyperbandPruner())
    with pytest.raises(ValueError, match="noisy cannot be combined with HyperbandPruner"):
        study.ask().suggest_float("a", 0, 1)


SEED = {"seed": ContinuousVariable(domain=[0, 2**31 - 1], dtype=int)}


def generator_of(variables=SEED, **keys):
    vocs = VOCS(
        variables={"a": [0, 1], **variables},
        objectives={"gain": "MAXIMIZE"},
        constraints={"excess": ["LESS_THAN", 0]},
    )
    return cea_gest.Generator(vocs, **{"budget": BUDGET, "seed": 1} | keys)


def simulated(shop, point):
    cost, excess = shop(point["a"], point.get("seed"))
    return point | {"gain": -cost, "excess": excess}


@pytest.mark.parametrize("count", [4, 35])
def test_gest_confirms_though_the_host_asks_beyond_the_budget(count):
    shop, generator = Shop(), generator_of(seeded=True)
    while len(shop.runs) <= BUDGET:
        results = [simulated(shop, point) for point in generator.suggest(count)]
        generator.ingest([point | {"_id": None} for point in reversed(results)])
    result, shop.runs = generator.result, shop.runs[:BUDGET]
    shop.check(result.params["a"], -result.f, result.estimate)
    shop.check_seeds(result.estimate)
    assert (result.feasible, list(result.params)) == (True, ["a"])


def test_gest_refuses_a_seed_that_the_host_has_changed():
    generator = generator_of(seeded=True)
    (point,) = generator.suggest(1)
    with pytest.raises(ValueError, match=f"suggested with the seed {point['seed']}"):
        generator.ingest([simulated(Shop(), point | {"seed": point["seed"] + 1})])


def test_gest_shows_a_result_that_would_stay_in_a_worker(monkeypatch, recwarn):
    generator = generator_of({}, noisy=True)
    generator.ingest([{"a": 0.625, "gain": 1, "excess": 0}])
    generator.finalize()
    assert not recwarn
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with pytest.warns(UserWarning, match=r"(?s)gen_on_manager=True.*a +0\.625"):
        generator.finalize()


def optuna_with_two_objectives():
    sampler = cea_optuna.Sampler(budget=9, noisy=True)
    optuna.create_study(sampler=sampler, directions=["minimize"] * 2).ask().suggest_int("n", 0, 9)


def unused(x, seed=None):
    raise AssertionError("nothing may be evaluated")


KEPT = scipy.optimize.NonlinearConstraint(unused, 0, 1, keep_feasible=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cea_pymoo.Auto(seeded=True), "seeded=True does not work under pymoo"),
        (lambda: cea_pymoo.to_pymoo(cea.Problem(unused, [(0, 1)], seeded=True)), "seeded=True"),
        (lambda: cea_pymoo.DE(noisy=True), "'de' takes exact values"),
        (lambda: by_scipy(lambda x: unused(x), seeded=True), "needs an argument called seed"),
        (lambda: by_scipy(unused, KEPT, seeded=True), "cannot be keep_feasible"),
        (lambda: by_scipy(unused, tol=0.1), "tol cannot be combined with noisy"),
        (
            lambda: scipy.optimize.minimize(
                unused, [0], method=Method(), jac=True, options={"noisy": True}
            ),
            "jac cannot be combined with noisy",
        ),
        (lambda: cea_optuna.Sampler(noisy=True), "noisy=True needs a budget.*n_trials"),
        (optuna_with_two_objectives, "noisy cannot be combined with several objectives"),
        (lambda: generator_of(seeded=True, budget=None), "seeded=True needs a budget"),
        (lambda: generator_of({}, seeded=True), "needs a variable that carries each run's seed"),
        (lambda: generator_of({"seed": [0, 99]}, seeded=True), "needs a variable"),
        (lambda: generator_of(noisy="yes"), "noisy must be true or false"),
    ],
)
def test_what_a_host_cannot_do_with_noise_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
