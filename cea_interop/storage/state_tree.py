"""A run's state as plain data, field by field. It is the record of a checkpoint.

These names are the format: they stay when the classes change. A field that is absent or None has
its default, so a release can add one without a new format.

    variables, named            the space
    goals                       JSON: objectives, constraints, learnt widths, and the kind of result
    requires, required_widths   the formulas, and how many values each function returns
    box                         the search box, its exact bounds and the printed precisions
    halvings, eq_weights        the `EqualityTolerance`
    incumbent, known, batch     observations: of the result, for a restart, and of the open batch
    incumbent_memory            what the result needs beyond its observations
    archive                     the points as `auto` sees them, with any residuals or repeated runs
    log                         the log's folder and progress

The other fields are the attributes of `RunState` that have their names.
"""

import functools
import json
from typing import Any

import numpy as np

from cea_interop.core.archive import Archive
from cea_interop.core.run_state import OpenBatch, RunState, StalePrior
from cea_interop.goals.equality_tolerance import EqualityTolerance
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import goals_from_tree
from cea_interop.goals.observations import Observations
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.printed_axis import Precision
from cea_interop.space.requirements import Requirements
from cea_interop.space.search_box import SearchBox
from cea_interop.space.space import Space, declared_variables
from cea_interop.space.variables import Categorical, Integer, Ordinal, Real, Variable

Tree = dict[str, Any]
ArchiveRows = tuple[Floats, Evaluations, Bools, Ints | None]


def state_tree(state: RunState) -> Tree:
    space, batch, box, prior = state.space, state.batch, state.box, state.stale_prior
    return {
        "named": space.named,
        "variables": [_variable_tree(*item) for item in declared_variables(space).items()],
        "goals": _goals_text(state.goals),
        "requires": state.requirements.formulas,
        "required_widths": state.requirements.widths,
        "box": {
            "ends": box.ends,
            "exact": box.exact,
            "starts": box.starts,
            "precisions": [(at, item.digits, item.decimals) for at, item in box.precisions.items()],
        },
        "halvings": state.tight_tolerance.halvings,
        "eq_weights": state.tight_tolerance.weights,
        "feasibility_phase": state.feasibility_phase,
        "reviewed_at": state.reviewed_at,
        "adapted_at": state.adapted_at,
        "stale_prior": prior and {"shift": prior.shift, "until": prior.until},
        "confirm_by": state.confirm_by,
        "noise_notice": state.noise_notice,
        "patience": state.patience,
        "last_gain": state.last_gain,
        "algorithm": state.algorithm,
        "options": state.options,
        "seed": state.seed,
        "budget": state.budget,
        "target": state.target,
        "asynchronous": state.asynchronous,
        "stated": state.stated,
        "n_asked": state.n_asked,
        "n_evals": state.n_evals,
        "n_failed": state.n_failed,
        "n_added": state.n_added,
        "n_archived": state.n_archived,
        "started": state.started,
        "exhausted": state.exhausted,
        "halted_by": state.halted_by,
        "incumbent": _points_tree(state.incumbent.members),
        "incumbent_memory": state.incumbent.memory,
        "known": _points_tree(state.known),
        "batch": {
            **_points_tree(batch.points),
            "told": batch.told,
            "n_handed_out": batch.n_handed_out,
            "n_observed": batch.n_observed,
        },
    }


# Goals never change and a study stores them at every step, so their text is made and parsed once.
@functools.lru_cache(maxsize=4)
def _goals_text(goals: Goals) -> str:
    return json.dumps(goals.to_tree())


@functools.lru_cache(maxsize=4)
def _read_goals(text: str) -> Goals:
    return goals_from_tree(json.loads(text))


def read_state(tree: Tree) -> RunState:
    variables = {fields["name"]: _read_variable(fields) for fields in tree["variables"]}
    batch, told = tree["batch"], tree["batch"]["told"]
    space = Space(variables if tree["named"] else variables.values())
    goals = _read_goals(tree["goals"])
    state = RunState(
        space=space,
        goals=goals,
        incumbent=goals.empty_incumbent(),
        requirements=Requirements(space, tree.get("requires", ()), tree.get("required_widths")),
        box=_read_box(tree["box"]) if tree.get("box") else SearchBox.whole(space),
        tight_tolerance=EqualityTolerance(tree.get("halvings", 0), tree.get("eq_weights")),
        feasibility_phase=tree.get("feasibility_phase", False),
        reviewed_at=tree.get("reviewed_at", 0),
        adapted_at=tree.get("adapted_at", 0),
        stale_prior=StalePrior(**tree["stale_prior"]) if tree.get("stale_prior") else None,
        confirm_by=tree.get("confirm_by"),
        noise_notice=tree.get("noise_notice"),
        patience=tree.get("patience"),
        last_gain=tree["last_gain"],
        algorithm=tree["algorithm"],
        options=tree["options"],
        seed=tree["seed"],
        budget=tree["budget"],
        target=tree["target"],
        asynchronous=tree.get("asynchronous", False),
        stated=tree.get("stated", {}),
        n_asked=tree["n_asked"],
        n_evals=tree["n_evals"],
        n_failed=tree["n_failed"],
        n_added=tree["n_added"],
        n_archived=tree.get("n_archived", 0),
        started=tree["started"],
        exhausted=tree.get("exhausted", False),
        halted_by=tree["halted_by"],
        known=_read_points(tree["known"]),
        batch=OpenBatch(
            _read_points(batch), told, batch["n_handed_out"], int(told.sum()), batch["n_observed"]
        ),
    )
    members = _read_points(tree["incumbent"])
    state.incumbent = state.incumbent_of(members, tree.get("incumbent_memory"))
    return state


