"""The CPU time of a new process that imports the library, or that solves g07 with `auto`.

The peer is `python -c "import numpy"`. Numba gets an empty cache, so the first run compiles.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

REPEATS = 3
SOLVE = [str(Path(sys.executable).with_name("cea-interop")), "solve", "g/g07"]
SOLVE += ["--budget", "20000", "--seed", "1"]
COMMANDS = {
    "import numpy": ([sys.executable, "-c", "import numpy"], REPEATS),
    "import cea_interop": ([sys.executable, "-c", "import cea_interop"], REPEATS),
    "solve, the very first time": (SOLVE, 1),
    "solve, with its kernels cached": (SOLVE, REPEATS),
}


def cpu_seconds(command: list[str], cache: str) -> float:
    settings, before = os.environ | {"NUMBA_CACHE_DIR": cache}, sum(os.times()[2:4])
    subprocess.run(command, env=settings, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        times = {
            label: statistics.median(cpu_seconds(command, cache) for _ in range(repeats))
            for label, (command, repeats) in COMMANDS.items()
        }
    print("| Command | CPU seconds | Ratio to the peer |\n|---|--:|--:|")
    for label, seconds in times.items():
        print(f"| {label} | {seconds:.2f} | {seconds / times['import numpy']:.1f} |")


if __name__ == "__main__":
    main()
