"""How busy 16 workers are under `auto`, with a simulator that sleeps 0.2 s.

Busy is budget × 0.2 s over 16 × the time of the whole call, with the start of the workers. The
peer runs the same simulator in rounds of 16 with no optimiser. It needs an idle machine.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import cea_interop as cea

WORKERS, SECONDS = 16, 0.2
FORMULAS = 'print "cost =", (a-1)^2 + (b-2)^2 + (c*d-1)^2; print "load =", a*a + b*b + c + d'
SCRIPT = f"""
awk -v a=$1 -v b=$2 -v c=$3 -v d=$4 -v OFMT=%.17g 'BEGIN {{ {FORMULAS} }}'
exec sleep {SECONDS}
"""
SPEC = """
minimize = "cost"
constraints = ["load <= 4"]
variables = {a = [-3, 3], b = [-3, 3], c = [-3, 3], d = [-3, 3]}
simulator.command = ["sh", "model.sh", "{{a}}", "{{b}}", "{{c}}", "{{d}}"]
"""


def sleeping_g07() -> cea.Problem:
    g07 = cea.get_problem("g/g07")

    def simulate(x: Any) -> Any:
        time.sleep(SECONDS)
        return tuple(part[0] for part in g07.evaluate(x))

    return cea.Problem(simulate, g07.space, n_ineq=g07.n_ineq)


def bare_rounds(folder: Path, budget: int) -> None:
    command = ["sh", str(folder / "model.sh"), "1", "1", "1", "1"]
    with ThreadPoolExecutor(WORKERS) as threads:
        for _ in range(budget // WORKERS):
            list(threads.map(subprocess.check_output, [command] * WORKERS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=3200)
    budget = parser.parse_args().budget
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.sh").write_text(SCRIPT)
        (folder / "spec.toml").write_text(f"budget = {budget}\nseed = 1\n{SPEC}")
        command = [Path(sys.executable).with_name("cea-interop"), "run", folder / "spec.toml"]
        settings: dict[str, Any] = {"budget": budget, "seed": 1, "workers": WORKERS}
        ways: dict[str, Callable[[], object]] = {
            "minimize": lambda: cea.minimize(sleeping_g07(), **settings),
            "minimize, study": lambda: cea.minimize(
                sleeping_g07(), **settings, study=folder / "s.db"
            ),
            "run": lambda: subprocess.run(
                [*command, f"--workers={WORKERS}"], check=True, capture_output=True
            ),
            "peer": lambda: bare_rounds(folder, budget),
        }
        busy = {}
        for label, way in ways.items():
            start = time.perf_counter()
            way()
            busy[label] = budget * SECONDS / WORKERS / (time.perf_counter() - start)
        for study in map(cea.Study, folder.glob("*.db")):
            assert (study.result.n_evals, study.result.n_failed) == (budget, 0)
    print("| Way | Busy | Ratio to the peer |\n|---|--:|--:|")
    for label, share in busy.items():
        print(f"| {label} | {share:.0%} | {share / busy['peer']:.2f} |")


if __name__ == "__main__":
    main()
