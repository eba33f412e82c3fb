"""The task that evaluates one candidate with the user's programs, including its retries."""

from pathlib import Path

from cea_interop.core.result import Batch
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.simulators.execution.attempt import Simulation
from cea_interop.simulators.execution.dask_workers import cancellation_check
from cea_interop.simulators.execution.disk_space import NO_ROOM, DiskFullError, is_low_on_space
from cea_interop.simulators.execution.run_folders import FAILURE_FILE, RunFolders, StoredResults
from cea_interop.simulators.execution.run_results import UNCLEAR, RunResult
from cea_interop.simulators.outputs.run_texts import last_words

# Repeats that cost none of the spec's retries. A point that is killed every time, as for its
# memory, has failed; a disk that fills up again stops the study.
_REPEATS_IF_DISTURBED, _REPEATS_IF_DISK_FULL = 2, 1


class CommandTask:
    """Evaluates a batch of one candidate, with a new folder for each attempt.

    A successful run's folder stays until its result is stored, so that neither a full disk nor a
    kill loses it.

    Attributes:
        stored: What the study has stored. The caller keeps it up to date, and later runs remove
            the folders that it has made needless.
    """

    def __init__(self, simulation: Simulation, folders: RunFolders, stored: StoredResults) -> None:
        self._simulation, self._folders, self.stored = simulation, folders, stored
        self._unstored_runs = folders.unstored_runs(stored)
        self._cleaned_for: StoredResults | None = None

    def __call__(self, piece: Batch) -> Outcome:
        # With little room, old folders go before a run starts, and results are stored at once.
        if low_on_space := is_low_on_space(self._folders.parent):
            self.remove_stored_folders()
        result = self._recover(piece) or self._run_with_retries(piece)
        return Outcome(piece.ids, [result.outputs], [result.failure], urgent=low_on_space)

    def on_crash(self, piece: Batch, error: BaseException) -> Outcome:
        """Return the failed outcome of a candidate that keeps killing its worker."""
        return Outcome.failure(piece.ids, "the worker process died")

    def remove_stored_folders(self) -> None:
        if (stored := self.stored) is not self._cleaned_for:
            self._cleaned_for = stored
            self._folders.remove_stored(stored)

    def close(self) -> None:
        """End the programs that this process has started, and remove the needless folders."""
        self._simulation.runner.close()
        self._folders.remove_stored(self.stored)

    def _recover(self, piece: Batch) -> RunResult | None:
        """Read a run of the same inputs that had finished when an earlier process ended."""
        candidate = int(piece.ids[0])
        if candidate not in self._unstored_runs or candidate in self.stored:
            return None
        folder, checksum = self._unstored_runs[candidate]
        if checksum == self._simulation.checksum(folder, piece):
            result = self._simulation.read(folder, piece.x[0])
            if result.failure is None:
                return result
        return None

    def _run_with_retries(self, piece: Batch) -> RunResult:
        simulator = self._simulation.simulator
        retries, pause = simulator.retries, simulator.retry_wait
        repeats, disk_repeats = _REPEATS_IF_DISTURBED, _REPEATS_IF_DISK_FULL
        while True:
            try:
                result = self._attempt(piece, may_repeat=repeats > 0)
            except DiskFullError:
                if not disk_repeats:
                    raise
                disk_repeats -= 1
            else:
                if result.disturbed and repeats:
                    repeats -= 1
                elif result.failure and retries and not result.failure.startswith(UNCLEAR):
                    retries -= 1
                else:
                    return result
            if self._simulation.runner.closed.wait(pause):
                raise InterruptedError
            self.remove_stored_folders()
            pause *= 2

    def _attempt(self, piece: Batch, *, may_repeat: bool) -> RunResult:
        simulation, folders, check_cancelled = self._simulation, self._folders, cancellation_check()

        def while_running() -> None:
            check_cancelled()
            self.remove_stored_folders()  # here, since the worker only waits for its program

        check_cancelled()
        try:
            with folders.claim(int(piece.ids[0])) as folder:
                result = simulation.attempt(folder, piece, while_running)
                if result.failure is None:
                    folders.mark_finished(folder, simulation.checksum(folder, piece))
                elif result.disturbed and may_repeat:
                    folders.remove(folder)
                else:
                    result.failure = _record_failure(folder, result.failure)
                return result
        except OSError as error:
            if error.errno in NO_ROOM:
                raise DiskFullError.of(folders.parent) from None
            raise


def _record_failure(folder: Path, failure: str) -> str:
    """Return the note of a failed run, and leave it in the run's folder too."""
    first, line_end, rest = failure.partition("\n")
    more = line_end + rest + ("" if failure.startswith(UNCLEAR) else last_words(folder))
    note = f"{first}, in {folder}{more}"
    (folder / FAILURE_FILE).write_text(note + "\n", "utf-8", errors="replace")
    return note
