"""Runs ranked among the eight entries of the CEC 2020 competition (its guidelines, section 4)."""

import csv
import gzip
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.problems import cec2020
from cea_interop.problems.cec2020.installation import intact_results
from cea_interop.problems.cec2020.tables import INSTALL_COMMAND, RESULTS_FILE, cache_folder

Entry = Mapping[str, Floats]  # by problem, such as "RC01": f and violation of each run, (runs, 2)

_PUBLISHED_NAMES = {"BiPop": "BP-eMAgES"}
_WEIGHTS = np.array([0.5, 0.3, 0.2])  # of the best, the mean and the median run
_LARGEST_OF_CLASS = 10, 30, 50, 150  # dimensions; a problem weighs 1 to 5 by its class


class Standing(NamedTuple):
    """An entry's row in the competition's table.

    `solved` counts the problems whose median run is within 1e-4 of the best known value.
    """

    name: str
    score: float
    solved: int
    always_feasible: int


def official_entries() -> dict[str, Entry]:
    """The runs of the competition's entries, by name.

    They stay in the order in which they were filed, which the organisers took as sorted.
    """
    from python_calamine import CalamineWorkbook

    if not (path := cache_folder() / RESULTS_FILE).is_file():
        raise FileNotFoundError(f"The competition's results are missing. Run `{INSTALL_COMMAND}`.")
    entries: dict[str, Entry] = {}
    with zipfile.ZipFile(io.BytesIO(intact_results(path))) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".xlsx")):
            book = CalamineWorkbook.from_filelike(io.BytesIO(archive.read(member)))
            sheets = [book.get_sheet_by_index(at).to_python() for at in range(2)]
            name, by_problem = Path(member).stem, np.array(sheets, dtype=float).T
            entries[_PUBLISHED_NAMES.get(name, name)] = dict(
                zip(cec2020.names(), by_problem, strict=True)
            )
    return entries


def read_entries(path: Path) -> dict[str, Entry]:
    """The entries in a folder of `bench`, or in a CSV file like its runs.csv. Best run first."""
    path = path / "runs.csv" if path.is_dir() else path
    found: dict[str, dict[str, list[tuple[float, float]]]] = {}
    known = cec2020.names()
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        try:
            for row in csv.DictReader(file):
                if (problem := row["problem"].removeprefix("cec2020/")) in known:
                    run = float(row["f"] or "nan"), float(row["violation"] or "inf")
                    found.setdefault(row["algorithm"], {}).setdefault(problem, []).append(run)
        except (KeyError, ValueError, AttributeError, EOFError, csv.Error) as error:
            raise ValueError(
                f"{path} must have the columns algorithm, problem, f and violation: {error!r}"
            ) from None
    if not found:
        raise ValueError(f"{path} has no run on a problem from cec2020/RC01 to cec2020/RC57")
    return {
        name: {problem: _ranked(np.array(runs)) for problem, runs in entry.items()}
        for name, entry in found.items()
    }


def _ranked(runs: Floats) -> Floats:
    ranked: Floats = runs[np.lexsort(runs.T)]
    return ranked


def _normalised_values(values: Floats) -> Floats:
    """Each entry's f and violation as one value from 0 to 1. Infeasible ones rank last."""
    f, violation = values.T
    feasible = violation == 0
    adjusted = np.where(feasible, f, violation + (f[feasible].max() if feasible.any() else 0.0))
    finite = adjusted[np.isfinite(adjusted)]
    scaled = (adjusted - finite.min()) / (np.ptp(finite) or 1.0)
    return np.where(np.isfinite(adjusted), scaled, 1.0)


def standings(entries: Mapping[str, Entry]) -> tuple[list[Standing], int]:
    """The table, best first, on the problems that all entries have; and the number of those."""
    names = [name for name in cec2020.names() if all(name in entry for entry in entries.values())]
    if not names:
        raise ValueError("no problem has been run by all entries")
    scores, solved, feasible = np.zeros((3, len(entries)))
    total_weight = 0
    for name in names:
        problem, runs = cec2020.load(name), [entry[name] for entry in entries.values()]
        total_weight += (weight := 1 + sum(len(problem.space) > n for n in _LARGEST_OF_CLASS))
        typical = np.array([(own[0], own.mean(axis=0), own[len(own) // 2]) for own in runs])
        scores += (
            weight * _WEIGHTS @ [_normalised_values(part) for part in typical.transpose(1, 0, 2)]
        )
        feasible += [not own[:, 1].any() for own in runs]
        if (best := problem.best_known) is not None:
            f, violation = np.array([_ranked(own)[len(own) // 2] for own in runs]).T
            solved += (violation == 0) & (f <= best + max(1e-4 * abs(best), 1e-8))
    rows = zip(entries, scores / total_weight, map(int, solved), map(int, feasible), strict=True)
    return sorted((Standing(*row) for row in rows), key=lambda row: row.score), len(names)
