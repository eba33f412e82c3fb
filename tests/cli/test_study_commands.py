import csv
import io
import json
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

import cea_interop as cea
from processes import COMMAND, eventually, has_ended

EXAMPLE = Path(__file__).parents[2] / "examples/ngspice/amplifier.toml"
SPEC = """
maximize = "lift"
constraints = ["stress <= 250", "flow == 3 +- 0.1"]
algorithm = "isres"
budget = 8
seed = 1
options = {mu = 2, lam = 4}
units = {stress = "MPa"}

[variables]
width = [0.1, 2]
alloy = ["=1+1", "'); DROP TABLE candidates; --"]
"""
needs_sh = pytest.mark.skipif(not shutil.which("sh"), reason="the simulators are shell scripts")


@pytest.fixture
def tell(cli):
    Path("p.toml").write_text(SPEC)
    cli("init", "s.db", "--spec", "p.toml")

    def call(rows, header="id,lift,stress,flow", **expected):
        Path("r.csv").write_text(f"{header}\n{rows}")
        return cli("tell", "s.db", "r.csv", **expected)

    return call


def table(text, **dialect):
    return list(csv.DictReader(io.StringIO(text), **dialect))


def test_a_study_from_start_to_more_budget(cli, tell):
    asked = table(cli("ask", "s.db"))
    assert [row["id"] for row in asked] == ["0", "1", "2", "3"]
    assert table(cli("ask", "s.db")) == []
    assert table(cli("ask", "s.db", "--pending")) == asked
    assert "3 results (1 failed)" in tell("0,5,400,3\n1,4,262.5,3.05\n2,,,\n")
    assert "262.5 MPa, FAILS by 12.5 MPa" in cli("status", "s.db")
    assert table(cli("ask", "s.db", "--reclaim-after", 0)) == asked[3:]
    assert "1 result (0 failed); 1 had been told" in tell("2,NaN,,\n3,1,250,2.9\n")
    assert json.loads(cli("ask", "s.db", "--format", "jsonl").splitlines()[0])["id"] == 4
    tell("4,2,100,3\n5,9,100,3.2\n6,0,0,3\n7,0,0,3\n")
    report = json.loads(cli("status", "s.db", "--json"))
    assert report["outputs"] == {"lift": 2, "stress": 100, "flow": 3}
    assert (report["id"], report["feasible"], report["done"]) == (4, True, True)
    assert [row["status"] for row in table(cli("export", "s.db"))[1:4]] == [
        *("infeasible", "failed", "feasible")
    ]
    cli("extend", "s.db", 1)
    assert [row["id"] for row in table(cli("ask", "s.db"))] == ["8"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,1,1,1\n0,5,101,3", "line 3: id 0 has been told already, with stress = 100.0"),
        ("1,1,1,1\n9,1,1,1", "line 3: unknown id 9"),
        ("1,1,1,1\n2,1,high,1", "line 3, column stress"),
    ],
)
def test_a_refused_file_records_nothing(cli, tell, rows, message):
    cli("ask", "s.db")
    tell("0,5,100,3")
    before = Path("s.db").read_bytes()
    assert message in tell(rows, code=2)
    assert Path("s.db").read_bytes() == before


def test_variables_in_the_file_must_be_the_candidates(cli, tell):
    first, second = (float(row["width"]) for row in table(cli("ask", "s.db", "-n", 2)))
    header = "id,width,lift,stress,flow"
    assert "another study" in tell(f"0,{second},1,1,1", header, code=2)
    assert "1 result" in tell(f"0,{first:.3f},1,1,1", header)


@pytest.mark.parametrize(("decimal", "delimiter"), [("point", ","), ("comma", ";")])
def test_an_export_holds_text_as_text_and_can_be_told_again(cli, tell, decimal, delimiter):
    cli("ask", "s.db")
    tell("0,-1.234,1,3\n1,0.1234567890123456,1,3\n2,,,\n3,1,1,3")
    cli("export", "s.db", "-o", "all.csv", "--decimal", decimal)
    rows = table(Path("all.csv").read_text(), delimiter=delimiter)
    assert {row["alloy"] for row in rows} == {"'=1+1", "'); DROP TABLE candidates; --"}
    assert "4 had been told" in cli("tell", "s.db", "all.csv")


