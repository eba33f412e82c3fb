"""The results of finished runs in a file, so that the same command resumes."""

import argparse
import hashlib
import json
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cea_interop as cea

SUFFIXES = (".py", ".toml", ".cir", ".json", ".csv")
SOLVERS = ("numpy", "scipy", "numba", "daqp")


def digest_of(folders: list[Path]) -> str:
    """Changes with any source file in the folders, with Python, and with the numerical packages."""
    digest = hashlib.sha256(repr([platform.python_version(), *map(version, SOLVERS)]).encode())
    for folder in folders:
        for path in sorted(path for path in folder.rglob("*") if path.suffix in SUFFIXES):
            digest.update(path.relative_to(folder.parent).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


class SavedRuns:
    """A line of JSON for each run. An edit of the library outdates those of `auto` alone."""

    def __init__(self, path: str | Path) -> None:
        self._path, self._digest = Path(path), digest_of([Path(cea.__file__).parent])
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("ab+") as file:
            file.seek(0)
            text = file.read()
            text = text[: text.rfind(b"\n") + 1]  # a kill may have cut the last line short
            file.truncate(len(text))
        self._results = dict(map(json.loads, text.splitlines()))

    def result(self, solver: str, run: Callable[..., Any], *arguments: object) -> Any:
        """`run(*arguments)` as plain data, from the file if it is there."""
        key = repr((solver, self._digest if solver == "auto" else "", run.__name__, *arguments))
        if key not in self._results:
            line = json.dumps([key, run(*arguments)], default=lambda array: array.tolist())
            with self._path.open("a") as file:
                print(line, file=file)
            self._results[key] = json.loads(line)[1]
        return self._results[key]


def resuming_parser(script: str, description: str | None, seeds: range) -> argparse.ArgumentParser:
    """A parser with `--seeds`, and `--out`, which gives the script's `SavedRuns`."""
    parser, out = argparse.ArgumentParser(description=description), Path(script).stem
    parser.add_argument(
        "--seeds",
        nargs="+",
        type=int,
        default=list(seeds),
        help=f"default: {seeds[0]} to {seeds[-1]}",
    )
    parser.add_argument(
        "--out",
        type=SavedRuns,
        default=f"results/{out}.jsonl",
        metavar="FILE",
        help="keeps the runs, so that the same command resumes; default: %(default)s",
    )
    return parser
