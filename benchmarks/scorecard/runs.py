"""Making the runs of a benchmark that the cache lacks."""

import math
import multiprocessing
import os
import traceback
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass

from scorecard.cache import Cache, Job, Outcome
from scorecard.catalogue import Benchmark
from scorecard.figures import Measurement
from scorecard.measures.simulators import RESTART_WARNING


@dataclass(frozen=True)
class Runs:
    """The finished runs by problem, their CPU time, and a line for each run that crashed."""

    measurements: dict[str, list[Measurement]]
    cpu_seconds: float
    crashes: list[str]


def jobs_of(benchmark: Benchmark, seed: int) -> list[Job]:
    """Each problem has seeds of its own, since the spread takes all runs as independent."""
    return [
        Job(benchmark.name, problem, zlib.crc32(f"{seed} {problem} {run}".encode()))
        for problem in benchmark.problems()
        for run in range(benchmark.runs)
    ]


def start_workers(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _discard_output)


def _discard_output() -> None:
    """SciPy's `milp` prints debugging lines from C++, which would end up inside the table."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _cpu_seconds() -> float:
    return sum(os.times()[:4])  # with the simulator's processes


def run_one(measure: Callable[[str, int], Measurement], job: Job) -> Outcome:
    began = _cpu_seconds()
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", f".*{RESTART_WARNING}")  # a restart would hide a crash
        measurement = measure(job.problem, job.seed)
    if not all(math.isfinite(value) for _, value in measurement.values()):
        raise ValueError(f"a value is not finite: {measurement}")
    return Outcome(measurement, _cpu_seconds() - began)


def run_benchmark(benchmark: Benchmark, seed: int, cache: Cache, pool: Executor) -> Runs:
    """A crashed run is not kept, so the next call repeats it. Its traceback goes to a file."""
    jobs, crashes = jobs_of(benchmark, seed), []
    futures = {
        pool.submit(run_one, benchmark.measure, job): job for job in jobs if not cache.get(job)
    }
    for future in as_completed(futures):
        job = futures[future]
        if error := future.exception():
            crashes.append(f"{job.problem}, seed {job.seed}: {type(error).__name__}: {error}")
            cache.folder.mkdir(parents=True, exist_ok=True)
            with (cache.folder / "crashes.log").open("a") as log:
                print(job, "".join(traceback.format_exception(error)), sep="\n", file=log)
        else:
            cache.put(job, future.result())
    measurements: dict[str, list[Measurement]] = {}
    cpu_seconds = 0.0
    for job in jobs:
        if outcome := cache.get(job):
            measurements.setdefault(job.problem, []).append(outcome.measurement)
            cpu_seconds += outcome.cpu_seconds
    return Runs(measurements, cpu_seconds, sorted(crashes))
