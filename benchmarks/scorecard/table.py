"""The printed comparison of a benchmark's figures with the stored ones."""

import math

from scorecard.figures import Figure, is_geometric, losses, verdict

NOT_STORED, NOT_MEASURED = "NOT STORED", "NOT MEASURED"
MOST_LOSSES = 4  # problems named under a figure that is worse


def row(name: str, now: str, stored: str, outcome: str) -> str:
    return f"{name:<34}{now:>22}{stored:>22}   {outcome}"


HEADING = row("", "now ± spread", "stored ± spread", "verdict")


def cell(figure: Figure | None) -> str:
    if figure is None:
        return "-"
    if is_geometric(figure.kind):
        return f"{figure.value:.5g} ± {math.expm1(figure.spread):.1%}"
    if figure.kind == "count":
        return f"{figure.value:.1f} ± {figure.spread:.1f} of {len(figure.by_problem)}"
    return f"{figure.value:.4f} ± {figure.spread:.4f}"


def outcome_of(stored: Figure | None, now: Figure | None) -> str:
    """A figure that was stored for other problems is no basis for a verdict."""
    if now is None:
        return NOT_MEASURED
    if stored is None or (stored.kind, set(stored.by_problem)) != (now.kind, set(now.by_problem)):
        return NOT_STORED
    return verdict(stored, now)


def print_figures(stored: dict[str, Figure], now: dict[str, Figure]) -> list[str]:
    """Print a row for each figure, and return their outcomes."""
    outcomes = []
    for name in now | stored:
        before, after = stored.get(name), now.get(name)
        outcomes.append(outcome_of(before, after))
        print(row(f"  {name}", cell(after), cell(before), outcomes[-1]))
        if before and after and outcomes[-1] == "WORSE":
            for problem in losses(before, after)[:MOST_LOSSES]:
                values = (f"{figure.by_problem[problem]:.4g}" for figure in (after, before))
                print(row(f"      {problem}", *values, "").rstrip())
    return outcomes
