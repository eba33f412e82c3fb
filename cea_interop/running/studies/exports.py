"""A study as an IOHanalyzer log."""

from pathlib import Path

import numpy as np

from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.storage.file_names import claim_folder
from cea_interop.storage.ioh_files import algorithm_label, options_text, write_ioh_files
from cea_interop.storage.log_folder import in_sense_of, join_infeasible


def write_ioh_log(study: SharedLedger, parent: Path) -> Path:
    """Write the results, in the order of their ids, into a new folder under `parent`."""
    with study.view() as ledger:
        state = ledger.state
    problem = study.label.with_objectives_of(state.goals)
    trace = problem.empty_trace()
    for page in study.history():
        points = page.observations(state.goals)
        points.f[page.stale] = np.nan  # they count as evaluations, and never as the best
        ledger.add_to_trace(trace, points[page.told & (page.ids >= 0)])
    if not trace.n_evals:
        raise ValueError(f"{study.path} has no results yet")
    folder, number = claim_folder(parent, state.algorithm)
    runs, info = [(state.seed, trace)], options_text(state.options)
    problem, name = in_sense_of(parent, problem), algorithm_label(state.algorithm, info)
    write_ioh_files(folder, problem, name, runs, info=info, first_run=number)
    return join_infeasible(folder) or folder
