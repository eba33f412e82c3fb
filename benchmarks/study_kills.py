"""Kill a study at random moments, and resume it each time.

First a loop of ask and tell in batches, which spends most of its time inside the study's
transactions and must end as an undisturbed one does. Then an asynchronous `cea-interop run`, which
must leave no stray file. Exits with 1 if either fails, or an acknowledged result is lost.
"""

import argparse
import random
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import cea_interop as cea

# Both children print the id of each result that the study has acknowledged.
LOOP = """
import os, sys
import cea_interop as cea

problem = cea.get_problem("g/g07")
study = cea.Study(sys.argv[1], problem, budget=1_000_000, seed=1)
study.release()
while True:
    batch = study.ask(1)
    if batch.ids[0] >= int(sys.argv[2]):
        break
    study.tell(batch.ids, *problem.evaluate(batch.x))
    os.write(1, b"%d\\n" % batch.ids[0])
"""
RUN = """
import os, sys
from pathlib import Path
from cea_interop.simulators.run import run_study
from cea_interop.simulators.spec.problem_spec import read_spec

study = Path(sys.argv[1])
spec = read_spec(study.with_suffix(".toml"), budget=int(sys.argv[2]))
say = lambda study, outcome: [os.write(1, b"%d\\n" % key) for key in outcome.ids]
run_study(spec, study, workers=4, on_told=say)
"""
SPEC = """
minimize = "y"
variables = {a = [-2, 2], b = [-2, 2]}
simulator.command = ["awk", "BEGIN { printf \\"y = %.17g\\", ({{a}} - 1) ^ 2 + ({{b}}) ^ 4 }"]
"""

Rows = dict[int, tuple[bytes, bytes]]


def starter(code: str, path: Path) -> Callable[[int], subprocess.Popen[bytes]]:
    command = [sys.executable, "-c", code, str(path)]
    return lambda end: subprocess.Popen([*command, str(end)], stdout=subprocess.PIPE, bufsize=0)


def told_rows(path: Path) -> Rows:
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute("SELECT id, x, fgh FROM candidates WHERE fgh NOT NULL")
        return {key: (x, fgh) for key, x, fgh in rows}


def kill_often(label: str, code: str, path: Path, kills: int) -> tuple[int, bool]:
    """Returns the number of evaluations at the end, and whether no result was lost or changed."""
    start, moments = starter(code, path), random.Random(0)
    acknowledged: set[int] = set()
    lost: set[int] = set()
    before: Rows = {}
    mid_write = 0
    for _ in range(kills):
        with start(1_000_000) as child:
            assert child.stdout
            first = child.stdout.readline()  # the imports are over
            time.sleep(moments.uniform(0, 0.15))
            child.kill()
            acknowledged.update(map(int, (first + child.stdout.read()).split()))
        assert child.returncode == -signal.SIGKILL
        mid_write += Path(f"{path}-journal").exists()
        rows = told_rows(cea.Study(path).path)  # the study recovers the file, not this script
        lost |= (acknowledged - rows.keys()) | {key for key, _ in before.items() - rows.items()}
        before = rows
    start(end := max(before) + 50).communicate()
    print(f"| {label} | {kills} | {mid_write} | {len(acknowledged):,} | {len(lost)} |", flush=True)
    return end, not lost and len(told_rows(path)) == end


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100, help="of each of the two runs")
    kills = parser.parse_args().kills
    print("| Run | Kills | Inside a write | Results acknowledged | Lost |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        killed, calm = Path(folder, "killed.db"), Path(folder, "calm.db")
        end, kept = kill_often("ask and tell, in batches", LOOP, killed, kills)
        starter(LOOP, calm)(end).communicate()
        same = told_rows(killed) == told_rows(calm)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text(SPEC)
        kept &= kill_often("run, asynchronous", RUN, Path(folder, "s.db"), kills)[1]
        strays = {path.name for pattern in ("*", "s-runs/*") for path in Path(folder).glob(pattern)}
        strays -= {"s.toml", "s.db", "s-runs"}
        mark = next(name for name in strays if name.endswith(".best"))
        strays -= {mark, mark[1:-5]}  # the best run's folder stays
    print(f"\nAll {end:,} candidates and their values are those of an undisturbed run: {same}")
    print(f"Stray files and folders after the next start: {len(strays)}")
    return int(not (kept and same) or bool(strays))


if __name__ == "__main__":
    sys.exit(main())
