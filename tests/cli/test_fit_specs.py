"""Specs with [fit], from the command line. SciPy's curve_fit gives the truth."""

import csv
import io
import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

import cea_interop as cea
from cea_interop.simulators.check import check
from cea_interop.simulators.spec.problem_spec import read_spec

DIODE = Path(__file__).resolve().parents[2] / "examples/diode"
SIMULATOR = """
import math, sys
a, k, end = map(float, sys.argv[1:4])
print("time (h)   flow (L/s)   level")
for i in range(201):
    if (t := 10 * (i / 200) ** 2) <= end:
        print(t, a * math.exp(-k * t), k * t, sep="   ")
"""
AXIS = 10 * (np.arange(201) / 200) ** 2
TIMES = np.linspace(0.5, 8, 16)
FLOWS = (5 * np.exp(-0.4 * TIMES) + np.random.default_rng(1).normal(0, 0.05, 16)).round(3)
FIT = '[fit.flow]\ndata = "gauge.csv"\nagainst = "time"\n'


def flow(times, a, k):
    return np.interp(times, AXIS, a * np.exp(-k * AXIS))


def write_gauge(times=TIMES, flows=FLOWS, header="time,flow"):
    rows = (f"{t},{q}" for t, q in zip(times, flows, strict=True))
    Path("gauge.csv").write_text("\n".join((header, *rows)))


def write_spec(fit=FIT, top="budget = 30", variables="a = [1, 9]\nk = [0.1, 1]", a="a", end="10"):
    command = [sys.executable, "-S", "model.py", f"{{{{{a}}}}}", "{{k}}", end]
    Path("s.toml").write_text(
        f"seed = 1\n{top}\n[variables]\n{variables}\n{fit}\n"
        f"[simulator]\ncommand = {json.dumps(command)}\n"
    )


@pytest.fixture(autouse=True)
def files(cli):
    Path("model.py").write_text(SIMULATOR)
    write_gauge()
    write_spec()


def status(cli):
    return json.loads(cli("status", "s.db", "--json"))


def exported(cli, study="s.db"):
    return list(csv.DictReader(io.StringIO(cli("export", study))))


def test_a_fit_and_its_errors_are_those_of_curve_fit_and_open_without_the_file(cli):
    write_spec(top='budget = 20\nconstraints = ["max(flow) <= 8"]')
    assert re.search(
        r"gauge.csv +16 values: flow from .* time from 0.5 to 8", cli("check", "s.toml")
    )
    cli("run", "s.toml")
    assert "warning" not in cli.messages
    Path("gauge.csv").unlink()
    best, covariance = curve_fit(flow, TIMES, FLOWS, [5, 0.4])
    errors, report = np.sqrt(covariance.diagonal()), status(cli)
    assert report["x"] == pytest.approx(best, rel=1e-4)
    assert report["fit"]["stderr"] == pytest.approx(errors, rel=0.02)
    assert report["fit"]["series"][0]["fitted"] == pytest.approx(flow(TIMES, *best), rel=1e-3)
    assert re.search(rf"\n  k +{best[1]:.4f} \+- {errors[1]:.4f}\n", cli("status", "s.db"))
    page = cea.report("s.db").read_text()
    assert re.findall("<h2[^>]*>(.*?)</h2>", page)[:4] == [
        "Fit",
        "Parameters",
        "Margins",
        "Progress",
    ]
    assert f"± {errors[0]:.3f}" in page and "Runners-up" not in page
    curve, residuals = cea.plot("s.db", "fit").axes[:2]
    assert np.array(curve.collections[0].get_offsets()).tolist() == np.c_[TIMES, FLOWS].tolist()
    drawn = np.array(residuals.collections[0].get_offsets())[:, 1]
    assert drawn == pytest.approx(flow(TIMES, *best) - FLOWS, abs=1e-3)


def test_a_product_of_two_parameters_is_named_and_not_shown_to_many_digits(cli):
    write_spec(top="budget = 30", variables="b = [1, 4]\nc = [1, 3]\nk = [0.5, 1]", a="b*c")
    text = cli("run", "s.toml")
    assert len(re.findall(r"\n  [bc] +\d(\.\d)? \(undetermined\)", text)) == 2
    assert re.search(r"\n  k +0.5 \(on its lower bound\)", text)
    top = re.sub("<[^>]*>", "", cea.report("s.db").read_text().partition("<h2")[0])
    assert "The data do not determine b, c. On a bound: k." in top


def test_changed_data_are_noticed_and_revise_judges_the_same_runs_by_them(cli):
    write_spec(top='budget = 5\noutputs = ["level"]')
    with pytest.warns(UserWarning, match="level has 201 values"):
        cli("run", "s.toml")
    write_gauge(TIMES[::-1], FLOWS[::-1], "Mill gauge\nTime (h),Flow")
    cli("run", "s.toml")
    write_gauge(flows=[9, *FLOWS[1:]])
    assert "1 measurement(s) of flow in gauge.csv changed" in cli("run", "s.toml", code=2)

    write_gauge()
    Path("level.csv").write_text("time;level;sd\n2;0,9;0,1\n9;3,5;0,5\n")
    level = '[fit.level]\ndata = "level.csv"\nagainst = "time"\nsigma = "sd"'
    write_spec(f"{FIT}sigma = 0.2\n{level}", top="budget = 5")
    cli("revise", "s.db", "--spec", "s.toml")
    rows = exported(cli)
    assert len(rows) == 5
    for a, k, f in ([float(row[key]) for key in ("a", "k", "objective")] for row in rows):
        residuals = [*(flow(TIMES, a, k) - FLOWS) / 0.2, (2 * k - 0.9) / 0.1, (9 * k - 3.5) / 0.5]
        assert f == pytest.approx(np.square(residuals).sum())

    write_gauge(TIMES + 3)
    assert "outside the simulated range" in cli("revise", "s.db", "--spec", "s.toml", code=2)
    assert exported(cli) == rows


