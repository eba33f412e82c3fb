"""Earlier results into a study."""

from typing import NamedTuple

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.running.studies.history import are_judged, has_failed
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.translating import Translation
from cea_interop.space.space import as_rows


class Counts(NamedTuple):
    new: int
    failed: int
    outside: int


def results_of_study(source: SharedLedger, study: SharedLedger) -> tuple[Floats, Floats]:
    """The rows and outputs of `source` in the terms of `study`."""
    if lacking := study.goals.missing(source.goals.outputs):
        raise ValueError(f"{source.path.name} has no output {', '.join(lacking)}")
    translation = Translation(source, study.space, study.goals, {}, {})
    parts = [(np.empty((0, len(study.space))), np.empty((0, len(study.goals.outputs))))]
    for rows in source.history():
        x, outputs = translation(rows)
        # One that worked but lacks an output would pass for a failure of the simulator.
        failed = has_failed(rows.fgh) & are_judged(rows)
        usable = failed | ~has_failed(study.goals.values(x, outputs))
        parts.append((x[rows.told & usable], outputs[rows.told & usable]))
    for name, options in translation.retired.items():
        if options:
            raise ValueError(
                f"{source.path.name} has {name} = {options[0]!r}, which is no option here"
            )
    return np.vstack([x for x, _ in parts]), np.vstack([outputs for _, outputs in parts])


def import_results(study: SharedLedger, x: Floats, outputs: Floats) -> Counts:
    """A result that the study has already is left out, so a file can be imported twice."""
    x = as_rows(study.space, x, "the file")
    fgh = study.goals.values(x, outputs)
    with study.change() as ledger:
        known = {
            key for rows in study.history() for key in _keys(rows.x[rows.told], rows.fgh[rows.told])
        }
        first: dict[bytes, int] = {}
        for at, key in enumerate(_keys(x, fgh)):
            first.setdefault(key, at)
        new = [at for key, at in first.items() if key not in known]
        study.add(x[new], outputs=outputs[new])
        inside = ledger.state.requirements.met_by(x[new])
    return Counts(len(new), int(has_failed(fgh[new]).sum()), int((~inside).sum()))


def _keys(x: Floats, fgh: Floats) -> list[bytes]:
    values = np.where(has_failed(fgh)[:, None], np.inf, fgh)
    return [row.tobytes() for row in np.hstack((x, values)) + 0.0]
