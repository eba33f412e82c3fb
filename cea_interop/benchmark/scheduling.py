"""Handing jobs to an executor, and finding the one that kills its worker."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from cea_interop.benchmark.results import Run
from cea_interop.benchmark.worker import SECONDS_PER_PARCEL, Job, run_parcel
from cea_interop.running.executors import Pool, crash_errors

_LEAST_SECONDS_PER_RUN = 0.001


class Schedule:
    """Short runs travel in parcels, since a task costs an executor a millisecond or more."""

    def __init__(self, jobs: Iterable[Job], pool: Pool) -> None:
        self._pool = pool
        self._waiting = deque(jobs)
        self._suspects: deque[Job] = deque()
        self._sent: dict[Future[list[Run]], list[Job]] = {}
        self._seconds: dict[tuple[str, str], float] = {}

    def finished_runs(self) -> Generator[list[Run], None, None]:
        try:
            while self._waiting or self._suspects or self._sent:
                if self._suspects and not self._sent:
                    yield self._run_alone(self._suspects.popleft())
                    continue
                most = 0 if self._suspects else 2 * self._pool.workers
                while self._waiting and len(self._sent) < most:
                    parcel = self._next_parcel()
                    self._sent[self._submit(parcel)] = parcel
                done = wait(self._sent, return_when=FIRST_COMPLETED).done
                for future in [future for future in self._sent if future in done]:
                    yield self._receive(future)
        finally:
            for future in self._sent:
                future.cancel()

    def _next_parcel(self) -> list[Job]:
        parcel: list[Job] = []
        seconds = 0.0
        while self._waiting:
            job = self._waiting[0]
            seconds += self._seconds.get((job.contender.label, job.case.name), SECONDS_PER_PARCEL)
            if parcel and seconds > SECONDS_PER_PARCEL:
                break
            parcel.append(self._waiting.popleft())
        return parcel

    def _submit(self, parcel: list[Job]) -> Future[list[Run]]:
        try:
            return self._pool.executor.submit(run_parcel, parcel)
        except BrokenExecutor as error:
            raise OSError(
                f"the executor is broken ({error}). Finished runs are kept: start again to resume"
            ) from None

    def _receive(self, future: Future[list[Run]]) -> list[Run]:
        parcel = self._sent.pop(future)
        if _killed_worker(future):
            self._suspects += parcel
            return []
        runs = future.result()
        self._waiting.extendleft(reversed(parcel[len(runs) :]))
        for run in runs:
            self._seconds[run.algorithm, run.problem] = run.seconds + _LEAST_SECONDS_PER_RUN
        return runs

    def _run_alone(self, job: Job) -> list[Run]:
        """A dying worker fails other workers' tasks too, so only a lone job can be blamed."""
        future = self._submit([job])
        if _killed_worker(future):
            return [job.crashed(RuntimeError("the run killed its worker process"))]
        return future.result()


def _killed_worker(future: Future[list[Run]]) -> bool:
    return isinstance(future.exception(), crash_errors())
