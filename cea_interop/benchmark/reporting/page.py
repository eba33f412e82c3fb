"""The HTML page. It needs no other file, and every name in it is escaped."""

import base64
from collections.abc import Mapping
from html import escape
from importlib import resources
from typing import TYPE_CHECKING

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.papers.analysis import Analysis
from cea_interop.benchmark.reporting.comparison import SIGNIFICANCE
from cea_interop.benchmark.reporting.curves import N_TARGETS
from cea_interop.benchmark.reporting.drawing import as_svg, colour, dashes
from cea_interop.benchmark.reporting.plots import convergence_plot, ecdf_plot
from cea_interop.benchmark.reporting.summary import Row, Summary
from cea_interop.benchmark.reporting.tables import as_html, html_table, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PROBLEM_COLUMNS = (
    *("algorithm", "rank", "best", "median", "mean", "worst", "std"),
    *("feasibility_rate", "success_rate", "mean_violation", "ert"),
)
_MOST_CRASHES = 200
_FILTER = """
document.querySelector("nav input").addEventListener("input", ({target}) => {
  const wanted = target.value.trim().toLowerCase();
  for (const item of document.querySelectorAll("[data-problem]")) {
    const hidden = !item.dataset.problem.toLowerCase().includes(wanted);
    (item.closest("tr") ?? item).hidden = hidden;
  }
});
"""


def _counted(count: int, thing: str, things: str = "") -> str:
    return f"{count:,} {thing if count == 1 else things or thing + 's'}"


def _image(figure: "Figure", description: str) -> str:
    width, height = (round(96 * inches) for inches in figure.get_size_inches())
    source = "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
    return f'<img alt="{escape(description)}" width="{width}" height="{height}" src="{source}">'


def _shade(share: float) -> str:
    """Blue above 0 and orange below, up to ±1."""
    tint = "0,114,178" if share > 0 else "213,94,0"
    return f' style="background:rgba({tint},{0.45 * abs(share):.2f})"'


