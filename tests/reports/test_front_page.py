"""What the page and the figures say of several objectives, against fronts known by formula."""

import json
import re

import moocore
import numpy as np
import pytest

import cea_interop as cea
from cea_interop.goals.front_shape import FrontShape
from cea_interop.goals.pareto_front import compromise
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.sensitivity.trade_offs import rates_at_balanced
from random_search import random_search  # noqa: F401 (a fixture)
from report_studies import text_of

UNITS = {"mass": "kg", "stiffness": "N/mm", "t": "mm"}


def study_with(folder, outputs, **goals):
    """A study that has been told these outputs, at t = 1, 2, …."""
    count = len(next(iter(outputs.values())))
    units = {name: unit for name, unit in UNITS.items() if name in (*outputs, "t")}
    problem = cea.Problem(lambda p: None, {"t": (0, count)}, units=units, **goals)
    study = cea.Study(folder / "study.db", problem, seed=1)
    study.add(np.arange(1.0, count + 1)[:, None], outputs=outputs)
    return study


def plate(folder, t, **goals):
    t = np.array(t, dtype=float)
    outputs = {"mass": 2 * t, "stiffness": 10 * t}
    return study_with(folder, outputs, minimize="mass", maximize="stiffness", **goals)


def drawn(axes, label):
    (dots,) = (item for item in axes.collections if item.get_label() == label)
    return dots.get_offsets().tolist()


def test_the_page_has_the_front_its_ends_and_its_rates(tmp_path):
    study = plate(tmp_path, range(1, 23), constraints=["mass <= 42"])
    text = text_of(cea.report(study))
    least, balanced, most = study.result.front.ids[[0, 10, 20]]
    for part in (
        "Front 21 designs Minimise mass · Maximise stiffness",
        "Feasible 21 ",
        f"id {least}least mass 2 kg 10 N/mm 1 mm id {balanced}balanced 22 kg 110 N/mm 11 mm "
        f"id {most}most stiffness 42 kg 210 N/mm 21 mm",
        "2 to 12 kg 10 to 60 N/mm 4 0.2 kg per N/mm",
        "mass ≤ 42 22 kg 20 kg",
        "30 kg 150 N/mm 15 mm",
    ):
        assert part in text
    assert text.count("0.2 kg per N/mm") == 4
    assert not re.search("(?i)best design|runners-up|relaxing", text)


def test_no_rate_is_stated_across_a_gap(tmp_path):
    text = text_of(cea.report(plate(tmp_path, [1, 2, 3, 4, 5, 20])))
    assert "2 to 10 kg 10 to 50 N/mm 3 0.2 kg per N/mm" in text
    assert "10 to 40 kg 50 to 200 N/mm 0 too few designs" in text


def test_a_narrow_front_has_the_digits_and_rates_of_the_objectives_that_vary(tmp_path):
    t = np.arange(9.0)
    outputs = {"a": 0 * t, "b": 1e7 + t / 8, "c": -t}
    text = text_of(cea.report(study_with(tmp_path, outputs, minimize=[*"abc"])))
    assert "10000000.5 to 10000001 −4 to −8 3 0.125 per unit" in text


def test_the_largest_floats_leave_the_front_its_ends(tmp_path):
    outputs = {"a": [-1e308, 0, 1e308], "b": [1e308, 0, -1e308]}
    text = text_of(cea.report(study_with(tmp_path, outputs, minimize=[*"ab"])))
    assert "least a −1e308 1e308" in text and "balanced 0 0" in text


def test_a_front_of_one_design_trades_nothing(tmp_path):
    study = study_with(tmp_path, {"a": [1, 2, 3], "b": [4, 5, 6]}, minimize=["a", "b"])
    text = text_of(cea.report(study))
    assert "balanced, least a, least b 1 4" in text and "nothing is traded" in text
    assert drawn(cea.plot(study, "front").axes[0], "on the front") == [[1, 4]]
    assert [axes.get_ylabel() for axes in cea.plot(study, "progress").axes] == ["a", "b"]


def test_with_nothing_feasible_there_is_the_nearest_design_and_no_front(tmp_path):
    study = plate(tmp_path, [3, 2, 4], constraints=["mass <= 1"])
    text = text_of(cea.report(study))
    assert "Front 0 designs" in text and "Nearest design" in text and "Trade-offs" not in text
    assert drawn(cea.plot(study, "progress").axes[1], "nearest design") == [[0, 20]]
    with pytest.raises(ValueError, match="no design is feasible"):
        cea.plot(study, "front")
    study.revise(cea.Problem(lambda p: None, {"t": (0, 3)}, minimize="mass"))
    with pytest.raises(ValueError, match="this run has one"):
        cea.plot(study, "front")


def test_a_failure_names_the_objective_at_fault(tmp_path):
    study = study_with(tmp_path, {"a": [1, 2], "b": [4, np.inf]}, minimize=["a", "b"])
    assert "b is infinite" in text_of(cea.report(study))


