"""`auto`, DFO-LS and SciPy's `least_squares` on 40 fits of CUTEst, and their own time and memory.

Needs the extras cutest and peers. A solver pays once for each distinct point.
"""

import contextlib
import functools
import io
import itertools
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from markdown_table import print_counts
from saved_runs import SavedRuns, resuming_parser
from scipy.optimize import least_squares

import cea_interop as cea

# The over-determined systems with 2 to 12 variables, and their least known sums of squares.
BEST = {
    "ARGAUSS": 1.1279328e-08,
    "BARDNE": 0.0082148773,
    "BEALENE": 0.0,
    "BENNETT5": 0.00052404744,
    "BIGGS6NE": 0.0,
    "BOXBOD": 1168.0089,
    "BROWNBSNE": 0.0,
    "BROWNDENE": 85822.202,
    "DANWOOD": 0.0043173084,
    "DEVGLA1NE": 0.0,
    "ECKERLE4": 0.0014635887,
    "ENGVAL2NE": 0.0,
    "ERRINROSNE": 6.701998,
    "EXP2NE": 0.0,
    "FREURONE": 284.04471,
    "GROWTH": 1.0040406,
    "HATFLDDNE": 6.6151139e-08,
    "HIMMELBFNE": 3185717.5,
    "KOWOSBNE": 0.00030780095,
    "LANCZOS2": 2.2299428e-11,
    "LANCZOS3": 1.6117194e-08,
    "LIARWHDNE": 0.0,
    "MEYER3NE": 87.945855,
    "MGH09": 0.0003075056,
    "MISRA1A": 0.12455139,
    "MISRA1B": 0.075464682,
    "MISRA1C": 0.040966837,
    "OSBORNE1": 5.4648947e-05,
    "PALMER1ANE": 0.089883629,
    "PALMER1BNE": 3.4473546,
    "PALMER2ENE": 0.00020650009,
    "PALMER3ANE": 0.020431423,
    "PALMER4BNE": 6.8351386,
    "PALMER6ANE": 0.055948839,
    "PENLT1NE": 7.1724647e-10,
    "RAT42": 8.0565229,
    "ROSZMAN1": 0.00049484847,
    "VARDIMNE": 371.46219,
    "WATSONNE": 2.8766026e-15,
    "YFITNE": 6.6697205e-13,
}
SET_ASIDE = sorted(BEST)[2::3]  # `auto` is not tuned on these
MARKS = 3, 5, 10, 30  # budgets, in n + 1
EXACT = 1e-10  # of the start's sum of squares, which is enough for a fit without scatter
SIZES = 1_000, 10_000, 100_000  # residuals, for time and memory


@dataclass(frozen=True)
class Case:
    residuals: Callable[[np.ndarray], np.ndarray]
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    budget: int


class FinishedError(Exception):
    """The target is reached, or the budget is spent."""


@functools.cache
def load(name: str) -> Case:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    with contextlib.redirect_stdout(io.StringIO()):
        system = s2mpj_load(name)

    def residuals(x: np.ndarray) -> np.ndarray:
        return np.concatenate((system.aeq @ x - system.beq, system.ceq(x)))

    start = system.x0.clip(system.xl, system.xu)
    return Case(residuals, system.xl, system.xu, start, MARKS[-1] * (len(start) + 1))


def three_digits(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.3g}") for value in values])


def auto(case: Case, seed: int) -> None:
    space = list(zip(case.lower, case.upper, strict=True))
    problem = cea.Problem(case.residuals, space, residuals=True, x0=[case.start])
    cea.minimize(problem, budget=case.budget, seed=seed)


def rival(local_solver: Callable, case: Case, seed: int) -> None:
    """Run a local solver in units of the start, from there and then from random points about it."""
    rng, unit = np.random.default_rng(seed), np.abs(case.start) + (case.start == 0)
    bounds, start = (case.lower / unit, case.upper / unit), case.start / unit

    def finite(u: np.ndarray) -> np.ndarray:
        return np.nan_to_num(case.residuals(u * unit), nan=1e100).clip(-1e100, 1e100)

    for attempt in range(case.budget):
        shift = 0.5 * rng.standard_normal(len(start)) if attempt else 0.0
        with contextlib.suppress(ValueError, ArithmeticError):
            local_solver(finite, (start + shift).clip(*bounds), bounds, case.budget)


def by_dfols(fn: Callable, start: np.ndarray, bounds: tuple, budget: int, **options: bool) -> None:
    import dfols

    radius = min(0.1, 0.4 * np.min(bounds[1] - bounds[0]))
    box = tuple(np.clip(bounds, -1e20, 1e20)) if np.isfinite(bounds).any() else None
    dfols.solve(
        fn, start, bounds=box, rhobeg=radius, maxfun=2 * budget, do_logging=False, **options
    )


