"""One candidate through the user's programs, with its retries, each in a folder of its own."""

import math

import numpy as np

from cea_interop.core.result import Batch
from cea_interop.goals.evaluations import assess
from cea_interop.numerics.arrays import Floats
from cea_interop.running.workers.dispatch import Outcome
from cea_interop.simulators.execution.attempt import UNCLEAR, RunResult, Simulation
from cea_interop.simulators.execution.run_folders import FAILURE_FILE, RunFolders
from cea_interop.simulators.outputs.run_texts import last_words

_MOST_ENDED_FROM_OUTSIDE = 2  # a point that is killed every time, as for its memory, has failed


class CommandTask:
    """Gives the outputs. A run whose (violation, f) is not below `bar` cannot be the best."""

    def __init__(self, simulation: Simulation, folders: RunFolders, maximize: bool) -> None:
        self._simulation, self._folders, self._maximize = simulation, folders, maximize
        self.bar = (math.inf, math.inf)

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
                return Outcome(piece.ids, result.outputs[None], [note])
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
                    may_be_best = self._may_be_best(x, result)
                    (folders.keep_while_best if may_be_best else folders.remove)(folder)
                return result, None
            first, line_end, rest = result.failure.partition("\n")
            more = line_end + rest if result.failure.startswith(UNCLEAR) else last_words(folder)
            note = f"{first}, in {folder}{more}"
            (folder / FAILURE_FILE).write_text(note + "\n", "utf-8", errors="replace")
            return result, note

    def _may_be_best(self, x: Floats, result: RunResult) -> bool:
        goals = self._simulation.goals
        f, g, h = np.hsplit(goals.values(x[None], result.outputs[None]), [1, 1 + goals.n_ineq])
        values = assess(-f[0] if self._maximize else f[0], g, h, goals.eq_tol)
        rank = values.violation.item(), values.f.item()
        return rank <= self.bar or (rank[0] == 0 and bool(goals.tight.any()))

    def on_crash(self, piece: Batch, error: BaseException) -> Outcome:
        width = len(self._simulation.goals.outputs)
        return Outcome.failure(piece.ids, width, "the worker process died")
