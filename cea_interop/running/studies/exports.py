"""Every candidate of a study, as table rows or as an IOHanalyzer log."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.core.history import Columns
from cea_interop.core.trace import Trace
from cea_interop.goals.goals import ID, unused_name
from cea_interop.running.studies.history import as_observations
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.space.space import contains, decode_loosely
from cea_interop.storage.file_names import claim_folder
from cea_interop.storage.ioh_files import algorithm_label, options_text, write_ioh_files
from cea_interop.storage.log_folder import in_sense_of, join_infeasible


def _shown_outputs(study: SharedLedger) -> tuple[list[str], list[str]]:
    """A formula that may also be a name has a column if it is reported, and else its parts do.

    The second list has the objective, if that is computed.
    """
    goals = study.goals
    with study.view() as ledger:
        best = ledger.state.best
    outputs = (
        study.candidates(best.point.ids).outputs[0] if best else np.full(len(goals.outputs), np.nan)
    )
    reported = {name for name in goals.aliases if not np.isnan(outputs[goals.output_columns[name]])}
    shown = {
        *goals.missing(reported),
        *reported,
        *goals.kept,
        *(name for name in goals.dropped if not np.isnan(outputs[goals.output_columns[name]])),
    }
    computed = goals.objective not in (*shown, *goals.variables)
    return [name for name in goals.outputs if name in shown], [goals.objective] * computed


def history_table(study: SharedLedger) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and a row for each candidate."""
    shown, computed = _shown_outputs(study)
    names = [ID, *study.goals.variables, *shown]
    extras = [*("objective" for _ in computed), "status", "note"]
    return [*names, *(unused_name(name, names) for name in extras)], _rows(study, shown, computed)


def _rows(study: SharedLedger, shown: list[str], computed: list[str]) -> Iterator[list[Any]]:
    with study.view() as ledger:
        state = ledger.state
    columns = [study.goals.output_columns[name] for name in shown]
    for page in study.history():
        values, outside = state.assess(as_observations(state, page)), ~contains(study.space, page.x)
        if state.requirements.complete:
            outside = ~state.requirements.met_by(page.x)
        states = np.select(
            [~page.told, values.failed, outside, values.feasible],
            ["pending", "failed", "outside", "feasible"],
            "infeasible",
        )
        numbers = np.hstack((page.outputs[:, columns], page.fgh[:, : len(computed)]))
        outputs = np.where(page.told[:, None], numbers.astype(object), np.array(None))
        for key, x, told, status, note in zip(
            page.ids.tolist(), page.x, outputs.tolist(), states.tolist(), page.notes, strict=True
        ):
            yield [key, *decode_loosely(study.space, x, study.retired), *told, status, note]


def history_columns(study: SharedLedger) -> Columns:
    header, rows = history_table(study)
    columns: Columns = {name: [] for name in header}
    for row in rows:
        for column, cell in zip(columns.values(), row, strict=True):
            column.append(cell)
    return columns


def write_ioh_log(study: SharedLedger, parent: Path) -> Path:
    """The told candidates in the order of their ids, in a new folder under `parent`."""
    with study.view() as ledger:
        state, trace = ledger.state, Trace()
    for page in study.history():
        ledger.add_to_trace(trace, as_observations(state, page)[page.told & (page.ids >= 0)])
    if not trace.n_evals:
        raise ValueError(f"{study.path} has no results yet")
    folder, number = claim_folder(parent, state.algorithm)
    runs, info = [(state.seed, trace)], options_text(state.options)
    problem, name = in_sense_of(parent, study.label), algorithm_label(state.algorithm, info)
    write_ioh_files(folder, problem, name, runs, info=info, first_run=number)
    return join_infeasible(folder) or folder
