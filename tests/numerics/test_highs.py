"""The real HiGHS, in processes whose C output is buffered, as it is for a file or a pipe."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and a shell")

PRELUDE = """
import ctypes, os, re, signal, subprocess, threading, warnings
import numpy as np, scipy.optimize
from cea_interop.numerics import c_stdout, highs

libc = ctypes.CDLL(None)

def solve(milp, **options):
    # Badly scaled, so that HiGHS 1.12 repairs a solution, and says so.
    random = np.random.default_rng(696)
    rows = np.c_[random.normal(size=(3, 6)) * 10.0 ** random.integers(-3, 4, 6), -np.ones(3)]
    return milp(
        np.r_[np.zeros(6), 1],
        integrality=np.arange(7) < 4,
        bounds=(np.r_[np.zeros(6), -np.inf], np.r_[np.ones(6), np.inf]),
        constraints=(rows, -np.inf, random.normal(size=3)),
        options=options,
    ).fun

def solves_in_a_fork(*solvers):
    warnings.simplefilter("ignore")
    if not (child := os.fork()):
        signal.alarm(30)
        libc.puts(b"solved" if all(solve(milp) is not None for milp in solvers) else b"failed")
        libc.fflush(None)
        os._exit(0)
    os.waitpid(child, 0)
"""
FILTERS = pytest.mark.parametrize(
    "setup", ["", "c_stdout._assignable_stdout = lambda: None"], ids=["stream", "descriptor"]
)


def output(*parts):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-c", "\n".join((PRELUDE, *parts))]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@FILTERS
def test_highs_prints_nothing_and_gives_scipys_answer(setup):
    code = """
ours = solve(highs.milp)
libc.puts(b"SciPy:")
assert ours == solve(scipy.optimize.milp)
"""
    ours, scipys = output(setup, code).split("SciPy:\n")
    assert ours == ""
    if not scipys:
        pytest.skip("this release of HiGHS is silent by itself")


@FILTERS
def test_what_others_print_meanwhile_arrives(setup):
    code = """
with c_stdout.filtered_c_stdout(re.compile(b"noise\\n")):
    libc.puts(b"noise")
    libc.puts(b"C")
    print("Python", flush=True)
    child = subprocess.Popen(["sh", "-c", "read go; echo child"], stdin=subprocess.PIPE)
child.communicate(b"go\\n")
"""
    assert sorted(output(setup, code).split()) == ["C", "Python", "child"]


def test_a_fork_solves_whichever_solves_went_before():
    code = """
solve(highs.milp)
solves_in_a_fork(highs.milp, lambda cost, **_: scipy.optimize.milp([1], integrality=1))
"""
    workers_left_by_the_caller = """
def callers_solve():
    assert scipy.optimize.milp([1], integrality=1, options={"threads": 3}).success
    assert solve(highs.milp) is not None
    solves_in_a_fork(highs.milp)
threading.Thread(target=callers_solve).start()
"""
    assert output(code, workers_left_by_the_caller) == "solved\n" * 2


def test_a_fork_during_a_solve_can_solve_and_print():
    code = """
with c_stdout.filtered_c_stdout(re.compile(b"noise")):
    solves_in_a_fork(highs.milp)
"""
    assert output(code) == "solved\n"
