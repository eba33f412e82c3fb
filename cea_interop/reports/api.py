"""`report` and `plot`: a run as a page, or as a Matplotlib figure."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cea_interop.common.checks import unknown_name
from cea_interop.core.result import Result
from cea_interop.numerics.blas import one_blas_thread
from cea_interop.running.history import RunHistory
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.storage.atomic import PathLike, write_atomically
from cea_interop.storage.study_file import is_database

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cea_interop.reports.snapshot.snapshot import Snapshot


def report(study: Result | PathLike, path: PathLike | None = None) -> Path:
    """Write a run as one HTML page that needs no other file.

    Args:
        study: A `Study`, its path, or a `Result` of `minimize(..., history=True)`. A study is only
            read, and may be running.
        path: The file to write. Default: the study's path with .html; a `Result` has none.

    Returns:
        The path of the page.

    Raises:
        ValueError: `study` is none of these, or `path` is a folder or would overwrite a study.
        OSError: The study cannot be read, or the page cannot be written.

    Example:
        >>> result = cea.minimize("g/g08", "de", budget=100, seed=1, history=True)
        >>> cea.report(result, "g08.html").name
        'g08.html'
    """
    from cea_interop.reports.snapshot.snapshot import take_snapshot
    from cea_interop.reports.study.page import study_page

    history, file = _opened(study)
    output = _page_path(path, file)
    with one_blas_thread, np.errstate(all="ignore"):  # outputs may be NaN, infinite or huge
        page = study_page(take_snapshot(history), file, (file or output).stem)
    write_atomically(output, page, durable=False)
    return output


def plot(study: Result | PathLike, kind: str = "progress") -> "Figure":
    """Draw a run, in the names and units of its problem.

    Args:
        study: A `Study`, its path, or a `Result` of `minimize(..., history=True)`.
        kind: "progress" for the objectives by evaluation, "outputs" for each output against the
            variables, with its limits, "front" for the trade-off between several objectives, or
            "fit" for measured against fitted, the residuals and the errors of the parameters.

    Returns:
        A Matplotlib figure that pyplot does not hold. It shows as the value of a notebook's cell,
        and `savefig` writes it to a file.

    Raises:
        ValueError: `study` is none of these, `kind` is unknown, no evaluation has succeeded, or
            there is no front or fit to draw.
        OSError: The study cannot be read.

    Example:
        >>> result = cea.minimize("g/g08", "de", budget=100, seed=1, history=True)
        >>> cea.plot(result, "progress").savefig("progress.svg")
    """
    from cea_interop.reports.plots.marks import left_out
    from cea_interop.reports.snapshot.snapshot import take_snapshot

    kinds = _plot_kinds()
    if not isinstance(kind, str) or kind not in kinds:
        raise unknown_name("kind of plot", kind, kinds)
    with np.errstate(all="ignore"):
        snapshot = take_snapshot(_opened(study)[0])
        if snapshot.results.failed.all():
            cause = "there is nothing to plot: no evaluation has succeeded"
            raise ValueError(". ".join([cause, *left_out(snapshot)]))
        return kinds[kind](snapshot)


def _plot_kinds() -> dict[str, Callable[["Snapshot"], "Figure"]]:
    """By kind, the function that draws it. They load late, so that importing stays quick."""
    from cea_interop.reports.plots.fit import fit_plot
    from cea_interop.reports.plots.front import front_plot
    from cea_interop.reports.plots.outputs import outputs_plot
    from cea_interop.reports.plots.progress import progress_plot

    return {
        "progress": progress_plot,
        "outputs": outputs_plot,
        "front": front_plot,
        "fit": fit_plot,
    }


def _opened(study: object) -> tuple[RunHistory, Path | None]:
    """The history of a run, and its file if it has one."""
    if isinstance(study, Result):
        if study._source is None:
            raise ValueError(
                "this Result has no history: pass history=True to minimize, or give the Study or "
                "its path in place of the Result"
            )
        return study._source, None
    if not isinstance(study, str | os.PathLike):
        raise ValueError(
            f"study must be a Study, its path, or a Result with a history, got {study!r:.80}"
        )
    file = Path(study)
    return SharedLedger(file).run_history(), file


def _page_path(path: object, study: Path | None) -> Path:
    if path is None and study is not None:
        path = study.with_suffix(".html")
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f'path must name the page\'s file, such as "run.html", got {path!r:.80}')
    output = Path(path)
    if is_database(output):
        raise ValueError(f"{output} is a study or another database: name another file for the page")
    if output.is_dir():
        raise ValueError(f"{output} is a folder: name a file for the page, such as run.html")
    if study and output.resolve() == Path(f"{study.resolve()}-journal"):
        raise ValueError(f"{output} is the study's journal: name another file for the page")
    return output
