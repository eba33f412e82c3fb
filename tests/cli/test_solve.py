"""`solve` and `list`: in this process where that is enough, and else as a user runs them."""

import json
import os
import select
import signal
import subprocess
import sys

import pytest

import cea_interop as cea
from cea_interop.cli.app import main
from processes import COMMAND

# Runs of one generation need no compiled code, which keeps the subprocesses quick.
ONE_GENERATION = ["-a", "de", "-o", "population=100000", "--budget", "100000", "--seed", "1"]

MODEL = """\
import time

import cea_interop as cea

calls = []


def cost(p):
    calls.append(p)
    {line}
    return p["width"] ** 2 + p["teeth"], 1 - p["width"]


def build():
    return cea.Problem(cost, {{"width": (0, 3), "teeth": cea.Integer(2, 9)}}, n_ineq=1)


problem = build()
"""


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Gives the exit code, the output and the error output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cea-interop", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def model(tmp_path):
    return lambda line="pass": (tmp_path / "model.py").write_text(MODEL.format(line=line))


def test_json_is_the_result_of_minimize(run):
    options = {"bounds": "mirror", "shrink": False, "population": 20, "archive": 1.5, "p": None}
    typed = ["bounds=mirror", "shrink=false", "population=20", "archive=1.5", "p=null"]
    arguments = ["g/g07", "--algorithm", "lshade", "--budget", "2e3", "--seed", "0", "--json"]
    code, out, err = run("solve", *arguments, *(f"--option={pair}" for pair in typed))
    expected = cea.minimize("g/g07", "lshade", budget=2000, seed=0, options=options)
    assert (code, err) == (0, "")
    assert json.loads(out) == expected.to_dict()


@pytest.mark.parametrize(("algorithm", "budget"), [("auto", 4000), ("isres", 20_000)])
def test_the_default_budget_suits_the_algorithm(run, algorithm, budget):
    _, out, _ = run("solve", "sres/spheres", "-a", algorithm, "--seed=1", "--json")
    assert json.loads(out)["n_evals"] == budget


def test_a_negative_target_ends_the_run_and_the_log_is_written(run, tmp_path):
    code, out, _ = run("solve", "g/g06", "-a", "de", "--seed=1", "--target", "-6900", "--log=logs")
    assert code == 0 and "the target is reached" in out
    (index,) = (tmp_path / "logs").rglob("IOHprofiler_*.json")
    (logged,) = json.loads(index.read_text())["scenarios"][0]["runs"]
    assert f"{logged['evals']:,}" in out


@pytest.mark.parametrize("reference", ["model.py:problem", "model.py:build", "model.py"])
def test_a_problem_in_a_file_is_solved_and_its_prints_leave_the_json_alone(run, model, reference):
    model("print('chatter')")
    code, out, err = run("solve", reference, "-a", "lshade", "--budget=600", "--seed=1", "--json")
    assert code == 0 and err.count("chatter") == 600
    assert json.loads(out)["params"] == {"width": pytest.approx(1, abs=0.01), "teeth": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve g/g7", "'g/g07'"),
        ("solve g/g07 -a lshad", "Did you mean 'lshade'"),
        ("solve g/g07 -a de -o bound=mirror", "Did you mean 'bounds'"),
        ("solve g/g07 -a de -o bounds=miror", "Did you mean 'mirror'"),
        ("solve g/g07 -a de -o population", "key=value"),
        ("solve g/g07 -a de -o scale=1 -o scale=2", "given twice"),
        ("solve g/g07 -a de -o population=many", "whole number"),
        ("solve g/g07 --budget 0", "budget must be at least 1"),
        ("solve g/g07 --budget 1.5", "budget must be a whole number"),
        ("solve g/g07 --seed -1", "seed must be at least 0"),
        ("solve g/g07 -a de --log model.py", "log must be a folder"),
        ("solve modle.py:problem", "Did you mean 'model.py'"),
        ("solve model.py:problm", "Did you mean 'problem'"),
        ("solve model.py:cost", "must be a cea.Problem"),
        ("list lshad", "Did you mean 'lshade'"),
    ],
)
def test_mistakes_get_one_line(run, model, arguments, message):
    model()
    code, out, err = run(*arguments.split())
    assert (code, out) == (2, "")
    assert message in err and err.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 / 0", "model.py, line 10: ZeroDivisionError: division by zero\n    1 / 0"),
        ("1 +", "model.py, line 10: SyntaxError"),
        ("cea.Real(2, 1)", "model.py, line 10: ValueError: bounds are reversed"),
        ("raise SystemExit(0)", "model.py, line 10: SystemExit"),
        ("import neighbour_of_model", "neighbour_of_model.py, line 2: NameError"),
        ("return 1.0", "the function must return"),
    ],
)
def test_errors_in_the_users_code_name_their_place(run, model, tmp_path, line, message):
    model(line)
    (tmp_path / "neighbour_of_model.py").write_text("\nmissing\n")
    code, out, err = run("solve", "model.py:problem", *ONE_GENERATION)
    assert (code, out) == (2, "")
    assert err.startswith(f"error: {message}")


