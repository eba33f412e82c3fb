"""Handing the jobs of an experiment to an executor."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor, Future

from cea_interop.benchmark.results import Run
from cea_interop.benchmark.worker import SECONDS_PER_CHUNK, Job, run_chunk
from cea_interop.running.workers.executors import Pool
from cea_interop.running.workers.isolation import IsolatingRunner

_LEAST_SECONDS_PER_RUN = 0.001
_SECONDS_BETWEEN_CHECKS = 1.0


class Schedule:
    """Submits jobs to a pool. Short runs go in chunks, since a task costs a millisecond or more."""

    def __init__(self, jobs: Iterable[Job], pool: Pool) -> None:
        self._pool = pool
        self._waiting = deque(jobs)
        self._runner = IsolatingRunner(pool.executor, run_chunk, _single_jobs, _crashed)
        self._seconds: dict[tuple[str, str], float] = {}

    def finished_runs(self) -> Generator[list[Run], None, None]:
        try:
            while self._fill():
                yield from map(self._receive, self._wait())
        finally:
            self._runner.cancel()

    def _wait(self) -> list[Future[list[Run]]]:
        """Wait for chunks to end. A Dask cluster without workers gives a warning meanwhile."""
        cluster = self._pool.cluster
        while not (ended := self._runner.wait(_SECONDS_BETWEEN_CHECKS)):
            if cluster:
                cluster.check_workers()
        if cluster:
            cluster.note_workers()
        return ended

    def _fill(self) -> bool:
        """Submit chunks until every worker has two. Returns whether any is running."""
        runner = self._runner
        try:
            if not runner.isolate():
                while self._waiting and len(runner.running) < 2 * self._pool.workers:
                    runner.submit(self._next_chunk())
        except BrokenExecutor as error:
            raise OSError(
                f"the executor is broken ({error}). Finished runs are kept: start again to resume"
            ) from None
        return bool(runner.running)

    def _next_chunk(self) -> list[Job]:
        chunk: list[Job] = []
        seconds = 0.0
        while self._waiting:
            job = self._waiting[0]
            seconds += self._seconds.get((job.contender.label, job.case.name), SECONDS_PER_CHUNK)
            if chunk and seconds > SECONDS_PER_CHUNK:
                break
            chunk.append(self._waiting.popleft())
        return chunk

    def _receive(self, future: Future[list[Run]]) -> list[Run]:
        chunk, runs = self._runner.take(future)
        if runs is None:
            return []
        self._waiting.extendleft(reversed(chunk[len(runs) :]))
        for run in runs:
            self._seconds[run.algorithm, run.problem] = run.seconds + _LEAST_SECONDS_PER_RUN
        return runs


def _single_jobs(chunk: list[Job]) -> list[list[Job]]:
    return [[job] for job in chunk]


def _crashed(chunk: list[Job], error: BaseException) -> list[Run]:
    return [chunk[0].crashed(RuntimeError("the run killed its worker process"))]
