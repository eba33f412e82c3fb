"""Our logs, as iohinspector reads them."""

import copy
import gc
import json
import math
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import ioh
import iohinspector
import numpy as np
import pytest

import cea_interop as cea
from cea_interop.benchmark import bench
from cea_ioh import from_ioh

INF = math.inf


def logged(folder, budget=6, **problem):
    problem = cea.Problem(sum, [(0, 1)] * 2, n_ineq=1, **problem)
    return cea.Optimizer(problem, "isres", budget=budget, seed=1, log=folder)


def tell(optimizer, f, infeasible=()):
    ids = optimizer.ask(len(f)).ids
    optimizer.tell(ids, f, [float(at in infeasible) for at in range(len(f))])


def manager_of(folder):
    manager = iohinspector.DataManager()
    manager.add_folder(str(folder))
    return manager


def runs_in(folder, monotonic=False):
    """The (evaluations, raw_y) rows of each run, in the order of their instances."""
    data = manager_of(folder).load(monotonic, include_meta_data=True)
    runs = data.sort("instance", "evaluations").partition_by("data_id")
    return [run.select("evaluations", "raw_y").rows() for run in runs]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_runs_that_never_become_feasible_are_kept(tmp_path):
    for infeasible in (range(6), (0, 2), range(6), ()):
        tell(logged(tmp_path, best_known=1), [0.5, 9, 2, math.nan, 4, 7], infeasible)
    never = [(1, INF), (6, INF)]
    expected = [never, [(1, INF), (2, 8), (5, 3), (6, 3)], never, [(1, 0), (6, 0)]]
    assert runs_in(tmp_path) == expected
    assert [run[-1][1] for run in runs_in(tmp_path, monotonic=True)] == [INF, 3, INF, 0]
    overview = manager_of(tmp_path).overview.sort("instance")
    assert overview.select("evals", "best_y").rows() == [(6, INF), (6, 3), (6, INF), (6, 0)]
    for index in tmp_path.rglob("*.json"):
        json.loads(index.read_text(), parse_constant=pytest.fail)


def test_the_expected_running_time_counts_runs_that_never_become_feasible(tmp_path):
    for infeasible in (range(6), (0, 1), (0, 1, 2, 3)):
        tell(logged(tmp_path), [9, 9, 2, 9, 2, 9], infeasible)
    data = manager_of(tmp_path).load(include_columns=["algorithm_name"])
    table = iohinspector.metrics.aggregate_running_time(data, f_min=2, f_max=9, eval_max=6)
    hardest = table.sort_values("raw_y").iloc[0]
    assert (hardest["success_count"], hardest["ERT"]) == (2, (6 + 3 + 5) / 2)


def test_maximisation(tmp_path):
    tell(logged(tmp_path, maximize=True, best_known=8), [9, -2, 1, 0, 1 + 2**-52, 1], [0])
    tell(logged(tmp_path, maximize=True, best_known=8), [9] * 6, range(6))
    rising = [(1, -INF), (2, -2), (3, 1), (5, 1 + 2**-52)]
    assert runs_in(tmp_path, monotonic=True) == [rising, [(1, -INF), (6, -INF)]]
    assert {function.maximization for function in manager_of(tmp_path).functions} == {True}


def test_results_told_out_of_order_are_logged_in_the_order_of_their_ids(tmp_path):
    optimizer = logged(tmp_path, budget=3)
    for id_ in optimizer.ask().ids[::-1]:
        optimizer.tell(id_, [5, 2e-300, 4][id_], 0)
    assert runs_in(tmp_path) == [[(1, 5), (2, 2e-300), (3, 2e-300)]]


def test_the_log_of_bbob_is_the_one_that_ioh_writes(tmp_path):
    native = ioh.get_problem(3, 2, 4, ioh.ProblemClass.BBOB)
    logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name="theirs")
    native.attach_logger(logger)
    cea.minimize(from_ioh(native), "isres", budget=900, seed=1, log=tmp_path / "ours")
    native.reset()
    logger.close()
    ours, theirs = (runs_in(tmp_path / name, monotonic=True) for name in ("ours", "theirs"))
    assert np.array(ours) == pytest.approx(np.array(theirs), abs=1e-9)
    identity = ["function_id", "instance", "dimension", "evals"]
    assert manager_of(tmp_path).overview.select(identity).rows() == [(3, 2, 4, 900)] * 2


@pytest.mark.parametrize(
    "name",
    [
        'a "b" \\ c\n',
        "../../up",
        "Träger/梁",
        "",
        "x" * 400,
        'a, "y": Infinity',
        "bbob/f1/i70000/d2",
        "mine/f70000/i1/d2",
    ],
)
def test_odd_names_stay_inside_the_folder_and_load(tmp_path, name):
    folder = tmp_path / "a" / "b"
    tell(logged(folder, budget=1, name=name), [3])
    assert runs_in(folder) == [[(1, 3)]]
    assert files_in(tmp_path) == files_in(folder)
    assert name.startswith(manager_of(folder).functions[0].name)