def test_an_error_in_the_function_loses_no_result(run, model):
    model("assert len(calls) <= 30")
    code, out, err = run("solve", "model.py:problem", *ONE_GENERATION, "--json")
    result = json.loads(out)
    assert code == 2 and "line 10: AssertionError" in err
    assert (result["n_evals"], result["stop_reason"], result["feasible"]) == (30, "error", True)


@pytest.mark.parametrize("error", ["KeyError", "KeyboardInterrupt"])
def test_the_log_is_whole_when_the_best_point_is_printed(run, model, tmp_path, monkeypatch, error):
    def note_log(*_):
        (index,) = (tmp_path / "logs").rglob("IOHprofiler_*.json")
        logged.append(json.loads(index.read_text())["scenarios"][0]["runs"][0]["evals"])
        return {}

    logged = []
    monkeypatch.setattr(cea.Result, "to_dict", note_log)
    model(f"if len(calls) > 30: raise {error}")
    run("solve", "model.py", "-a", "de", "-o", "population=4", "--log=logs", "--json")
    assert logged == [30]


def test_ctrl_c_ends_the_run_even_if_the_function_swallows_it(run, model):
    model("try: len(calls) == 9 and __import__('signal').raise_signal(2)\n    except: pass")
    code, out, _ = run("solve", "model.py:problem", *ONE_GENERATION, "--json")
    assert (code, json.loads(out)["stop_reason"]) == (130, "interrupted")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_prints_the_best_point(model, tmp_path):
    model("time.sleep(0.002)")
    screen, terminal = os.openpty()
    shown = b""
    with subprocess.Popen(
        [*COMMAND, "solve", "model.py:problem", *ONE_GENERATION, "--json"],
        cwd=tmp_path,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100", "TTY_INTERACTIVE": "1"},
        stdout=subprocess.PIPE,
        stderr=terminal,
    ) as process:
        try:
            while b"best f" not in shown and select.select([screen], [], [], 60)[0]:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            out, _ = process.communicate(timeout=60)
            while select.select([screen], [], [], 0)[0]:
                shown += os.read(screen, 4096)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    result = json.loads(out)
    assert process.returncode == 130
    assert b"/100,000" in shown and b"best f" in shown and b"Traceback" not in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back
    assert result["stop_reason"] == "interrupted" and 0 < result["n_evals"] < 100_000
    assert result["f"] == result["params"]["width"] ** 2 + result["params"]["teeth"]


def test_a_piped_run_is_silent_on_standard_error_and_imports_nothing_heavy():
    arguments = ["-X", "importtime", *COMMAND[1:], "solve", "g/g07", "-a", "de", "--budget", "50"]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    lines = done.stderr.splitlines()
    assert "the budget is spent" in done.stdout
    assert all(line.startswith("import time:") for line in lines)
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in imported
    assert not imported & {"scipy", "sklearn", "matplotlib", "pymoo", "ioh", "numba", "rich"}


def test_list_is_short_and_has_every_algorithm(run):
    code, out, _ = run("list")
    assert code == 0 and len(out.splitlines()) < 80
    assert {*cea.algorithms(), "g/g07", "cec2020/RC57", "bbob/f1/i1/d20"} <= set(out.split())
    assert {"scipy-de", "pymoo-ga", "pycma-bipop"} <= set(out.split())


def test_list_shows_options_and_problems(run):
    def rows(name):
        return [line.split() for line in run("list", name)[1].splitlines()]

    assert ["crossover", "bin", "bin,", "exp"] in rows("de")
    assert ["g/g07", "10", "8", "0", "24.30620907"] in rows("g")
    assert ["popsize", "15"] in rows("scipy-de")


def test_list_needs_no_cec_data(tmp_path):
    environment = {**os.environ, "CEA_INTEROP_DATA": str(tmp_path)}
    done = subprocess.run(
        [*COMMAND, "list", "cec2020"], env=environment, capture_output=True, text=True, check=True
    )
    assert done.stdout.count("cannot be loaded") == 17 and "data install" in done.stdout
    assert all(name in done.stdout for name in cea.problem_names("cec2020"))
