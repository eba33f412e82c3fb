"""The generator: any number of points on request, and their results in any order."""

import os
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import gest_api

import cea_interop as cea
from _cea_adapters.asynchronous_source import point_source
from _cea_adapters.point_source import Row
from _cea_adapters.settings import AlgorithmSettings
from cea_gest.conversion import VocsProblem, check_seed


class Generator(gest_api.Generator):  # type: ignore[misc]
    """A generator of gest-api that runs one of cea-interop's algorithms.

    Only `auto` has new points while others are pending. For another algorithm, requests beyond its
    generation go to further runs, each started from the best 500 points known when it was first
    needed. A result that never comes would block its generation. So a point counts as failed once
    ten results, plus three times as many as in the longest wait so far, have overtaken it. If its
    result comes after all, it still counts for `result`.

    Args:
        vocs: The problem, as a `gest_api.vocs.VOCS`.
        algorithm: One of `cea_interop.algorithms()`.
        budget: How many evaluations the algorithm should plan for: by default 10,000 per variable.
            The host decides when to stop.
        seed: Fixes the points, given the same order of calls. Without it, one is drawn.
        options: The algorithm's options.
        noisy: A point gives other values each time. The last evaluations of `budget`, which must
            be given, confirm the `result`. If the host asks for more, it confirms again at each
            multiple, and the confirmed result stands meanwhile.
        seeded: Noisy, and a run is fixed by the VOCS's variable "seed", which the generator sets.

    Raises:
        ValueError: If an argument is invalid, or the VOCS has contextual or array variables, or
            several objectives for an algorithm that takes one.

    Example:
        >>> import gest_api.vocs, cea_gest
        >>> vocs = gest_api.vocs.VOCS(variables={"x": [-5, 5]}, objectives={"y": "MINIMIZE"})
        >>> generator = cea_gest.Generator(vocs, budget=15, seed=1)
        >>> while points := generator.suggest():
        ...     generator.ingest([{**point, "y": (point["x"] - 2) ** 2} for point in points])
        >>> round(generator.result.params["x"], 2)
        2.0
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
        noisy: bool | None = None,
        seeded: bool = False,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        settings = AlgorithmSettings.checked(
            algorithm, budget, seed, options, noisy=noisy, seeded=seeded
        )
        settings.check_end_is_known("the number of evaluations that the host will make")
        self._problem = problem = VocsProblem(vocs, seeded=settings.seeded)
        self._source = point_source(problem.space, len(problem.limits), problem.maximize, settings)
        self._home = os.getpid()

    def _validate_vocs(self, vocs: Any) -> None:
        VocsProblem(vocs)

    @property
    def result(self) -> cea.Result:
        """The best point ingested so far, or under noise the recommended design.

        With several objectives it has their `front`, where they are f0, f1, … in their order.
        """
        return self._source.result()

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Propose points to evaluate.

        Args:
            num_points: Exactly how many. Without it, a batch, or none once the budget is spent.
                If each such batch is ingested before the next, the run is that of
                `cea_interop.minimize` with the same seed.

        Returns:
            A dict for each point, with its variables, the constants and its `_id`.

        Raises:
            ValueError: If `num_points` is not a whole number from 0 up.
        """
        source, points = self._source, {}
        if num_points is None:
            if source.n_asked < source.budget:
                points = source.ask(None)
        elif not isinstance(num_points, Integral) or num_points < 0:
            raise ValueError(f"num_points must be a whole number from 0 up, got {num_points!r}")
        else:
            if not source.n_asked:
                source.settings = source.settings.for_workers(num_points)
            while len(points) < num_points:
                points.update(source.ask(num_points - len(points)))
        return [self._suggestion(point_id) for point_id in points]

    def _suggestion(self, point_id: int) -> dict[str, Any]:
        point = self._source.pending[point_id]
        variables = self._source.space.decode(point.x)
        seed = {} if point.seed is None else {"seed": point.seed}
        return {**variables, **seed, **self._problem.constants, "_id": point_id}

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Record results, of suggested points or of others, in any order.

        A result without `_id` is matched to a pending point with the same variables. Any other is a
        point from outside, which is skipped if it is beyond the bounds. `auto` learns from it. For
        the other algorithms it is a start point or, if it comes later and beats all others, makes
        the search start again from the best points.

        Args:
            results: A dict for each point, with its variables, its outputs and any `_id`. NaN or
                None marks a failed evaluation.

        Raises:
            ValueError: If a result lacks a value, or its `_id` is unknown or was ingested before,
                or its seed has changed. None of the results is then recorded.
        """
        point_ids: set[int | None] = set()
        read = []
        for number, result in enumerate(results):
            try:
                if not isinstance(result, Mapping):
                    raise ValueError(f"expected a dict in a list of dicts, got {result!r:.80}")
                x = self._problem.row(result)
                point_id = self._point_id(result, x, point_ids)
                if point_id is not None:
                    check_seed(result, self._source.pending[point_id].seed)
                read.append((point_id, x, *self._problem.values(result)))
            except ValueError as error:
                raise ValueError(f"result {number}: {error}") from None
            point_ids.add(point_id)
        for point_id, x, f, g in read:
            if point_id is not None:
                self._source.tell(point_id, f, g, x)
            elif x is not None:
                self._source.add(x, f, g)

    def finalize(self) -> None:
        """End a run. A noisy one that ran in another process shows its result, or it is lost."""
        if self._source.settings.noisy and os.getpid() != self._home:
            warnings.warn(
                "the generator has run in another process, and the best row of the history is only "
                "the luckiest run. For generator.result, give libEnsemble gen_on_manager=True. "
                f"The recommendation is:\n{self.result}",
                stacklevel=2,
            )

    def _point_id(
        self, result: Mapping[str, Any], x: Row | None, taken: set[int | None]
    ) -> int | None:
        """The id of a result, found by `x` if it has lost its `_id`. None if it is not ours."""
        given, pending = result.get("_id"), self._source.pending
        if given is None or given != given:  # a table fills a missing `_id` with NaN
            matching = [] if x is None else self._source.pending_ids_of(x)
            if "seed" in result:  # it tells the repeats of a point apart
                matching = [at for at in matching if pending[at].seed in (None, result["seed"])]
            return next((point_id for point_id in matching if point_id not in taken), None)
        if given in taken or given not in pending:
            known = given in range(self._source.n_asked)
            raise ValueError(f"_id {given} " + ("is ingested already" if known else "is unknown"))
        return int(given)
