"""Adding earlier results to a study, from a table or from another study."""

from typing import NamedTuple

import numpy as np

from cea_interop.goals.outputs import Outputs
from cea_interop.goals.seeds import NO_SEED, may_share_seed
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.running.studies.history import are_judged
from cea_interop.running.studies.rounded_copies import RoundedCopies
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.translating import Translation
from cea_interop.space.space import as_rows
from cea_interop.storage.study_tables import Candidates


class ImportCounts(NamedTuple):
    """How many results were added, and how many of those had failed or lie outside the space."""

    new: int
    failed: int
    outside: int


def results_of_study(source: SharedLedger, study: SharedLedger) -> tuple[Floats, Outputs, Ints]:
    """The rows, outputs and seeds of `source` in the terms of `study`."""
    if lacking := study.goals.missing(source.goals.outputs):
        raise ValueError(f"{source.path.name} has no output {', '.join(lacking)}")
    translation = Translation(source, study.space, study.goals, {}, {})
    x, outputs = [np.empty((0, len(study.space)))], [Outputs.blank(study.goals.outputs, 0)]
    seeds = [np.empty(0, dtype=np.int64)]
    for rows in source.history():
        points, reported = translation(rows)
        # One that worked but lacks an output would pass for a failure of the simulator.
        failed = rows.values.failed & are_judged(rows)
        kept = rows.told & ~rows.stale & (failed | ~study.goals.values(points, reported).failed)
        x.append(points[kept])
        outputs.append(reported[kept])
        seeds.append(_seeds_of(rows)[kept])
    for name, options in translation.retired.items():
        if options:
            raise ValueError(
                f"{source.path.name} has {name} = {options[0]!r}, which is no option here"
            )
    return np.vstack(x), Outputs.joined(outputs), np.concatenate(seeds)


def import_results(
    study: SharedLedger, x: Floats, outputs: Outputs, seeds: Ints | None = None
) -> ImportCounts:
    """Add the results that the study lacks, so that a file can be imported twice, even rounded.

    In a noisy study, equal rows are repeats: one that is stored stands for one of the file's.
    """
    x, goals = as_rows(study.space, x, "the file"), study.goals
    seeds = seeds if seeds is not None and goals.seeded else np.full(len(x), NO_SEED)
    with study.change() as ledger:
        study.learn(x, outputs)
        values = study.goals.values(x, outputs)
        lacking: dict[bytes, list[int]] = {}
        for at, key in enumerate(_keys(x, values)):
            equal = lacking.setdefault(key, [])
            is_repeat = goals.noisy and (seeds[at] == NO_SEED or seeds[at] not in seeds[equal])
            equal += [at] * bool(is_repeat or not equal)
        unmatched = []  # for each page, the stored results that are no exact copy
        for rows in study.history():
            stored = zip(_keys(rows.x, rows.values), _seeds_of(rows), rows.told, strict=True)
            unmatched.append(
                [
                    told and not _take(lacking.get(key, []), seeds, seed)
                    for key, seed, told in stored
                ]
            )
        new = np.array(sorted(at for equal in lacking.values() for at in equal), dtype=np.int64)
        copies = RoundedCopies(
            x[new], outputs[new], values[new], seeds[new] if goals.noisy else None
        )
        for rows, flags in zip(study.history(), unmatched, strict=True):
            copies.mark(rows, np.array(flags) if goals.noisy else rows.told, _seeds_of(rows))
        new = new[~copies.found]
        study.add(x[new], outputs[new], seeds[new] if goals.seeded else None)
        inside = ledger.state.requirements.met_by(x[new])
    return ImportCounts(len(new), int(values[new].failed.sum()), int((~inside).sum()))


def _take(rows: list[int], seeds: Ints, seed: int) -> bool:
    """Remove the first of the rows that may have this seed. Returns whether there is one."""
    found = next((at for at in rows if may_share_seed(seeds[at], seed)), None)
    if found is not None:
        rows.remove(found)
    return found is not None


def _seeds_of(rows: Candidates) -> Ints:
    return np.full(len(rows.ids), NO_SEED) if rows.seeds is None else rows.seeds


def _keys(x: Floats, values: Values) -> list[bytes]:
    """A key for each result. All failures at one point have the same."""
    columns = np.where(values.failed[:, None], np.inf, values.stacked())
    return [row.tobytes() for row in np.hstack((x, columns)) + 0.0]
