"""The DE section of docs/evidence/papers.md, from a folder of de.toml."""

import argparse
import dataclasses
import io
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.stats import rankdata

from cea_interop.benchmark import Results, load, papers

DISMISS = "dismiss_charged"
NOT_RANKED = "halfway", "adaptive"  # one is ours, and one is built from the ranking
WINNERS = {  # section 6
    "vector_best": (8, 22, 23),
    "exp_best": (4, 7, 9, 10, 14, 24),
    "saturation": (5, 12, 15),
    "vector_target": (11, 17, 18),
    "beta": (19, 20, 21),
}


def function(problem: str) -> str:
    return problem.split("/")[1]


def ranks_by_function(results: Results) -> dict[str | None, dict[str, float]]:
    """Of the paper's eleven corrections, by Glicko-2 over 50 games. None is all functions."""
    ranked = tuple(c for c in results.experiment.contenders if c.label not in NOT_RANKED)
    experiment = dataclasses.replace(results.experiment, contenders=ranked)
    runs = [run for run in results.runs if run.algorithm not in NOT_RANKED]
    rows, ranks = papers.glicko2(Results(experiment, runs)).rows, {}
    for problem in (*results.problems, None):
        ratings = {row["algorithm"]: row["rating"] for row in rows if row["problem"] == problem}
        places = rankdata(-np.round([*ratings.values()], 6))
        ranks[problem and function(problem)] = dict(zip(ratings, places, strict=True))
    return ranks


def print_corrections(results: Results, behaviours: papers.Analysis) -> None:
    ranks = ranks_by_function(results)
    overall = ranks.pop(None)
    print("| Correction | Rank on all | GB | SF | PC | BB | Functions won |\n|---|" + "--:|" * 6)
    for name in sorted(results.algorithms, key=lambda name: overall.get(name, np.inf)):
        counts = Counter(r["behaviour"] for r in behaviours.rows if r["algorithm"] == name)
        kinds = " | ".join(str(counts[kind]) for kind in ("GB", "SF", "PC", "BB"))
        won = sum(places.get(name) == 1 for places in ranks.values())
        rank = f"{overall[name]:g}" if name in overall else ""
        print(f"| `{name}` | {rank} | {kinds} | {won if rank else ''} |")
    print("\n| Function | The paper's winner | Its rank here |\n|---|---|--:|")
    for k, name in sorted((k, name) for name, functions in WINNERS.items() for k in functions):
        print(f"| f{k} | `{name}` | {ranks[f'f{k}'][name]:g} |")
    places = [ranks[f"f{k}"][name] for name, functions in WINNERS.items() for k in functions]
    print(f"\nThe paper's winners: mean rank {np.mean(places):.1f}, first on {places.count(1)}")


def print_functions(results: Results, behaviours: papers.Analysis) -> None:
    print("function, corrections that solve it; then under dismissal: the last generation with a")
    print("violation, and the mean ratio in generations 125 to 175 and 900 to 1100")
    for problem in results.problems:
        solved = sum(r["problem"] == problem and r["error"] < 1e-6 for r in behaviours.rows)
        runs = [r.statistics["component_violation_ratio"] for r in results.of(DISMISS, problem)]
        last = np.median([np.flatnonzero(ratios)[-1] for ratios in runs])
        early, late = (np.mean([r[a:b] for r in runs]) for a, b in ((125, 175), (900, 1100)))
        print(f"{function(problem):<4}{solved:3}{last:7.0f}{early:9.4f}{late:9.4f}")


def save(analysis: papers.Analysis, path: Path) -> None:
    buffer = io.BytesIO()
    analysis.figure.savefig(buffer, format="png", dpi=80)
    Image.open(buffer).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("figures", nargs="?", help="a folder for the figures")
    arguments = parser.parse_args()
    results, figures = load(arguments.folder), arguments.figures
    print(f"{len(results.runs)} runs, {sum(r.cpu_seconds for r in results.runs):.0f} CPU seconds")
    behaviours = papers.behaviour_map(results)
    print_corrections(results, behaviours)
    print_functions(results, behaviours)
    trees = {
        "functions": papers.cosine_dendrogram(results, problems_of=DISMISS),
        **{c: papers.cosine_dendrogram(results, c) for c in ("violations", "error", "variance")},
    }
    for name, tree in trees.items():
        print(f"merges: {name}")
        for row in tree.rows:
            members = row["members"].replace("sbox/", "").replace("/d20", "")
            print(f"  {row['cosine_distance']:.3f} {members}")
    if figures:
        Path(figures).mkdir(parents=True, exist_ok=True)
        save(behaviours, Path(figures, "de-behaviour.png"))
        save(papers.bound_violations(results, DISMISS), Path(figures, "de-violations.png"))
        save(trees["functions"], Path(figures, "de-functions.png"))


if __name__ == "__main__":
    main()