def by_scipy(fn: Callable, start: np.ndarray, bounds: tuple, budget: int) -> None:
    least_squares(fn, start, bounds=bounds)


SOLVERS = {
    "auto": auto,
    "dfols": functools.partial(rival, by_dfols),
    "dfols-noisy": functools.partial(rival, functools.partial(by_dfols, objfun_has_noise=True)),
    "least_squares": functools.partial(rival, by_scipy),
}


def cost(name: str, solver: str, seed: int, *, rounded: bool = False) -> float:
    """The evaluations, in n + 1, until the true sum of squares is within 1% of the best.

    If the solver sees `rounded` residuals, twice the best is enough. A miss costs infinity.
    """
    case, seen, spent = load(name), {}, np.inf
    at_start = np.sum(case.residuals(case.start) ** 2)
    target = max((2.0 if rounded else 1.01) * BEST[name], EXACT * at_start)

    def metered(x: np.ndarray) -> np.ndarray:
        nonlocal spent
        x = x.clip(case.lower, case.upper)
        if x.tobytes() not in seen:
            exact = case.residuals(x)
            seen[x.tobytes()] = three_digits(exact) if rounded else exact
            if exact @ exact <= target:
                spent = len(seen) / (len(x) + 1)
            if np.isfinite(spent) or len(seen) == case.budget:
                raise FinishedError
        return seen[x.tobytes()].copy()

    with contextlib.suppress(FinishedError), np.errstate(all="ignore"):
        SOLVERS[solver](Case(metered, case.lower, case.upper, case.start, case.budget), seed)
    return spent


def print_solved(saved: SavedRuns, solvers: list[str], seeds: list[int], *, rounded: bool) -> None:
    def solved(name: str, solver: str, seed: int, rounded: bool) -> np.ndarray:
        return cost(name, solver, seed, rounded=rounded) <= np.array(MARKS)

    def hits(solver: str, name: str) -> list:
        own = seeds if solver == "auto" else seeds[:1]  # a rival's seed only moves its restarts
        return [saved.result(solver, solved, name, solver, seed, rounded) for seed in own]

    rows = (
        [solver, group, [hits(solver, name) for name in names]]
        for group, names in (("All", BEST), ("Set aside", SET_ASIDE))
        for solver in solvers
    )
    title = "Rounded, to twice the best" if rounded else "To 1%"
    print_counts(title, [f"{mark} (n + 1)" for mark in MARKS], rows)


def five_peaks(m: int) -> Case:
    """The heights and the widths of five peaks, from m readings with scatter."""
    t, centres = np.linspace(0, 1, m), np.linspace(0.1, 0.9, 5)[:, None]

    def model(x: np.ndarray) -> np.ndarray:
        return x[:5] @ (1 / (1 + ((t - centres) / x[5:, None]) ** 2))

    truth = np.array([1.0, 2.5, 1.5, 3.0, 0.8, 0.03, 0.08, 0.05, 0.12, 0.04])
    data = model(truth) + 0.02 * np.random.default_rng(0).standard_normal(m)
    start = np.repeat([1.0, 0.1], 5)
    return Case(lambda x: model(x) - data, start / 10, start * 10, start, 150)


def own_milliseconds(solver: str, case: Case) -> float:
    """The CPU time per evaluation outside the function."""
    calls, inside = itertools.count(1), 0.0

    def timed(x: np.ndarray) -> np.ndarray:
        nonlocal inside
        if next(calls) == case.budget:
            raise FinishedError
        entered = time.process_time()
        residuals = case.residuals(x)
        inside += time.process_time() - entered
        return residuals

    began = time.process_time()
    with contextlib.suppress(FinishedError):
        SOLVERS[solver](Case(timed, case.lower, case.upper, case.start, case.budget), 1)
    return 1e3 * (time.process_time() - began - inside) / case.budget


def peak_megabytes(solver: str, case: Case) -> float:
    tracemalloc.start()
    own_milliseconds(solver, case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def print_own_cost() -> None:
    peers = "auto", "dfols"
    for solver in peers:  # imports are no part of it
        own_milliseconds(solver, five_peaks(50))
    print("| Residuals | `auto`, ms | DFO-LS, ms | Ratio | `auto`, MB | DFO-LS, MB | Ratio |")
    print("|--:" * 7 + "|")
    for m in SIZES:
        cells = [f"{m:,}"]
        for measure in own_milliseconds, peak_megabytes:
            own, peer = (measure(solver, five_peaks(m)) for solver in peers)
            cells += [f"{own:.1f}", f"{peer:.1f}", f"{own / peer:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(1001, 1004))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--rounded", action="store_true", help="residuals have three digits")
    parser.add_argument("--own-cost", action="store_true", help="measure time and memory instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    if arguments.own_cost:
        print_own_cost()
    else:
        print_solved(arguments.out, arguments.solvers, arguments.seeds, rounded=arguments.rounded)


if __name__ == "__main__":
    main()
