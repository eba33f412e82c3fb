"""CPU time of the commands `ask` and `tell` at 1,000 and at 100,000 stored evaluations.

The peer is `python -c "import numpy"`. Times are medians of seven calls.
"""

import argparse
import csv
import io
import resource
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import cea_interop as cea

COMMAND = str(Path(sys.executable).with_name("cea-interop"))
SIZES = (1_000, 100_000)
REPEATS = 7
PROBLEM = cea.get_problem("g/g07")
PEER = "import numpy"

Times = dict[str, list[float]]


def fill(path: Path, algorithm: str, size: int) -> None:
    batch_size = 100 if algorithm == "auto" else None
    study = cea.Study(path, PROBLEM, algorithm, budget=200_000, seed=1, batch_size=batch_size)
    while size > 0:
        batch = study.ask()
        study.tell(batch.ids, *PROBLEM.evaluate(batch.x))
        size -= len(batch)


def timed(times: Times, label: str, *command: str | Path) -> str:
    def cpu() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start = cpu()
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    times[label].append(cpu() - start)
    return output


def one_batch(path: Path, times: Times) -> None:
    timed(times, PEER, sys.executable, "-c", PEER)
    _, *asked = csv.reader(io.StringIO(timed(times, "ask", COMMAND, "ask", path)))
    rows = np.array(asked, dtype=float)
    table = np.column_stack((rows[:, 0], *PROBLEM.evaluate(rows[:, 1:])))
    header = ",".join(["id", "f", *(f"g{at}" for at in range(PROBLEM.n_ineq))])
    results = path.with_suffix(".csv")
    for label, part in (("tell, part of a batch", table[:1]), ("tell, end of a batch", table[1:])):
        np.savetxt(results, part, delimiter=",", header=header)
        timed(times, label, COMMAND, "tell", path, results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", choices=cea.algorithms(), default="auto")
    algorithm = parser.parse_args().algorithm
    times: dict[int, Times] = {size: defaultdict(list) for size in SIZES}
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            fill(Path(folder, f"{size}.db"), algorithm, size)
        for _ in range(REPEATS):
            for size in SIZES:
                one_batch(Path(folder, f"{size}.db"), times[size])
    print("| Command | At 1,000, s | At 100,000, s | Ratio to the peer |\n|---|--:|--:|--:|")
    peer = statistics.median(times[SIZES[1]][PEER])
    for label in times[SIZES[0]]:
        small, large = (statistics.median(times[size][label]) for size in SIZES)
        print(f"| {label} | {small:.2f} | {large:.2f} | {large / peer:.1f} |")


if __name__ == "__main__":
    main()