def test_iohanalyzer_export(cli, tell):
    cli("ask", "s.db")
    tell("0,9,999,3\n1,2,1,3\n2,1,1,3\n3,4,1,3")
    cli("export", "s.db", "--format", "ioh", "-o", "logs")
    (data,) = Path("logs").rglob("*.dat")
    assert data.read_text().splitlines()[2:] == ["2 2.0", "4 4.0"]


def test_a_study_is_never_overwritten(cli, tell):
    before = Path("s.db").read_bytes()
    assert "exists already" in cli("init", "s.db", "--spec", "p.toml", code=2)
    assert "export to another file" in cli("export", "s.db", "-o", "s.db", code=2)
    assert Path("s.db").read_bytes() == before


def test_a_study_from_python_has_plain_columns(cli):
    cea.Study("s.db", [(0, 1)], "isres", n_ineq=1, n_eq=1, x0=[[0.5]], f0=[7], g0=[[1]], h0=[[0]])
    assert "FAILS by 1" in cli("status", "s.db")
    cli("ask", "s.db", "-n", 1)
    Path("r.csv").write_text("id f g0 h0\n0 8 -1 5e-5")
    cli("tell", "s.db", "r.csv")
    result = cea.Study("s.db").result
    assert (result.f, result.g[0], result.h[0], result.feasible) == (8, -1, 5e-5, True)


def test_ask_and_tell_import_nothing_heavy(tell):
    Path("r.csv").write_text("id,lift,stress,flow\n0,1,1,1")
    for arguments in (["ask", "s.db"], ["tell", "s.db", "r.csv"]):
        command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
        assert "numpy" in imported
        assert not imported & {"numba", "scipy", "rich", "loky", "distributed", "matplotlib"}


def simulator(script, table="", top=""):
    Path("model.sh").write_text(script)
    Path("p.toml").write_text(
        f'minimize = "y"\nalgorithm = "isres"\nbudget = 12\nseed = 1\n{top}\n'
        'options = {mu = 2, lam = 6}\nvariables = {a = [1, 2], word = ["$(touch x); b c"]}\n'
        '[simulator]\ncommand = ["sh", "model.sh", "{{id}}", "{{a}}", "{{word}}", "{{spec_dir}}"]\n'
        f"{table}"
    )


def assert_ends(pid_file):
    pid = int(Path(pid_file).read_text())
    eventually(lambda: has_ended(pid))


@needs_sh
def test_run_fills_a_folder_per_candidate_and_resumes(cli):
    Path("deck.in").write_text("y = {{a}}\n")
    Path("mesh").mkdir()
    Path("mesh/nodes").write_text("1")
    inputs = 'templates = {"in/deck" = "deck.in"}\nfiles = ["mesh"]\nresults = "out"\nkeep = "all"'
    simulator('cat mesh/nodes && cp in/deck out; printf %s "$3" > word', inputs)
    report = json.loads(cli("run", "p.toml", "--workers", 3, "--json"))
    assert (report["n_failed"], report["f"]) == (0, report["params"]["a"])
    best = Path(f"p-runs/{report['id']:06d}-1")
    assert json.loads((best / "params.json").read_text()) == {
        "id": report["id"],
        **report["params"],
    }
    assert (best / "word").read_text() == "$(touch x); b c"
    assert "14 of 14" in cli("run", "p.toml", "--budget", 14)
    assert len(list(Path("p-runs").iterdir())) == 14
    simulator("", top='constraints = ["y >= 1"]')
    assert "'y >= 1' is new" in cli("run", "p.toml", code=2)


@needs_sh
def test_run_retries_times_out_and_keeps_the_logs(cli):
    script = """
    case $1 in
      1) test -e "$4/tried" || { touch "$4/tried"; exit 1; } ;;
      2) echo "mesh is broken" >&2; exit 3 ;;
      3) (trap '' TERM; exec sleep 600) & echo $! > "$4/child"; wait ;;
      4) exit 0 ;;
    esac
    echo "y = $2"
    """
    simulator(script, "retries = 1\nretry_wait = 0\ntimeout = 1")
    assert "12 of 12 (3 failed" in cli("run", "p.toml", "--workers", 3)
    notes = [row["note"] for row in table(cli("export", "p.db"))]
    assert [note.partition(",")[0] for note in notes[1:5]] == [
        *("", "exit code 3", "timed out after 1 s", "stdout.txt has no value for y")
    ]
    assert Path("p-runs/000002-2/stderr.txt").read_text() == "mesh is broken\n"
    assert len(list(Path("p-runs").glob("0*"))) == 8  # and the best
    assert_ends("child")


