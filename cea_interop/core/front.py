"""The Pareto front as a user gets it."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from cea_interop.common.checks import finite_number, refuse_unknown
from cea_interop.common.display import strict_json
from cea_interop.goals.goals import ID, Goals
from cea_interop.goals.observations import Observations
from cea_interop.goals.pareto_front import compromise, in_order
from cea_interop.numerics.arrays import Floats
from cea_interop.space.space import Space, decode_loosely

Picked = TypeVar("Picked")


class NamedRows(list[dict[str, Any]]):
    """A dict for each design. A name in place of an index gives that entry of them all."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if self and not any(key in row for row in self):
            raise KeyError(key)
        column = [row.get(key, np.nan) for row in self]
        alike = len({np.shape(cell) for cell in column}) <= 1
        return np.array(column) if alike else column


class Front(Generic[Picked]):
    """A Pareto front: the k feasible designs of a run that no other feasible one dominates.

    It is `Result.front`. The designs are sorted by the first objective, from its best, and
    `len(front)` is 0 while none is feasible. `pandas.DataFrame(front)` has a row for each, with its
    id, variables, objectives and outputs. Beyond 10,000 designs, the front is thinned on an even
    grid and keeps its ends.

    Attributes:
        names: The objectives' names, in the order of the columns of `f`. Named ones to minimise
            come before those to maximise, and unnamed ones are f0, f1 and so on.
        ids: The designs' ids (k,). Added results have negative ones.
        x: Their rows (k, d).
        f: Their objectives (k, n_obj), with the user's signs.
        g: Their inequalities (k, n_ineq).
        h: Their equalities (k, n_eq).

    Example:
        >>> def pump(p):
        ...     return {"cost": p["size"], "noise": 4 / p["size"]}
        >>> problem = cea.Problem(pump, {"size": cea.Integer(1, 4)}, minimize=["cost", "noise"])
        >>> front = cea.minimize(problem, budget=4, seed=1).front
        >>> front.params["size"]
        array([1, 2, 3, 4])
        >>> front.pick().params, front.pick({"noise": 1}).params
        ({'size': 2}, {'size': 4})
    """

    def __init__(
        self,
        space: Space,
        goals: Goals,
        designs: Observations,
        result_at: Callable[["Front[Picked]", Observations], Picked],
    ) -> None:
        self._designs = designs = designs[in_order(goals.minimized(designs.f))]
        self._space, self._goals, self._result_at = space, goals, result_at
        self.names: tuple[str, ...] = goals.objectives
        self.ids, self.x = designs.ids.copy(), designs.x.copy()
        self.f, self.g, self.h = (part.copy() for part in designs.values.arrays)

    def __len__(self) -> int:
        return len(self._designs)

    @functools.cached_property
    def params(self) -> NamedRows:
        """Each design's variables by name: `params[0]` is a design, `params["width"]` a column."""
        return NamedRows(map(self._space.decode, self._designs.x))

    @functools.cached_property
    def outputs(self) -> NamedRows:
        """Each design's outputs by name, like `params`. Plain ones are f0, f1, …, g0, …, h0, …."""
        outputs = self._goals.outputs_of(self._designs)
        return NamedRows(map(outputs.row, range(len(self))))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        designs, space = self._designs, self._space
        for key, x, f, outputs in zip(
            designs.ids.tolist(), designs.x, designs.f.tolist(), self.outputs, strict=True
        ):
            variables = zip(space.names, decode_loosely(space, x), strict=True)
            yield {ID: key, **dict(variables), **dict(zip(self.names, f, strict=True)), **outputs}

    def pick(self, weights: Mapping[str, float] | Sequence[float] | None = None) -> Picked:
        """Choose the design whose largest weighted shortfall is least.

        An objective's shortfall runs from 0 at its best on the front to 1 at its worst, so units
        play no part.

        Args:
            weights: How much each objective matters: by name, where one that is left out counts
                for nothing, or in their order. By default they are equal.

        Returns:
            The run's `Result`, with that design in the place of the balanced one.

        Raises:
            ValueError: The front is empty, or the weights are malformed.
        """
        checked = self._checked_weights(weights)
        if not len(self):
            raise ValueError("the front is empty, since no design is feasible")
        by_id = self._designs[self._designs.ids.argsort()]  # ties go to the lower id
        row = compromise(self._goals.minimized(by_id.f), checked)
        return self._result_at(self, by_id[row : row + 1])

    def _checked_weights(self, weights: Any) -> Floats:
        if isinstance(weights, Mapping):
            refuse_unknown("objective", weights, self.names)
            weights = [weights.get(name, 0.0) for name in self.names]
        weights = [1.0] * len(self.names) if weights is None else weights
        if np.ndim(weights) != 1 or len(weights) != len(self.names):
            raise ValueError(
                f"weights must have a number for each of {', '.join(self.names)}, got "
                f"{weights!r:.80}"
            )
        checked = np.array([finite_number(weight, "each weight", 0.0) for weight in weights])
        if not checked.any():
            raise ValueError("at least one weight must be above 0")
        return checked

    def to_dict(self) -> dict[str, Any]:
        """The attributes as a dict for strict JSON, with lists for arrays."""
        keys = "names", "ids", "x", "params", "f", "g", "h", "outputs"
        return {key: strict_json(getattr(self, key)) for key in keys}

    def __repr__(self) -> str:
        return f"<Front of {len(self):,} designs in {', '.join(self.names)}>"