def test_a_loop_left_early_or_by_an_error_is_logged_to_its_end(tmp_path):
    optimizer = logged(tmp_path, budget=999)
    tell(optimizer, [5, 4])
    tell(optimizer, [6, 3])
    del optimizer
    gc.collect()
    values = iter([2, 1, 3])
    with pytest.raises(StopIteration):
        cea.minimize(cea.Problem(lambda x: next(values), [(0, 1)] * 2), "isres", log=tmp_path)
    assert runs_in(tmp_path) == [[(1, 5), (2, 4), (4, 3)], [(1, 2), (2, 1), (3, 1)]]


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
@pytest.mark.parametrize("way", ["here", "thread", "study"])
def test_the_log_is_whole_as_soon_as_minimize_raises(tmp_path, error, way):
    values = [1, 2, 3, 4, 5, 6]

    def falling(x):
        if not values:
            raise error
        return values.pop()

    problem, log = cea.Problem(falling, [(0, 1)] * 2), tmp_path / "log"
    with ThreadPoolExecutor(1) as thread, pytest.raises(error) as raised:
        ways = {"thread": {"executor": thread, "workers": 1}, "study": {"study": tmp_path / "a.db"}}
        cea.minimize(problem, "de", options={"population": 4}, log=log, **ways.get(way, {}))
    assert runs_in(log) == [[(count, 7 - count) for count in range(1, 7)]]
    assert raised.value.result.n_evals == 6


def test_a_log_that_breaks_hides_no_error_and_costs_no_checkpoint(tmp_path):
    def block_and_fail(x):
        (tmp_path / "other").rename(tmp_path / "moved")
        (tmp_path / "other").touch()
        raise KeyError

    calls = iter([sum] * 8 + [block_and_fail])
    problem = cea.Problem(lambda x: next(calls)(x), [(0, 1)] * 2)
    with pytest.raises(KeyError) as raised:
        cea.minimize(problem, "de", options={"population": 4}, log=tmp_path / "other")
    (tmp_path / "other").unlink()
    assert raised.value.result.n_evals == 8

    optimizer = logged(tmp_path / "log")
    (tmp_path / "log").rmdir()
    (tmp_path / "log").touch()
    for step in (lambda: tell(optimizer, [5, 4]), lambda: optimizer.save(tmp_path / "run.cea")):
        with pytest.raises(OSError, match="log"):
            step()
    (tmp_path / "log").unlink()
    assert cea.Optimizer.load(tmp_path / "run.cea").result.f == 4


def test_a_loop_left_with_points_out_keeps_what_was_told(tmp_path):
    optimizer = logged(tmp_path, budget=999)
    ids = optimizer.ask().ids
    optimizer.tell(ids[7], 4, 0)
    assert runs_in(tmp_path) == [[(1, 4)]]
    optimizer.tell(ids[[2, 9]], [5, 6], [0, 0])
    del optimizer
    gc.collect()
    assert runs_in(tmp_path) == [[(1, 5), (2, 4), (3, 4)]]


def reloaded(optimizer, tmp_path):
    optimizer.save(tmp_path / "run.cea")
    return cea.Optimizer.load(tmp_path / "run.cea")


DUPLICATES = pytest.mark.parametrize(
    "duplicate",
    [reloaded, lambda one, _: copy.copy(one), lambda one, _: pickle.loads(pickle.dumps(one))],
    ids=["checkpoint", "copy", "pickle"],
)


@DUPLICATES
def test_a_run_that_moves_to_a_duplicate_stays_one_run(tmp_path, duplicate):
    optimizer = logged(tmp_path / "log", budget=4)
    optimizer.tell(optimizer.ask().ids[[0, 3]], [5, 6], [1, 0])
    twin = duplicate(optimizer, tmp_path)
    twin.tell(twin.pending.ids, [4, 3], [1, 0])
    del optimizer
    gc.collect()
    twin.extend(1)
    tell(twin, [2])
    assert runs_in(tmp_path / "log") == [[(1, INF), (3, 3), (5, 2)]]


@DUPLICATES
def test_duplicates_that_both_go_on_become_two_runs(tmp_path, duplicate):
    optimizer = logged(tmp_path / "log", budget=4)
    tell(optimizer, [5, 4])
    twin = duplicate(optimizer, tmp_path)
    tell(optimizer, [3, 6])
    before = files_in(tmp_path / "log")
    tell(twin, [6, 1])
    assert before.items() < files_in(tmp_path / "log").items()
    assert runs_in(tmp_path / "log") == [[(1, 5), (2, 4), (3, 3), (4, 3)], [(1, 5), (2, 4), (4, 1)]]


