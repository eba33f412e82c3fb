"""`run_spec` notices an edit of whatever decides a simulator's outputs."""

import shutil
import warnings

import pytest

import cea_interop as cea
from cea_interop.simulators.fingerprint import simulator_fingerprint
from cea_interop.simulators.spec.problem_spec import read_spec
from cea_interop.simulators.spec.simulator_spec import read_simulator

pytestmark = pytest.mark.skipif(not shutil.which("awk"), reason="needs sh and awk")
FILES = {
    "s.toml": """minimize = "h"
constraints = ["stress <= 250"]
budget = 12
seed = 1
[variables]
h = [5, 60]
[simulator]
command = ["sh", "solve.sh", "{{spec_dir}}"]
templates = ["beam.in"]
files = ["mesh"]
env = {FACTOR = 100}
""",
    "beam.in": "load 1000\nheight {{h}}\n",
    "solve.sh": 'echo run >> "$1/paid.log"\nawk -f "$1/beam.awk" beam.in\n# python post.py\n',
    "beam.awk": '/load/{F=$2} /height/{h=$2} END{printf "stress = %.10g\\n", 100*F/h^2}',
    "post.py": "import os, helpers\n",
    "helpers.py": "SCALE = 1\n",
    "mesh/nodes.txt": "1 2 3\n",
    "notes.txt": "1\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / "a" / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / "a" / name).write_text(text)
    return tmp_path / "a"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def run(folder, **settings):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = cea.run_spec(folder / "s.toml", **settings)
    paid = len((folder / "paid.log").read_text().split())
    return result, paid, "\n".join(str(warning.message) for warning in said)


def parts(folder):
    spec = read_spec(folder / "s.toml")
    return simulator_fingerprint(read_simulator(spec, local=True), spec.goals.outputs).parts


@pytest.mark.parametrize(
    ("file", "old", "new", "part"),
    [
        ("beam.in", "1000", "2000", "beam.in"),
        ("solve.sh", "awk -f", "awk  -f", "solve.sh"),
        ("beam.awk", "100*", "200*", "beam.awk"),
        ("helpers.py", "1", "2", "helpers.py"),
        ("mesh/nodes.txt", "3", "4", "mesh/nodes.txt"),
        ("s.toml", '"{{spec_dir}}"', '"{{spec_dir}}", "--fine"', "the command"),
        ("s.toml", "FACTOR = 100", "FACTOR = 200", "env"),
        ("s.toml", "env =", "patterns = {stress = 's = (.*)'}\nenv =", "the pattern of stress"),
        ("s.toml", "env =", "timeout = 5\nenv =", None),
        ("notes.txt", "1", "2", None),
    ],
)
def test_the_fingerprint_names_what_has_changed(folder, file, old, new, part):
    before = parts(folder)
    edit(folder / file, old, new)
    assert [name for name, digest in parts(folder).items() if before[name] != digest] == (
        [part] if part else []
    )


def test_a_doubled_load_gives_the_new_optimum(folder):
    assert run(folder)[0].f == pytest.approx(20)
    edit(folder / "beam.in", "1000", "2000")
    result, paid, said = run(folder, budget=24)
    assert "beam.in changed, and at the best design stress was 2" in said
    assert result.feasible and result.f == pytest.approx(800**0.5) and paid == 25
    assert result.outputs["stress"] == pytest.approx(250)
    assert "cannot be the best" in cea.report(folder / "s.db").read_text("utf-8")


def test_neither_a_log_nor_a_move_is_an_edit(folder):
    run(folder, budget=3)
    assert run(folder, budget=5)[1:] == (5, "")
    assert run(folder.rename(folder.with_name("b")), budget=7)[1:] == (7, "")


def test_a_change_that_is_said_not_to_matter_costs_no_run(folder):
    first = run(folder, budget=5)[0]
    edit(folder / "beam.in", "1000", "1001")
    result, paid, said = run(folder, budget=5, same_simulator=True)
    assert (result.f, paid, said) == (first.f, 5, "")
