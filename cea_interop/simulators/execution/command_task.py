"""One candidate through the user's programs, with its retries, each in a folder of its own."""

import numpy as np

from cea_interop.core.result import Batch
from cea_interop.goals.goals import Goals
from cea_interop.goals.incumbent import Incumbent
from cea_interop.numerics.arrays import Floats
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.simulators.execution.attempt import UNCLEAR, RunResult, Simulation
from cea_interop.simulators.execution.run_folders import FAILURE_FILE, RunFolders
from cea_interop.simulators.outputs.run_texts import last_words

_MOST_ENDED_FROM_OUTSIDE = 2  # a point that is killed every time, as for its memory, has failed


class CommandTask:
    """Simulates one candidate. By the study's `standing`, it knows which folders to keep."""

    def __init__(self, simulation: Simulation, folders: RunFolders) -> None:
        self._simulation, self._folders = simulation, folders
        self.standing: tuple[Goals, Incumbent] | None = None

    def __call__(self, piece: Batch) -> Outcome:
        simulator, closed = self._simulation.simulator, self._simulation.processes.closed
        retries, repeats, pause = simulator.retries, _MOST_ENDED_FROM_OUTSIDE, simulator.retry_wait
        while True:
            result, note = self._attempt(int(piece.ids[0]), piece.x[0], may_repeat=repeats > 0)
            if result.ended_from_outside and repeats:
                repeats -= 1
            elif note and retries and not note.startswith(UNCLEAR):
                retries -= 1
            else:
                return Outcome(piece.ids, [result.outputs], [note])
            if closed.wait(pause):
                raise InterruptedError
            pause *= 2

    def _attempt(
        self, candidate: int, x: Floats, *, may_repeat: bool
    ) -> tuple[RunResult, str | None]:
        simulation, folders = self._simulation, self._folders
        with folders.claim(candidate) as folder:
            result = simulation.attempt(folder, candidate, x)
            if simulation.processes.closed.is_set():  # it may have left half a result
                raise InterruptedError
            if result.ended_from_outside and may_repeat:
                folders.remove(folder)
                return result, result.failure
            if result.failure is None:
                if not simulation.simulator.keep_all:
                    may_be_best = self._may_be_best(candidate, x, result)
                    (folders.keep_while_best if may_be_best else folders.remove)(folder)
                return result, None
            first, line_end, rest = result.failure.partition("\n")
            more = line_end + rest if result.failure.startswith(UNCLEAR) else last_words(folder)
            note = f"{first}, in {folder}{more}"
            (folder / FAILURE_FILE).write_text(note + "\n", "utf-8", errors="replace")
            return result, note

    def _may_be_best(self, candidate: int, x: Floats, result: RunResult) -> bool:
        if self.standing is None:
            return True
        goals, incumbent = self.standing
        observed = goals.observations(np.array([candidate]), x[None], result.outputs)
        values = goals.assess(observed)
        # The price of missing a tight equality may yet change.
        undecided = bool(values.feasible.item() and goals.tight.any())
        return undecided or incumbent.updated(observed, values) is not incumbent

    def on_crash(self, piece: Batch, error: BaseException) -> Outcome:
        return Outcome.failure(piece.ids, "the worker process died")
