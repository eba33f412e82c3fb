"""The runners-up, the variables that matter, the order of constraints, failures and arrays."""

import re

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.reports.snapshot.causes import Causes
from cea_interop.running.studies.stored_ledger import NOTICE
from report_studies import around, text_of


def page_of(tmp_path, space, simulate, x, **goals):
    """The text of the page, section by section, of a study with results at `x`."""
    study = cea.Study(tmp_path / "s.db", space, "de", seed=1, **{"minimize": "y"} | goals)
    study.add(x, outputs=[simulate(*row) for row in np.array(x, dtype=float)])
    return sections_of(cea.report(study))


def sections_of(page):
    sections = {}
    for name, body in re.findall(
        r'<section id="(.*?)">(.*?)</section>', page.read_text("utf-8"), re.S
    ):
        page.write_text("<body>" + body, "utf-8")
        sections[name] = text_of(page)
    return sections


@pytest.mark.parametrize(("goal", "sign"), [("minimize", ""), ("maximize", "−")])
def test_runners_up_differ_from_the_best_and_from_each_other(tmp_path, goal, sign):
    space = {"a": (0, 10), "c": cea.Real(1, 1e10, log=True), "kind": cea.Categorical(["p", "q"])}
    designs = {
        (5, 100, 0): 20,
        (5.9, 500, 0): 21,  # near the best
        (1, 100, 0): 22,  # infeasible
        (8, 100, 0): 23,
        (8.5, 100, 0): 24,  # near a better runner-up
        (5, 100, 1): 25,
        (5, 2000, 0): 30,
        (11, 100, 0): 31,  # outside the bounds
    }

    def simulate(*x):
        return {"y": designs[x] * (-1 if sign else 1), "limited": x[0]}

    goals = {"minimize": None, goal: "y", "constraints": ["limited >= 2"], "units": {"y": "kg"}}
    text = page_of(tmp_path, space, simulate, list(designs), **goals)["runners-up"]
    assert re.split(r" id -\d ", text)[1:] == [
        f"{sign}20 kg best 5 100 p",
        f"{sign}23 kg 3 kg (15%) 8 100 p",
        f"{sign}25 kg 5 kg (25%) 5 100 q",
        f"{sign}30 kg 10 kg (50%) 5 2000 p",
    ]


def test_a_pile_at_the_optimum_neither_is_nor_hides_a_runner_up(tmp_path):
    study = cea.Study(tmp_path / "s.db", [(0, 1)] * 9, "de")
    x = 0.5 + 0.01 * np.random.default_rng(0).random((5000, 9))
    study.add(x, x[:, 0])
    assert "No other feasible design differs" in text_of(cea.report(study))
    study.add([[0.5] * 8 + [0.9]], [7])
    text = sections_of(cea.report(study))["runners-up"]
    assert text.count(" id ") == 2
    assert re.search(r"x8 id .* 7 6\.5 .* 0\.9 Of 9 variables", text)


def test_the_page_says_which_variables_matter_and_where_it_cannot_tell(tmp_path):
    rng = np.random.default_rng(0)

    def simulate(a, b, c):
        return {"y": a + 3 * b, "z": c, "dice": rng.random()}

    space = {"a": (0, 1), "b": (0, 1), "c": (0, 50)}
    text = page_of(tmp_path, space, simulate, rng.random((60, 3)))["which-variables-matter"]
    shares = re.search(r" y b (\d+)% ± \d a (\d+)% ± \d c 0% ± 1 z c (\d+)%", text).groups()
    assert [*map(int, shares)] == pytest.approx([90, 10, 100], abs=2)
    assert re.search(r"only for the ranges that the results cover\. c: 0 to 0\.9\d*\.", text)
    assert "cannot tell for dice" in text


def test_the_few_spread_results_of_a_long_run_are_not_lost_in_its_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("cea_interop.reports.snapshot.snapshot._MOST_ROWS", 160)
    problem = cea.Problem(lambda x: x @ [1, 3], [(0, 1)] * 2, vectorized=True)
    settings = {"budget": 4000, "seed": 1, "options": {"population": 20}}
    result = cea.minimize(problem, "de", history=True, **settings)
    text = sections_of(cea.report(result, tmp_path / "p.html"))["which-variables-matter"]
    assert "only for the ranges" not in text
    assert re.search(r"x1 (89|90|91)% ± \d x0 10%", text)


def test_notices_about_the_simulator_stand_first(tmp_path):
    study = cea.Study(tmp_path / "s.db", [(0, 1)], "de")
    study.add([[0.5]], [1])
    assert "check-the-simulator" not in sections_of(cea.report(study))
    study._shared.set_fact(NOTICE + "reading/f", "f is printed 3 times: write <last(f)>")
    heading, text = next(iter(sections_of(cea.report(study)).items()))
    assert heading == "check-the-simulator"
    assert text.endswith("f is printed 3 times: write <last(f)>")


def test_variables_that_an_equality_ties_together_get_no_shares(tmp_path):
    x = np.random.default_rng(0).dirichlet([1, 1, 1], 60)
    space, rule = dict.fromkeys("abc", (0, 1)), ["a + b + c == 1"]
    sections = page_of(tmp_path, space, lambda a, b, c: {"y": a + b}, x, requires=rule)
    assert "The results cannot tell" in sections["which-variables-matter"]


