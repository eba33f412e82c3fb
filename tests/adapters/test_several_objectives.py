"""Several objectives under Optuna, gest-api, SciPy and ioh."""

import math

import numpy as np
import optuna
import pytest
import scipy.optimize
from gest_api.vocs import VOCS

import cea_interop as cea
from cea_gest import Generator
from cea_ioh import Solver
from cea_optuna import Sampler
from cea_scipy import Method

optuna.logging.set_verbosity(optuna.logging.ERROR)


def test_optuna_finds_the_front_of_a_minimised_and_a_maximised_objective():
    """The front is y = 0.3 and x from 0.5 to 1."""

    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        trial.set_constraint("least", 0.5 - x)
        return math.nan if trial.number == 4 else x + (y - 0.3) ** 2, x - (y - 0.3) ** 2

    sampler = Sampler(budget=40, seed=1)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.enqueue_trial({"x": 0.7, "y": 0.3})
    study.optimize(objective, n_trials=40)
    on_front = [t.params["x"] for t in study.best_trials if abs(t.params["y"] - 0.3) < 0.05]
    assert len(on_front) >= 15  # random points would give 2
    assert 0.5 <= min(on_front) < 0.55 and max(on_front) > 0.95


def test_gest_gives_the_front_of_what_was_ingested():
    vocs = VOCS(
        variables={"x": [0.0, 1.0]},
        objectives={"cost": "MINIMIZE", "gain": "MAXIMIZE"},
        constraints={"load": ["LESS_THAN", 0.8]},
    )
    generator, ingested = Generator(vocs, budget=16, seed=1), [0.123]
    generator.ingest([{"x": 0.123, "cost": 0.123, "gain": 0.123, "load": 0.123}])
    for _ in range(4):
        failed, *points = generator.suggest(4)
        for point in points:  # as a host that stores few digits
            point |= dict.fromkeys(("x", "cost", "gain", "load"), round(point["x"], 3))
            ingested.append(point["x"])
        generator.ingest([*points[::-1], failed | {"gain": math.nan}])
    result, expected = generator.result, sorted({x for x in ingested if x < 0.8})
    assert result.front.x[:, 0].tolist() == expected
    assert result.front.f.tolist() == [[x, x] for x in expected]
    assert (result.n_evals, result.n_failed) == (17, 4)
    with pytest.raises(ValueError, match="'gain' is missing"):
        generator.ingest([{"x": 0.5, "cost": 1, "load": 0}])


def test_scipy_and_ioh_refuse_several_objectives():
    with pytest.raises(ValueError, match=r"For several objectives, use cea_interop\.minimize"):
        scipy.optimize.minimize(lambda x: x, np.zeros(2), method=Method())
    with pytest.raises(ValueError, match="single-objective problem of ioh"):
        Solver()(cea.get_problem("pymoo/bnh"))
