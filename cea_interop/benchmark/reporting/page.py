"""The page about an experiment."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.comparison import SIGNIFICANCE
from cea_interop.benchmark.curves import N_TARGETS
from cea_interop.benchmark.hypervolume import MOST_EXACT_OBJECTIVES, REFERENCE
from cea_interop.benchmark.papers.analysis import Analysis
from cea_interop.benchmark.reporting.front_plots import front_plots
from cea_interop.benchmark.reporting.plots import convergence_plot, ecdf_plot
from cea_interop.benchmark.reporting.summary import Row, Summary
from cea_interop.benchmark.reporting.tables import heading, is_text, number
from cea_interop.reports.document import document, resource
from cea_interop.reports.drawing import as_svg, colour, dashes
from cea_interop.reports.markup import Html, counted, join, tag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PROBLEM_COLUMNS = (
    *("algorithm", "rank", "best", "median", "mean", "worst", "std"),
    *("feasibility_rate", "success_rate", "mean_violation", "ert"),
)
_TARGET_COLUMNS = ("success_rate", "ert")
_MOST_CRASHES = 200


class ExperimentPage:
    """The sections of an experiment's page, from its statistics and the papers' analyses."""

    def __init__(self, title: str, summary: Summary, analyses: Mapping[str, Analysis]) -> None:
        self._title, self._summary, self._analyses = title, summary, analyses
        self._results = summary.results
        self._cases = [c for c in self._results.experiment.cases if c.name in summary.cells]
        self._has_fronts = any(case.n_obj > 1 for case in self._cases)
        self._only_fronts = all(case.n_obj > 1 for case in self._cases)
        self._overview = summary.overview()
        self._best_first = [row["algorithm"] for row in self._overview] or summary.algorithms

    def html(self) -> bytes:
        sections = {
            "Overview": self._overview_table(),
            "ECDF": self._ecdf(),
            "Rank-sum tests": self._test_matrix(),
            "Success": None if self._only_fronts else self._success_matrix(),
            "Papers": self._papers(),
            "Crashes": self._crashes(),
            "Problems": self._problems(),
        }
        label = "Filter problems"
        return document(
            self._title,
            self._introduction(),
            sections,
            style=resource(__package__, "page.css"),
            script=resource(__package__, "filter.js"),
            controls=tag("input", type="search", placeholder=label, aria_label=label),
        )

    def _with_swatch(self, algorithm: str) -> Html:
        """An algorithm's name, after a piece of its line in the plots."""
        index = self._results.algorithms.index(algorithm)
        pattern = " ".join(str(2 * length) for length in dashes(index)) or "none"
        line = tag(
            "path", d="M0 3H22", stroke_width=3, stroke=colour(index), stroke_dasharray=pattern
        )
        return join(tag("svg.swatch", line, width=22, height=6), algorithm)

    def _table(self, rows: Sequence[Row], columns: Sequence[str] = ()) -> Html:
        classes = {column: ".text" * is_text(rows, column) for column in columns or rows[0]}

        def content(column: str, value: Any) -> str:
            if isinstance(value, str):
                return self._with_swatch(value) if column == "algorithm" else value
            return "–" if value is None else number(column, value)

        head = (tag("th" + kind, heading(column)) for column, kind in classes.items())
        body = (
            tag("tr", (tag("td" + kind, content(c, row[c])) for c, kind in classes.items()))
            for row in rows
        )
        return _scrolling_table(head, body)

    def _introduction(self) -> Html:
        results, experiment = self._results, self._results.experiment
        protocol = experiment.protocol
        margin = f"{protocol.absolute_precision:g}"
        if protocol.relative_precision:
            margin = f"{protocol.relative_precision:g} (relative; at least {margin})"
        success = (
            f" A run succeeds with a feasible point within {margin} of the best known value"
            f"{', and stops there' if protocol.stop_at_target else ''}."
        )
        parts = [
            tag(
                "p",
                f"{counted(len(results.algorithms), 'algorithm')}, "
                f"{counted(len(results.problems), 'problem')}, {counted(experiment.runs, 'run')} "
                f"each, seed {protocol.seed}.{'' if self._only_fronts else success}",
            )
        ]
        if self._has_fronts:
            hypervolume = (
                "With several objectives, a run's value is the hypervolume of all its feasible "
                "points: more is better, and an infeasible run has 0. Each objective is scaled "
                "from 0 at the problem's ideal point to 1 at its nadir, and the reference point "
                f"is {REFERENCE}. No algorithm sees these points."
            )
            parts.append(tag("p", hypervolume))
        planned = len(results.algorithms) * len(results.problems) * experiment.runs
        if len(results.runs) < planned:
            unfinished = (
                f"Only {len(results.runs):,} of {planned:,} runs have finished. Averages are over "
                f"the {counted(len(self._summary.common), 'problem')} on which every algorithm "
                "shown has a run."
            )
            parts.append(tag("p.notice", unfinished))
        if crashed := sum(bool(run.error) for run in results.runs):
            link = tag("a", f"{counted(crashed, 'run')} crashed", href="#crashes")
            parts.append(
                tag("p.notice", link, ". Such a run counts with the best point that it had.")
            )
        return join(parts)

    def _overview_table(self) -> Html | None:
        if not self._overview:
            return None
        solved = "A problem is solved when more than half of its runs succeed. "
        text = (
            f"Ranks follow the feasibility rules. {'' if self._only_fronts else solved}"
            "An algorithm's own time is CPU time outside the problem."
        )
        return join(tag("p", text), self._table(self._overview))

    def _ecdf(self) -> Html | None:
        if not self._summary.common:
            return None
        text = (
            f"What is reached within a number of evaluations. The {N_TARGETS} steps shrink the "
            "error in equal ratios, from a rough value down to the target."
        )
        if self._has_fronts:
            text += " With several objectives, the target is the best run's hypervolume."
        return join(
            tag("p", text),
            _image(ecdf_plot(self._results, self._summary.common), "ECDF plots"),
            tag("p.legend", (tag("span", self._with_swatch(name)) for name in self._best_first)),
        )

    def _matrix_head(self, corner: str) -> Html:
        def breakable(name: str) -> list[Any]:
            first, *options = name.split(":")
            return [first, ([":", tag("wbr"), option] for option in options)]

        return join(tag("th.text", corner), (tag("th", breakable(a)) for a in self._best_first))

    def _success_matrix(self) -> Html:
        def cell(row: Row | None) -> Html:
            if row is None:
                return tag("td")
            success, feasible = row["success_rate"], row["feasibility_rate"]
            return tag(
                "td",
                "–" if success is None else number("success_rate", success),
                tag("small", f" ({number('feasibility_rate', feasible)})") if feasible < 1 else "",
                style=_shade(success or 0.6 * (feasible - 1)),
            )

        body = (
            tag(
                "tr",
                tag("td.text", tag("a", case.name, href=f"#problem-{at}")),
                (cell(self._summary.cells[case.name].get(name)) for name in self._best_first),
                tag("td.title", case.title),
                data_problem=f"{case.name} {case.title}",
            )
            for at, case in enumerate(self._cases, 1)
        )
        text = (
            "The share of runs that succeed. In brackets, the share that ends feasible, where "
            "that is not all."
        )
        head = self._matrix_head("problem"), tag("th")
        return join(tag("p", text), _scrolling_table(head, body, ".matrix.tall"))

    def _test_matrix(self) -> Html | None:
        counts = {(row["first"], row["second"]): row for row in self._summary.wins()}
        if not counts:
            return None

        def cell(row: Row | None) -> Html:
            if row is None:
                return tag("td")
            wins, ties, losses = row["wins"], row["ties"], row["losses"]
            lead = (wins - losses) / max(wins + ties + losses, 1)
            return tag("td", f"{wins} / {ties} / {losses}", style=_shade(lead))

        names = self._best_first
        body = (
            tag("tr", tag("td.text", a), (cell(counts.get((a, b))) for b in names)) for a in names
        )
        stopped = self._results.experiment.protocol.stop_at_target
        few = self._results.experiment.runs < 4
        successful = "compare by their evaluations" if stopped else "tie with each other"
        text = (
            "On how many problems the row wins / ties / loses against the column, by a two-sided "
            f"Wilcoxon rank-sum test at p < {SIGNIFICANCE}, uncorrected."
            f"{'' if self._only_fronts else f' Successful runs {successful}.'}"
            f"{' With fewer than 4 runs, the test can hardly find a winner.' if few else ''}"
        )
        return join(tag("p", text), _scrolling_table(self._matrix_head(""), body, ".matrix"))

    def _papers(self) -> Html | None:
        figures = [
            tag("div", tag("h3", a.title), tag("p", a.caption), _image(a.figure, a.title))
            for a in self._analyses.values()
        ]
        return tag("div.figures", figures) if figures else None

    def _crashes(self) -> Html | None:
        rows = [
            {"algorithm": r.algorithm, "problem": r.problem, "run": r.run, "error": r.error}
            for r in self._results.runs
            if r.error
        ]
        if not rows:
            return None
        cut = tag("p", f"The first {_MOST_CRASHES}; runs.csv has all.")
        return join(cut if len(rows) > _MOST_CRASHES else None, self._table(rows[:_MOST_CRASHES]))

    def _problems(self) -> Html:
        text = (
            "Best to std describe the feasible runs, and the mean violation all runs. ERT is the "
            "evaluations spent per success. A plot shows the median run's error from its first "
            "feasible point on, with quartiles as bands for a few algorithms and the target "
            "dotted; where no median run is feasible, it shows the violation."
        )
        fronts = (
            "With several objectives, best to std describe the hypervolumes of all runs. The plots "
            "show their median and quartiles, and the median run's front as far as it counts."
        )
        return join(
            None if self._only_fronts else tag("p", text),
            tag("p", fronts) if self._has_fronts else None,
            (self._problem(*pair) for pair in enumerate(self._cases, 1)),
        )

    def _normalisation(self, case: Case) -> Html:
        scale = self._results.normalisations[case.name]
        ideal, nadir = (", ".join(f"{v:.6g}" for v in end) for end in (scale.ideal, scale.nadir))
        source = (
            "as stated" if case.ideal else "from the joint front of all runs, and change with them"
        )
        estimated = " The hypervolume is an estimate." * (case.n_obj > MOST_EXACT_OBJECTIVES)
        return tag("p", f"The ideal ({ideal}) and the nadir ({nadir}) are {source}.{estimated}")

    def _problem(self, position: int, case: Case) -> Html:
        several = case.n_obj > 1
        facts = [
            counted(case.dimension, "variable"),
            counted(case.n_ineq, "inequality", "inequalities") if case.n_ineq else "",
            counted(case.n_eq, "equality", "equalities") if case.n_eq else "",
            counted(case.budget, "evaluation"),
            f"{case.n_obj} objectives" if several else "maximised" * case.maximize,
            *(f"f{at} maximised" for at, maximized in enumerate(case.senses) if maximized),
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
        if several:
            columns = tuple(column for column in columns if column not in _TARGET_COLUMNS)
        figure = (front_plots if several else convergence_plot)(self._results, case)
        plot = _image(figure, f"Convergence on {case.name}")
        return tag(
            "section.problem" + ".fronts" * several,
            tag("h3", case.name, " ", tag("span", case.title)),
            tag("p", ", ".join(filter(None, facts))),
            self._normalisation(case) if several else None,
            tag("div", self._table(rows, columns), plot),
            id=f"problem-{position}",
            data_problem=f"{case.name} {case.title}",
        )


def _scrolling_table(head: Any, rows: Iterable[Html], classes: str = "") -> Html:
    table = tag("table", tag("thead", tag("tr", head)), tag("tbody", rows))
    return tag("div.scroll" + classes, table)


def _image(figure: "Figure", description: str) -> Html:
    width, height = (round(96 * inches) for inches in figure.get_size_inches())
    source = "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
    return tag("img", alt=description, width=width, height=height, src=source)


def _shade(share: float) -> str:
    """The style of a cell: blue for a `share` above 0 and orange below, up to ±1."""
    tint = "0,114,178" if share > 0 else "213,94,0"
    return f"background:rgba({tint},{0.45 * abs(share):.2f})"
