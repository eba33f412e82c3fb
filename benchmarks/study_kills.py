"""Kill a study at random moments, resume it each time, and compare with an undisturbed run.

    python benchmarks/study_kills.py [KILLS] [ALGORITHM]

The child spends most of its time inside the study's transactions, so that is where the kills land.
Exits with 1 if an acknowledged result is lost or the two studies differ.
"""

import random
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import cea_interop as cea

# It works as `minimize(study=)` does with a slow function, and says which ids it has told.
CHILD = """
import os, sys
import cea_interop as cea

problem = cea.get_problem("g/g07")
study = cea.Study(sys.argv[1], problem, sys.argv[2], budget=1_000_000, seed=1)
study.release()
while True:
    batch = study.ask(1)
    if batch.ids[0] >= int(sys.argv[3]):
        break
    study.tell(batch.ids, *problem.evaluate(batch.x))
    os.write(1, b"%d\\n" % batch.ids[0])
"""


def start(path: Path, algorithm: str, stop_at: int) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", CHILD, str(path), algorithm, str(stop_at)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0)


def told_rows(path: Path) -> dict[int, tuple[bytes, bytes]]:
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute("SELECT id, x, fgh FROM candidates WHERE fgh NOT NULL")
        return {key: (x, fgh) for key, x, fgh in rows}


def main(kills: int, algorithm: str) -> int:
    moments = random.Random(0)
    acknowledged: set[int] = set()
    lost: set[int] = set()
    mid_write = 0
    with tempfile.TemporaryDirectory() as folder:
        killed, calm = Path(folder, "killed.db"), Path(folder, "calm.db")
        for _ in range(kills):
            with start(killed, algorithm, 1_000_000) as child:
                assert child.stdout
                first = child.stdout.readline()  # the imports are over
                time.sleep(moments.uniform(0, 0.15))
                child.kill()
                acknowledged.update(map(int, (first + child.stdout.read()).split()))
            assert child.returncode == -signal.SIGKILL
            mid_write += Path(f"{killed}-journal").exists()
            study = cea.Study(killed)  # the study itself recovers the file, not this script
            lost |= acknowledged - told_rows(study.path).keys()
        end = max(acknowledged) + 50
        for path in (killed, calm):
            start(path, algorithm, end).communicate()
        rows, results = told_rows(killed), [cea.Study(p).result.to_dict() for p in (killed, calm)]
        same = len(rows) == end and rows == told_rows(calm) and results[0] == results[1]
    print(f"{kills} kills, {mid_write} of them inside a write")
    print(f"{len(acknowledged):,} results acknowledged, {len(lost)} lost")
    print(f"all {end:,} candidates, their values and the result are the same: {same}")
    return int(bool(lost) or not same)


if __name__ == "__main__":
    sys.exit(main(int((sys.argv[1:] or [100])[0]), (sys.argv[2:] or ["auto"])[0]))
