"""No point is paid for twice, and results from elsewhere count."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.core.archive import KEPT

BITS = [cea.Integer(0, 1)]
SPACES = {
    "a corner": [(0, 1)] * 3,
    "mixed": [(0, 1), cea.Integer(0, 3), cea.Categorical(["a", "b", "c"])],
    "too many bits to list": BITS * 17,
    "few floats": [(1, 1 + 1e-14), cea.Integer(0, 9)],
    "floats around zero": [(-1e-322, 1e-322)],
    "fixed": [(2, 2)],
}


def evaluated(problem, **settings):
    seen = []
    result = cea.minimize(problem, seed=1, observers=[lambda g: seen.append(g.x)], **settings)
    return result, np.concatenate(seen)


@pytest.mark.parametrize("settings", [{}, {"batch_size": 8}, {"asynchronous": True}], ids=str)
@pytest.mark.parametrize("name", SPACES)
@pytest.mark.usefixtures("early_handover")
def test_auto_evaluates_no_point_twice(name, settings):
    problem = cea.Problem(lambda x: x.sum(axis=1), SPACES[name], vectorized=True)
    result, x = evaluated(problem, budget=600, **settings)
    size = {"few floats": 46 * 10, "floats around zero": 41, "fixed": 1}.get(name)
    assert len(np.unique(x, axis=0)) == len(x) == (size or 600)
    assert result.stop_reason == ("exhausted" if size else "budget")


def test_nor_in_ten_thousand_evaluations():
    _, x = evaluated("cec2020/RC08", budget=10_000)
    assert len(np.unique(x, axis=0)) == 10_000


def test_nor_a_point_that_failed_or_a_start_point_given_twice():
    problem = cea.Problem(lambda x: np.nan, BITS * 3)
    result, x = evaluated(problem, budget=50, x0=[[1, 0, 1], [1, 0, 1]])
    assert (len(x), result.stop_reason, result.x) == (8, "exhausted", None)


def test_the_archive_is_capped_and_the_papers_algorithms_have_none():
    optimizer = cea.Optimizer([(0, 1)] * 2, seed=1, budget=10**6, asynchronous=True)
    x = np.random.default_rng(0).random((5 * KEPT, 2))
    for part in np.split(x, 10):
        optimizer.add(part, part.sum(axis=1))
    archive = optimizer._ledger.task.archive
    assert KEPT <= len(archive) <= 2 * KEPT and np.array_equal(archive.x, x[-len(archive) :])
    assert optimizer.result.f == x.sum(axis=1).min()
    assert not hasattr(cea.Optimizer([(0, 1)], "de")._ledger.task, "archive")


@pytest.fixture(params=["optimizer", "study"])
def new_run(request, tmp_path):
    if request.param == "optimizer":
        return cea.Optimizer
    return lambda *arguments, **settings: cea.Study(tmp_path / "s.db", *arguments, **settings)


def test_added_points_cost_nothing_and_replace_those_that_wait(new_run):
    run = new_run({"n": cea.Integer(1, 4)}, budget=9, x0=[{"n": 1}, {"n": 2}])
    run.add([{"n": 2}, {"n": 3}], [5, 6])
    assert (run.result.params, run.result.n_evals, run.budget) == ({"n": 2}, 0, 9)
    asked = []
    while not run.done:
        asked += (batch := run.ask()).x[:, 0].tolist()
        run.tell(batch.ids, batch.x[:, 0] + 9)
    assert (asked, run.result.stop_reason, run.result.f) == ([1, 4], "exhausted", 5)


@pytest.mark.parametrize("algorithm", ["auto", "lshade"])
def test_an_added_point_outside_the_space_is_never_the_result(new_run, algorithm):
    run = new_run([(0, 1), cea.Ordinal([1, 2]), (3, 3)], algorithm, target=0, seed=1)
    run.add([[-1, 1, 3], [0, 1.5, 3], [0, 1, 4]], [-1, -1, -1])
    assert run.result.x is None and not run.done
    run.add([0, 1, 3], -1)
    assert (run.result.x.tolist(), run.result.stop_reason) == ([0, 1, 3], "target")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0.5], 1, 0), r"x must have shape \(n, 2\)"),
        (([np.nan, 0], 1, 0), "x0 = nan"),
        (([0.5, 2], 1, 0), "x1 = 2.0"),
        (([0.5, 0], 1), "g is missing"),
        (([0.5, 0], [1, 2], 0), "f must have shape"),
    ],
)
def test_a_wrong_add_changes_nothing(new_run, arguments, cause):
    run = new_run([(0, 1), cea.Categorical(["a", "b"])], n_ineq=1)
    with pytest.raises(ValueError, match=cause):
        run.add(*arguments)
    assert run.result.x is None