def test_active_constraints_come_first_also_without_shadow_prices(tmp_path):
    def simulate(a):
        return {"y": a, "far": a, "near": a, "tight": a, "kelvin": 1e6 + a}

    limits = ["far <= 9", "kelvin <= 1000008", "near <= 4.4", "tight >= 3.99995"]
    sections = page_of(tmp_path, {"a": (0, 9)}, simulate, [[4], [1], [7]], constraints=limits)
    assert "cannot tell" in sections["gain-from-relaxing"]
    assert re.findall(r"([a-z]+) [≤≥].*? (met|active)", sections["margins"]) == [
        ("tight", "active"),
        ("kelvin", "met"),
        ("near", "met"),
        ("far", "met"),
    ]
    plotted = re.findall("tight|kelvin|near|far", sections["outputs-against-variables"])
    assert plotted == ["tight", "kelvin", "near", "far"]


def test_a_limit_on_an_array_is_shown_and_priced_by_its_entries(tmp_path):
    """With stress[1] = 1000 / (w h²) ≤ S and h ≤ 2, the least 3 w h is 1500 / S."""

    def beam(w, h):
        stress = np.array([100 / w, 1000 / (w * h**2), 20])
        return {"y": 3 * w * h, "stress": stress, "shape": np.linspace(-w, h, 7 + (w > 1))}

    goals = {"constraints": ["stress <= 250"], "units": {"stress": "MPa"}}
    sections = page_of(tmp_path, {"w": (0.1, 5), "h": (0.5, 2)}, beam, around([1, 2]), **goals)
    assert "stress 100, 250, 20 MPa shape −1 to 2 7 entries" in sections["best-design"]
    assert "stress ≤ 250 250 MPa at [1] 0 MPa 0% active" in sections["margins"]
    assert "stress[1] ≤ 250 by 2 MPa, to 252 MPa 0.0476" in sections["gain-from-relaxing"]
    plotted = re.findall(r"m\w\w\(\w+\)", sections["outputs-against-variables"])
    assert plotted == ["max(stress)", "max(shape)", "min(shape)"]


def test_array_variables_and_logical_rules(tmp_path):
    """Under its rule the heater has the variance 13 / 12, and 2 x[1] has 4 / 12."""
    space = {"x": cea.Real(0, 1, shape=2), "heater": cea.Real(0, 3, step=0.003)}
    problem = cea.Problem(
        lambda p: {"y": 2 * p["x"][1] + p["heater"]},
        space,
        minimize="y",
        requires=["heater <= 1 or heater >= 2"],
        units={"x": "mm"},
    )
    result = cea.minimize(
        problem, "de", budget=80, seed=1, options={"population": 80}, history=True
    )
    sections = sections_of(cea.report(result, tmp_path / "p.html"))
    assert re.search(r"x\[0\] [\d.]+ mm .*x\[1\] [\d.]+ mm", sections["best-design"])
    shares = re.search(
        r"heater (\d+)% ± \d x\[1\] (\d+)% ± \d x\[0\] 0%", sections["which-variables-matter"]
    )
    assert [*map(int, shares.groups())] == pytest.approx([100 * 13 / 17, 100 * 4 / 17], abs=3)
    labels = [axes.get_xlabel() for axes in cea.plot(result, "outputs").axes]
    assert labels == ["x[0] (mm)", "x[1] (mm)", "heater"]


def failures_of(tmp_path, simulate):
    """The section on failures, and the history, of 200 random designs."""
    calls = iter(range(200))
    space = {"w": (0, 5), "h": (0, 2), "kind": cea.Categorical(["p", "q", "r"])}
    problem = cea.Problem(
        lambda p: simulate(next(calls), **p) or {"y": p["w"], "stress": 1},
        space,
        minimize="y",
        constraints=["stress <= 2"],
    )
    settings = {"budget": 200, "seed": 1, "options": {"population": 200}, "on_error": "fail"}
    cea.minimize(problem, "de", study=tmp_path / "s.db", **settings)
    study = cea.Study(tmp_path / "s.db")
    history = {name: np.array(column) for name, column in study.history().items()}
    return sections_of(cea.report(study))["failed-runs"], history


def test_each_cause_of_failure_is_counted_and_located(tmp_path):
    def simulate(key, w, h, kind):
        if h < 0.3:
            raise RuntimeError(f"element {key} is flat")
        return {"y": 1, "stress": np.nan} if kind == "q" else None

    text, history = failures_of(tmp_path, simulate)
    flat, of_q = history["h"] < 0.3, history["kind"] == "q"
    assert f"{(flat | of_q).sum()} of 200 runs failed" in text
    first, count = flat.argmax(), flat.sum()
    where = rf"h < 0\.[23]\d*: 100% of {count} runs, against 0% elsewhere"
    assert re.search(rf"element {first} is flat {count} {first}, [\d, ]+… {where}", text)
    where = rf"kind is q: \d\d% of {of_q.sum()} runs, against 0% elsewhere"
    assert re.search(rf"stress is NaN {(of_q & ~flat).sum()} [\d, ]+… {where}", text)


def test_an_outage_and_failures_at_random_are_blamed_on_no_variable(tmp_path):
    def simulate(key, **_):
        if 50 <= key < 60 or key % 7 == 3:
            raise OSError("no licence" if 50 <= key < 60 else "node lost")

    text, _ = failures_of(tmp_path, simulate)
    assert "no licence 10 50, 51, 52, 53, … All in a row, as in an outage." in text
    assert "node lost 27 3, 10, 17, 24, … No single variable sets them apart." in text
    assert "elsewhere" not in text


def test_exit_codes_tell_causes_apart_but_other_numbers_do_not():
    causes = Causes()
    notes = ["exit code 11, in /a/1", "exit code 12, in /a/2", "exit code 12, in C:\\a b\\3"]
    notes += ["t = 1.5e-3", "t = 20", "t = -4", None]
    assert [causes.count(*pair) for pair in enumerate(notes)] == [0, 1, 1, 2, 2, 2, 3]
