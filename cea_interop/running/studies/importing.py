"""Adding earlier results to a study, from a table or from another study."""

from typing import NamedTuple

import numpy as np

from cea_interop.goals.outputs import Outputs
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Floats
from cea_interop.running.studies.history import are_judged
from cea_interop.running.studies.rounded_copies import RoundedCopies
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.translating import Translation
from cea_interop.space.space import as_rows


class ImportCounts(NamedTuple):
    """How many results were added, and how many of those had failed or lie outside the space."""

    new: int
    failed: int
    outside: int


def results_of_study(source: SharedLedger, study: SharedLedger) -> tuple[Floats, Outputs]:
    """The rows and outputs of `source` in the terms of `study`."""
    if lacking := study.goals.missing(source.goals.outputs):
        raise ValueError(f"{source.path.name} has no output {', '.join(lacking)}")
    translation = Translation(source, study.space, study.goals, {}, {})
    parts = [(np.empty((0, len(study.space))), Outputs.blank(study.goals.outputs, 0))]
    for rows in source.history():
        x, outputs = translation(rows)
        # One that worked but lacks an output would pass for a failure of the simulator.
        failed = rows.values.failed & are_judged(rows)
        usable = failed | ~study.goals.values(x, outputs).failed
        parts.append(
            (x[rows.told & ~rows.stale & usable], outputs[rows.told & ~rows.stale & usable])
        )
    for name, options in translation.retired.items():
        if options:
            raise ValueError(
                f"{source.path.name} has {name} = {options[0]!r}, which is no option here"
            )
    return np.vstack([x for x, _ in parts]), Outputs.joined([outputs for _, outputs in parts])


def import_results(study: SharedLedger, x: Floats, outputs: Outputs) -> ImportCounts:
    """Add the results that the study lacks, so that a file can be imported twice, even rounded."""
    x = as_rows(study.space, x, "the file")
    with study.change() as ledger:
        study.learn(x, outputs)
        values = study.goals.values(x, outputs)
        first: dict[bytes, int] = {}
        for at, key in enumerate(_keys(x, values)):
            first.setdefault(key, at)
        for rows in study.history():
            for key in _keys(rows.x[rows.told], rows.values[rows.told]):
                first.pop(key, None)
        new = np.array(list(first.values()), dtype=np.int64)
        copies = RoundedCopies(x[new], outputs[new], values[new])
        for rows in study.history():
            copies.mark(rows)
        new = new[~copies.found]
        study.add(x[new], outputs[new])
        inside = ledger.state.requirements.met_by(x[new])
    return ImportCounts(len(new), int(values[new].failed.sum()), int((~inside).sum()))


def _keys(x: Floats, values: Values) -> list[bytes]:
    """A key for each result. All failures at one point have the same."""
    columns = np.where(values.failed[:, None], np.inf, values.stacked())
    return [row.tobytes() for row in np.hstack((x, columns)) + 0.0]
