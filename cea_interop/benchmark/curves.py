"""Convergence curves and ECDFs of runs, on common grids of evaluations."""

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.results import Results, Run
from cea_interop.numerics.arrays import Floats

N_TARGETS = 21
_WIDEST_ABSOLUTE_MARGIN = 100.0  # as on BBOB


def best_so_far(run: Run, case: Case, evaluations: Floats) -> Floats:
    """The best feasible f in the minimised sense after so many evaluations, or infinity."""
    values = np.concatenate(([np.inf], case.sign * run.trace_f))
    best = values[np.searchsorted(run.trace_evaluations, evaluations, side="right")]
    if case.n_obj > 1:  # a hypervolume of 0 does not tell whether a point is feasible
        best[evaluations < (run.front_evaluations[0] if run.feasible else np.inf)] = np.inf
    return best


def reference(results: Results, case: Case) -> float | None:
    """The best known value, or else the best of any run, in the minimised sense."""
    if case.best_known is not None:
        return case.sign * case.best_known
    runs = (run for name in results.algorithms for run in results.of(name, case.name))
    return min((case.sign * run.f for run in runs if run.feasible), default=None)


def target_margin(results: Results, best: float) -> float:
    """How far above the value `best` a run still counts as a success."""
    protocol = results.experiment.protocol
    return max(protocol.relative_precision * abs(best), protocol.absolute_precision)


def ecdf_targets(results: Results, case: Case) -> Floats:
    """The ECDF's targets in the minimised sense, with margins that shrink geometrically."""
    best = reference(results, case)
    if best is None:
        return np.full(N_TARGETS, -np.inf)
    narrowest = target_margin(results, best)
    relative = results.experiment.protocol.relative_precision > 0
    widest = max(abs(best), 1.0, narrowest) if relative else max(_WIDEST_ABSOLUTE_MARGIN, narrowest)
    margins = np.geomspace(widest, narrowest or 1e-16 * widest, N_TARGETS)
    margins[-1] = narrowest
    return best + margins


def distributions(results: Results, problems: list[str], grid: Floats) -> dict[str, Floats]:
    """Per algorithm, three ECDFs (3, len(grid)) over evaluations per variable.

    They are the shares of runs that are feasible, of the ECDF's targets that are reached, and of
    runs at the target. Each problem weighs the same; the last leaves out those without a target.
    """
    cases = [case for case in results.experiment.cases if case.name in problems]
    all_targets = [ecdf_targets(results, case) for case in cases]
    targeted = [case.best_known is not None for case in cases]
    curves = {}
    for name in results.algorithms:
        if not all(results.of(name, problem) for problem in problems):
            continue
        shares = np.empty((len(cases), 3, len(grid)))
        for share, case, targets in zip(shares, cases, all_targets, strict=True):
            evaluations = np.rint(grid * case.dimension)
            f = np.array([best_so_far(r, case, evaluations) for r in results.of(name, case.name)])
            reached = (f[:, :, None] <= targets).mean(axis=0)
            share[:] = np.isfinite(f).mean(axis=0), reached.mean(axis=1), reached[:, -1]
        curves[name] = shares.mean(axis=0)
        curves[name][2] = shares[targeted, 2].mean(axis=0) if any(targeted) else np.nan
    return curves
