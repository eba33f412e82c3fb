"""The chance that a point gives values and meets all binary constraints, near a centre."""

import contextlib

import numpy as np

from cea_interop.algorithms.auto.surrogate import TRIES
from cea_interop.algorithms.auto.surrogate.classifier import Classifier
from cea_interop.numerics.arrays import Bools, Floats

_MAX_POINTS = 80  # for each classifier: the work grows with the cube


class FailureModel:
    """A classifier for each kind of failure in `pass_fail_sets`, at the offsets `z`.

    A kind that a constant rate explains better is left out, as there is no place to avoid.
    """

    def __init__(self, pass_fail_sets: list[tuple[Bools, Bools]], z: Floats) -> None:
        self.classifiers = []
        for good, bad in pass_fail_sets:
            if not bad.any():
                continue
            # The nearest points and the newest: else a long step could fail again and again.
            rows = np.flatnonzero(good | bad)[::-1]
            ranks = np.minimum((z[rows] ** 2).sum(axis=1).argsort().argsort(), range(len(rows)))
            rows = rows[ranks.argsort(kind="stable")[:_MAX_POINTS]]
            if good[rows].any() and bad[rows].any():
                with contextlib.suppress(
                    np.linalg.LinAlgError
                ):  # located as far as rounding allows
                    classifier = Classifier(z[rows], good[rows])
                    if classifier.evidence > -1 or bad[rows].sum() < TRIES:
                        self.classifiers.append(classifier)

    def log_chance(self, z: Floats) -> Floats:
        """The logarithm of that chance at the offsets `z` (C, d)."""
        return sum((each.log_chance(z) for each in self.classifiers), np.zeros(len(z)))
