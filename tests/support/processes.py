"""Starting the command in another process, and waiting for such processes."""

import sys
import time

import psutil

COMMAND = [sys.executable, "-c", "from cea_interop.cli.app import main; main()"]


def eventually(condition):
    """The deadline only keeps a failing test from hanging."""
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