@pytest.mark.parametrize(
    ("times", "header", "cause"),
    [
        (
            TIMES - 1,
            "time,flow",
            "1 of the 16 measurements of flow lie outside the simulated range",
        ),
        (TIMES, "time,flow (m3/s)", "given in L/s, but gauge.csv has m3/s"),
        (TIMES, "time_min,flow", "given in h, but gauge.csv has min"),
    ],
)
def test_data_that_no_run_can_match_stop_check_and_the_first_run(cli, times, header, cause):
    write_gauge(times, header=header)
    shown = []
    assert not check(read_spec(Path("s.toml")), shown.append) and cause in shown[-1]
    assert cause in cli("run", "s.toml", code=2)
    assert status(cli)["n_evals"] == 0


def test_data_without_units_get_a_warning_if_their_size_is_far_off(cli):
    write_gauge(TIMES / 3600, FLOWS * 1000)
    text = cli("check", "s.toml")
    assert "a small part of the run's 0 to 10" in text and "flow reaches 4111 in gauge.csv" in text


def test_a_run_that_ends_before_the_data_fails_until_they_are_trimmed(cli):
    write_spec(top="budget = 3\nstart = [{a = 5, k = 0.9}, {a = 5, k = 0.4}]", end="{{4/k}}")
    cli("run", "s.toml")
    short, whole = exported(cli)[:2]
    assert (short["status"], whole["status"]) == ("failed", "feasible")
    assert "8 of the 16 measurements of flow lie outside" in short["note"]
    write_gauge(TIMES[:8], FLOWS[:8])
    cli("revise", "s.db", "--spec", "s.toml")
    assert [exported(cli)[0][key] for key in ("status", "note")] == ["feasible", ""]


def test_series_are_told_exported_and_imported_as_lists(cli):
    write_spec(top="batch_size = 2\nbudget = 9")
    assert "id, flow, time" in cli("init", "s.db", "--spec", "s.toml")
    one, other = (row["id"] for row in csv.DictReader(io.StringIO(cli("ask", "s.db", "-n", 2))))
    Path("r.csv").write_text(f'id,time,flow\n{one},"[8, 0]","[0, 4]"\n{other},"[0, 5]","[4, 1]"\n')
    assert "2 results (1 failed)" in cli("tell", "s.db", "r.csv")
    assert "the run has time from 0 to 5" in cli.messages
    assert status(cli)["f"] == pytest.approx(np.square(4 - TIMES / 2 - FLOWS).sum())
    assert "Nothing is extrapolated" in exported(cli)[1]["note"]
    cli("export", "s.db", "-o", "all.csv")
    cli("init", "t.db", "--spec", "s.toml")
    cli("import", "t.db", "all.csv")
    assert json.loads(cli("status", "t.db", "--json"))["f"] == status(cli)["f"]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"top": 'minimize = "cost"'}, "minimize and [fit] exclude each other"),
        ({"fit": '[fit]\ndata = "gauge.csv"'}, "such as [fit.flow]"),
        ({"fit": '[fit.pipe.flow]\ndata = "gauge.csv"'}, '[fit."pipe.flow"]'),
        ({"fit": FIT + "sigam = 1"}, "sigma"),
        ({"fit": FIT + "budget = 5"}, "budget belongs at the top"),
        ({"fit": '[fit.flow]\ndata = "gauge.csv"\nagainst = "k"'}, "k is a variable"),
    ],
)
def test_a_malformed_fit_is_refused(cli, parts, cause):
    write_spec(**parts)
    assert cause in cli("init", "s.db", "--spec", "s.toml", code=2)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_diode_example_finds_the_parameters_that_its_curve_was_made_from():
    shutil.copytree(DIODE, "diode")
    made = runpy.run_path("diode/make_curve.py")
    assert Path("diode/forward.csv").read_text() == (DIODE / "forward.csv").read_text()

    def shockley(current, i_s, n, r_s):
        return n * made["THERMAL_VOLTAGE"] * np.log1p(current / i_s) + r_s * current

    truth = [made[name] for name in ("I_S", "N", "R_S")]
    best, covariance = curve_fit(shockley, made["currents"], made["voltages"], truth)
    errors = np.sqrt(covariance.diagonal())
    result = cea.run_spec("diode/diode.toml", budget=30)
    assert (np.abs(result.x - best) < 0.1 * errors).all()
    assert (np.abs(result.x - truth) < 3 * errors).all()
    assert result.fit.stderr == pytest.approx(errors, rel=0.03)