def test_the_figures_have_the_users_signs(tmp_path):
    outputs = {"mass": [2, 1, 4, 3], "stiffness": [8, 1, 9, 7]}
    study = study_with(tmp_path, outputs, minimize="mass", maximize="stiffness")
    (axes,) = cea.plot(study, "front").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("mass (kg)", "stiffness (N/mm)")
    assert drawn(axes, "on the front") == [[1, 1], [2, 8], [4, 9]]
    assert drawn(axes, "feasible") == [[3, 7]] and drawn(axes, "balanced design") == [[2, 8]]
    assert drawn(axes, "best in an objective") == [[1, 1], [4, 9]]
    mass, stiffness, _ = cea.plot(study, "progress").axes
    assert (mass.lines[0].get_ydata()[-1], stiffness.lines[0].get_ydata()[-1]) == (1, 9)
    rows = [axes.get_ylabel() for axes in cea.plot(study, "outputs").axes]
    assert rows == ["mass (kg)", "stiffness (N/mm)"]


def test_parallel_coordinates_run_from_best_to_worst(tmp_path):
    outputs = {"a": [1, 2, 5], "b": [30, 20, 10], "c": [0, 4, 8], "d": [7, 7, 7]}
    study = study_with(tmp_path, outputs, minimize=["a", "b"], maximize=["c", "d"])
    (axes,) = cea.plot(study, "front").axes
    (balanced,) = (line for line in axes.lines if line.get_label() == "balanced design")
    assert balanced.get_ydata().tolist() == [0.25, 0.5, 0.5, 0]
    assert [text.get_text() for text in axes.texts] == ["1", "5", "10", "30", "8", "0", "7", "7"]
    assert "The results cannot tell. It takes 24 designs" in text_of(cea.report(study))


def test_the_gap_to_the_front_is_moocores_igd_plus(tmp_path):
    f = np.random.default_rng(0).random((50, 3)) * [1, 10, -100]
    problem = cea.Problem(lambda x: None, [(0, 1)] * 2, minimize=["a", "b"], maximize="c")
    study = cea.Study(tmp_path / "study.db", problem, "random", budget=50, seed=1)
    study.tell(study.ask(50).ids, outputs=dict(zip("abc", f.T, strict=True)))
    front = study.result.front.f
    extent, (line,) = np.ptp(front, axis=0), cea.plot(study, "progress").axes[3].lines
    assert len(line.get_xdata()) > 10
    for count, gap in line.get_xydata():
        seen = f[: int(count)] / extent
        assert gap == pytest.approx(
            100 * moocore.igd_plus(seen, front / extent, maximise=[0, 0, 1])
        )


def test_a_large_front_is_drawn_in_part_with_its_ends(tmp_path):
    f = np.random.default_rng(0).dirichlet(np.ones(3), 10_000) * [1, 2, 8]
    study = study_with(tmp_path, dict(zip("abc", f.T, strict=True)), minimize=[*"abc"])
    page = cea.report(study)
    text, markup = text_of(page), page.read_text("utf-8")
    assert len(markup) < 400_000 and "Of the front's 10,000 designs" in text
    assert "b paid in a 0.5 per unit ± 5% c paid in a 0.125 per unit" in text
    block = json.loads(re.search('id="tooltips">(.*?)</script>', markup)[1].replace("−", "-"))[0]
    shown = np.array([texts for *_, texts in block["columns"]], dtype=float).T
    assert shown[:, :3] == pytest.approx(f[shown[:, 3].astype(int) - 1], 1e-5)
    assert shown[:, :3].min(axis=0) == pytest.approx(f.min(axis=0), 1e-5)


def rates_of(f):
    with np.errstate(all="ignore"):
        return rates_at_balanced(FrontShape(f, row := compromise(f, np.ones(f.shape[1])))), row


@pytest.mark.parametrize("n_obj", [3, 4])
@pytest.mark.parametrize("power", [0.5, 2])
def test_rates_follow_the_normal_of_a_known_front(n_obj, power):
    """On the surface Σ (f_i / a_i)^p = 1, the normal is f_i^(p − 1) / a_i^p."""
    sizes, f = np.geomspace(0.1, 100, n_obj), np.random.default_rng(1).dirichlet([1] * n_obj, 800)
    f *= sizes / (f**power).sum(axis=1, keepdims=True) ** (1 / power)
    rates, row = rates_of(f)
    normal, pairs = f[row] ** (power - 1) / sizes**power, ~np.eye(n_obj, dtype=bool)
    assert (np.abs(normal[:, None] / normal / rates.costs - 1) <= rates.errors)[pairs].all()


def test_no_rate_is_stated_where_three_objectives_move_along_a_curve():
    t = np.linspace(0, 1, 500)
    with pytest.raises(CannotTellError, match="only together"):
        rates_of(np.column_stack((t, (1 - t) ** 2, np.cos(t))))
