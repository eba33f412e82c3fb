"""The hypervolume that `auto` and its rivals reach on constrained problems with several objectives.

The problems and their scales are those of objectives.toml. Every evaluated point counts, and a
volume is given as a share of the largest that any run reaches on its problem.
"""

import contextlib
import time
from pathlib import Path

import moocore
import numpy as np
from costly import Finished, auto, load
from markdown_table import print_table
from pareto_fronts import LARGE, REFERENCE
from saved_runs import SavedRuns, resuming_parser

import cea_interop as cea
from cea_interop.benchmark import read_experiment
from cea_pymoo import rivals

SCALES = {
    problem["name"].removeprefix("pymoo/"): np.array([problem["ideal"], problem["nadir"]])
    for problem in read_experiment(Path(__file__).with_name("objectives.toml"))["problems"]
}
SET_ASIDE = ["kursawe", "srn", "welded_beam"]  # no part in tuning
NAMES = ["bnh", "carside", "ctp2", "mw2", "osy", "tnk", "truss2d", *SET_ASIDE]
MARKS = np.array([5, 10, 20])  # evaluations of the small run, per variable plus one
# SAMO-COBRA's names of the problems that it states as pymoo does.
PUBLISHED = {"bnh": "BNH", "carside": "CSI", "osy": "OSY", "srn": "SRN", "tnk": "TNK"}
AGREEMENT = 1e-3  # of its outputs with pymoo's: its box for tnk begins at 1e-5


def population(problem: cea.Problem, budget: int) -> int:
    """pymoo's default of 100 would spend a small budget on random points."""
    return 100 if budget == LARGE else max(10, 2 * len(problem.space))


def random_points(problem: cea.Problem, budget: int, seed: int) -> None:
    low, high = problem.space.lower, problem.space.upper
    problem.evaluate(np.random.default_rng(seed).uniform(low, high, (budget, len(low))))


SOLVERS = {
    "auto": auto,
    "pymoo-nsga2": lambda p, n, seed: rivals.nsga2(p, n, seed, pop_size=population(p, n)),
    "pymoo-sms-emoa": lambda p, n, seed: rivals.sms_emoa(p, n, seed, pop_size=population(p, n)),
    "random": random_points,
}


def volumes(name: str, f: np.ndarray, g: np.ndarray, counts: np.ndarray) -> list[float]:
    """The hypervolume of the feasible points among the first so many."""
    ideal, nadir = SCALES[name]
    feasible = (g <= 0).all(axis=1, keepdims=True) & np.isfinite(f).all(axis=1, keepdims=True)
    scaled = np.where(feasible, (f - ideal) / (nadir - ideal), REFERENCE)
    return [moocore.hypervolume(scaled[:count], ref=REFERENCE) for count in counts]


def small_marks(name: str) -> np.ndarray:
    return MARKS * (len(load(f"pymoo/{name}").space) + 1)


def run(name: str, solver: str, seed: int, large: bool) -> tuple[list[float], float]:
    """The volume at each mark, and the CPU milliseconds for each evaluation."""
    problem, seen = load(f"pymoo/{name}"), []
    counts = np.array([LARGE]) if large else small_marks(name)

    def recorded(x: np.ndarray) -> tuple:
        seen.append(problem.evaluate(x)[:2])
        if sum(len(f) for f, _ in seen) >= counts[-1]:
            raise Finished
        return seen[-1]

    sizes = {"n_obj": problem.n_obj, "n_ineq": problem.n_ineq}
    stated, began = (
        cea.Problem(recorded, problem.space, vectorized=True, **sizes),
        time.process_time(),
    )
    with contextlib.suppress(Finished):
        SOLVERS[solver](stated, int(counts[-1]), seed)
    each = 1e3 * (time.process_time() - began) / counts[-1]
    return volumes(name, *map(np.concatenate, zip(*seen, strict=True)), counts), each


def published_runs(name: str, clone: Path) -> np.ndarray:
    """The volumes of SAMO-COBRA's ten runs. Its points are stored in the box from -1 to 1."""
    problem, found = load(f"pymoo/{name}"), []
    folder, space = clone / "Experiments/results/PHV" / PUBLISHED[name], problem.space
    for number in range(10):
        u, f, g = (
            np.loadtxt(folder / f"{kind}_run{number}_final.csv", delimiter=",")
            for kind in ("par", "obj", "con")
        )
        own_f, own_g, _ = problem.evaluate(space.lower + (space.upper - space.lower) * (u + 1) / 2)
        if not np.allclose(f, own_f, rtol=AGREEMENT, atol=AGREEMENT):
            raise SystemExit(f"{folder} has another problem than pymoo's {name}")
        found.append(volumes(name, f, np.hstack((g, own_g - AGREEMENT)), small_marks(name)))
    return np.array(found)


def measured(saved: SavedRuns, name: str, solver: str, seed: int) -> list[float]:
    """The volumes at the small marks and on the large budget, and the small run's time."""
    (small, each), (large, _) = (
        saved.result(solver, run, name, solver, seed, large) for large in (False, True)
    )
    return [*small, *large, each]


def label(solver: str) -> str:
    return "Random points" if solver == "random" else f"`{solver}`"


def shown(shares: np.ndarray) -> list[str]:
    return [f"{share:.3f}" for share in shares]


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(4001, 4004))
    parser.add_argument("--samo-cobra", type=Path, help="a clone of RoydeZomer/SAMO-COBRA")
    arguments = parser.parse_args()
    saved, seeds, clone = arguments.out, arguments.seeds, arguments.samo_cobra
    published = {name: published_runs(name, clone) for name in PUBLISHED if clone}
    shares, times = {}, []
    for name in NAMES:
        runs = np.array([[measured(saved, name, s, seed) for seed in seeds] for s in SOLVERS])
        largest = runs[..., :-1].max()
        shares[name] = runs[..., :-1].mean(axis=1) / largest  # (solvers, budgets)
        times.append(np.median(runs[0, :, -1]))  # the very first run also compiles
        if name in published:
            published[name] = published[name].mean(axis=0) / largest

    budgets = [*(f"{mark} (n + 1)" for mark in MARKS), f"{LARGE:,}"]
    rows = [
        [label(solver), group, *shown(np.mean([shares[name][at] for name in names], axis=0))]
        for group, names in ((f"All {len(NAMES)}", NAMES), ("Set aside", SET_ASIDE))
        for at, solver in enumerate(SOLVERS)
    ]
    print_table(["Solver", "Problems", *budgets], rows, labels=2)
    heads = [f"{who}, {budget}" for budget in budgets[2:] for who in ("`auto`", "Best rival")]
    rows = [
        [name, *shown(np.ravel([table[0, 2:], table[1:, 2:].max(axis=0)], "F")), f"{each:.0f}"]
        for (name, table), each in zip(shares.items(), times, strict=True)
    ]
    print_table(["Problem", *heads, "`auto`, ms"], rows)
    if published:
        pairs = {name: [shares[name][0, :-1], theirs] for name, theirs in published.items()}
        pairs["Mean"] = np.mean(list(pairs.values()), axis=0)
        heads = [f"{who}, {budget}" for budget in budgets[:-1] for who in ("`auto`", "SAMO-COBRA")]
        rows = [[name, *shown(np.ravel(pair, "F"))] for name, pair in pairs.items()]
        print_table(["Problem", *heads], rows)


if __name__ == "__main__":
    main()
