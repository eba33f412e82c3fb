"""Runs scripts in forks of one process, which has loaded the slow libraries for all of them."""

import gc
import importlib
import os
import runpy
import subprocess
import sys
from pathlib import Path

_STREAMS = {1: ".stdout", 2: ".stderr"}


class ScriptServer:
    """Each script gets a process and a `__main__` of its own, and leaves nothing to the next."""

    def __enter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._server = subprocess.Popen([sys.executable, __file__], text=True, **pipes)
        return self

    def __exit__(self, *error):
        self._server.communicate()

    def run(self, script):
        """The output of a script, which runs in its own folder and must succeed."""
        print(script, file=self._server.stdin, flush=True)
        status = int(self._server.stdout.readline())
        output, errors = (script.with_suffix(end).read_text("utf-8") for end in _STREAMS.values())
        assert status == 0, output + errors
        return output


def _next_script():
    """Returns only in a fork. The server itself ends with its input."""
    while line := sys.stdin.readline():
        if not os.fork():
            return line.rstrip("\n")
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
    os._exit(0)


if __name__ == "__main__":
    for name in ("matplotlib.figure", "scipy.optimize", "scipy.stats"):
        importlib.import_module(name)
    importlib.import_module("cea_interop").minimize("g/g06", "de", budget=200)  # loads Numba
    gc.freeze()
    script = Path(_next_script())
    os.chdir(script.parent)
    sys.path[0] = str(script.parent)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream, end in _STREAMS.items():
        os.dup2(os.open(script.with_suffix(end), os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
    runpy.run_path(str(script), run_name="__main__")
