"""Every evaluation of a run, as named columns."""

from typing import Any

import numpy as np

from cea_interop.core.problem import Problem
from cea_interop.core.result import Generation
from cea_interop.goals.goals import ID, Goals, unused_name

Columns = dict[str, list[Any]]


class HistoryKeeper:
    """An observer. Its columns are those of a study's history."""

    def __init__(self, problem: Problem) -> None:
        self._space = problem.space
        goals = Goals.plain(self._space.names, problem.n_ineq, problem.n_eq, problem.eq_tol)
        names = [ID, *goals.variables, *goals.outputs]
        self.columns: Columns = {name: [] for name in (*names, unused_name("status", names))}

    def __call__(self, batch: Generation) -> None:
        outputs = np.column_stack((batch.f, batch.g, batch.h)).tolist()
        states = np.select(
            [np.isinf(batch.violation), batch.violation == 0], ["failed", "feasible"], "infeasible"
        )
        for key, x, told, state in zip(batch.ids.tolist(), batch.x, outputs, states, strict=True):
            row = key, *self._space.decode(x).values(), *told, str(state)
            for column, cell in zip(self.columns.values(), row, strict=True):
                column.append(cell)
