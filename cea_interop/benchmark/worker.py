"""What a worker does: runs, one after the other."""

import contextlib
import functools
import math
import pickle
import sys
import threading
import time
from collections import defaultdict
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.contenders import Contender, Rival, Solver, register_once
from cea_interop.benchmark.experiment import Protocol
from cea_interop.benchmark.recorder import Recorder
from cea_interop.benchmark.results import Run
from cea_interop.benchmark.rival_problem import RivalProblem, RunOver
from cea_interop.core.problem import Problem
from cea_interop.core.result import Generation
from cea_interop.core.strategy import Strategy
from cea_interop.goals.trace import FrontTrace, Trace
from cea_interop.running.optimizer import Optimizer, ledger_of

SECONDS_PER_CHUNK = 0.2


@dataclass(frozen=True)
class Job:
    """One run. The solver, and a problem that has no registered name, come pickled."""

    contender: Contender
    solver: bytes
    case: Case
    problem: str | bytes
    protocol: Protocol
    run: int

    @property
    def seed(self) -> int:
        return self.protocol.run_seed(self.case.name, self.run)

    def crashed(self, error: BaseException) -> Run:
        return Run(self.contender.label, self.case.name, self.run, self.seed, error=_text(error))


def run_chunk(jobs: list[Job]) -> list[Run]:
    """Run the jobs in order. If that takes long, return the runs so far and leave the rest."""
    deadline = time.monotonic() + 2 * SECONDS_PER_CHUNK
    runs = []
    for job in jobs:
        try:
            runs.append(_run(job))
        except (Exception, SystemExit) as error:
            runs.append(job.crashed(error))
        if time.monotonic() > deadline:
            break
    return runs


def _text(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:500]


@functools.lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> Any:
    """The BLAS thread pools. Finding them is slow, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@functools.lru_cache(maxsize=512)
def _named_problem(case: Case, thread: int) -> Problem:
    """The problem of a case, once per thread, since other libraries' problems may hold state."""
    return case.problem(case.name)


def _run(job: Job) -> Run:
    case, solver = job.case, pickle.loads(job.solver)
    if isinstance(job.problem, str):
        problem = _named_problem(case, threading.get_ident())
    else:
        problem = case.problem(pickle.loads(job.problem))
    statistics, error = _Statistics(), ""
    with _thread_pools(len(sys.modules)).limit(limits=1):
        recorder = Recorder(problem, case.budget)
        try:
            _solve(job, solver, recorder, statistics)
        except (Exception, SystemExit) as raised:
            error = _text(raised)
        recorder.finish()
    return Run(
        job.contender.label,
        case.name,
        job.run,
        job.seed,
        f=recorder.f,
        violation=recorder.violation,
        evaluations=recorder.n_evals,
        evaluations_to_target=recorder.evaluations_to(job.protocol.target(case)),
        seconds=round(recorder.stopwatch.seconds, 6),
        x=recorder.x.copy(),
        overhead_seconds=round(max(recorder.overhead_seconds, 0.0), 6),
        cpu_seconds=round(max(recorder.stopwatch.cpu_seconds, 0.0), 6),
        error=_text(recorder.refusal) if recorder.refusal else error,
        checkpoints=recorder.checkpoints(),
        statistics=statistics.columns(),
        **_trace_fields(recorder.trace, case),
    )


def _trace_fields(trace: Trace, case: Case) -> dict[str, Any]:
    """A trace as the fields of a `Run`, with the user's signs."""
    if isinstance(trace, FrontTrace):
        gains = trace.gains()
        evaluations, f = gains[:, 0].astype(np.int64), gains[:, 1:] * case.objective_signs
        return {"front_evaluations": evaluations, "front_f": f}
    evaluations, f = np.array(trace.evals, dtype=np.int64), case.sign * np.array(trace.f)
    return {"trace_evaluations": evaluations, "trace_f": f}


def _solve(job: Job, solver: Solver, recorder: Recorder, statistics: "_Statistics") -> None:
    name, options, protocol = job.contender.name, job.contender.options, job.protocol
    stop_at = protocol.target(job.case) if protocol.stop_at_target else None
    if not (isinstance(solver, type) and issubclass(solver, Strategy)):
        rival: Rival = solver
        with contextlib.suppress(RunOver):
            rival(RivalProblem(recorder, stop_at), recorder.budget, job.seed, **options)
        return
    register_once(solver)
    optimizer = Optimizer(
        recorder.problem,
        name,
        budget=recorder.budget,
        seed=job.seed,
        target=stop_at,
        options=options,
        observers=[statistics] if protocol.statistics else [],
    )
    ledger_of(optimizer).driver.strict = True  # a restart would pass for the algorithm's own run
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch.ids, *recorder.evaluate(batch.x))


class _Statistics:
    """An observer that keeps each number that the strategy reports. Gaps are NaN."""

    def __init__(self) -> None:
        self._columns: dict[str, list[float]] = defaultdict(list)
        self._length = 0

    def __call__(self, generation: Generation) -> None:
        if not generation.statistics:
            return
        for name, value in {**generation.statistics, "evaluations": generation.n_evals}.items():
            if isinstance(value, float | int | Real):
                column = self._columns[name]
                column += [math.nan] * (self._length - len(column))
                column.append(float(value))
        self._length += 1

    def columns(self) -> dict[str, Any]:
        return {
            name: np.array(column + [math.nan] * (self._length - len(column)))
            for name, column in self._columns.items()
        }
