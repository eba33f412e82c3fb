"""No process outlives its time-out or the optimisation, and none that has finished times out."""

import ctypes
import math
import os
import shutil
import signal
import struct
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from cea_interop.simulators.execution import job_objects, supervisor
from cea_interop.simulators.execution.launchers import Program
from cea_interop.simulators.execution.programs import ProgramRunner
from processes import COMMAND, eventually, has_ended

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a shell and signals")
linux = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("setsid"), reason="only Linux adopts orphans"
)

SOLVER = "sh -c 'echo $$ > new; mv new pid; exec sleep 600'"
DETACHED_SOLVER = f"(env -i setsid {SOLVER} > /dev/null 2>&1 &)"
UNTIL_STARTED = "while [ ! -e pid ]; do sleep 0.01; done"


def script(folder, text, timeout=math.inf, **variables):
    streams = Path(os.devnull), folder / "out", folder / "err"
    return Program(["sh", "-c", text], folder, streams, variables, timeout)


def solver_in(folder):
    eventually((folder / "pid").exists)
    return int((folder / "pid").read_text())


@pytest.fixture
def runner():
    with closing(ProgramRunner()) as runner:
        yield runner


def test_a_program_gets_its_folder_streams_variables_and_default_signals(runner, tmp_path):
    (tmp_path / "tool").write_text("#!/bin/sh\necho $A ${HOME-none} $(pwd); yes | head -1; exit 3")
    (tmp_path / "tool").chmod(0o755)
    variables = {"A": "é", "HOME": None, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    streams = script(tmp_path, "").streams
    for _ in range(2):
        assert runner.run(Program(["tool"], tmp_path, streams, variables, 60)).code == 3
    assert (tmp_path / "out").read_text() == f"é none {tmp_path.resolve()}\ny\n" * 2
    assert (tmp_path / "err").read_text() == ""  # no "Broken pipe" from `yes`
    with pytest.raises(FileNotFoundError):
        runner.run(Program(["tool"], tmp_path, streams, {}, 60))
    assert runner.run(script(tmp_path, "kill -9 $$")).code == -9


@linux
@pytest.mark.parametrize(
    "start",
    [f"timeout 600 {SOLVER} &", f"setsid {SOLVER} &", f"trap '' TERM; {DETACHED_SOLVER};"],
    ids=["group", "session", "double fork, deaf to SIGTERM"],
)
def test_a_time_out_ends_a_solver_that_has_left_the_scripts_group(runner, tmp_path, start):
    assert runner.run(script(tmp_path, f"{start} sleep 600", timeout=1)).code is None
    assert has_ended(solver_in(tmp_path))


def test_a_solver_has_time_to_return_its_licence_after_its_script_has_died(runner, tmp_path):
    solver = "trap 'sleep 0.1; touch returned; exit' TERM; sleep 600 & wait"
    assert runner.run(script(tmp_path, f'sh -c "{solver}"; true', timeout=1)).code is None
    assert (tmp_path / "returned").exists()


@linux
def test_a_detached_server_outlives_other_runs_but_not_the_optimisation(runner, tmp_path):
    text = f"sleep 600 & echo $! > background; {DETACHED_SOLVER}; {UNTIL_STARTED}"
    assert runner.run(script(tmp_path, text)).code == 0
    eventually(lambda: has_ended(int((tmp_path / "background").read_text())))
    assert runner.run(script(tmp_path, "sleep 600", timeout=0.01)).code is None
    assert not has_ended(solver_in(tmp_path))
    runner.close()
    assert has_ended(solver_in(tmp_path))
    with pytest.raises(InterruptedError):
        runner.run(script(tmp_path, "true"))


def test_a_killed_supervisor_leaves_no_solver_and_is_replaced(runner, tmp_path):
    text = f"{SOLVER} & {UNTIL_STARTED}; kill -9 $PPID; wait"
    assert runner.run(script(tmp_path, text)).code == -9
    assert has_ended(solver_in(tmp_path))
    assert runner.run(script(tmp_path, "true")).code == 0


@pytest.mark.skipif(not Path("/bin/ps").exists(), reason="needs ps")
def test_without_proc_the_descendants_are_found_by_ps(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "_IS_LINUX", False)
    with subprocess.Popen(["sh", "-c", f"{SOLVER}; true"], cwd=tmp_path) as shell:
        solver = solver_in(tmp_path)
        supervisor.end_processes(lambda pid, _: pid == shell.pid, shell.poll)
    assert has_ended(solver)


def start_run(folder, commands, timeout):
    (folder / "s.toml").write_text(
        f'minimize = "y"\nbudget = 1\nvariables.a = [1, 2]\n'
        f"[simulator]\ncommand = {commands}\ntimeout = {timeout}"
    )
    return subprocess.Popen([*COMMAND, "run", "s.toml"], cwd=folder, stdout=subprocess.PIPE)


@linux
def test_the_death_of_run_ends_a_detached_solver(tmp_path):
    (tmp_path / "sim.sh").write_text(f"cd {tmp_path}; {DETACHED_SOLVER}; sleep 600")
    with start_run(tmp_path, ["sh", "sim.sh", "{{a}}"], 600) as run:
        solver = solver_in(tmp_path)
        run.kill()
    eventually(lambda: has_ended(solver))


def test_a_suspended_run_times_nothing_out(tmp_path):
    (tmp_path / "sim.sh").write_text(f"cd {tmp_path}; while [ ! -e run ]; do sleep 0.01; done\n")
    stop = f"kill -STOP $(cat {tmp_path}/run)"
    commands = [["sh", "sim.sh"], ["sh", "-c", stop], ["sh", "-c", "sleep 0.1; echo y = {{a}}"]]
    with start_run(tmp_path, commands, 1.5) as run:
        (tmp_path / "run").write_text(str(run.pid))
        eventually(lambda: psutil.Process(run.pid).status() == psutil.STATUS_STOPPED)
        threading.Timer(1.6, run.send_signal, [signal.SIGCONT]).start()
        assert b"1 of 1 (0 failed" in run.communicate()[0]


@pytest.mark.parametrize(("needed", "expected"), [(2, 2.25), (4, None)])
def test_time_in_suspension_does_not_count(monkeypatch, needed, expected):
    clock, worked = [0.0], [0.0]
    monkeypatch.setattr(supervisor.time, "monotonic", lambda: clock[0])

    def has_ended(seconds):
        clock[0] += seconds + 3600 * (worked[0] == 1)
        worked[0] += seconds
        return worked[0] >= needed

    assert supervisor.wait_awake(has_ended, 3) == expected


class Kernel32:
    """Job objects as Microsoft documents them, for 64 bits. A job is a process group here."""

    def __init__(self):
        self.members, self.kill_on_close = {}, set()

    def CreateJobObjectW(self, attributes, name):
        assert attributes is None  # or children would inherit the handle, and keep the job open
        self.members[job := 10**8 + len(self.members)] = None
        return job

    def SetInformationJobObject(self, job, kind, address, size):
        assert (kind, size) == (9, 144)
        if struct.unpack_from("I", ctypes.string_at(address, size), 16) == (0x2000,):
            self.kill_on_close.add(job.value)
        return 1

    def OpenProcess(self, access, inherit, pid):
        return pid if access & 0x101 == 0x101 else 0

    def AssignProcessToJobObject(self, job, process):
        assert psutil.Process(process.value).status() == psutil.STATUS_STOPPED
        self.members[job.value] = process.value
        return 1

    def QueryInformationJobObject(self, job, kind, address, size, returned):
        assert (kind, size) == (1, 48)
        content = bytes(40) + struct.pack("II", self.signal(job.value, 0), 0)
        return ctypes.memmove(address, content, size)

    def CloseHandle(self, handle):
        if handle.value in self.kill_on_close:
            self.kill_on_close.remove(handle.value)
            self.signal(handle.value, signal.SIGKILL)
        return 1

    def signal(self, job, number):
        try:
            os.killpg(self.members[job], number)
        except ProcessLookupError:
            return False
        return True


def test_on_windows_a_program_starts_in_a_job_that_ends_with_its_handle(tmp_path, monkeypatch):
    kernel, popen = Kernel32(), subprocess.Popen

    def create_suspended(arguments, creationflags, **options):
        assert creationflags & 0x4
        command = ["sh", "-c", 'kill -STOP $$; exec "$@"', "sh", *arguments]
        process = popen(command, start_new_session=True, **options)
        eventually(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
        return process

    monkeypatch.setattr(job_objects, "_kernel32", lambda: kernel)
    monkeypatch.setattr(subprocess, "Popen", create_suspended)
    launcher = job_objects.JobObjectLauncher()
    (other := tmp_path / "other").mkdir()
    for folder, text, timeout, code in [
        (tmp_path, "exit 3", 60, 3),
        (tmp_path, f"{SOLVER} &", 60, 0),
        (other, f"{SOLVER}; true", 1, None),
    ]:
        assert launcher.run(script(folder, text, timeout), lambda: None).code == code
    eventually(lambda: has_ended(solver_in(other)))
    assert len(kernel.kill_on_close) == 1 and not has_ended(solver_in(tmp_path))
    launcher.close()  # Windows closes the handles likewise when their process dies
    eventually(lambda: has_ended(solver_in(tmp_path)))
