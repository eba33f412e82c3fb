"""A study of several objectives from the shell, with a simulator whose front is known."""

import csv
import itertools
import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import moocore
import numpy as np
import pytest

import cea_interop as cea
from cea_interop.cli.live import Display
from cea_interop.simulators.execution import run_folders
from cea_interop.simulators.run import Activity
from random_search import random_search  # noqa: F401 (a fixture)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulator is a shell script")

BOTH = 'minimize = "mass"\nmaximize = "stiffness"'


def state(goals, factor=10, most=6, budget=50):
    """The front has each t without a hole, where the mass is 2 t and the stiffness 10 t."""
    script = "echo mass = $((2 * {{t}})); echo stiffness = $((FACTOR * {{t}} - 3 * {{holes}}))"
    Path("s.toml").write_text(f"""{goals}
algorithm = "random"
budget = {budget}
seed = 1
[variables]
t = {{integer = [1, {most}]}}
holes = {{integer = [0, 1]}}
[units]
mass = "kg"
[simulator]
command = ["sh", "-c", "{script.replace("FACTOR", str(factor))}"]
""")


def front_of(cli, study="s.db"):
    return json.loads(cli("status", study, "--json"))["front"]


def kept_folders():
    return {int(folder.name[:6]) for folder in Path("s-runs").glob("0*")}


def test_check_run_status_and_export_show_the_whole_front(cli):
    state(BOTH + '\nconstraints = ["mass <= 10"]')
    checked = " ".join(cli("check", "s.toml").split())
    assert "minimize mass" in checked and "maximize stiffness" in checked
    text = " ".join(cli("run", "s.toml").split())
    status = json.loads(cli("status", "s.db", "--json"))
    ids = status["front"]["ids"]
    assert status["front"]["f"] == [[2 * t, 10 * t] for t in range(1, 6)]
    assert (status["objective"], status["maximize"]) == (["mass", "stiffness"], [False, True])
    assert (status["f"], status["id"], status["front"]["balanced"]) == ([6, 30], ids[2], ids[2])
    for part in (
        f"balanced design id {ids[2]}, feasible minimize mass 6 kg maximize stiffness 30",
        f"id mass (kg) stiffness {ids[0]} 2 10 least mass {ids[1]} 4 20 {ids[2]} 6 30 balanced",
        "10 50 most stiffness",
    ):
        assert part in text
    rows = list(csv.DictReader(cli("export", "s.db", "--front").splitlines()))
    assert [(int(row["id"]), int(row["t"])) for row in rows] == [
        *zip(ids, range(1, 6), strict=True)
    ]
    assert kept_folders() == set(ids)
    assert "leave out --front" in cli("export", "s.db", "--front", "--format", "ioh", code=2)


@pytest.mark.parametrize("command", ["import", "tell"])
def test_an_export_brings_the_front_into_another_study(cli, command):
    state(BOTH)
    cli("run", "s.toml")
    cli("export", "s.db", "-o", "all.csv")
    cli("init", "other.db", "--spec", "s.toml")
    while command == "tell" and len(cli("ask", "other.db", "-n", 1).splitlines()) > 1:
        pass
    cli(command, "other.db", "all.csv")
    assert not cli.messages and front_of(cli, "other.db")["f"] == front_of(cli)["f"]


def test_a_study_is_opened_into_a_trade_off_and_narrowed_again(cli):
    state('minimize = "mass"\nconstraints = ["stiffness >= 38"]')
    assert json.loads(cli("run", "s.toml", "--json"))["f"] == 8
    assert "one objective" in cli("export", "s.db", "--front", code=2)
    state(BOTH)
    assert "most stiffness" in cli("revise", "s.db", "--spec", "s.toml")
    assert front_of(cli)["f"] == [[2 * t, 10 * t] for t in range(1, 7)]
    state('maximize = "stiffness"\nconstraints = ["mass <= 5"]')
    cli("revise", "s.db", "--spec", "s.toml")
    status = json.loads(cli("run", "s.toml", "--json"))
    assert (status["f"], status["n_evals"]) == (20, 12) and "front" not in status


def test_an_edited_simulator_leaves_no_old_design_on_the_front(cli):
    state(BOTH, budget=8)
    cli("run", "s.toml")
    state(BOTH, factor=7, budget=16)
    with pytest.warns(UserWarning, match="the command changed"):
        front = json.loads(cli("run", "s.toml", "--json"))["front"]
    assert len(front["f"]) > 3
    assert front["f"] == [[2 * t, 7 * t - 3 * holes] for t, holes in front["x"]]


def test_with_nothing_feasible_status_shows_each_objective_of_the_nearest_design(cli):
    state(BOTH + '\nconstraints = ["stiffness >= 99"]')
    text = " ".join(cli("run", "s.toml").split())
    assert "nearest so far minimize mass 12 kg maximize stiffness 60 designs on the front 0" in text
    assert "nothing feasible yet" in cli.messages and front_of(cli)["ids"] == []
    assert "no design is feasible" in cli("export", "s.db", "--front", code=2)


def test_a_large_front_keeps_an_even_part_of_its_folders(cli, monkeypatch):
    monkeypatch.setattr(run_folders, "_MOST_OF_FRONT", 8)
    state(BOTH, most=20)
    ids = json.loads(cli("run", "s.toml", "--json"))["front"]["ids"]
    places = sorted(map(ids.index, kept_folders()))
    assert len(ids) == 20 and len(places) == 8 and (places[0], places[-1]) == (0, 19)
    assert max(b - a for a, b in itertools.pairwise(places)) <= 6


def test_the_displays_give_the_fronts_size(cli, capsys):
    state(BOTH)
    cli("run", "s.toml")
    assert "evaluated, front of 1 design: mass " in cli.messages
    study, frames = cea.Study("s.db")._shared, []
    panel = Display(None, SimpleNamespace(update=lambda text, refresh: frames.append(text.plain)))
    panel.step(Activity(study, 0, 1, False))
    assert "front 6 designs mass 2 to 12 kg stiffness 10 to 60 " in " ".join(frames[0].split())
    problem = cea.Problem(lambda x: [x[0], -x[0]], [(0, 1)], n_obj=2)
    cea.minimize(problem, "random", budget=7, progress=True)
    assert "7 on the front" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_calculix_trade_off_agrees_with_beam_theory(cli):
    """The tip moves by the sum of c / h³ over the parts, so the best h go as the 4th root of c."""
    example = Path(__file__).parents[2] / "examples/calculix/trade-off.toml"
    status = json.loads(cli("run", example, "--study", "c.db", "--budget", 25, "--json"))
    c = np.array([19, 7, 1]) * 400**3 * 1000 / (3 * 210_000) * 12 / 30
    heights = (np.linspace(20, 100, 2000)[:, None] * (c / c[2]) ** 0.25).clip(max=100)
    theory = np.column_stack((7.85e-6 * 400 * 30 * heights.sum(axis=1), (c / heights**3).sum(1)))
    theory, found = theory[theory[:, 1] <= 15], np.array(status["front"]["f"])
    ratios = found[:, 1] / np.interp(found[:, 0], *theory.T)
    assert np.median(ratios) == pytest.approx(1, abs=0.04) and ratios.min() > 0.95
    assert found[[0, -1], 0] == pytest.approx(theory[[0, -1], 0], rel=0.05)
    corner = 1.1 * theory.max(axis=0)
    assert moocore.hypervolume(found, corner) > 0.96 * moocore.hypervolume(theory, corner)
