"""Run or resume umda.toml, and print its averages beside Tables 1 to 3 of the paper.

It runs twice: by the paper's equations, and with standard deviations that are smaller by √2.
"""

import argparse
import statistics
from pathlib import Path

import numpy as np

from cea_interop.benchmark import Results, bench, read_experiment

PROBLEMS = ("umda/sickle", "umda/sines", "umda/keane")
NARROW = 0.7071
PUBLISHED_AVERAGES = {
    "UMDA 1K": (-5125.19, 0.086214, -0.200672),
    "UMDA vK": (-5095.72, 0.086738, -0.195404),
    "UMDA DK": (-5092.668, 0.086221, -0.199832),
    "UMDA line_search": (-5553.78, 0.079079, -0.203255),
    "UMDA crossover": (-5008.144, 0.085409, -0.205715),
    "UMDA cloning": (-4135.44, 0.074724, -0.192459),
    "E-UMDA 1K": (-5048.02, 0.089199, -0.200399),
    "E-UMDA vK": (-5104.47, 0.089549, -0.200429),
    "E-UMDA DK": (-5068.846, 0.088951, -0.197603),
    "E-UMDA line_search": (-5607.47, 0.082144, -0.206205),
    "E-UMDA crossover": (-4978.97, 0.088107, -0.207182),
    "E-UMDA cloning": (-4148.39, 0.078868, -0.196391),
    "PBIL 1K": (-5076.39, 0.086196, -0.197422),
    "PBIL vK": (-5120.544, 0.086693, -0.199515),
    "PBIL DK": (-5132.26, 0.086992, -0.20042),
    "PBIL line_search": (-5661.05, 0.086046, -0.211658),
    "PBIL crossover": (-5050.324, 0.085759, -0.208814),
    "PBIL cloning": (-4187.59, 0.075557, -0.196533),
    "E-PBIL 1K": (-5244.17, 0.090354, -0.224695),
    "E-PBIL vK": (-5159.63, 0.090999, -0.22755),
    "E-PBIL DK": (-5184.25, 0.090982, -0.226574),
    "E-PBIL line_search": (-5763.21, 0.089778, -0.239162),
    "E-PBIL crossover": (-5018.764, 0.089659, -0.235662),
    "E-PBIL cloning": (-4113.49, 0.082726, -0.223351),
}


def average(results: Results, label: str, problem: str) -> float:
    runs = results.of(label, problem)
    if not all(run.feasible for run in runs):
        raise SystemExit(f"{label} has runs without a feasible point on {problem}")
    return statistics.fmean(run.f for run in runs)


def print_table(default: Results, narrow: Results) -> None:
    heads = (f"{problem[5:].capitalize()}: paper | default | narrow" for problem in PROBLEMS)
    print(f"| Combination | {' | '.join(heads)} |\n|---|" + "---:|" * 9)
    rows = []
    for label, averages in PUBLISHED_AVERAGES.items():
        rows.append(
            [
                [published, *(average(results, label, problem) for results in (default, narrow))]
                for problem, published in zip(PROBLEMS, averages, strict=True)
            ]
        )
        print(f"| {label} | {' | '.join(f'{value:.4g}' for value in np.ravel(rows[-1]))} |")
    table = np.array(rows)
    close = (np.abs(table[..., 1:] / table[..., :1] - 1) <= 0.1).sum(axis=0)
    print(f"| Within 10% |{''.join(f' | {a} | {b} |' for a, b in close)}")


def main() -> None:
    experiment = read_experiment(Path(__file__).with_name("umda.toml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=experiment["runs"])
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    experiment |= {"runs": arguments.runs, "workers": arguments.workers}
    default = bench(**experiment, out=arguments.folder / "default")
    for algorithm in experiment["algorithms"]:
        algorithm["options"]["sigma_scale"] = NARROW
    print_table(default, bench(**experiment, out=arguments.folder / "narrow"))


if __name__ == "__main__":
    main()
