"""A study's results as the dots of a chart."""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.reports.charts import Chart
from cea_interop.reports.study.snapshot import State


def draw_results(chart: Chart, x: Floats, y: Floats, states: Ints) -> None:
    for state in (State.OUTSIDE, State.INFEASIBLE, State.FEASIBLE):
        chart.dots(x[states == state], y[states == state], state.name.lower())


def kinds_of(states: Ints) -> list[str]:
    return [State(state).name.lower() for state in np.unique(states) if state != State.FAILED]
