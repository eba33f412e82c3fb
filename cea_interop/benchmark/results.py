"""Finished runs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.experiment import Experiment, RunKey
from cea_interop.benchmark.hypervolume import Normalisation, hypervolumes
from cea_interop.common.checks import unknown_name
from cea_interop.numerics.arrays import Floats, Ints

N_CHECKPOINTS = 10
_HYPERVOLUMES_PER_RUN = 30  # in equal ratios of evaluations, beside those at the checkpoints


def checkpoint_evaluations(budget: int) -> list[int]:
    """Each tenth of the budget, rounded up."""
    return [-(-budget * k // N_CHECKPOINTS) for k in range(1, N_CHECKPOINTS + 1)]


@dataclass(frozen=True, eq=False)
class Run:
    """One finished run, with its best feasible point or else its least violating one.

    With several objectives, `x` is the balanced design. `f`, `trace_f` and `checkpoints` then hold
    the hypervolume, and `trace_evaluations` is a grid that all runs of the problem share. Beyond
    four objectives, the hypervolume is moocore's estimate.

    Times leave out any step in which a module was imported or a kernel compiled.

    Attributes:
        algorithm: The algorithm's label.
        problem: The problem's name.
        run: The run's number, from 1.
        seed: The seed that replays it in `minimize`.
        f: The objective at `x`.
        violation: The mean violation at `x`, which is 0 if it is feasible.
        evaluations: How many points were evaluated.
        evaluations_to_target: When the target was reached, or None.
        seconds: Wall-clock time.
        x: The point.
        overhead_seconds: CPU time outside the problem's function.
        cpu_seconds: All CPU time of the run's thread.
        error: Empty unless the run crashed.
        trace_evaluations: Evaluation 1, and each that improved the best feasible f.
        trace_f: The best feasible f from each of those evaluations on.
        checkpoints: f and violation after each tenth of the budget, (10, 2).
        statistics: By name, what the algorithm reported for each generation.
        front_evaluations: With several objectives, each evaluation that entered the front, (k,).
        front_f: The objectives of those evaluations, (k, n_obj). Later ones may dominate them.
    """

    algorithm: str
    problem: str
    run: int
    seed: int
    f: float = math.nan
    violation: float = math.inf
    evaluations: int = 0
    evaluations_to_target: int | None = None
    seconds: float = 0.0
    x: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    overhead_seconds: float = 0.0
    cpu_seconds: float = 0.0
    error: str = ""
    trace_evaluations: Ints = field(default_factory=lambda: np.empty(0, np.int64), repr=False)
    trace_f: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    checkpoints: Floats = field(
        default_factory=lambda: np.tile([math.nan, math.inf], (N_CHECKPOINTS, 1)), repr=False
    )
    statistics: dict[str, Floats] = field(default_factory=dict, repr=False)
    front_evaluations: Ints = field(default_factory=lambda: np.empty(0, np.int64), repr=False)
    front_f: Floats = field(default_factory=lambda: np.empty((0, 0)), repr=False)

    @property
    def feasible(self) -> bool:
        """Whether `x` meets all constraints."""
        return self.violation == 0


def key_of(run: Run) -> RunKey:
    return run.algorithm, run.problem, run.run


def _with_hypervolume(run: Run, case: Case, normalisation: Normalisation) -> Run:
    tenths, f = checkpoint_evaluations(case.budget), run.front_f.reshape(-1, case.n_obj)
    grid = np.union1d(np.geomspace(1, case.budget, _HYPERVOLUMES_PER_RUN).astype(np.int64), tenths)
    counts = run.front_evaluations.searchsorted(grid, side="right")
    volumes = hypervolumes(normalisation.apply(f), counts)
    return replace(
        run,
        f=float(volumes[-1]),
        trace_evaluations=grid,
        trace_f=volumes,
        checkpoints=np.column_stack((volumes[grid.searchsorted(tenths)], run.checkpoints[:, 1])),
        front_f=f,
    )


class Results:
    """The finished runs of an experiment, as `bench` and `load` return them.

    Attributes:
        algorithms: The algorithms' labels.
        problems: The problems' names.
        runs: Every run, in the order of algorithm, problem and number.
    """

    def __init__(self, experiment: Experiment, runs: Iterable[Run]) -> None:
        self.experiment = experiment
        self.algorithms = [contender.label for contender in experiment.contenders]
        self.problems = [case.name for case in experiment.cases]
        self._cells: dict[tuple[str, str], list[Run]] = {
            (algorithm, problem): [] for algorithm in self.algorithms for problem in self.problems
        }
        for run in sorted(runs, key=lambda run: run.run):
            self._cells[run.algorithm, run.problem].append(run)
        self.normalisations = {
            case.name: self._score(case) for case in experiment.cases if case.n_obj > 1
        }
        self.runs = [run for cell in self._cells.values() for run in cell]

    def _score(self, case: Case) -> Normalisation:
        """Give each run on a problem with several objectives its hypervolume, on one scale."""
        cells = [self._cells[algorithm, case.name] for algorithm in self.algorithms]
        fronts = [run.front_f for cell in cells for run in cell if len(run.front_f)]
        normalisation = Normalisation.of(case, fronts)
        for cell in cells:
            cell[:] = [_with_hypervolume(run, case, normalisation) for run in cell]
        return normalisation

    def of(self, algorithm: str, problem: str) -> list[Run]:
        """Select the runs of one algorithm on one problem.

        Args:
            algorithm: One of `algorithms`.
            problem: One of `problems`.

        Returns:
            The finished runs, in the order of their numbers.

        Raises:
            ValueError: The experiment has no such algorithm or problem.
        """
        if (algorithm, problem) not in self._cells:
            if algorithm not in self.algorithms:
                raise unknown_name("algorithm", algorithm, self.algorithms)
            raise unknown_name("problem", problem, self.problems)
        return self._cells[algorithm, problem]

    def __repr__(self) -> str:
        return (
            f"<Results: {len(self.runs):,} runs of {len(self.algorithms)} algorithms "
            f"on {len(self.problems)} problems>"
        )
