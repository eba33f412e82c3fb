"""`auto` and its rivals on MINLPLib instances, seen as black boxes. The same command resumes."""

import argparse
import math
import re
from functools import partial
from pathlib import Path
from types import CodeType

import numpy as np
from markdown_table import print_table

import cea_interop as cea
from cea_interop.benchmark import Results, bench

# The proved optimum, and how far from zero or from its other side an open range is closed.
INSTANCES = {
    "alan": (2.9249999, 10),
    "ball_mk2_10": (0, 0),
    "ball_mk2_30": (0, 0),
    "batchdes": (167427.65, 0),
    "cvxnonsep_normcon20": (-21.749149, 0),
    "cvxnonsep_normcon20r": (-21.749148, 100),
    "cvxnonsep_normcon30": (-34.243967, 0),
    "cvxnonsep_normcon30r": (-34.243967, 100),
    "cvxnonsep_normcon40": (-32.629671, 0),
    "cvxnonsep_nsig20r": (80.641897, 100),
    "cvxnonsep_nsig30r": (152.26646, 100),
    "cvxnonsep_psig20r": (95.89733, 100),
    "ex1221": (7.6671801, 0),
    "ex1223": (4.5795824, 0),
    "ex1223a": (4.5795824, 0),
    "ex1223b": (4.5795822, 0),
    "ex1224": (-0.94347051, 0),
    "ex1225": (31, 0),
    "ex1226": (-17, 0),
    "ex3pb": (68.009729, 100),
    "fac1": (1.6091261e08, 0),
    "gkocis": (-1.9230987, 10),
    "jit1": (173983.33, 10),
    "nous2": (0.62596706, 1000),
    "nvs22": (6.05822, 100000),
    "oaer": (-1.9230987, 10),
    "prob02": (112235, 0),
    "procsel": (-1.9230988, 10),
    "sep1": (-510.08099, 0),
    "sssd08-04": (182022.57, 10),
    "st_miqp1": (281, 10),
    "st_miqp4": (-4574, 10),
    "st_miqp5": (-333.88889, 10),
    "supplychain": (2260.2565, 0),
    "tln2": (5.3, 100),
    "tln4": (8.3, 100),
    "tln5": (10.3, 100),
    "tls2": (5.3, 100),
}
SLACK = 1e-9  # on inequalities: with whole numbers, some hold only but for rounding
BUDGET_PER_VARIABLE, RELATIVE_PRECISION, ABSOLUTE_PRECISION = 500, 1e-3, 1e-5
# NOMAD's time per evaluation grows with the variables and the budget, to half a day for one run.
SMALL_VARIABLES, SMALL_BUDGET_PER_VARIABLE = 11, 100
FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
TOKEN = re.compile(rf"[bix]\[\d+\]|objvar|{'|'.join(FUNCTIONS)}|\d+\.?\d*(e[-+]?\d+)?|[-+*/^() ]")


def ranges(lines: list[str]) -> dict[str, list]:
    """Each variable's lower and upper bound, and whether it is whole.

    Four files set bounds in a loop, two of them wrongly. Those ranges count as open.
    """
    found, numbers = {}, []
    for line in lines:
        if "_Idx = " in line:
            numbers = re.findall(r"\d+", line)
        elif declared := re.fullmatch(r"@variable\(m, (?:(\S+) <= )?(\w)\[\w_Idx\](.*)\)", line):
            low, letter, rest = declared.groups()
            sides = {">=": low or "-inf", "<=": "inf"} | dict(re.findall(r"([<>]=) ([^,]+)", rest))
            bounds = [0, 1] if "Bin" in rest else [float(sides[">="]), float(sides["<="])]
            for number in numbers:
                found[f"{letter}[{number}]"] = [*bounds, rest.endswith(("Bin", "Int"))]
        elif bound := re.fullmatch(r"set_(lower|upper)_bound\((\w\[\d+\]), (\S+)\)", line):
            found[bound[2]][bound[1] == "upper"] = float(bound[3])
    return found


def compiled(formula: str) -> CodeType:
    """Julia's arithmetic as Python's, with x[1] as x1. Anything but arithmetic is refused."""
    if unknown := TOKEN.sub("", formula):
        raise ValueError(f"{formula!r} has more than arithmetic: {unknown!r}")
    return compile(re.sub(r"[][]", "", formula).replace("^", "**"), "<formula>", "eval")


