"""The part of each benchmark that the scorecard runs, and what it needs."""

import importlib.util
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import costly
import fits
import linear_programmes
import minlplib
import open_bounds
import own_time
import pareto_fronts
import rounded

import cea_interop as cea
from scorecard.figures import Measurement
from scorecard.measures import coco, large_budgets, noise, objectives, simulators, small_budgets


@dataclass(frozen=True)
class Benchmark:
    """`lacks` says what is absent and how to get it, or gives None. `problems` may need that."""

    name: str
    measure: Callable[[str, int], Measurement]
    problems: Callable[[], Sequence[str]]
    runs: int
    lacks: Callable[[], str | None] = lambda: None


def _package(module: str, extra: str) -> Callable[[], str | None]:
    advice = f'it needs {module}: pip install -e ".[{extra}]"'
    return lambda: None if importlib.util.find_spec(module) else advice


def _ngspice() -> str | None:
    return None if shutil.which("ngspice") else "it needs ngspice: apt-get install ngspice"


def _cec_tables() -> str | None:
    try:
        for name in _cec(*CEC_WITH_TABLES):
            cea.get_problem(name)
    except FileNotFoundError as error:
        return str(error)
    return None


def _minlplib_files() -> str | None:
    for path in map(large_budgets.minlplib_file, MINLPLIB):
        if not path.is_file():
            return (
                f"{path} is missing. Clone lanl-ansi/MINLPLib.jl from GitHub, and set "
                f"{large_budgets.MINLPLIB_VARIABLE} to its folder instances/minlp2."
            )
    return None


def _cec(*numbers: int) -> list[str]:
    return [f"cec2020/RC{number:02}" for number in numbers]


# The problems that were set aside stay out, or each verdict would tune `auto` on them.
CUTEST = [name for name in costly.NAMES if name not in costly.SET_ASIDE]
BASINS = ["branin", "gramacy", "gardner-1", "g08", "hartmann-6", "ackley-5", "sasena"]
BASINS += ["mishra-bird", "styblinski-tang-3"]
FITS = [name for name in fits.BEST if name not in fits.SET_ASIDE]
CEC_WITHOUT_TABLES = (*range(1, 34, 2), 6, 14, 16, 22, 47, 50)
CEC_WITH_TABLES = (34, 35, 37, 41, 43, 52, 55)
FURTHER_G = [f"pymoo/g{number}" for number in range(14, 25) if number != 20]
LINEAR = [f"{kind}/{n}" for kind in linear_programmes.KINDS for n in linear_programmes.SIZES]
MINLPLIB = list(minlplib.INSTANCES)[::2]
BBOB = [f"bbob/f{number}/i1/d5" for number in range(1, 25)]
BBOB += [f"bbob/f{number}/i1/d20" for number in (2, 8, 10, 15)]
TIMED = ["/".join(map(str, size)) for size in own_time.SIZES[:4]]
COCO = [f"f{number}" for number in range(1, 55)]

_optiprofiler, _cocoex = _package("optiprofiler", "cutest"), _package("cocoex", "peers")

BENCHMARKS = [
    Benchmark("cutest", small_budgets.cutest, lambda: CUTEST, 3, _optiprofiler),
    Benchmark(
        "open-bounds", small_budgets.unbounded, lambda: open_bounds.names()[::6], 2, _optiprofiler
    ),
    Benchmark("basins", small_budgets.basins, lambda: BASINS, 10),
    Benchmark("fits", small_budgets.fit, lambda: FITS, 2, _optiprofiler),
    Benchmark("ngspice", simulators.amplifier, lambda: ["amplifier"], 12, _ngspice),
    Benchmark("asynchronous", simulators.asynchronous, lambda: ["rosenbrock"], 30),
    Benchmark("own-time", small_budgets.time_ratio, lambda: TIMED, 3),
    Benchmark("cec2020", large_budgets.cec2020, lambda: _cec(*CEC_WITHOUT_TABLES), 5),
    Benchmark(
        "cec2020-tables", large_budgets.cec2020, lambda: _cec(*CEC_WITH_TABLES), 8, _cec_tables
    ),
    Benchmark("g", large_budgets.named, lambda: cea.problem_names("g"), 8),
    Benchmark("g-rounded", large_budgets.six_digits, lambda: rounded.NAMES, 20),
    Benchmark("minlp", large_budgets.named, lambda: cea.problem_names("minlp"), 8),
    Benchmark("linear", large_budgets.linear, lambda: LINEAR, 5),
    Benchmark("minlplib", large_budgets.minlplib_instance, lambda: MINLPLIB, 3, _minlplib_files),
    Benchmark("g-further", large_budgets.named, lambda: FURTHER_G, 10),
    Benchmark("bbob", large_budgets.bbob, lambda: BBOB, 3),
    Benchmark("coco", coco.constrained, lambda: COCO, 2, _cocoex),
    Benchmark("objectives", objectives.hypervolume, lambda: list(pareto_fronts.PROBLEMS), 3),
    Benchmark("noise", noise.recommendation, lambda: list(noise.SIMULATORS), 8),
]