def _read_box(tree: Tree) -> SearchBox:
    return SearchBox(
        ends=tree["ends"],
        exact=tree["exact"],
        starts=tree["starts"],
        precisions={at: Precision(digits, decimals) for at, digits, decimals in tree["precisions"]},
    )


def _points_tree(points: Observations) -> Tree:
    tree: Tree = {"ids": points.ids, "x": points.x, "f": points.f, "g": points.g, "h": points.h}
    if (outputs := points.outputs) is not None:
        series = outputs.series.tolist() if any(outputs.series) else None
        tree["outputs"] = {"names": outputs.names, "numbers": outputs.numbers, "series": series}
    return tree if points.seeds is None else tree | {"seeds": points.seeds}


def _read_points(tree: Tree) -> Observations:
    named = tree.get("outputs")
    outputs = Outputs.of(named["names"], named["numbers"], named["series"]) if named else None
    ids, x, f, g, h = (tree[name] for name in ("ids", "x", "f", "g", "h"))
    return Observations(ids, x, f, g, h, outputs, tree.get("seeds"))


def _variable_tree(name: str, variable: Variable) -> Tree:
    match variable:
        case Ordinal():
            return {"name": name, "kind": "ordinal", "values": variable.values}
        case Categorical():
            try:
                json.dumps(variable.options)
            except TypeError as error:
                raise ValueError(
                    f"the options of {name!r} cannot be saved: use strings or numbers ({error})"
                ) from None
            return {"name": name, "kind": "categorical", "options": variable.options}
    kind = "real" if isinstance(variable, Real) else "integer"
    ends = {"lower": variable.lower, "upper": variable.upper}
    tree = {"name": name, "kind": kind, **ends, "log": variable.log, "step": variable.step}
    return tree | {"shape": variable.shape} if variable.shape else tree


def _read_variable(tree: Tree) -> Variable:
    match tree["kind"]:
        case "ordinal":
            return Ordinal(tree["values"])
        case "categorical":
            return Categorical(tree["options"])
        case "integer" | "real":
            kind = Real if tree["kind"] == "real" else Integer
            log, step = tree.get("log", False), tree.get("step")
            return kind(
                tree["lower"], tree["upper"], log=log, step=step, shape=tree.get("shape", ())
            )
    raise ValueError(f"a variable is of the kind {tree['kind']!r}")


def archive_tree(archive: Archive) -> Tree:
    values = archive.values
    return {
        "x": archive.x,
        "f": values.f,
        "g": values.g,
        "h": values.h,
        "violation": values.violation,
        "inside": archive.inside,
        "runs": archive.runs if archive.keeps_repeats else None,
        "residual_rows": list(archive.residuals),
        "residuals": list(archive.residuals.values()),
    }


def read_archive(tree: Tree) -> ArchiveRows:
    return (
        tree["x"],
        Evaluations(tree["f"], tree["g"], tree["h"], tree["violation"]),
        tree["inside"],
        tree.get("runs"),
    )


def read_residuals(tree: Tree) -> dict[int, Floats]:
    """The residuals in an archive's tree, by row."""
    return dict(zip(tree.get("residual_rows", ()), tree.get("residuals", ()), strict=True))


def from_format_1(old: Tree) -> Tree:
    """A tree of format 1 as one of format 2.

    Format 1 had consecutive ids in a batch, and `known` only until the strategy had started.
    """
    batch, best = old["batch"], old["best"]
    first, points = batch["first_id"], batch["points"]
    known = old["known"] or {name: array[:0] for name, array in points.items()}
    n_known = len(known["x"])
    return {
        **old,
        "named": old["space"]["named"],
        "variables": [{**item, "kind": item["kind"].lower()} for item in old["space"]["variables"]],
        "n_asked": first + batch["n_handed_out"],
        "n_added": max(n_known, 1),  # a start point that came with its values had the id -1
        "last_gain": first,
        "started": old["known"] is None,
        "best": best and {**best["point"], "ids": np.array([best["rank"][2]])},
        "known": {**known, "ids": np.arange(-n_known, 0)},
        "batch": {**batch, **points, "ids": first + np.arange(len(batch["told"]))},
    }


def from_format_2(old: Tree) -> Tree:
    """A tree of format 2 as one of format 3.

    Format 2 had counts in place of goals, one `best` point, and the search's settings in `frame`.
    """
    frame, tight = old.get("frame", {}), np.any(old.get("tight", False))
    goals = Goals(
        [variable["name"] for variable in old["variables"]],
        old["n_ineq"],
        old["n_eq"],
        eq_tol=None if tight else old["eq_tol"],
        maximize=old["maximize"],
    )
    return {
        **old,
        **{key: frame[key] for key in ("halvings", "eq_weights", "reviewed_at") if key in frame},
        "goals": json.dumps(goals.to_tree()),
        "box": frame,
        "feasibility_phase": frame.get("guided", False),
        "adapted_at": frame.get("changed_at", 0),
        "incumbent": old["best"] or {name: array[:0] for name, array in old["known"].items()},
    }
