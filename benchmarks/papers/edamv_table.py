"""Make or resume the runs of edamv.toml, and print them beside Table I of the paper.

    python benchmarks/papers/edamv_table.py FILE.jsonl

The paper's feasible rates show that it scores the last population, which `bench` does not keep. So
this script scores each run twice: by its result, as `bench` does, and by that population.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

import cea_interop as cea
from cea_interop.benchmark import read_experiment
from cea_interop.benchmark.experiment import Protocol

EXPERIMENT = read_experiment(Path(__file__).with_name("edamv.toml"))
OPTIONS = {name: {"variant": name} for name in EXPERIMENT["algorithms"][0]["options"]["variant"]}
OPTIONS["edamv table"] = EXPERIMENT["algorithms"][1]["options"]
NAMES = "EDAmvn", "EDA-I", "EDA-II", "EDAmv"  # the paper's, of the variants in their order
PRECISION = EXPERIMENT["absolute_precision"]
PROTOCOL = Protocol(0, False, 0.0, PRECISION, False)

# Feasible and successful runs in percent, of the variants in their order.
PUBLISHED = {
    "F1": [(20, 16), (52, 48), (64, 64), (100, 100)],
    "F2": [(100, 100), (0, 0), (100, 88), (100, 100)],
    "F3": [(100, 4), (0, 0), (100, 72), (100, 100)],
    "F4": [(100, 16), (0, 0), (100, 32), (100, 100)],
    "F5": [(88, 4), (88, 80), (100, 52), (100, 100)],
    "F6": [(100, 0), (0, 0), (100, 0), (100, 100)],
    "F7": [(8, 0), (4, 0), (0, 0), (100, 24)],
    "F8": [(88, 0), (0, 0), (92, 0), (92, 0)],
    "F9": [(56, 0), (0, 0), (100, 0), (80, 0)],
    "F10": [(28, 0), (0, 0), (100, 0), (80, 0)],
    "F11": [(100, 0)] * 4,
    "F12": [(100, 0)] * 4,
}

Scores = dict[str, Any]  # "result" and "last": the best feasible f, or None


def solve(problem: cea.Problem, variant: str, seed: int) -> Scores:
    optimizer = cea.Optimizer(problem, "edamv", seed=seed, options=OPTIONS[variant])
    generations: list[cea.Generation] = []
    while not optimizer.done:
        batch = optimizer.ask()
        if batch.ids[-1] == optimizer.budget - 1:
            optimizer.observers.append(generations.append)
        optimizer.tell(batch.ids, *problem.evaluate(batch.x))
    f, g, h = problem.evaluate(generations[-1].population)
    feasible = (g <= 0).all(axis=1) & (np.abs(h) <= problem.eq_tol).all(axis=1)
    return {
        "result": optimizer.result.f if optimizer.result.feasible else None,
        "last": float(f[feasible].min()) if feasible.any() else None,
    }


def all_runs(path: Path) -> list[Scores]:
    runs = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    finished = {(run["problem"], run["variant"], run["run"]) for run in runs}
    for name in PUBLISHED:
        problem = cea.get_problem(f"minlp/{name}")
        for variant in OPTIONS:
            for number in range(1, EXPERIMENT["runs"] + 1):
                if (name, variant, number) in finished:
                    continue
                scores = solve(problem, variant, PROTOCOL.run_seed(problem.name, number))
                runs.append({"problem": name, "variant": variant, "run": number, **scores})
                with path.open("a") as file:
                    print(json.dumps(runs[-1]), file=file)
    return runs


def rates(runs: list[Scores], score: str, target: float) -> tuple[int, int]:
    feasible = [run[score] for run in runs if run[score] is not None]
    successes = sum(f <= target for f in feasible)
    return round(100 * len(feasible) / len(runs)), round(100 * successes / len(runs))


def print_tables(runs: list[Scores]) -> None:
    """The paper's rates beside those of our last populations, and then those of our results."""
    table = []
    for name, published in PUBLISHED.items():
        target = cea.get_problem(f"minlp/{name}").best_known + PRECISION
        row = []
        for variant, paper in zip(OPTIONS, [*published, published[-1]], strict=True):
            own = [run for run in runs if (run["problem"], run["variant"]) == (name, variant)]
            row.append((paper, rates(own, "last", target), rates(own, "result", target)))
        table.append(row)
    # Problems and their mean; variants; paper, last population and result; feasible and successful.
    table = np.array([*table, np.mean(table, axis=0)])
    heads = [f"{name}, {whose}" for name in NAMES for whose in ("paper", "ours")]
    for at, title in enumerate(("Feasible, %", "Successful, %")):
        columns = np.delete(table[:, :, :2, at].reshape(len(table), -1), -2, axis=1)
        print_table([title, *heads, 'With `"table"`'], columns)
    heads = [f'`"{p}"`, {kind}' for p in ("paper", "table") for kind in ("feasible", "successful")]
    print_table(["Results, %", *heads], table[:, -2:, 2].reshape(len(table), -1))


def print_table(heads: list[str], rows: np.ndarray) -> None:
    print(f"| {' | '.join(heads)} |\n|---|" + "--:|" * rows.shape[1])
    for name, row in zip([*PUBLISHED, "Mean"], rows, strict=True):
        print(f"| {name} | {' | '.join(f'{rate:.0f}' for rate in row)} |")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    print_tables(all_runs(parser.parse_args().file))


if __name__ == "__main__":
    main()
