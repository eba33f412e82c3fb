"""The runs and the two tables of a script that switches off one part of `auto` at a time."""

import argparse
from collections.abc import Callable, Collection

import numpy as np
from markdown_table import print_table


def ablate(
    parser: argparse.ArgumentParser,
    runs_without: Callable[[str, str, int], list[tuple[float, bool]]],
    parts: Collection[str],
    groups: Collection[str],
) -> None:
    """`runs_without(part, group, seed)` gives each run's evaluations, and whether it missed."""
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--groups", nargs="+", choices=groups, default=list(groups))
    arguments, costs, misses = parser.parse_args(), [], []
    saved, seeds = arguments.out, arguments.seeds
    for part in arguments.parts:
        found = [
            np.vstack([saved.result("auto", runs_without, part, group, seed) for seed in seeds])
            for group in arguments.groups
        ]
        costs.append([part, *(f"{np.exp(np.log(runs[:, 0]).mean()):,.0f}" for runs in found)])
        misses.append([part, *(int(runs[:, 1].sum()) for runs in found)])
    print_table(["Evaluations without", *arguments.groups], costs)
    print_table(["Misses without", *arguments.groups], [*misses, ["Runs", *map(len, found)]])
