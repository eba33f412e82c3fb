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

    Args:
        folder: A folder that `bench` wrote. It may still be running.
        papers: Add those of the papers' analyses that the runs allow.
        cec: Also write the competition's F and CV matrices, into cec/.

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