@needs_sh
def test_run_stops_early_with_the_simulators_error_and_spends_nothing(cli):
    simulator("echo 'no licence' >&2; exit 1", "give_up_after = 4")
    message = cli("run", "p.toml", "--workers", 2, code=2)
    assert "first 4 runs all failed" in message
    assert "no licence" in message
    simulator('echo "y = $2"')
    assert "12 of 12 (0 failed" in cli("run", "p.toml")


@needs_sh
def test_quick_failures_do_not_outvote_a_slow_success(cli):
    simulator('test $1 = 0 && sleep 0.3 && echo "y = 1"', "give_up_after = 2")
    assert "12 of 12 (11 failed" in cli("run", "p.toml", "--workers", 2)


def test_a_spec_and_a_study_that_are_mistaken_for_each_other_are_named(cli):
    Path("p.toml").write_text('minimize = "y"\nvariables.a = [1, 2]')
    cli("init", "p.db", "--spec", "p.toml")
    for command in ("status", "report", "export"):
        assert "a spec: name the study, such as p.db" in cli(command, "p.toml", code=2)
    for command in ("run", "check"):
        assert "a study: name the spec, such as p.toml" in cli(command, "p.db", code=2)


@needs_sh
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_stopped_run_ends_its_simulator_and_resumes_as_if_undisturbed(cli, how):
    hang = 'test $1 = 8 -a ! -e "$4/pid" && echo $$ > pid && mv pid "$4" && exec sleep 600\n'
    simulator(hang + 'echo "y = $2"')
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    with subprocess.Popen([*COMMAND[:2], restore + COMMAND[2], "run", "p.toml"]) as run:
        while not Path("pid").exists() and run.poll() is None:
            time.sleep(0.02)
        run.send_signal(getattr(signal, how))
    assert run.returncode == {"SIGKILL": -9, "SIGINT": 130, "SIGTERM": 143}[how]
    assert_ends("pid")
    assert cli("run", "p.toml") == cli("run", "p.toml", "--study", "calm.db")
    assert cli("export", "p.db") == cli("export", "calm.db")
    best = json.loads(cli("status", "p.db", "--json"))["id"]
    left = [path.name for path in (*Path("p-runs").iterdir(), *Path().glob("p.db-*"))]
    assert sorted(left) == [f".{best:06d}-1.best", f"{best:06d}-1"]


@needs_sh
@pytest.mark.parametrize(
    ("top", "asynchronous"),
    [
        ("", True),
        ("seed = 1", False),
        ("batch_size = 2", False),
        ("seed = 1\nasynchronous = true", True),
    ],
)
def test_run_waits_for_no_batch_unless_a_repeatable_run_is_asked_for(cli, top, asynchronous):
    Path("p.toml").write_text(
        f'{top}\nminimize = "y"\nbudget = 3\nvariables.a = [1, 2]\n'
        'simulator.command = ["echo", "y = {{a}}"]'
    )
    assert json.loads(cli("run", "p.toml", "--json"))["asynchronous"] == asynchronous
    cli("extend", "p.db", 9)
    counts = [len(table(cli("ask", "p.db", "-n", 4))) for _ in range(3)]
    assert (counts == [4, 4, 1]) == asynchronous


@needs_sh
def test_more_workers_are_used_when_a_study_is_resumed(cli):
    Path("p.toml").write_text(
        'seed = 1\nminimize = "y"\nvariables.a = [1, 2]\nsimulator.command = ["echo", "y = {{a}}"]'
    )
    cli("run", "p.toml", "--budget", 1)
    cli("run", "p.toml", "--budget", 20, "--workers", 7)
    study = cea.Study("p.db", budget=99)
    study.fail(study.ask().ids)
    assert len(study.ask()) == 7


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_ngspice_example_agrees_with_circuit_theory(cli):
    cli("run", EXAMPLE, "--study", "a.db", "--budget", 40, "--workers", 2)
    rows = [row for row in table(cli("export", "a.db")) if row["status"] != "failed"]
    assert len(rows) > 20
    for row in rows:
        top, bottom, load, volts = (
            float(row[name]) for name in ("r_top", "r_bottom", "r_collector", "v_collector")
        )
        collector, divider = (12 - volts) / load, 12 / (top + bottom)  # mA
        assert 12 * (collector + divider) <= float(row["power"]) * 1.001
        assert float(row["power"]) <= 12 * (collector + 12 / top)
