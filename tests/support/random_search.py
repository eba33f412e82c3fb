"""A search for several objectives that costs next to no time."""

import pytest

from cea_interop.algorithms.registry import _registered
from cea_interop.core.strategy import ArchiveStrategy, Capabilities


class Random(ArchiveStrategy):
    name = "random"
    capabilities = Capabilities(several_objectives=True, any_order=True)

    def propose_more(self, count):
        return self.task.archive.claim_random(self.rng, count or 50)

    def learn(self, x, values):
        assert values.f.size == len(x) * self.task.n_obj


@pytest.fixture(autouse=True)
def random_search(monkeypatch):
    monkeypatch.setitem(_registered, "random", Random)
