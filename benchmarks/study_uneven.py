"""How busy 8 workers are under `run` with uneven run times, beside `xargs -P 8` on the same runs.

Busy is the time slept, over 8 × the time from the first start to the last end. It needs an idle
machine.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

WORKERS, BUDGET = 8, 160
SCRIPT = """
cd "$(dirname "$0")"
seconds=$(sed -n "$(($1 + 1))p" seconds)
start=$(date +%s.%N); sleep $seconds; echo $start $(date +%s.%N) >> times
awk -v a=$2 -v b=$3 'BEGIN { printf "cost = %.17g\\nsize = %.17g\\n", \
100 * (b - a * a)^2 + (1 - a)^2, a * a + b * b }'
"""
SPEC = f"""
minimize = "cost"
constraints = ["size <= 1.5"]
budget = {BUDGET}
variables = {{a = [-2, 2], b = [-2, 2]}}
"""
COMMAND = 'simulator.command = ["sh", "model.sh", "{{id}}", "{{a}}", "{{b}}"]'


def busy(way: str, seed: int) -> float:
    seconds = np.random.default_rng(seed).lognormal(np.log(0.3), 1, BUDGET).clip(0.05, 2)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "seconds", seconds, "%.3f")
        (folder / "model.sh").write_text(SCRIPT)
        settings = f"seed = {seed}\nasynchronous = {str(way == 'asynchronous').lower()}"
        (folder / "s.toml").write_text(settings + SPEC + COMMAND)
        ours = [Path(sys.executable).with_name("cea-interop"), "run", "s.toml", "--workers"]
        peer = f"seq 0 {BUDGET - 1} | xargs -P {WORKERS} -I@ sh model.sh @ 1 1"
        command = ["sh", "-c", peer] if way == "xargs" else [*ours, str(WORKERS)]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        start, end = np.loadtxt(folder / "times").T
    assert len(start) == BUDGET
    return (end - start).sum() / WORKERS / (end.max() - start.min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    ways = ("batches", "asynchronous", "xargs")
    shares = [[busy(way, seed) for way in ways] for seed in range(1, rounds + 1)]
    median = dict(zip(ways, np.median(shares, axis=0), strict=True))
    print("| Way | Busy | Ratio to xargs |\n|---|--:|--:|")
    for way, share in median.items():
        print(f"| {way} | {share:.0%} | {share / median['xargs']:.2f} |")


if __name__ == "__main__":
    main()