class Page:
    def __init__(self, title: str, summary: Summary, analyses: Mapping[str, Analysis]) -> None:
        self._title, self._summary, self._analyses = title, summary, analyses
        self._results = summary.results
        self._cases = [c for c in self._results.experiment.cases if c.name in summary.cells]
        self._overview = summary.overview()
        self._best_first = [row["algorithm"] for row in self._overview] or summary.algorithms

    def html(self) -> str:
        sections = {
            "Overview": self._overview_table(),
            "ECDF": self._ecdf(),
            "Rank-sum tests": self._test_matrix(),
            "Success": self._success_matrix(),
            "Papers": self._papers(),
            "Crashes": self._crashes(),
            "Problems": self._problems(),
        }
        shown = [(name.split()[0].lower(), name, text) for name, text in sections.items() if text]
        links = "".join(f'<a href="#{anchor}">{name}</a>' for anchor, name, _ in shown)
        body = "\n".join(f'<h2 id="{anchor}">{name}</h2>\n{text}' for anchor, name, text in shown)
        style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{escape(self._title)}</title>\n<style>{style}</style></head>\n"
            f'<body><nav><div>{links}<input type="search" placeholder="Filter problems" '
            'aria-label="Filter problems"></div></nav>\n'
            f"<main><h1>{escape(self._title)}</h1>\n{self._introduction()}\n{body}</main>\n"
            f"<script>{_FILTER}</script></body></html>\n"
        )

    def _swatch(self, algorithm: str) -> str:
        index = self._results.algorithms.index(algorithm)
        pattern = " ".join(str(2 * length) for length in dashes(index)) or "none"
        return (
            '<svg class="swatch" width="22" height="6"><path d="M0 3H22" stroke-width="3" '
            f'stroke="{colour(index)}" stroke-dasharray="{pattern}"/></svg>'
        )

    def _introduction(self) -> str:
        results, experiment = self._results, self._results.experiment
        protocol = experiment.protocol
        margin = f"{protocol.absolute_precision:g}"
        if protocol.relative_precision:
            margin = f"{protocol.relative_precision:g} (relative; at least {margin})"
        text = (
            f"<p>{_counted(len(results.algorithms), 'algorithm')}, "
            f"{_counted(len(results.problems), 'problem')}, {_counted(experiment.runs, 'run')} "
            f"each, seed {protocol.seed}. A run succeeds with a feasible point within {margin} of "
            f"the best known value{', and stops there' if protocol.stop_at_target else ''}.</p>"
        )
        planned = len(results.algorithms) * len(results.problems) * experiment.runs
        if len(results.runs) < planned:
            text += (
                f'<p class="warning">Only {len(results.runs):,} of {planned:,} runs have finished. '
                f"Averages are over the {_counted(len(self._summary.common), 'problem')} on which "
                "every algorithm shown has a run.</p>"
            )
        if crashed := sum(bool(run.error) for run in results.runs):
            text += (
                f'<p class="warning"><a href="#crashes">{_counted(crashed, "run")} crashed</a>. '
                "Such a run counts with the best point that it had.</p>"
            )
        return text

    def _overview_table(self) -> str:
        if not self._overview:
            return ""
        return (
            "<p>Ranks follow the feasibility rules. A problem is solved when more than half of "
            "its runs succeed. An algorithm's own time is CPU time outside the problem.</p>"
        ) + as_html(self._overview, swatch=self._swatch)

    def _ecdf(self) -> str:
        if not self._summary.common:
            return ""
        names = "".join(f"<span>{self._swatch(a)}{escape(a)}</span>" for a in self._best_first)
        return (
            f"<p>What is reached within a number of evaluations. The {N_TARGETS} steps shrink "
            "the error in equal ratios, from a rough value down to the target.</p>"
            + _image(ecdf_plot(self._results, self._summary.common), "ECDF plots")
            + f'<div class="legend">{names}</div>'
        )

    def _matrix_head(self, corner: str) -> str:
        names = "".join(
            f"<th>{escape(name).replace(':', ':<wbr>')}</th>" for name in self._best_first
        )
        return f'<th class="text">{corner}</th>{names}'

    def _success_matrix(self) -> str:
        def cell(row: Row | None) -> str:
            if row is None:
                return "<td></td>"
            success, feasible = row["success_rate"], row["feasibility_rate"]
            text = "–" if success is None else number("success_rate", success)
            if feasible < 1:
                text += f" <small>({number('feasibility_rate', feasible)})</small>"
            return f"<td{_shade(success or 0.6 * (feasible - 1))}>{text}</td>"

        body = (
            f'<td class="text" {_searchable(case)}><a href="#problem-{at}">{escape(case.name)}</a>'
            "</td>"
            + "".join(cell(self._summary.cells[case.name].get(a)) for a in self._best_first)
            + f'<td class="title">{escape(case.title)}</td>'
            for at, case in enumerate(self._cases, 1)
        )
        return (
            "<p>The share of runs that succeed. In brackets, the share that ends feasible, where "
            "that is not all.</p>"
        ) + html_table(self._matrix_head("problem") + "<th></th>", body, "matrix tall")

    def _test_matrix(self) -> str:
        counts = {(row["first"], row["second"]): row for row in self._summary.wins()}
        if not counts:
            return ""

        def cell(row: Row | None) -> str:
            if row is None:
                return "<td></td>"
            wins, ties, losses = row["wins"], row["ties"], row["losses"]
            lead = (wins - losses) / max(wins + ties + losses, 1)
            return f"<td{_shade(lead)}>{wins} / {ties} / {losses}</td>"

        body = (
            f'<td class="text">{escape(first)}</td>'
            + "".join(cell(counts.get((first, second))) for second in self._best_first)
            for first in self._best_first
        )
        stopped = self._results.experiment.protocol.stop_at_target
        few = self._results.experiment.runs < 4
        return (
            "<p>On how many problems the row wins / ties / loses against the column, by a "
            f"two-sided Wilcoxon rank-sum test at p &lt; {SIGNIFICANCE}, uncorrected. Successful "
            f"runs {'compare by their evaluations' if stopped else 'tie with each other'}."
            f"{' With fewer than 4 runs, the test can hardly find a winner.' if few else ''}</p>"
        ) + html_table(self._matrix_head(""), body, "matrix")

    def _papers(self) -> str:
        figures = "\n".join(
            f"<div><h3>{escape(analysis.title)}</h3><p>{escape(analysis.caption)}</p>"
            f"{_image(analysis.figure, analysis.title)}</div>"
            for analysis in self._analyses.values()
        )
        return figures and f'<div class="figures">{figures}</div>'

    def _crashes(self) -> str:
        rows = [
            {"algorithm": r.algorithm, "problem": r.problem, "run": r.run, "error": r.error}
            for r in self._results.runs
            if r.error
        ]
        if not rows:
            return ""
        more = f"<p>The first {_MOST_CRASHES}; runs.csv has all.</p>" * (len(rows) > _MOST_CRASHES)
        return more + as_html(rows[:_MOST_CRASHES])

    def _problems(self) -> str:
        return (
            "<p>Best to std describe the feasible runs, and the mean violation all runs. ERT is "
            "the evaluations spent per success. A plot shows the median run's error from its first "
            "feasible point on, with quartiles as bands for a few algorithms and the target "
            "dotted; where no median run is feasible, it shows the violation.</p>"
        ) + "\n".join(self._problem(at, case) for at, case in enumerate(self._cases, 1))

    def _problem(self, position: int, case: Case) -> str:
        facts = [
            _counted(case.dimension, "variable"),
            _counted(case.n_ineq, "inequality", "inequalities") if case.n_ineq else "",
            _counted(case.n_eq, "equality", "equalities") if case.n_eq else "",
            _counted(case.budget, "evaluation"),
            "maximised" if case.maximize else "",
            "" if case.best_known is None else f"best known {case.best_known:.10g}",
        ]
        rows = sorted(self._summary.cells[case.name].values(), key=lambda row: row["rank"])
        leader = rows[0]["algorithm"]
        p = {
            test.first if test.second == leader else test.second: test.p
            for test in self._summary.tests[case.name]
            if leader in (test.first, test.second)
        }
        rows = [row | {"p_against_first": p.get(row["algorithm"])} for row in rows]
        columns = _PROBLEM_COLUMNS + ("p_against_first",) * bool(p)
        return (
            f'<section class="problem" id="problem-{position}" {_searchable(case)}>'
            f"<h3>{escape(case.name)} <span>{escape(case.title)}</span></h3>"
            f"<p>{', '.join(filter(None, facts))}</p><div>{as_html(rows, columns, self._swatch)}"
            f"{_image(convergence_plot(self._results, case), f'Convergence on {case.name}')}"
            "</div></section>"
        )


def _searchable(case: Case) -> str:
    return f'data-problem="{escape(f"{case.name} {case.title}")}"'
