"""Independent checks of fronts: dominance pair by pair, and the hypervolume in a log."""

import numpy as np


def front_of(f):
    """The rows of f, minimised, that no other dominates, as a sorted list without repeats."""
    f = np.unique(np.asarray(f, dtype=float), axis=0)
    return f[(f <= f[:, None]).all(axis=2).sum(axis=1) == 1].tolist()


def logged_hypervolumes(folder, reference, n_evals):
    """For each run in a log, iohinspector's hypervolume after each evaluation."""
    import iohinspector

    manager = iohinspector.DataManager()
    manager.add_folder(str(folder))
    columns = ["raw_y", *(f"y{number}" for number in range(2, len(reference) + 1))]
    indicator, evals = iohinspector.indicators.HyperVolume(reference), range(1, n_evals + 1)
    runs = manager.load(monotonic=False).partition_by("data_id")
    return [indicator(run, columns, list(evals))["HyperVolume"].to_list() for run in runs]
