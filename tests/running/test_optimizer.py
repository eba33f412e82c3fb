import subprocess
import sys

import numpy as np
import pytest

import cea_interop as cea

G06 = cea.get_problem("g/g06")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"algorithm": "isrez"}, "Did you mean 'isres'"),
        ({"budget": 0}, "budget must be at least 1"),
        ({"budget": 1.5}, "budget must be a whole number"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"target": float("nan")}, "target must be a finite number"),
        ({"n_ineq": 3}, "contradicts"),
        ({"algorithm": "isres", "options": {"mu": "many"}}, "option mu must be a whole number"),
        ({"algorithm": "isres", "options": {"ranking": "stocastic"}}, "mean 'stochastic'"),
        ({"algorithm": "isres", "batch_size": 8}, "has no batch_size"),
        ({"batch_size": 8, "options": {"batch_size": 4}}, "given twice"),
        ({"f0": [1.0]}, "give x0 and f0"),
        ({"x0": [14, 1], "f0": [1.0]}, "g is missing"),
        ({"observers": print}, "list of functions"),
    ],
)
def test_wrong_arguments_name_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        cea.Optimizer(G06, **arguments)


def test_observers_see_every_point_once_and_can_end_the_run():
    seen = []
    cea.minimize(G06, "de", budget=175, seed=0, observers=[seen.append])
    assert [len(generation.ids) for generation in seen] == [50, 50, 50, 25]
    assert np.concatenate([generation.ids for generation in seen]).tolist() == list(range(175))
    assert np.array_equal(seen[-1].f, G06.evaluate(seen[-1].x)[0])
    stopped = cea.minimize(G06, "de", seed=0, observers=[lambda batch: batch.n_evals >= 100])
    assert (stopped.n_evals, stopped.stop_reason) == (100, "observer")


def test_a_failing_observer_leaves_the_run_whole():
    optimizer = cea.Optimizer(G06, "de", budget=100, seed=0, observers=[lambda batch: 1 / 0])
    batch = optimizer.ask()
    with pytest.raises(ZeroDivisionError):
        optimizer.tell(batch.ids, *G06.evaluate(batch.x))
    assert optimizer.result.n_evals == 50 and optimizer.ask().ids[0] == 50


def test_a_run_extended_in_mid_batch_equals_a_longer_one():
    optimizer = cea.Optimizer(G06, "isres", budget=1000, seed=0)
    for more in (1000, 0):
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, *G06.evaluate(batch.x))
        optimizer.extend(more)
    assert optimizer.result.to_dict() == cea.minimize(G06, "isres", budget=2000, seed=0).to_dict()


def test_an_exception_carries_the_best_point_so_far():
    values = iter([3.0, 1.0, 2.0])
    with pytest.raises(StopIteration) as raised:
        cea.minimize(cea.Problem(lambda x: next(values), [(0, 1)]), "de", seed=0)
    assert (raised.value.result.f, raised.value.result.n_evals) == (1.0, 3)


def test_importing_loads_no_heavy_library():
    code = "import sys, cea_interop; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"numba", "scipy", "sklearn", "pymoo", "ioh", "matplotlib", "dask"} & set(loaded)


@pytest.mark.parametrize("study", [None, "s.db"])
def test_a_history_is_a_table_with_names(tmp_path, study):
    def cost(p):
        return np.nan if p["size"] > 0.8 else p["size"], 0.3 - p["size"]

    problem = cea.Problem(cost, {"size": (0, 1), "kind": cea.Categorical(["a", "b"])}, n_ineq=1)
    result = cea.minimize(problem, "de", budget=70, history=True, study=study and tmp_path / study)
    table = pytest.importorskip("pandas").DataFrame(result.history)
    assert list(table)[:6] == ["id", "size", "kind", "f", "g0", "status"]
    assert table["id"].tolist() == list(range(70)) and set(table["kind"]) == {"a", "b"}
    assert table["f"][table["status"] == "feasible"].min() == result.f
    assert (table["status"] == "failed").sum() == result.n_failed
    assert cea.minimize(problem, budget=1).history is None
