"""Writing a report."""

from pathlib import Path

from cea_interop.benchmark.exports import write_cec_matrices
from cea_interop.benchmark.journal import load
from cea_interop.benchmark.papers.selection import applicable_analyses
from cea_interop.benchmark.reporting.page import ExperimentPage
from cea_interop.benchmark.reporting.summary import Summary
from cea_interop.benchmark.reporting.tables import as_csv, as_latex
from cea_interop.reports.drawing import load_matplotlib
from cea_interop.storage.atomic import PathLike, write_atomically


def report(folder: PathLike, *, papers: bool = False, cec: bool = False) -> Path:
    """Write report.html and tables/ into the folder of an experiment.

    The tables are `overview`, `problems`, `rank_sum_tests`, `wins` and, with several objectives,
    `normalisation`. Each is written as CSV with all digits, and as LaTeX for the packages booktabs
    and longtable. Averages leave out the problems that some algorithm has not run yet.

    Best, median, mean, worst and std describe f in the feasible runs. `mean_violation` is over all
    runs, and `infeasible_violation` over the infeasible ones. A problem is solved if more than half
    of its runs succeed. An algorithm's rank follows the mean rank of its runs among all runs on the
    problem. The rank-sum tests are Wilcoxon's, two-sided, with a win at p < 0.05. Their table also
    has Holm's correction over a problem's pairs, and the effect size A12.

    An ECDF has 21 targets, whose errors fall in equal ratios to the margin of a success. They start
    from max(1, abs(best known)), or from 100 if the precision is absolute.

    Args:
        folder: A folder that `bench` wrote. It may still be running.
        papers: Add those of the papers' analyses that the runs allow.
        cec: Also write the competition's F and CV matrices, as cec/ALGORITHM_RC01_F.txt and
            so on. They have a row for each tenth of the budget, and a column for each run.

    Returns:
        The path of the page.

    Raises:
        ValueError: `bench` did not write the folder, or no run has finished.
    """
    results, path = load(folder), Path(folder)
    if not results.runs:
        raise ValueError(f"no run in {folder} has finished yet")
    load_matplotlib()
    summary = Summary(results)
    analyses = applicable_analyses(results) if papers else {}
    tables = {
        "overview": summary.overview(),
        "problems": summary.per_problem(),
        "rank_sum_tests": summary.rank_sums(),
        "wins": summary.wins(),
        "normalisation": summary.normalisations(),
        **{name: analysis.rows for name, analysis in analyses.items()},
    }
    (path / "tables").mkdir(exist_ok=True)
    for name, rows in tables.items():
        if rows:
            write_atomically(path / f"tables/{name}.csv", as_csv(rows), durable=False)
            write_atomically(path / f"tables/{name}.tex", as_latex(rows), durable=False)
    if cec:
        write_cec_matrices(results, path / "cec")
    page = ExperimentPage(path.resolve().name, summary, analyses).html()
    write_atomically(path / "report.html", page, durable=False)
    return path / "report.html"
