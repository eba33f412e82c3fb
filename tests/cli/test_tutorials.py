"""The tutorials run as written, and their figures are those of the run and of the true optimum."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import odeint

import cea_interop as cea

ROOT = Path(__file__).parents[2]
TUTORIALS = ROOT / "docs/tutorials"
SCRIPT = runpy.run_path(str(TUTORIALS / "replay.py"))


class Tutorial:
    """A page that has been followed: its variables are attributes."""

    def __init__(self, page, folder, command):
        names, self.printed = SCRIPT["replay"](page, folder, command)
        vars(self).update(names)
        self.text = " ".join(page.read_text("utf-8").split())
        assert all((folder / picture.name).exists() for picture in SCRIPT["pictures"](page))

    def number(self, phrase):
        """The number that the page has in the place of #."""
        (found,) = re.findall(re.escape(phrase).replace(r"\#", r"(\d[\d,]*\.?\d*)"), self.text)
        return float(found.replace(",", ""))


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Only a command that is to be interrupted gets its own process, which takes a second."""
    monkeypatch.setenv("PATH", SCRIPT["activated_path"]())
    monkeypatch.setenv("MPLBACKEND", "agg")

    def command(line):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "cea-interop"
        return SCRIPT["run_command"](line) if "Ctrl-C" in line else cli(*arguments)

    return lambda name, parent=TUTORIALS: Tutorial(parent / f"{name}.md", tmp_path, command)


def by_slsqp(objective, constraints, bounds):
    """The least value where all `constraints` are at least 0, and its point; else infinity."""
    low, high = np.transpose(bounds)
    found = optimize.minimize(
        lambda u: objective(low + u * (high - low)),
        np.full(len(low), 0.5),
        method="SLSQP",
        bounds=[(0, 1)] * len(low),
        constraints={"type": "ineq", "fun": lambda u: constraints(low + u * (high - low))},
        tol=1e-9,
    )
    x = low + found.x * (high - low)
    return (found.fun if min(constraints(x)) > -1e-6 else np.inf), *x


@pytest.mark.parametrize("page", SCRIPT["PAGES"], ids=lambda page: page.stem)
def test_a_tutorial_has_a_picture_and_a_test(page):
    assert SCRIPT["pictures"](page) and f"test_{page.stem.replace('-', '_')}" in globals()


@pytest.mark.parametrize("quoted", ["mass 6.12… kg", "mass 6.1 kg", "mass …", "ok\nmass … kg"])
def test_a_wrong_quotation_is_noticed(quoted):
    output = "mass   6.11 kg\nseed 1\nok"
    SCRIPT["check_quotation"]("mass 6.1… kg\nok", output)
    with pytest.raises(ValueError, match="the page quotes"):
        SCRIPT["check_quotation"](quoted, output)


def test_the_readme_finds_the_can_that_is_as_high_as_it_is_wide(capsys):
    code = dict(SCRIPT["blocks"](ROOT / "README.md"))["python"]
    exec(code, {})
    printed, radius = capsys.readouterr().out, (500 / np.pi) ** (1 / 3)
    for name, truth in (
        ("area", 6 * np.pi * radius**2),
        ("radius", radius),
        ("height", 2 * radius),
    ):
        assert f"{name} {truth:.1f}" in code
        assert float(re.search(rf"{name} +(\S+)", printed)[1]) == pytest.approx(truth, abs=0.01)


def test_one_objective(follow):
    page = follow("one-objective")

    def lightest(wall):
        def outputs(x):
            return page.frame({"height": x[0], "diameter": x[1], "wall": wall})

        def margins(x):
            return [1 - outputs(x)["stress"] / 160, outputs(x)["buckling_safety"] / 2.5 - 1]

        return *by_slsqp(
            lambda x: outputs(x)["mass"], margins, [(300, 2000), (20, 30 * wall)]
        ), wall

    result = page.result
    assert [result.f, *result.x] == pytest.approx(min(map(lightest, [1.5, 2, 2.5, 3])), rel=1e-4)
    assert result.g == pytest.approx([0, 0], abs=1e-3)


def test_trade_off(follow):
    page = follow("trade-off")

    def least_mass(watts, fins):
        def outputs(x):
            return page.heat_sink({"fins": fins, "thickness": x[0], "height": x[1]})

        def margins(x):
            return [outputs(x)["heat"] / watts - 1, 1 - x[1] / (30 * x[0])]

        return 100 * by_slsqp(lambda x: outputs(x)["mass"] / 100, margins, [(1, 3), (10, 80)])[0]

    for watts in (30, 50):
        truth = min(least_mass(watts, fins) for fins in range(8, 16))
        assert page.number(f"{watts} W take about # g") == round(truth, -1)
        assert np.interp(watts, page.heat, page.mass) == pytest.approx(truth, rel=0.05)
    assert page.mass[page.enough] == page.mass[page.heat >= 30].min()
    assert page.stronger.outputs["heat"] > page.result.outputs["heat"]


def test_calibration(follow):
    page = follow("calibration")

    def cooling(seconds, h, emissivity):
        def slope(kelvin, _):
            flux = h * (kelvin - 293) + emissivity * 5.67e-8 * (kelvin**4 - 293**4)
            return -6 / 0.02 * flux / (7850 * 600)  # a ball has 6 / d of surface per volume

        return odeint(slope, 973, [0, *seconds], rtol=1e-11)[1:, 0] - 273

    values, covariance = optimize.curve_fit(cooling, page.seconds, page.measured, [20, 0.5])
    errors, result = np.sqrt(np.diag(covariance)), page.result
    assert result.x[:2] == pytest.approx(values, rel=1e-4)
    assert result.fit.stderr[:2] == pytest.approx(errors, rel=1e-2)
    stated = page.number("`h` = # W"), page.number("an emissivity of #,")
    assert all(abs(values - stated) < errors)
    assert page.loose.f == pytest.approx(result.f, rel=1e-3)
    assert "combination of h, emissivity, capacity" in page.loose.fit.notes[0]


def test_random_simulator(follow):
    page = follow("random-simulator")

    def means(x):
        """A jar's weight is normal, with the variances of the run's offset and of the scatter."""
        setpoint, speed = x
        share = stats.norm.cdf(500, setpoint, np.hypot(2, 2 + (speed / 40) ** 2))
        return 60 * speed * (2.3 * (1 - share) - 0.004 * setpoint), 100 * share

    bounds = [(500, 560), (40, 200)]
    loss, *best = by_slsqp(lambda x: -means(x)[0] / 1000, lambda x: [1 - means(x)[1]], bounds)
    assert page.number("mean is about # €/h") == round(-1000 * loss, -1)
    quoted = page.number("setpoint near # g"), page.number("g and # jars a minute")
    assert quoted == pytest.approx(best, abs=1)

    result = page.result
    profit, rejected = means(result.x)
    assert rejected <= 1 and profit > 0.97 * -1000 * loss
    assert abs(result.f - profit) < 4 * result.estimate.stderr
    runs = zip(result.history["profit"], result.history["rejected"], strict=True)
    assert max(value for value, share in runs if share <= 1) > page.number("shows over # €/h")
    assert all(re.search(f"^{row} ", page.printed[0], re.M) for row in ("interval", "feasible"))


def test_external_program(follow):
    """Both constraints are active, and each can be solved for one variable."""
    follow("external-program")
    bore = (8 * 0.02 * 3000 * 10**2 / (np.pi**2 * 965 * 2e5)) ** 0.2  # Darcy and Weisbach
    loss = 42_000 / 3000 * np.log(80 / 78.5)
    foam = bore / 2 * np.expm1(2 * np.pi * 0.03 / loss)
    result = cea.Study("pipe.db").result
    assert result.x == pytest.approx([1000 * bore, 1000 * foam], rel=1e-3)
    report = Path("pipe.html").read_text("utf-8")
    assert report.count(">active<") == 2 and ">Margins<" in report
    assert ">Gain from relaxing<" in report


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_calculix_example_agrees_with_beam_theory(follow, tmp_path):
    """The tip moves by the sum of w / h³ over the parts, so the best h go as the 4th root of w."""
    example = ROOT / "examples/calculix"
    for name in ("cantilever.inp", "cantilever.toml"):
        shutil.copy(example / name, tmp_path)
    page = follow("README", example)
    roots = (np.array([19, 7, 1]) * 400**3 * 1000 / (3 * 210_000) * 12 / 30) ** 0.25
    for result, tip, phrase in ((page.before, 4.8, "to about"), (page.after, 4, "optimum, about")):
        heights = roots * (roots.sum() / tip) ** (1 / 3)
        assert result.feasible and result.n_failed == 0 and result.outputs["frequency"] > 0
        assert result.x[:3] == pytest.approx(heights, rel=0.04)
        assert result.f == pytest.approx(30 * heights.sum(), rel=0.02)
        assert result.f == pytest.approx(page.number(f"{phrase} # mm²"), abs=5)
    assert page.after.n_evals == 50 and Path("cantilever.html").exists()
