"""A file system without locks is told from a study that another process has locked."""

import contextlib
import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import threading

import pytest

import cea_interop as cea
from cea_interop.storage import study_file
from processes import COMMAND

fcntl = pytest.importorskip("fcntl")

REFUSE_LOCKS = """
#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>
int refuse(int file, int command, long argument) __asm__("fcntl64");
int refuse(int file, int command, long argument) {
  if (command != F_SETLK) return syscall(SYS_fcntl, file, command, argument);
  errno = CODE;
  return -1;
}
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs LD_PRELOAD")
@pytest.mark.parametrize(
    ("code", "command"),
    [
        ("ENOLCK", "init s.db --spec s.toml"),
        ("ENOSYS", "bench --algorithms de --problems g/g06 --out runs"),
    ],
)
def test_a_file_system_without_locks_is_named(tmp_path, code, command):
    (tmp_path / "refuse.c").write_text(REFUSE_LOCKS)
    (tmp_path / "s.toml").write_text('minimize = "y"\nvariables.a = [1, 2]')
    build = ["cc", "-shared", "-fPIC", f"-DCODE={code}", "-o", "refuse.so", "refuse.c"]
    subprocess.run(build, cwd=tmp_path, check=True)
    done = subprocess.run(
        [*COMMAND, *command.split()],
        cwd=tmp_path,
        env=os.environ | {"LD_PRELOAD": str(tmp_path / "refuse.so")},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 2
    assert "no working file locks" in done.stderr and "local disk" in done.stderr


def test_a_busy_study_is_waited_for_only_where_locks_work(tmp_path, monkeypatch):
    study = cea.Study(tmp_path / "s.db", cea.get_problem("g/g06"), budget=20)
    monkeypatch.setattr(study_file, "_SECONDS_BEFORE_LOCK_TEST", 0)

    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    with contextlib.closing(sqlite3.connect(study.path, check_same_thread=False)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with monkeypatch.context() as patch, pytest.raises(OSError, match="no working file locks"):
            patch.setattr(fcntl, "lockf", refuse)
            study.ask(1)
        threading.Timer(0.2, other.rollback).start()
        assert len(study.ask(1)) == 1
