"""A run's record as plain data, field by field. docs/formats.md lists the fields.

These names are the format: they stay when the classes change. A field that is absent or None has
its default, so a release can add one without a new format.
"""

import json
from typing import Any

import numpy as np

from cea_interop.core.archive import Archive
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.record import Best, OpenBatch, Points, Record
from cea_interop.core.space import Categorical, Integer, Ordinal, Real, Space, Variable
from cea_interop.numerics.arrays import Bools, Floats

Tree = dict[str, Any]
ArchiveRows = tuple[Floats, Evaluations, Bools]


def record_tree(record: Record) -> Tree:
    space, batch, best = record.space, record.batch, record.best
    return {
        "named": space.named,
        "variables": list(map(_variable_tree, space.names, space.variables)),
        "n_ineq": record.n_ineq,
        "n_eq": record.n_eq,
        "eq_tol": record.eq_tol,
        "maximize": record.maximize,
        "algorithm": record.algorithm,
        "options": record.options,
        "seed": record.seed,
        "budget": record.budget,
        "target": record.target,
        "asynchronous": record.asynchronous,
        "stated": record.stated,
        "n_asked": record.n_asked,
        "n_evals": record.n_evals,
        "n_failed": record.n_failed,
        "n_added": record.n_added,
        "n_archived": record.n_archived,
        "started": record.started,
        "exhausted": record.exhausted,
        "halted_by": record.halted_by,
        "best": best and _points_tree(best.point),
        "known": _points_tree(record.known),
        "batch": {
            **_points_tree(batch.points),
            "told": batch.told,
            "n_handed_out": batch.n_handed_out,
            "n_observed": batch.n_observed,
        },
    }


def read_record(tree: Tree) -> Record:
    variables = {fields["name"]: _read_variable(fields) for fields in tree["variables"]}
    batch, told = tree["batch"], tree["batch"]["told"]
    record = Record(
        space=Space(variables if tree["named"] else variables.values()),
        n_ineq=tree["n_ineq"],
        n_eq=tree["n_eq"],
        eq_tol=tree["eq_tol"],
        maximize=tree["maximize"],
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
    if tree["best"] is not None:
        point = _read_points(tree["best"])
        values = record.assess(point)
        record.best = Best(point, (values.violation.item(), values.f.item(), point.ids.item()))
    return record


def _points_tree(points: Points) -> Tree:
    return {"ids": points.ids, "x": points.x, "f": points.f, "g": points.g, "h": points.h}


def _read_points(tree: Tree) -> Points:
    return Points(tree["ids"], tree["x"], tree["f"], tree["g"], tree["h"])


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
    return {"name": name, "kind": kind, "lower": variable.lower, "upper": variable.upper}


def _read_variable(tree: Tree) -> Variable:
    match tree["kind"]:
        case "ordinal":
            return Ordinal(tree["values"])
        case "categorical":
            return Categorical(tree["options"])
        case "integer":
            return Integer(tree["lower"], tree["upper"])
        case "real":
            return Real(tree["lower"], tree["upper"])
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
    }


def read_archive(tree: Tree) -> ArchiveRows:
    return (
        tree["x"],
        Evaluations(tree["f"], tree["g"], tree["h"], tree["violation"]),
        tree["inside"],
    )


def from_format_1(old: Tree) -> Tree:
    """Format 1 had consecutive ids in a batch, and `known` only until the strategy had started."""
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
        "started": old["known"] is None,
        "best": best and {**best["point"], "ids": np.array([best["rank"][2]])},
        "known": {**known, "ids": np.arange(-n_known, 0)},
        "batch": {**batch, **points, "ids": first + np.arange(len(batch["told"]))},
    }
