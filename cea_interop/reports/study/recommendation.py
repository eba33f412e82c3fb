"""What the page of a random simulator leads with: the recommended design and its uncertainty."""

import math
from typing import Any

from cea_interop.common.display import with_zeros
from cea_interop.core.estimate import basis_text, chance_text, feasibility_text, rounded_text
from cea_interop.core.mean_limits import MeanLimit, MeanState
from cea_interop.goals.estimates import LEVEL, SURE
from cea_interop.reports.markup import Html, amount, join, named, number, table, tag, typeset
from cea_interop.reports.snapshot.caveats import caveats, why_not_best_seen
from cea_interop.reports.snapshot.limits import Limits, stated_text
from cea_interop.reports.snapshot.means import recommended_means
from cea_interop.reports.snapshot.recommendation import RecommendationSummary
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.design import entries_text, rules_list, variables_table

_STYLES = {MeanState.BROKEN: "bad", MeanState.MET: "good"}


def _rounded(value: float, stderr: float) -> str:
    is_known = 0 < stderr < math.inf and math.isfinite(value)
    return typeset(rounded_text(value, stderr)) if is_known else number(value)


def mean_amount(mean: float, stderr: float, unit: str) -> Html:
    """A mean with its standard error and its unit. An error of 0 is left out."""
    error = (
        f" ± {typeset(with_zeros(stderr, 2)) if math.isfinite(stderr) else '?'}" if stderr else ""
    )
    return amount(_rounded(mean, stderr) + error, unit) if mean == mean else join("unknown")


def objective_facts(summary: RecommendationSummary, unit: str) -> tuple[Html, str]:
    """The objective's mean, and a line on its interval."""
    estimate = summary.estimate
    value = mean_amount(summary.design.f[0], estimate.stderr, unit)
    if not math.isfinite(estimate.stderr):
        return value, "one run, so no interval"
    if not estimate.stderr:
        return value, "the same in every fresh run" if estimate.n_runs else "predicted"
    low, high = (_rounded(end, estimate.stderr) for end in estimate.interval)
    return (
        value,
        f"{'mean' if estimate.n_runs else 'predicted'}, {LEVEL:.0%} interval {low} to {high}",
    )


def evidence_facts(summary: RecommendationSummary) -> list[tuple[str, str, str]]:
    """The title, value and detail of the tiles on feasibility and on the fresh runs."""
    estimate = summary.estimate
    verdict, _, chance = feasibility_text(estimate, feasible=summary.feasible).partition(": ")
    detail = "confirm the design" if summary.feasible else "of this design"
    if not estimate.confirmed:
        detail = "not confirmed yet"
    if estimate.n_failed:
        detail += f"; {estimate.n_failed:,} more FAILED"
    fresh = "Fresh runs", f"{estimate.n_runs:,}", detail
    return (
        [("Feasible", verdict.removesuffix(" yet"), chance), fresh] if summary.limits else [fresh]
    )


def remarks(study: Snapshot, summary: RecommendationSummary) -> Html:
    """The caveats, and why the result is not the best value seen."""
    style = "p.notice.bad" if summary.estimate.confirmed else "p.notice"
    why = why_not_best_seen(study)
    return join((tag(style, text) for text in caveats(study)), tag("p", why) if why else None)


def recommended_section(study: Snapshot, limits: Limits) -> Html:
    """The variables, and the mean of each output that is known."""
    found, outputs = recommended_means(study, limits), []
    for name, stated in study.best.outputs.row(0).items():
        mean, stderr, unit = found.means[name], found.stderrs[name], limits.unit(name)
        if isinstance(stated, float):
            outputs.append((named(name), mean_amount(stated, stderr.max(), unit)))
        else:
            outputs.append((named(name), entries_text(mean.ravel(), unit)))
    shown = table(["Output", ">Mean ± standard error"], outputs, "status --json")
    tables = (
        tag("div", variables_table(study, limits)),
        tag("div.pairs", shown) if outputs else None,
    )
    basis = None
    if study.recommendation and study.recommendation.estimate.confirmed:
        text = basis_text(study.recommendation.estimate)
        basis = tag("p", "Its values are ", text, "." * text[-1].isalpha())
    return join(basis, tag("div.beside", tables))


def limits_section(study: Snapshot, limits: Limits, summary: RecommendationSummary) -> Html | None:
    """Each constraint's mean and its chance, the worst first."""
    required = limits.constraints[len(study.goals.constraints) :]
    rules = rules_list([*map(stated_text, required), *limits.rules])
    if not summary.limits:
        return rules
    header = ["Constraint", ">Mean ± standard error", ">Margin", ">Chance that it holds", "State"]
    ordered = sorted(summary.limits, key=lambda item: ([*MeanState].index(item.state), item.chance))
    rows = (_limit_row(item, limits.unit(item.verdict.constraint.name)) for item in ordered)
    note = (
        "A limit applies to the mean, so single runs may break it. The design is feasible once "
        f"fresh runs give a chance of {SURE:.0%} that all limits hold. These means may also draw "
        "on the search's runs."
    )
    return join(tag("p", note), table(header, rows, "status --json"), rules)


def _limit_row(item: MeanLimit, unit: str) -> list[Any]:
    verdict = item.verdict
    worst = None if verdict.entry is None else tag("span.unit", f" at [{verdict.entry}]")
    if math.isnan(verdict.value):
        mean, margin = "", [mean_amount(verdict.margin, verdict.stderr, unit), worst]
    else:
        mean = join(mean_amount(verdict.value, verdict.stderr, unit), worst)
        margin = [amount(_rounded(verdict.margin, verdict.stderr), unit)]
    return [
        named(stated_text(verdict.constraint)),
        mean,
        margin,
        "unknown" if math.isnan(item.chance) else chance_text(item.chance),
        tag("span.state." + _STYLES.get(item.state, "tight"), item.state.value),
    ]
