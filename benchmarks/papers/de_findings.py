"""The DE section of docs/papers.md, from a folder of de.toml.

python benchmarks/papers/de_findings.py FOLDER [FOLDER_FOR_FIGURES]
"""

import io
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image

from cea_interop.benchmark import Results, load, papers

NOT_IN_THE_PAPER = "halfway"


def function(problem: str) -> str:
    return problem.split("/")[1]


def print_corrections(results: Results, behaviours: papers.Analysis) -> None:
    ratings = papers.glicko2(results).rows
    best = {}
    for problem in results.problems:
        rivals = [r for r in ratings if r["problem"] == problem]
        rivals = [r for r in rivals if r["algorithm"] != NOT_IN_THE_PAPER]
        top = max(row["rating"] for row in rivals)
        leaders = [row["algorithm"] for row in rivals if row["rating"] > top - 1e-6]
        best[function(problem)] = leaders[0] if len(leaders) == 1 else None
    print("| Correction | Glicko-2 | GB | SF | PC | BB | Best on |")
    overall = [row for row in ratings if row["problem"] is None]
    for row in sorted(overall, key=lambda row: -row["rating"]):
        name = row["algorithm"]
        counts = Counter(r["behaviour"] for r in behaviours.rows if r["algorithm"] == name)
        kinds = " | ".join(str(counts[kind]) for kind in ("GB", "SF", "PC", "BB"))
        won = ", ".join(f for f, leader in best.items() if leader == name)
        print(f"| `{name}` | {row['rating']:.0f} | {kinds} | {won} |")


def print_functions(results: Results, behaviours: papers.Analysis) -> None:
    print("function, corrections that solve it; then under dismiss: the last generation with a")
    print("violation, and the mean ratio in generations 125 to 175 and 900 to 1100")
    for problem in results.problems:
        solved = sum(r["problem"] == problem and r["error"] < 1e-6 for r in behaviours.rows)
        runs = [r.statistics["component_violation_ratio"] for r in results.of("dismiss", problem)]
        last = np.median([np.flatnonzero(ratios)[-1] for ratios in runs])
        early, late = (np.mean([r[a:b] for r in runs]) for a, b in ((125, 175), (900, 1100)))
        print(f"{function(problem):<4}{solved:3}{last:7.0f}{early:9.4f}{late:9.4f}")


def save(analysis: papers.Analysis, path: Path) -> None:
    buffer = io.BytesIO()
    analysis.figure.savefig(buffer, format="png", dpi=80)
    Image.open(buffer).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path)


def main(folder: str, figures: str | None = None) -> None:
    results = load(folder)
    print(f"{len(results.runs)} runs, {sum(r.cpu_seconds for r in results.runs):.0f} CPU seconds")
    behaviours = papers.behaviour_map(results)
    print_corrections(results, behaviours)
    print_functions(results, behaviours)
    trees = {
        "functions": papers.cosine_dendrogram(results, problems_of="dismiss"),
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
        save(papers.bound_violations(results, "dismiss"), Path(figures, "de-violations.png"))
        save(trees["functions"], Path(figures, "de-functions.png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