def test_nothing_that_exists_is_changed(tmp_path):
    (tmp_path / "isres-1").mkdir()
    (tmp_path / "isres-1" / "notes.txt").write_text("mine")
    (tmp_path / "isres-2").write_text("a file")
    for count in (1, 2):
        before = files_in(tmp_path)
        tell(logged(tmp_path, budget=1), [3])
        assert before.items() < files_in(tmp_path).items()
        assert manager_of(tmp_path).n_runs == count
    with pytest.raises(ValueError, match="log must be a folder"):
        logged(tmp_path / "isres-2")


def indexes_in(folder):
    return [json.loads(path.read_text()) for path in sorted(folder.glob("*/*.json"))]


def test_runs_that_end_never_feasible_share_one_file_even_from_threads(tmp_path):
    def run(budget):
        tell(logged(tmp_path, budget), [1] * budget, range(budget))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(1, 9)))
    assert len(indexes_in(tmp_path)) == 1
    assert sorted(rows[-1] for rows in runs_in(tmp_path)) == [(n, INF) for n in range(1, 9)]


@pytest.mark.parametrize("name", [".lock", "an old run"])
def test_a_folder_that_vanishes_beside_the_log_does_no_harm(tmp_path, monkeypatch, name):
    (vanishing := tmp_path / name).mkdir()
    scandir = os.scandir

    def too_late(path):
        if path in (vanishing, str(vanishing)):
            vanishing.rmdir()
        return scandir(path)

    monkeypatch.setattr(os, "scandir", too_late)
    tell(logged(tmp_path, 2), [3, 1])
    assert [rows[-1] for rows in runs_in(tmp_path)] == [(2, 1)]


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("reloaded", [False, True])
def test_a_run_that_goes_on_leaves_the_shared_file(tmp_path, which, reloaded):
    optimizers = [logged(tmp_path / "logs", budget=2) for _ in range(2)]
    for optimizer in optimizers:
        tell(optimizer, [1, 1], range(2))
    optimizer = optimizers[which]
    if reloaded:
        optimizer.save(tmp_path / "run.cea")
        optimizer = cea.Optimizer.load(tmp_path / "run.cea")
    optimizer.extend(1)
    tell(optimizer, [7])
    assert sorted(runs_in(tmp_path / "logs")) == [[(1, INF), (2, INF)], [(1, INF), (3, 7)]]


@pytest.mark.parametrize(("first", "values"), [(False, [2, 3]), (True, [2, -2])])
def test_a_folder_keeps_the_sense_of_its_first_run(tmp_path, first, values):
    tell(logged(tmp_path, 1, name="a", maximize=first), [2])
    tell(logged(tmp_path, 1, name="b", maximize=not first, best_known=5), [2])
    described = [(index["function_name"], index["maximization"]) for index in indexes_in(tmp_path)]
    assert described == [("a", first), ("b (negated)", first)]
    assert [rows[0][1] for rows in runs_in(tmp_path)] == values


def test_an_experiment_of_both_senses_is_logged_as_minimised(tmp_path):
    results = bench("de", "g/g08,umda/sines", runs=1, budget=200, out=tmp_path, workers=1)
    _, sines = indexes = indexes_in(next((tmp_path / "ioh").iterdir()))
    assert [index["maximization"] for index in indexes] == [False, False]
    gap = cea.get_problem("umda/sines").best_known - results.of("de", "umda/sines")[0].f
    assert sines["scenarios"][0]["runs"][0]["best"]["y"] == gap > 0


def test_what_differs_is_kept_apart_and_what_does_not_is_not(tmp_path):
    def shifted(by):
        calls = 0

        def function(x):
            nonlocal calls
            calls += 1
            return x[0] + by

        return function

    again = shifted(1)
    functions = [again, again, shifted(1), shifted(2), lambda x: x[0] ** 2]
    problems = [cea.Problem(function, [(0, 1)]) for function in functions]
    for problem in [*problems, cea.Problem(again, [(0, 2)]), "bbob/f1/i1/d2", "sbox/f1/i1/d2"]:
        cea.minimize(problem, "de", budget=5, log=tmp_path)
    cea.minimize(problems[0], "de", budget=5, log=tmp_path, options={"bounds": "mirror"})
    indexes = indexes_in(tmp_path)
    ids = [index["function_id"] for index in indexes]
    assert [ids.index(one) for one in ids] == [0, 0, 0, 3, 4, 5, 6, 7, 0]
    assert [index["algorithm"]["name"] for index in indexes[-2:]] == ["de", "de bounds=mirror"]
