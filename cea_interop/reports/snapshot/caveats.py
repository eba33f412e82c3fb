"""What `status` and the page say about a random simulator's result, in sentences."""

from cea_interop.reports.markup import counted
from cea_interop.reports.snapshot.recommendation import RecommendationSummary
from cea_interop.reports.snapshot.snapshot import Snapshot

_ROUNDING = 1e-6  # of a mean: a run that is better by less would be shown with the same digits


def why_not_best_seen(study: Snapshot) -> str | None:
    """Why the result is not the best value of a single run, with that value. None if it is."""
    if not (study.recommendation and len(runs := study.luckiest)):
        return None
    goals, mean = study.goals, study.best.f[0]
    better = runs[goals.minimized(mean - runs.f) > _ROUNDING * abs(mean)]
    if not len(better):
        return None
    value = f"{better.f[0]:.6g} {goals.units.get(goals.objective, '')}".rstrip()
    opening = (
        f"This is not the {'highest' if goals.maximize else 'lowest'} value seen: "
        f"the run with id {better.ids[0]} had {goals.objective} = {value}"
    )
    if better.violation[0]:
        return f"{opening}, but broke a limit."
    within = " and met every limit" * bool(goals.constraints)
    return f"{opening}{within}, but a single run can be lucky, so only means count."


def caveats(study: Snapshot) -> list[str]:
    """The reasons not to rely on the result as it stands, each with what helps."""
    if (summary := study.recommendation) is None:
        return []
    estimate, found = summary.estimate, []
    has_ended = study.state.done
    if not estimate.confirmed:
        follows = "Give the run more budget." if has_ended else "The last runs will test it."
        found.append(f"The result is not confirmed: {_basis(summary)}. {follows}")
    elif not summary.feasible:
        found.append(
            "The fresh runs do not show that this design meets every limit on average."
            + " With more budget, the search goes on and confirms anew." * has_ended
        )
    if estimate.n_failed:
        total = counted(estimate.n_failed + estimate.n_runs, "fresh run")
        found.append(
            f"Of this design's {total}, {estimate.n_failed:,} failed. The means leave them out, "
            "and are too good if runs fail when they go badly."
        )
    if summary.n_failed_only:
        runs = counted(summary.n_failed_only, "fresh run")
        found.append(
            f"The design that was last chosen to be confirmed has had only failures: {runs}."
        )
    return found


def _basis(summary: RecommendationSummary) -> str:
    if summary.is_single_run:
        return "it is the luckiest single run, and likely too good"
    if not summary.estimate.n_runs:
        return "it is predicted by the search's models, and likely too good"
    return f"it rests on only {counted(summary.estimate.n_runs, 'fresh run')}"
