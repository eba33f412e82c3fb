"""Run `auto` on a part of each benchmark, and compare its figures with the stored ones.

The exit status is 1 if a figure is worse or cannot be compared, if a run crashed, or if a
benchmark that --only names cannot run.
"""

import argparse
import os
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import cea_interop as cea
from scorecard.cache import ROOT, Cache, SourceChangedError, source_folders
from scorecard.catalogue import BENCHMARKS, Benchmark
from scorecard.figures import figures_of
from scorecard.runs import run_benchmark, start_workers
from scorecard.stored import STORED, read_stored, store
from scorecard.table import HEADING, print_figures

SKIPPED, CRASHED = "skipped", "CRASHED"


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    names = [benchmark.name for benchmark in BENCHMARKS]
    parser = argparse.ArgumentParser(prog="scorecard", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=names, metavar="NAME", help=", ".join(names))
    add("--workers", type=int, default=os.cpu_count() or 1, help="default: one per core")
    add("--seed", type=int, default=0, help="the seeds of the runs derive from it")
    add("--store", action="store_true", help="make these figures the stored ones")
    add("--stored", type=Path, default=STORED, metavar="FILE", help="the stored figures")
    add("--out", type=Path, default=ROOT / "results/scorecard", metavar="FOLDER", help="the runs")
    arguments = parser.parse_args(words)
    if arguments.workers < 1:
        parser.error(f"--workers must be at least 1, got {arguments.workers}")
    return arguments


def score(
    benchmark: Benchmark, arguments: argparse.Namespace, cache: Cache, pool: Executor
) -> tuple[list[str], float]:
    """Run and print one benchmark. Returns its figures' outcomes, and its CPU seconds."""
    if advice := benchmark.lacks():
        print(f"{benchmark.name}: {SKIPPED}: {advice}")
        return [SKIPPED], 0.0
    stored = read_stored(arguments.stored).get(benchmark.name, {})
    runs = run_benchmark(benchmark, arguments.seed, cache, pool)
    if runs.crashes:
        print(f"{benchmark.name}: {CRASHED}, so it has no figures. See {cache.folder}/crashes.log")
        print(*(f"  {crash}" for crash in runs.crashes), sep="\n")
        return [CRASHED], runs.cpu_seconds
    size = f"{len(runs.measurements)} × {benchmark.runs} runs"
    print(f"{benchmark.name}: {size}, {runs.cpu_seconds:.0f} CPU seconds")
    figures = figures_of(runs.measurements)
    outcomes = print_figures(stored, figures)
    if arguments.store:
        store(arguments.stored, benchmark.name, figures)
        outcomes = ["stored"] * len(figures)
    return outcomes, runs.cpu_seconds


def score_all(
    benchmarks: Sequence[Benchmark], arguments: argparse.Namespace, cache: Cache, pool: Executor
) -> int:
    """Print the scorecard, and return the exit status."""
    print(HEADING, flush=True)
    tally, cpu_seconds = Counter[str](), 0.0
    for benchmark in benchmarks:
        outcomes, seconds = score(benchmark, arguments, cache, pool)
        tally.update(outcomes)
        cpu_seconds += seconds
        print(flush=True)
    counts = ", ".join(f"{outcome}: {count}" for outcome, count in tally.items())
    print(f"{counts}. The runs took {cpu_seconds / 60:.1f} CPU minutes.")
    passing = {"holds", "better", "stored"} | (set() if arguments.only else {SKIPPED})
    return 0 if set(tally) <= passing else 1


def main(words: Sequence[str] | None = None) -> int:
    arguments = parse(words)
    chosen = [each for each in BENCHMARKS if not arguments.only or each.name in arguments.only]
    cache = Cache(arguments.out, source_folders())
    print(f"Library: {Path(cea.__file__).parent}\nRuns: {cache.folder}\n")
    pool = start_workers(arguments.workers)
    try:
        return score_all(chosen, arguments, cache, pool)
    except SourceChangedError as error:
        raise SystemExit(str(error)) from None
    except (KeyboardInterrupt, BrokenProcessPool) as error:
        raise SystemExit(f"Stopped by {type(error).__name__}. The same command resumes.") from None
    finally:
        pool.shutdown(cancel_futures=True)
