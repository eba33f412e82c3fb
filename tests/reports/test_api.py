"""`cea.report` and `cea.plot`: what they take, what they draw, and what they refuse."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import cea_interop as cea
from report_studies import text_of


def beam(p):
    if p["h"] < 0.9:
        return {"stiffness": np.nan, "stress": [np.nan] * 2}
    return {"stiffness": p["w"] * p["h"] ** 3, "stress": [40 * p["w"], 100 * p["w"] * p["h"]]}


PROBLEM = cea.Problem(
    beam,
    {"w": cea.Real(0.1, 5, log=True), "h": (0.5, 2), "finish": cea.Categorical(["$raw", "_oil"])},
    maximize="stiffness",
    constraints=["stress <= 250"],
    units={"stiffness": "N/mm", "stress": "MPa", "w": "mm"},
)
SETTINGS = {"algorithm": "de", "budget": 90, "seed": 1, "options": {"population": 15}}


@pytest.fixture(scope="module")
def result():
    return cea.minimize(PROBLEM, history=True, **SETTINGS)


def dots(axes, label):
    (found,) = (marks for marks in axes.collections if marks.get_label() == label)
    return sorted(map(tuple, found.get_offsets().tolist()))


def rows_of(result, status, *columns):
    own = np.array(result.history["status"]) == status
    return sorted(map(tuple, np.transpose(columns)[own].tolist()))


def test_a_study_its_path_and_a_result_give_the_same_page(tmp_path, result):
    path = tmp_path / "s.db"
    of_study = cea.minimize(PROBLEM, study=path, history=True, **SETTINGS)
    sources = cea.Study(path), str(path), of_study, result, pickle.loads(pickle.dumps(result))
    pages = {text_of(cea.report(s, tmp_path / "p.html")).partition("Maximise")[2] for s in sources}
    (text,) = pages
    assert text.startswith(f" stiffness {result.f:.7g} N/mm feasible")
    assert f"{result.n_failed} of 90 runs failed" in text
    assert cea.report(path) == tmp_path / "s.html"


def test_the_progress_plot_has_each_result_and_the_best_so_far(result):
    figure = cea.plot(result, "progress")
    assert isinstance(figure, Figure)
    left, right = figure.axes
    assert (left.get_xlabel(), left.get_ylabel()) == ("evaluation", "stiffness (N/mm)")
    count, f = np.arange(1, 91), np.array(result.history["stiffness"])
    for status in ("feasible", "infeasible"):
        assert dots(left, status) == rows_of(result, status, count, f)
    assert dots(left, "best design")[0][1] == result.f
    feasible = rows_of(result, "feasible", count, f)
    for axes, sign, origin in ((left, 1, 0), (right, -1, result.f)):
        x, y = axes.lines[0].get_data()
        assert (x[0], x[-1]) == (feasible[0][0], 90)
        for at, _ in feasible:
            best = max(value for other, value in feasible if other <= at)
            assert origin + sign * y[x <= at][-1] == pytest.approx(best)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_the_outputs_plot_has_a_row_for_each_output_with_its_limit(result):
    figure = cea.plot(result, "outputs")
    figure.savefig(io.BytesIO())
    grid = np.reshape(figure.axes, (2, 3))
    assert [axes.get_ylabel() for axes in grid[:, 0]] == ["stiffness (N/mm)", "max(stress) (MPa)"]
    assert [axes.get_xlabel() for axes in grid[1]] == ["w (mm)", "h", "finish"]
    assert [axes.get_xscale() for axes in grid[1]] == ["log", "linear", "linear"]
    largest = [np.max(entries) for entries in result.history["stress"]]
    for status in ("feasible", "infeasible"):
        assert dots(grid[1, 1], status) == rows_of(result, status, result.history["h"], largest)
    assert [line.get_ydata()[0] for line in grid[1, 1].lines] == [250]


def test_plain_values_without_a_feasible_point(tmp_path):
    problem = cea.Problem(lambda x: (x[0], [1 + x[0]]), [(0, 1)])
    result = cea.minimize(problem, "de", budget=20, seed=1, history=True)
    left, right = cea.plot(result).axes
    assert (left.get_ylabel(), right.get_ylabel()) == ("f", "least violation so far")
    assert right.lines[0].get_ydata()[-1] == result.violation
    assert [axes.get_ylabel() for axes in cea.plot(result, "outputs").axes] == ["f", "g0"]
    assert "NOT feasible" in text_of(cea.report(result, tmp_path / "p.html"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("kind", "goals"),
    [
        ("progress", {"minimize": "a"}),
        ("outputs", {"minimize": "a"}),
        ("front", {"minimize": ["a", "b"]}),
        ("fit", {"residuals": "r"}),
    ],
)
def test_a_plot_counts_the_stale_results_that_it_leaves_out(tmp_path, kind, goals):
    def run(load, budget):
        def simulate(x):
            return {"a": load * x[0], "b": load - x[0], "r": [load * x[0] - 1, load * x[0]]}

        problem = cea.Problem(simulate, [(0, 1)], **goals)
        cea.minimize(problem, budget=budget, seed=1, study=tmp_path / "s.db")
        return cea.plot(tmp_path / "s.db", kind).get_supxlabel()

    assert "Left out" not in run(1, 3)
    assert "Left out: 3 results from another version of the simulator." in run(2, 5)
    with pytest.raises(ValueError, match=r"nothing to plot.*Left out: 6 results from another"):
        run(np.nan, 5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_plot_counts_the_results_that_a_revision_could_not_judge(tmp_path):
    study = cea.Study(tmp_path / "s.db", [(0, 1)], minimize="a")
    study.add([[0.1], [0.2]], outputs=[{"a": 1, "b": 2}, {"a": 2}])
    study.revise(cea.Problem(dict, [(0, 1)], minimize="b"))
    assert "Left out: 1 result without the outputs" in cea.plot(study).get_supxlabel()


def test_mistakes_are_named_and_write_nothing(tmp_path, result):
    bare, page = cea.minimize(PROBLEM, **SETTINGS), tmp_path / "p.html"
    empty = cea.Study(tmp_path / "s.db", [(0, 1)])
    for call, message in (
        (lambda: cea.report(bare, page), "pass history=True"),
        (lambda: cea.plot(bare, "progress"), "pass history=True"),
        (lambda: cea.report(result), 'path must name .* "run.html"'),
        (lambda: cea.report(result, empty.path), "is a study"),
        (lambda: cea.report(result.history, page), "must be a Study, its path, or a Result"),
        (lambda: cea.plot(result, "pie"), "'pie'.*progress"),
        (lambda: cea.plot(empty), "no evaluation has succeeded"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises((ValueError, OSError), match=r"none\.db"):
        cea.plot(tmp_path / "none.db")
    assert [path.name for path in tmp_path.iterdir()] == ["s.db"]


def test_importing_the_library_loads_no_plotting():
    loaded = "{'matplotlib', 'cea_interop.reports.study'} & {*sys.modules}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, cea_interop; assert not {loaded}"], check=True
    )
