"""Follows the tutorials as a reader would. As a script, it remakes their pictures:

    python docs/tutorials/replay.py [PAGE ...]

A block whose first line is `# NAME.EXT` is a file to save. Any other `python` block is run, each
line of an `sh` block is a command, and a `text` block quotes what has just been printed.
"""

import contextlib
import io
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PIL import Image

PAGES = sorted(Path(__file__).resolve().parent.glob("*.md"))
_RUNS_BEFORE_CTRL_C = 3
_COLOURS = 64  # a palette makes a picture a third of the size


def replay(
    page: Path, folder: Path, command: Callable[[str], str]
) -> tuple[dict[str, Any], list[str]]:
    """Follow a page in a folder. Gives the names that it defines, and what each step prints.

    `command` runs a line of a shell block, with any comment above it, and gives its output.
    """
    names: dict[str, Any] = {"__name__": "__main__"}
    printed: list[str] = []
    with contextlib.chdir(folder):
        for language, text in blocks(page):
            if file := re.match(r"# (\w+\.\w+)\n", text):
                Path(file[1]).write_text(text, "utf-8")
            elif language == "python":
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    exec(text, names)
                printed.append(output.getvalue())
            elif language == "sh":
                printed += [command(line) for line in re.findall(r"(?:#.*\n)?.+", text)]
            elif language == "text":
                check_quotation(text, printed[-1])
            else:
                raise ValueError(f"{page.name} has a block that nothing runs:\n{text}")
    return names, printed


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def check_quotation(quotation: str, output: str) -> None:
    """Require each quoted line in the output, in order. `…` stands for a number or its end."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for quoted in quotation.splitlines():
        pattern = re.escape(" ".join(quoted.split())).replace("…", r"[-+.e\d]*")
        if not any(re.fullmatch(pattern, line) for line in lines):
            raise ValueError(f"the page quotes {quoted!r}, but the output is:\n{output}")


def pictures(page: Path) -> list[Path]:
    """The pictures that a page shows. Its code saves each under the same name."""
    targets = re.findall(r"!\[.*?\]\((.*?)\)", page.read_text("utf-8"))
    return [page.parent / target for target in targets]


def run_command(line: str) -> str:
    """The output of a command in a process of its own. A comment may ask for Ctrl-C."""
    interrupt = "Ctrl-C" in line
    # A job in the background ignores SIGINT, and the command would inherit that.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    streams: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(shlex.split(line, comments=True), encoding="utf-8", **streams) as process:
        signal.signal(signal.SIGINT, handler)
        if interrupt:
            while process.poll() is None and _newest_run() < _RUNS_BEFORE_CTRL_C:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
        output = process.communicate()[0]
    if process.returncode != (130 if interrupt else 0):
        raise RuntimeError(f"{line} ended with {process.returncode}:\n{output}")
    return output


def _newest_run() -> int:
    """The largest id among the folders of a study's runs."""
    return max((int(run.name.split("-")[0]) for run in Path().glob("*-runs/[0-9]*")), default=0)


def activated_path() -> str:
    """PATH as it is with this Python's environment activated."""
    return os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def main() -> None:
    os.environ["PATH"] = activated_path()
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            print(f"== {page.name}", *replay(page, Path(folder), run_command)[1], sep="\n")
            for picture in pictures(page):
                with Image.open(Path(folder, picture.name)) as image:
                    small = image.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
                small.save(picture, optimize=True)


if __name__ == "__main__":
    main()