def outputs(names: list[str], formulas: dict[str, list[CodeType]], x: np.ndarray) -> tuple:
    scope = dict(zip(names, x.T, strict=True), objvar=0.0, __builtins__={}, **FUNCTIONS)
    with np.errstate(all="ignore"):
        f, g, h = (
            np.reshape([eval(row, scope) + 0 * x[:, 0] for row in rows], (-1, len(x))).T
            for rows in map(formulas.get, "fgh")
        )
    return f[:, 0], g - SLACK, h


def read(path: Path, optimum: float, reach: float) -> cea.Problem:
    lines = [line.strip() for line in path.read_text().splitlines()]
    variables, formulas = ranges(lines), {"f": [], "g": [], "h": []}
    for line in lines:
        if row := re.fullmatch(r"@\w*constraint\(m, \w+, (.+) ([<>=]=) (\S+)\)", line):
            kind, negated = "h" if row[2] == "==" else "g", row[2] == ">="
            if "objvar" in line:  # this equation defines the objective
                kind, negated = "f", not re.search(r"-\s*objvar", line)
            formulas[kind].append(compiled(f"{'-' * negated}({row[1]} - ({row[3]}))"))
    space = []
    for low, high, whole in variables.values():
        low = low if math.isfinite(low) else min(high, 0) - reach
        high = high if math.isfinite(high) else max(low, 0) + reach
        space.append(cea.Integer(int(low), int(high)) if whole else cea.Real(low, high))
    return cea.Problem(
        partial(outputs, [re.sub(r"[][]", "", name) for name in variables], formulas),
        space,
        n_ineq=len(formulas["g"]),
        n_eq=len(formulas["h"]),
        eq_tol=1e-4,
        vectorized=True,
        name=path.stem,
        best_known=optimum,
    )


def print_totals(results: Results) -> None:
    if crashed := [f"{r.algorithm} on {r.problem}: {r.error}" for r in results.runs if r.error]:
        raise SystemExit("\n".join(["Runs crashed; the same command repeats them.", *crashed]))
    rows, misses = [], []
    for solver in results.algorithms:
        runs = {name: results.of(solver, name) for name in results.problems}
        count = min(map(len, runs.values()))
        hits = np.array(
            [[bool(r.evaluations_to_target) for r in own[:count]] for own in runs.values()]
        )
        feasible = np.array([[r.feasible for r in own[:count]] for own in runs.values()])
        every = [run for own in runs.values() for run in own]
        own = 1e3 * sum(r.overhead_seconds for r in every) / sum(r.evaluations for r in every)
        medians = (f"{np.median(flags.sum(axis=0)):g}" for flags in (hits, feasible))
        rows.append([f"`{solver}`", count, *medians, f"{own:.2f}"])
        missed = [name for name, hit in zip(runs, hits, strict=True) if hit.mean() < 0.5]
        misses.append(f"`{solver}` misses in most runs: {', '.join(missed) or 'none'}.\n")
    print_table(["Solver", "Runs each", "Solved", "Feasible", "Own time, ms"], rows)
    print(*misses, sep="\n")


def print_instances(results: Results) -> None:
    def median(solver: str, name: str) -> str:
        spent = np.median([run.evaluations_to_target or np.inf for run in results.of(solver, name)])
        return f"{spent:,.0f}" if np.isfinite(spent) else "–"

    rows = ([name, *(median(s, name) for s in results.algorithms)] for name in results.problems)
    print_table(["Instance", *(f"`{solver}`" for solver in results.algorithms)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", type=Path, help="instances/minlp2 of lanl-ansi/MINLPLib.jl")
    parser.add_argument("out", help="the folder for the results")
    parser.add_argument("solvers", nargs="+", help="auto, or rivals such as nomad")
    parser.add_argument("--runs", type=int, default=5, help="on each instance")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--workers", type=int, help="runs at once; default: one per core")
    parser.add_argument("--small", action="store_true", help="the instances and budget for NOMAD")
    args = parser.parse_args()
    problems = [read(args.instances / f"{name}.jl", *facts) for name, facts in INSTANCES.items()]
    results = bench(
        args.solvers,
        [p for p in problems if len(p.space) <= SMALL_VARIABLES or not args.small],
        runs=args.runs,
        seed=args.seed,
        budget_per_variable=SMALL_BUDGET_PER_VARIABLE if args.small else BUDGET_PER_VARIABLE,
        relative_precision=RELATIVE_PRECISION,
        absolute_precision=ABSOLUTE_PRECISION,
        stop_at_target=True,
        retry_crashed=True,
        workers=args.workers,
        out=args.out,
    )
    print_totals(results)
    if args.small:
        print_instances(results)


if __name__ == "__main__":
    main()
