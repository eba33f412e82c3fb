"""The real pymoo, SciPy, NLopt and pycma under our counting."""

import importlib.util
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.benchmark.contenders import choose_contenders, rival_names

LIBRARIES = {"nlopt-isres": "nlopt", "pycma-bipop": "cma", "pycma-ipop": "cma"}
LIBRARIES |= {"nlopt-cobyla": "nlopt", "nomad": "PyNomad"}
SLOW = {"nomad": 25, "scipy-cobyqa": 90}


def bowl(x):
    """The optimum is 0.25 at (0.5, 0, 1, 3), and evaluations fail in one corner."""
    f = x[:, 0] ** 2 + x[:, 1] ** 2 + (x[:, 2] - 1) ** 2
    return np.where(x[:, 1] > 0.9, np.nan, f), 0.5 - x[:, :1]


def test_all_rivals_are_offered():
    ours = {"scipy-de", *(f"pymoo-{name}" for name in ("ga", "pso", "de", "cmaes", "isres"))}
    assert set(rival_names()) >= ours | set(LIBRARIES)


@pytest.mark.parametrize("name", sorted(set(rival_names()) - {"pymoo-nsga2", "pymoo-sms-emoa"}))
def test_a_rival_optimises_repeats_and_leaves_no_trace(name, bench_here, tmp_path, monkeypatch):
    if not importlib.util.find_spec(LIBRARIES.get(name, "numpy")):
        pytest.skip("needs the extra peers")
    monkeypatch.chdir(tmp_path)
    space = [(0, 1), (-1, 1), cea.Integer(0, 2), (3, 3)]
    problem = cea.Problem(bowl, space, n_ineq=1, vectorized=True)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    twice = [{"name": name, "label": label} for label in "ab"]
    first, second = bench_here(twice, problem, budget=(budget := SLOW.get(name, 650))).runs
    assert (first.error, first.evaluations, first.feasible) == ("", budget, True)
    assert 0.25 <= first.f < (0.4 if name in SLOW else 0.29)
    assert first.trace_f.tolist() == second.trace_f.tolist()
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("name", ["g/g05", "g/g04"])  # never feasible here, and mostly feasible
def test_scipy_pays_once_for_a_point(name):
    from cea_scipy.rivals import de

    class Enough(Exception):
        pass

    problem, seen = cea.get_problem(name), []
    evaluate = problem.evaluate

    def counted(x):
        seen.extend(map(tuple, x))
        if len(seen) > 1000:
            raise Enough
        return evaluate(x)

    problem.evaluate = counted
    with pytest.raises(Enough):
        de(problem, 1000, 1)
    assert len(seen) - len(set(seen)) <= 2  # it probes its first point to count the constraints


def test_scipy_meets_an_equality_as_a_band_and_spends_its_budget(bench_here):
    problem = cea.Problem(lambda x: (x, None, x - 0.5), [(0, 1)], n_eq=1, vectorized=True)
    (run,) = bench_here("scipy-de", problem, budget=1500).runs
    assert (run.f, run.evaluations) == (pytest.approx(0.4999, abs=1e-7), 1500)


@pytest.mark.parametrize("bands", [False, True])
def test_slsqp_uses_the_whole_tolerance_of_an_equality_only_if_told_to(bands, bench_here):
    rival = {"name": "scipy-slsqp", "options": {"bands": bands}}
    (run,) = bench_here(rival, "g/g05", budget=200, seed=1).runs
    assert run.feasible and run.f < 5126.4982  # the optimum with exact equalities
    assert (run.f == pytest.approx(5126.4967, abs=1e-4)) == bands


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "nlopt", None)
    monkeypatch.delitem(sys.modules, "cea_peers.nlopt_rivals", raising=False)
    with pytest.raises(ValueError, match=r"pip install 'cea-interop\[peers\]'"):
        choose_contenders("nlopt-isres")


@pytest.mark.parametrize("name", ["scipy-slsqp", "scipy-cobyqa", "auto"])
def test_a_cutest_problem_is_solved_from_its_own_start(name, bench_here):
    pytest.importorskip("optiprofiler")
    problem = cea.get_problem("cutest/HS71")
    assert (problem.x0.tolist(), problem.n_ineq, problem.n_eq) == ([[1, 5, 5, 1]], 1, 1)
    (run,) = bench_here(name, "cutest/HS71", budget=70).runs
    assert run.feasible and run.f == pytest.approx(17.0140173, abs=2e-3)  # Hock and Schittkowski
    assert cea.get_problem("cutest/ROSENBR").space.upper.tolist() == [np.inf] * 2
    with pytest.raises(ValueError, match="unknown problem"):
        cea.get_problem("cutest/HS0")


@pytest.fixture
def nomad_calls(monkeypatch):
    """The start, the settings and the reason for the end of each call of the real NOMAD."""
    library, calls = pytest.importorskip("PyNomad"), []
    optimize = library.optimize

    def noted(blackbox, start, lower, upper, settings):
        calls.append([start, settings])
        calls[-1].append(optimize(blackbox, start, lower, upper, settings)["stop_reason"])

    monkeypatch.setattr(library, "optimize", noted)
    return calls


@pytest.mark.parametrize("least", [-1, 2])  # the second is never feasible
def test_nomad_stops_when_the_run_is_over(nomad_calls, least):
    from cea_peers.nomad_rival import nomad

    def five_times(x, calls=iter(range(5))):  # noqa: B008
        return x @ x + next(calls), [least - x[0]]

    with pytest.raises(StopIteration):
        nomad(cea.Problem(five_times, [(-1, 1)] * 3, n_ineq=1), 1000, 1)
    ((_, _, reason),) = nomad_calls
    assert "user stop" in reason


@pytest.mark.parametrize("least", [0.5, 2])  # the second is never feasible
def test_nomad_goes_on_from_its_best_point_when_the_time_for_models_is_over(
    nomad_calls, least, monkeypatch
):
    from cea_peers import nomad_rival

    seen = []
    monkeypatch.setattr(nomad_rival, "time", SimpleNamespace(monotonic=lambda: len(seen)))

    def bounded_below(x):
        seen.append(x.tolist())
        return x @ x, [least - x[0]]

    problem = cea.Problem(bounded_below, [(-1, 1)] * 3, n_ineq=1)
    nomad_rival.nomad(problem, 130, 1, model_seconds=20)
    (_, first, reason), (start, second, _) = nomad_calls[:2]
    assert "user stop" in reason
    assert "MAX_BB_EVAL 110" in second
    assert start == min(seen[:20], key=lambda x: (max(least - x[0], 0), np.dot(x, x)))
    assert ["QUAD_MODEL_SEARCH no" in settings for settings in (first, second)] == [False, True]
    assert len(seen) == 130
