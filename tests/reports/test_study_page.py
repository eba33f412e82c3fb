"""What the page says of each kind of study, and what the command refuses."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import cea_interop as cea
from cea_interop.cli.app import app
from cea_interop.goals.outputs import Outputs
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.snapshot import take_snapshot
from cea_interop.running.studies.shared_ledger import SharedLedger
from report_studies import add, around, outputs_of, study_of, text_of

SPEC = """
minimize = "mass"
constraints = ["stress <= 250", "10 <= hum <= 20"]
outputs = ["cost"]
algorithm = "de"
seed = 1
budget = 200
[variables]
w = [0.1, 5]
h = [0.5, 2]
[units]
w = "mm"
mass = "kg"
stress = "MPa"
"""


def beam(w, h, *_):
    return {"mass": 3 * w * h, "stress": 1000 / (w * h**2), "hum": 9 * h, "cost": 7 * w}


def report(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)])


def said(study):
    return text_of(cea.report(study.path))


def test_the_design_its_margins_and_gains_are_in_the_users_units(tmp_path):
    study = add(study_of(tmp_path, SPEC), beam, around([1, 2]))
    before = study.path.read_bytes()
    assert report(study.path).stdout == f"Wrote {tmp_path / 'study.html'}\n"
    assert study.path.read_bytes() == before
    text = text_of(tmp_path / "study.html")
    for part in (
        "Minimise mass 6 kg feasible, id -81 (added)",
        "w 1 mm 0.1 to 5 h 2 upper bound 0.5 to 2",
        "cost 7",
        "stress ≤ 250 250 MPa 0 MPa 0% active",
        "10 ≤ hum ≤ 20 18 2 10% met",
        "by 2 MPa, to 252 MPa 0.0476 kg (0.79%)",  # 6 − 1500 / 252
        "0.024 kg per MPa",
        "outside the bounds",
    ):
        assert part in text


def test_a_study_without_a_design_says_why(tmp_path):
    study = study_of(tmp_path, SPEC)
    assert "no results yet" in said(study)
    batch = study.ask(3)
    assert "3 pending" in said(study)
    study.tell(batch.ids, Outputs.blank((), 3), notes=["no licence"] * 3)
    assert re.search("Every run has failed.*no licence 3 0, 1, 2", said(study))
    assert "lies outside the bounds" in said(add(study, beam, [[9, 2]]))
    text = said(add(study, beam, [[0.5, 2], [0.2, 2]]))
    assert "NOT feasible" in text
    assert "stress ≤ 250 500 MPa −250 MPa −100% broken" in text
    assert "The results cannot tell" in text


def test_a_revised_study_keeps_former_options_and_unjudged_results_apart(tmp_path):
    study = study_of(tmp_path, SPEC.replace("[units]", 'alloy = ["tin", "steel", "ti"]\n[units]'))
    add(study, beam, around([1, 2, 1], moving=slice(2)))
    add(study, lambda *_: {}, around([2, 1, 0], 19, moving=slice(2)))
    add(study, lambda *x: beam(*x) | {"cost": np.nan}, around([2, 1, 2], 6, moving=slice(2)))
    spec = tmp_path / "study.toml"
    spec.write_text(spec.read_text().replace('"tin", ', "").replace("hum <= 20", "cost + 8 <= 20"))
    with pytest.warns(UserWarning, match="7 results have no cost"):
        done = CliRunner().invoke(app, ["revise", str(study.path), "--spec", str(spec)])
    assert done.exit_code == 0
    text = said(study)
    assert "Left out: 7 candidates" in text
    assert "20 of 101 runs failed" in text
    assert "steelti" + "tin" in text  # the labels of an axis
    assert "to 252 MPa 0.0476 kg" in text


def test_results_that_arrive_while_it_reads_are_left_out(tmp_path, monkeypatch):
    study = study_of(tmp_path, SPEC)
    first, late = study.ask(3), study.ask(2)
    study.tell(first.ids, outputs_of(study, beam, first.x))
    reader = SharedLedger(study.path)

    def history():
        study.tell(late.ids, outputs_of(study, beam, late.x))
        return add(study, beam, [[1, 2]]).history()

    monkeypatch.setattr(reader, "history", history)
    assert take_snapshot(reader.run_history()).results.ids.tolist() == [0, 1, 2]


@pytest.mark.parametrize("name", ["study_format_1.db", "study_format_1_auto.db"])
def test_a_study_of_format_1_is_only_read(tmp_path, name):
    original = Path(__file__).parents[1] / "storage" / name
    study = SharedLedger(shutil.copy(original, tmp_path))
    assert f" {study.result.f:.7g} ".replace("-", "−") in said(study)
    assert study.path.read_bytes() == original.read_bytes()


def test_every_kind_of_variable_in_a_maximised_python_study(tmp_path):
    space = {
        "c": cea.Real(1e-9, 1e-3, log=True),
        "t": cea.Real(0, 2, step=0.05),
        "n": cea.Integer(0, 10**12),
        "open": cea.Real(0, None),
        "gauge": cea.Ordinal([0.5, 0.8]),
        "kind": cea.Categorical(["a", None, 3]),
        "span": 1200,
    }
    start = {"c": 1e-6, "t": 1, "n": 123456789012, "open": 4, "gauge": 0.8, "kind": None}
    problem = cea.Problem(
        lambda p: (-abs(p["open"] - 4), [-1], [0]),
        space,
        n_ineq=1,
        n_eq=1,
        maximize=True,
        requires=[lambda p: p["t"] - 1.5, "t <= 1.5 <= span"],
        x0=start | {"span": 1200},
    )
    cea.minimize(problem, "de", budget=20, seed=1, study=tmp_path / "s.db")
    text = text_of(cea.report(tmp_path / "s.db"))
    for part in (
        "Maximise f 0 feasible",
        "c 1e−6 1e−9 to 0.001, log scale t 1 0 to 2, in steps of 0.05 n 123456789012",
        "open 4 0 to ∞ gauge 0.8 upper bound 0.5 to 0.8, 2 values kind None",
        "span 1200 fixed",
        "t ≤ 1.5 1 0.5 33.3% met",
        "requires Python functions",
    ):
        assert part in text


def test_a_study_of_whole_numbers_only(tmp_path):
    problem = cea.Problem(lambda p: p["n"], {"n": cea.Ordinal([2, 3, 5])})
    cea.minimize(problem, budget=3, seed=1, study=tmp_path / "s.db")
    text = text_of(cea.report(tmp_path / "s.db"))
    assert "n 2 lower bound" in text
    assert "All variables are discrete" in text


def test_huge_and_infinite_values_leave_the_drawings_whole(tmp_path):
    def wild(w, h):
        return {
            "mass": np.resize([1.7e308, -1.7e308, 0, 5e-324], len(w)),
            "stress": np.resize([np.inf, 1, -np.inf], len(w)),
            "hum": 15,
        }

    page = cea.report(add(study_of(tmp_path, SPEC), wild, around([1, 1], 30)).path)
    attributes = re.findall(r' (?:d|style)="([^"]*)"', page.read_text("utf-8"))
    assert attributes
    assert not [text for text in attributes if "nan" in text or "inf" in text]


def test_the_page_stays_small_for_many_results_and_variables(tmp_path):
    study = cea.Study(tmp_path / "s.db", cea.Problem(sum, [(0, 1)] * 250), algorithm="de")
    x = np.random.default_rng(0).random((5000, 250))
    study.add(x, np.where(x[:, 77] > 0.9, np.nan, x[:, 123]))
    page = cea.report(study.path)
    assert page.stat().st_size < 500_000
    assert 'aria-label="f against x123"' in page.read_text("utf-8")
    assert re.search(r"x77 > 0\.(9|89)\d*: 100% of about [45]\d0 runs", text_of(page))


@pytest.mark.parametrize(
    ("low", "high", "log"),
    [(0, 1, False), (1e6, 1e6 + 0.01, False), (3, 3, False), (1e-9, 1, True), (2, 12, True)],
)
def test_each_label_of_an_axis_is_the_value_at_its_place(low, high, log):
    scale = Scale.spanning(low, high, log=log)
    read = [float(text.replace("−", "-")) for _, text in scale.ticks]
    assert len(set(read)) == len(read) > 1
    assert scale.place(read) == pytest.approx(scale.place([v for v, _ in scale.ticks]), abs=1e-3)


def test_the_page_never_goes_over_a_study(tmp_path):
    study, other = study_of(tmp_path, SPEC).path, study_of(tmp_path, SPEC, "other").path
    misnamed = Path(shutil.copy(study, tmp_path / "copy.html"))
    before = [path.read_bytes() for path in (study, other, misnamed)]
    for arguments in ([study, "-o", study], [study, "-o", other], [misnamed]):
        assert "is a study" in str(report(*arguments).exception)
    assert "journal" in str(report(study, "-o", f"{study}-journal").exception)
    assert [path.read_bytes() for path in (study, other, misnamed)] == before
    assert report(study, "-o", tmp_path / "page.htm").exit_code == 0
    assert "no results yet" in text_of(tmp_path / "page.htm")


def test_mistakes_are_named(tmp_path):
    study = study_of(tmp_path, SPEC).path
    for arguments, message in (
        ([tmp_path / "none.db"], "does not exist"),
        ([tmp_path / "study.toml"], "is no study"),
        ([study, "--papers"], "for a folder that bench wrote"),
        ([study, "-o", tmp_path], "is a folder"),
        ([tmp_path, "-o", "page.html"], "is for a study"),
    ):
        assert message in str(report(*arguments).exception)
