"""The generator: any number of points on request, and their results in any order."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import gest_api

import cea_interop as cea
from _cea_adapters.one_run import point_source
from _cea_adapters.point_source import Row
from _cea_adapters.settings import Settings
from cea_gest.conversion import Statement


class Generator(gest_api.Generator):  # type: ignore[misc]
    """A generator for a VOCS with one objective.

    Args:
        algorithm, seed, options: As for `cea_interop.minimize`.
        budget: How many evaluations the algorithm should plan for. The host decides when to stop.
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        algorithm: str = "auto",
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._stated = stated = Statement(vocs)
        settings = Settings.checked(algorithm, budget, seed, options)
        self._source = point_source(stated.space, len(stated.limits), stated.maximize, settings)

    def _validate_vocs(self, vocs: Any) -> None:
        Statement(vocs)

    @property
    def result(self) -> cea.Result:
        """The best point ingested so far."""
        return self._source.result()

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points. Without a number, a batch, or none past the budget."""
        source, points = self._source, {}
        if num_points is None:
            if source.n_tickets < source.budget:
                points = source.ask(None)
        elif not isinstance(num_points, Integral) or num_points < 0:
            raise ValueError(f"num_points must be a whole number from 0 up, got {num_points!r}")
        else:
            if not source.n_tickets:
                source.settings = source.settings.for_workers(num_points)
            while len(points) < num_points:
                points.update(source.ask(num_points - len(points)))
        return [
            {**source.space.decode(row), **self._stated.constants, "_id": ticket}
            for ticket, row in points.items()
        ]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Take results of suggested points and of others. A wrong one changes nothing."""
        tickets: set[int | None] = set()
        read = []
        for number, result in enumerate(results):
            try:
                if not isinstance(result, Mapping):
                    raise ValueError(f"expected a dict in a list of dicts, got {result!r:.80}")
                x = self._stated.row(result)
                ticket = self._ticket(result.get("_id"), x, tickets)
                read.append((ticket, x, *self._stated.values(result)))
            except ValueError as error:
                raise ValueError(f"result {number}: {error}") from None
            tickets.add(ticket)
        for ticket, x, f, g in read:
            if ticket is not None:
                self._source.tell(ticket, f, g, x)
            elif x is not None:
                self._source.add(x, f, g)

    def _ticket(self, given: Any, x: Row | None, taken: set[int | None]) -> int | None:
        """None for a point from outside. One of ours that has lost its `_id` is known by `x`."""
        if given is None or given != given:  # a table fills a missing `_id` with NaN
            matching = [] if x is None else self._source.tickets_for(x)
            return next((ticket for ticket in matching if ticket not in taken), None)
        if given in taken or given not in self._source.out:
            known = given in range(self._source.n_tickets)
            raise ValueError(f"_id {given} " + ("is ingested already" if known else "is unknown"))
        return int(given)
