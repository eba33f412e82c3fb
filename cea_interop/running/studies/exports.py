"""Every candidate of a study, as table rows or as an IOHanalyzer log."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.core.goals import ID, unused_name
from cea_interop.core.space import contains, decode_loosely
from cea_interop.core.trace import Trace
from cea_interop.running.studies.history import as_points
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.storage.file_names import claim_folder
from cea_interop.storage.ioh_files import options_text, write_ioh_files


def history_header(study: SharedLedger) -> list[str]:
    names = [ID, *study.goals.variables, *study.goals.outputs]
    return [*names, unused_name("status", names), unused_name("note", names)]


def history_rows(study: SharedLedger) -> Iterator[list[Any]]:
    with study.view() as ledger:
        record = ledger.record
    for page in study.history():
        values = record.assess(as_points(record, page))
        states = np.select(
            [~page.told, values.failed, ~contains(study.space, page.x), values.feasible],
            ["pending", "failed", "outside", "feasible"],
            "infeasible",
        )
        outputs = np.where(page.told[:, None], page.outputs.astype(object), np.array(None))
        for key, x, told, state, note in zip(
            page.ids.tolist(), page.x, outputs.tolist(), states.tolist(), page.notes, strict=True
        ):
            yield [key, *decode_loosely(study.space, x), *told, state, note]


def write_ioh_log(study: SharedLedger, parent: Path) -> Path:
    """The told candidates in the order of their ids, in a new folder under `parent`."""
    with study.view() as ledger:
        record, trace = ledger.record, Trace()
    for page in study.history():
        ledger.add_to_trace(trace, as_points(record, page)[page.told & (page.ids >= 0)])
    if not trace.n_evals:
        raise ValueError(f"{study.path} has no results yet")
    folder, number = claim_folder(parent, record.algorithm)
    runs, info = [(record.seed, trace)], options_text(record.options)
    write_ioh_files(folder, study.label, record.algorithm, runs, info=info, first_run=number)
    return folder
