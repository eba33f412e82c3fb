"""The numbers of a report, as rows."""

import statistics
from collections.abc import Iterable
from typing import Any

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.comparison import (
    RankSum,
    algorithm_ranks,
    rank_sum_tests,
    run_ranks,
)
from cea_interop.benchmark.results import Results, Run

Row = dict[str, Any]


def mean_or_none(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return statistics.mean(map(float, present)) if present else None


class Summary:
    """An experiment's statistics. `cells[problem][algorithm]` describes the runs of that pair.

    `common` has the problems that every algorithm has run.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.cells: dict[str, dict[str, Row]] = {}
        self.tests: dict[str, list[RankSum]] = {}
        stopped = results.experiment.protocol.stop_at_target
        for case in results.experiment.cases:
            if ranks := run_ranks(results, case, by_speed=stopped):
                self.tests[case.name] = rank_sum_tests(ranks)
                self.cells[case.name] = {
                    name: _describe(results.of(name, case.name), case) | {"rank": rank}
                    for name, rank in algorithm_ranks(ranks).items()
                }
        self.algorithms = [
            a for a in results.algorithms if any(a in c for c in self.cells.values())
        ]
        # Averages over different problems would not compare.
        self.common = [p for p, cells in self.cells.items() if len(cells) == len(self.algorithms)]

    def per_problem(self) -> list[Row]:
        return [row for cells in self.cells.values() for row in cells.values()]

    def overview(self) -> list[Row]:
        """A row per algorithm, best first, over the problems that all have run."""
        rows: list[Row] = []
        scaled = [problem for problem in self.common if problem in self.results.normalisations]
        for name in self.algorithms if self.common else []:
            cells = [self.cells[problem][name] for problem in self.common]
            runs = [run for problem in self.common for run in self.results.of(name, problem)]
            evaluations = sum(run.evaluations for run in runs)
            hypervolume = mean_or_none(self.cells[problem][name]["mean"] for problem in scaled)
            overhead = 1e6 * sum(run.overhead_seconds for run in runs)
            successes = {
                "solved": sum((cell["success_rate"] or 0) > 0.5 for cell in cells),
                "success_rate": mean_or_none(cell["success_rate"] for cell in cells),
            }
            rows.append(
                {
                    "algorithm": name,
                    "mean_rank": mean_or_none(cell["rank"] for cell in cells),
                    **({"mean_hypervolume": hypervolume} if scaled else {}),
                    **(successes if len(scaled) < len(cells) else {}),
                    "feasibility_rate": mean_or_none(cell["feasibility_rate"] for cell in cells),
                    "runs": len(runs),
                    "cpu_seconds": mean_or_none(run.cpu_seconds for run in runs),
                    "overhead_microseconds": overhead / evaluations if evaluations else None,
                }
            )
        return sorted(rows, key=lambda row: row["mean_rank"])

    def normalisations(self) -> list[Row]:
        """The scale of each objective of the problems that have several."""
        return [
            {"problem": problem, "objective": f"f{at}", "ideal": ideal, "nadir": nadir}
            for problem, scale in self.results.normalisations.items()
            for at, (ideal, nadir) in enumerate(
                np.column_stack((scale.ideal, scale.nadir)).tolist()
            )
        ]

    def rank_sums(self) -> list[Row]:
        return [
            {"problem": problem, **vars(test), "winner": test.winner}
            for problem, tests in self.tests.items()
            for test in tests
        ]

    def wins(self) -> list[Row]:
        """For each ordered pair, on how many problems the first wins, ties and loses."""
        rows: dict[tuple[str, str], Row] = {
            (a, b): {"first": a, "second": b, "wins": 0, "ties": 0, "losses": 0}
            for a in self.algorithms
            for b in self.algorithms
            if a != b
        }
        for tests in self.tests.values():
            for test in tests:
                for a, b in ((test.first, test.second), (test.second, test.first)):
                    rows[a, b][{a: "wins", b: "losses", None: "ties"}[test.winner]] += 1
        return list(rows.values())


def _describe(runs: list[Run], case: Case) -> Row:
    """The statistics of f. As a hypervolume it is 0 in an infeasible run, which then counts."""
    f = sorted((run.f for run in runs if run.feasible or case.n_obj > 1), reverse=case.maximize)
    successes = sum(run.evaluations_to_target is not None for run in runs)
    spent = sum(run.evaluations_to_target or run.evaluations for run in runs)
    violations = np.array([run.violation for run in runs])
    return {
        "problem": case.name,
        "algorithm": runs[0].algorithm,
        "runs": len(runs),
        "best": f[0] if f else None,
        "median": statistics.median(f) if f else None,
        "mean": mean_or_none(f),
        "worst": f[-1] if f else None,
        "std": statistics.stdev(f) if len(f) > 1 else None,
        "feasibility_rate": sum(run.feasible for run in runs) / len(runs),
        "success_rate": None if case.best_known is None else successes / len(runs),
        "mean_violation": float(violations.mean()),
        "infeasible_violation": mean_or_none(violations[violations > 0].tolist()),
        "ert": spent / successes if successes else None,
    }
