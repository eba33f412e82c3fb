import enum
import importlib
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

from cea_gest import Generator

MIXED = VOCS(
    variables={"x": [-4, 4], "n": {1, 2, 4, 8}, "metal": {"tin", "zinc", "lead"}},
    objectives={"gain": "MAXIMIZE"},
    constraints={"load": ["LESS_THAN", 5], "size": ["BOUNDS", -3, 2]},
    constants={"bonus": 3.0},
)
BEST = {"x": pytest.approx(1, abs=0.05), "n": 4, "metal": "zinc"}


def simulate(point):
    gain = 2 * point["n"] + point["x"] + point["bonus"] * (point["metal"] == "zinc")
    return {"gain": gain, "load": point["n"] + point["x"] ** 2, "size": point["x"]}


def evaluated(points):
    return [{**point, **simulate(point)} for point in points]


def small(vocs=MIXED, **keywords):
    return Generator(vocs, "isres", seed=1, options={"mu": 4, "lam": 20}, **keywords)


def auto():
    return Generator(MIXED, budget=600, seed=1)


@pytest.mark.parametrize("count", [1, 7, 50])
@pytest.mark.usefixtures("early_handover")
def test_any_number_of_points_is_given_exactly(count):
    generator, ids = auto(), []
    for _ in range(300 // count):
        points = generator.suggest(count)
        assert len(points) == count
        ids += [point["_id"] for point in points]
        generator.ingest(evaluated(points)[::-1])
    assert len(set(ids)) == len(ids) == generator.result.n_evals
    assert generator.result.params == BEST


LIBENSEMBLE = """
import pickle, sys
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
sys.path.insert(0, sys.argv[1])
from test_gest import MIXED, auto, simulate

def simulator(point, **_):
    return simulate(point)

if __name__ == "__main__":
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, disable_log_files=True),
        gen_specs=GenSpecs(generator=auto(), vocs=MIXED, batch_size=6),
        sim_specs=SimSpecs(simulator=simulator, vocs=MIXED),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=90),
    )
    with open("history.pickle", "wb") as file:
        pickle.dump(ensemble.run()[0], file)
"""


def test_libensemble_solves_a_constrained_mixed_problem(tmp_path, request):
    # In a process of its own, since libEnsemble forks and takes over logging and signals.
    (tmp_path / "run.py").write_text(LIBENSEMBLE)
    subprocess.run(
        [sys.executable, "run.py", request.path.parent], cwd=tmp_path, check=True, timeout=300
    )
    history = pickle.loads((tmp_path / "history.pickle").read_bytes())
    feasible = history[history["sim_ended"] & (history["load"] < 5)]
    best = feasible[feasible["gain"].argmax()]
    assert history["sim_ended"].sum() == 90
    assert (best["n"], best["metal"], best["x"]) == (4, "zinc", pytest.approx(1, abs=0.05))


def test_a_lost_result_holds_up_its_batch_only_briefly_and_counts_if_it_comes():
    generator, twin = small(), small()
    lost = generator.suggest(1)
    twin.ingest([{**twin.suggest(1)[0], "gain": None}])
    for _ in range(100):
        for each in (generator, twin):
            each.ingest(evaluated(each.suggest(1)))
    assert generator.suggest(1)[0]["x"] == twin.suggest(1)[0]["x"]
    generator.ingest([{**lost[0], "gain": 99, "load": 0, "size": 0}])
    assert (generator.result.f, generator.result.x[0]) == (99, lost[0]["x"])


def test_points_from_outside_start_the_search_and_a_better_one_moves_it():
    options = {"mu": 1, "lam": 5, "sigma0": 0.01}
    generator = Generator(MIXED, "isres", seed=1, options=options)
    for x in (-0.9, 0.7):
        outside = [{"x": at, "n": 4, "metal": "zinc", "bonus": 3} for at in (x, 99)]
        generator.ingest(evaluated(outside))
        assert [point["x"] for point in generator.suggest(4)] == pytest.approx([x] * 4, abs=0.1)
    assert generator.result.n_evals == 2


def test_results_without_their_ids_are_recognised():
    generator, twin = small(), small()
    results = evaluated(generator.suggest())
    generator.ingest(results)
    twin.suggest()
    twin.ingest([{key: result[key] for key in result.keys() - {"_id"}} for result in results])
    assert twin.suggest() == generator.suggest()


def test_strict_limits_exclude_the_edge_and_bounds_include_it():
    whole = ContinuousVariable(domain=[-0.5, 9], dtype=int)
    for constraint, best in [(["GREATER_THAN", 0], 1), (["BOUNDS", 3, 5], 3)]:
        vocs = VOCS(
            variables={"n": whole}, objectives={"f": "MINIMIZE"}, constraints={"c": constraint}
        )
        generator = small(vocs)
        generator.ingest(
            [{**p, "f": p["n"], "c": np.array([p["n"]])} for p in generator.suggest(80)]
        )
        assert generator.result.params == {"n": best}


def test_the_host_may_go_past_the_budget_and_past_the_last_point():
    generator = small(budget=10)
    assert [len(generator.suggest(n)) for n in (None, None, 0, 35)] == [10, 0, 0, 35]
    single = small(VOCS(variables={"n": {3}}, objectives={"f": "MINIMIZE"}))
    for _ in range(3):
        single.ingest([{**point, "f": 1} for point in single.suggest(2)])
    assert single.result.n_evals == 6


def test_a_pickled_generator_goes_on_with_points_out():
    generator = small()
    results = evaluated(generator.suggest(30))
    twin = pickle.loads(pickle.dumps(generator))
    for each in (generator, twin):
        each.ingest(results)
    assert twin.suggest(30) == generator.suggest(30)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"_id": 99}, "result 1: _id 99 is unknown"),
        ({"_id": 0}, "_id 0 is ingested already"),
        ({"load": "high"}, "'load' must be one number"),
    ],
)
def test_a_wrong_result_changes_nothing(change, message):
    generator = small()
    first, second = evaluated(generator.suggest(2))
    with pytest.raises(ValueError, match=message):
        generator.ingest([first, {**second, **change}])
    generator.ingest([first, {**second, "gain": math.nan}])
    assert (generator.result.n_evals, generator.result.n_failed) == (2, 1)


