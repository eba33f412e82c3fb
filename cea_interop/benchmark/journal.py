"""The stored form of an experiment: a file of JSON lines that only grows.

docs/formats.md describes the format. Every later release must open it.
"""

import base64
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.benchmark.experiment import Experiment, RunKey
from cea_interop.benchmark.results import Results, Run, key_of
from cea_interop.common.version import __version__
from cea_interop.storage.atomic import PathLike

JOURNAL = "experiment.jsonl"
_FORMAT = "cea-interop experiment"
_FORMAT_VERSION = 2  # it adds several objectives; other experiments are still written as 1
_ARRAYS = {"x": "<f8", "trace_evaluations": "<i8", "trace_f": "<f8", "checkpoints": "<f8"}
_FRONT_ARRAYS = {"front_evaluations": "<i8", "front_f": "<f8"}


def experiment_line(experiment: Experiment) -> bytes:
    version = _FORMAT_VERSION if any(case.n_obj > 1 for case in experiment.cases) else 1
    head = {"format": _FORMAT, "version": version, "release": __version__}
    return _line({**head, "experiment": experiment.to_tree()})


def run_line(run: Run) -> bytes:
    tree = {**vars(run), **{n: _packed(getattr(run, n), kind) for n, kind in _ARRAYS.items()}}
    for name, kind in _FRONT_ARRAYS.items():
        if len(array := tree.pop(name)):
            tree[name] = _packed(array, kind)
    tree["statistics"] = {name: _packed(column, "<f8") for name, column in run.statistics.items()}
    for name in ("f", "violation"):
        tree[name] = tree[name] if math.isfinite(tree[name]) else repr(tree[name])
    return _line(tree)


def _line(tree: dict[str, Any]) -> bytes:
    return json.dumps(tree, separators=(",", ":")).encode() + b"\n"


def _packed(array: Any, kind: str) -> str:
    return base64.b64encode(np.asarray(array, dtype=kind).tobytes()).decode()


def _unpacked(text: str, kind: str) -> Any:
    return np.frombuffer(base64.b64decode(text), dtype=kind)


def _run(tree: dict[str, Any]) -> Run:
    tree |= {name: _unpacked(tree[name], kind) for name, kind in _ARRAYS.items()}
    tree |= {name: float(tree[name]) for name in ("f", "violation")}
    if "front_f" in tree:
        evaluations, f = (_unpacked(tree[name], kind) for name, kind in _FRONT_ARRAYS.items())
        tree |= {"front_evaluations": evaluations, "front_f": f.reshape(len(evaluations), -1)}
    tree["checkpoints"] = tree["checkpoints"].reshape(-1, 2)
    tree["statistics"] = {name: _unpacked(text, "<f8") for name, text in tree["statistics"].items()}
    return Run(**tree)


def read_journal(path: Path) -> tuple[Experiment, dict[RunKey, Run], int]:
    """The experiment, its runs, and how many bytes the whole lines take. Later lines prevail."""
    experiment, runs, size = None, {}, 0
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):  # the writer was killed here, or is still writing
                break
            try:
                tree = json.loads(line)
                newer = tree.get("format") == _FORMAT and tree["version"] > _FORMAT_VERSION
                if tree.get("format") != _FORMAT:
                    run = _run(tree)
                    runs[key_of(run)] = run
                elif not newer:
                    experiment = Experiment.from_tree(tree["experiment"])
            except (ValueError, TypeError, KeyError, AttributeError):
                raise ValueError(
                    f"line {number} of {path} is damaged. If it held a run, delete the line, "
                    "and bench will repeat that run"
                ) from None
            if newer:
                raise ValueError(
                    f"{path} has format version {tree['version']}, and this release reads up to "
                    f"{_FORMAT_VERSION}: upgrade cea-interop"
                )
            size += len(line)
    if experiment is None:
        raise ValueError(f"{path} describes no experiment")
    return experiment, runs, size


def load(folder: PathLike) -> Results:
    """Read the finished runs of an experiment, which may still be running.

    Args:
        folder: A folder that `bench` wrote.

    Returns:
        The runs that have finished.

    Raises:
        ValueError: `bench` did not write the folder, or it is damaged or from a later release.
    """
    path = Path(folder) / JOURNAL
    if not path.is_file():
        raise ValueError(f"{folder} is not a folder that bench wrote: it has no {JOURNAL}")
    experiment, runs, _ = read_journal(path)
    return Results(experiment, runs.values())
