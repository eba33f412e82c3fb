"""Peak memory and time for reading a very large simulator output.

    python benchmarks/output_reading.py [--megabytes 1000] [KIND ...]

Each kind of output is written to a temporary file and read in a process of its own, which checks
the value. The time is CPU time, as a ratio to a Python loop that splits the same bytes into words
and converts those that are numbers.
"""

import argparse
import contextlib
import multiprocessing
import random
import resource
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cea_interop.simulators.outputs import OutputFile, read_outputs
from cea_interop.simulators.outputs.run_texts import first_found

ROWS_REPEATED = 50_000
PEER_BYTES = 20 << 20


@dataclass(frozen=True)
class Kind:
    """A file of `head`, many rows and `foot`, in which the mass is 12.5."""

    row: Callable[[int, float], str]
    head: str = ""
    foot: str = ""
    patterns: dict[str, str] = field(default_factory=dict)
    series: tuple[str, ...] = ()


def labelled(step: int, value: float) -> str:
    return f"step {step}: mass = {value!r} kg\n"


KINDS = {
    "value-first": Kind(lambda step, _: f" increment {step} converged\n", head="mass = 12.5\n"),
    "every-line": Kind(labelled, foot="mass = 12.5 kg\n"),
    "series": Kind(labelled, foot="mass = 12.5 kg\n", series=("mass",)),
    "no-line-ends": Kind(
        lambda step, value: f"step {step} mass = {value:.6e}; ", foot="mass = 12.5"
    ),
    "table": Kind(lambda step, v: f"{step},{v!r},{-v!r}\n", "step,mass,load\n", "0,12.5,1\n"),
    "json-lines": Kind(
        lambda step, v: f'{{"step": {step}, "mass": {v!r}}}\n', "", '{"mass": 12.5}'
    ),
    "pattern": Kind(labelled, foot="mass = 12.5 kg\n", patterns={"mass": r"mass = (\S+)"}),
    "fail-if": Kind(labelled, foot="Solver DIVERGED\n"),
}


def write(path: Path, kind: Kind, size: int) -> None:
    rng = random.Random(0)
    rows = "".join(kind.row(step, rng.lognormvariate(0, 3)) for step in range(ROWS_REPEATED))
    with path.open("w") as file:
        file.write(kind.head)
        for _ in range(size // len(rows) + 1):
            file.write(rows)
        file.write(kind.foot)


def measure(path: Path, name: str) -> tuple[float, float]:
    """The CPU seconds, and the peak resident memory in MB."""
    kind, began = KINDS[name], time.process_time()
    if name == "fail-if":
        assert first_found(path, ["diverged"]) == "diverged"
    else:
        readings = read_outputs([OutputFile("out", path)], ["mass"], kind.patterns, {}, kind.series)
        assert readings["mass"].value == 12.5
    return time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def peer_seconds(path: Path) -> float:
    """Measured on the start of the file, and scaled to its size."""
    began, size = time.process_time(), 0
    with path.open() as file:
        while size < PEER_BYTES and (text := file.read(1 << 20)):
            size += len(text)
            for word in text.replace(",", " ").split():
                if word[-1].isdigit():
                    with contextlib.suppress(ValueError):
                        float(word)
    return (time.process_time() - began) * path.stat().st_size / size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=[*KINDS])
    parser.add_argument("--megabytes", type=int, default=1000)
    arguments = parser.parse_args()
    print("| Kind | Peak memory, MB | CPU seconds | Ratio to the peer |\n|---|--:|--:|--:|")
    for name in arguments.kinds:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "out"), KINDS[name], arguments.megabytes * 10**6)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, peak = pool.apply(measure, (path, name))
            ratio = seconds / peer_seconds(path)
            print(f"| {name} | {peak:.0f} | {seconds:.1f} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