@pytest.mark.parametrize(
    ("variable", "objectives", "message"),
    [
        ([0, 1], {"f": "MINIMIZE", "e": "MINIMIZE"}, "takes one objective, not 2"),
        ([0, 1], {"f": "EXPLORE"}, "MINIMIZE or MAXIMIZE"),
        ("CONTEXTUAL", {"f": "MINIMIZE"}, "contextual"),
    ],
)
def test_an_unsuitable_vocs_is_refused(variable, objectives, message):
    with pytest.raises(ValueError, match=message):
        small(VOCS(variables={"x": variable}, objectives=objectives))


@pytest.mark.parametrize(("extra", "library"), [("gest", "gest_api"), ("optuna", "optuna")])
def test_a_missing_library_names_its_extra(monkeypatch, extra, library):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"cea_{extra}", raising=False)
    with pytest.raises(ImportError, match=rf"pip install 'cea-interop\[{extra}\]'"):
        importlib.import_module(f"cea_{extra}")


@pytest.mark.parametrize(
    "mark", [{"xopt_error": True}, {"_status": enum.Enum("TrialStatus", "FAILED").FAILED}]
)
def test_a_failure_as_xopt_and_optimas_report_it(mark):
    generator = auto()
    first, second = generator.suggest(2)
    generator.ingest([{**first, **mark}])
    assert (generator.result.n_evals, generator.result.n_failed) == (1, 1)
    with pytest.raises(ValueError, match=r"'load' is missing.*observables"):
        generator.ingest([{**second, "gain": 1, "_status": None}])
