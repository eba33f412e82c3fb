"""The study's problem around its best point, as far as the stored results describe it."""

import numpy as np
from scipy.linalg import null_space

from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.reports.sensitivity.local_models import LocalModels, printed_resolution
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.snapshot.limits import Limit, Limits
from cea_interop.reports.snapshot.neighbours import LocalCoordinates, choose_neighbours
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.snapshot import Snapshot

_LEAST_DEGREES_OF_FREEDOM = 6  # points beyond those that a plane needs, which show its error
_POINTS, _POINTS_PER_VARIABLE = 200, 3
_MOST_LIMITS = 500  # of more limits, only the nearest are modelled
_RANK_TOLERANCE = 1e-7  # singular value of the steps' directions
_DIFFERENCE = 1e-6
_DISTANT, _OUTLIER_SLOPE = 1e-3, 50.0  # a step's length, and its slope in units of the median one


class LocalProblem:
    """Linear models of the objective and the limits around the best design.

    Column 0 is the objective, to be minimised, and the others are the excesses of `limits`. Each
    column is divided by its entry of `sizes`, the length of its gradient, so that an excess is a
    distance. `values` is (points, columns), with the best point first. `slopes` is (columns, k), in
    the k directions that the equalities of variables alone leave open. Only results within `reach`
    of the best design are used.
    """

    def __init__(
        self, study: Snapshot, limits: Limits, coordinates: LocalCoordinates, reach: float
    ) -> None:
        self._study, self._all, self.coordinates = study, limits, coordinates
        self._directions = self._open_directions()
        rows, steps = self._points(reach)
        found = limits.quantities(rows.x, rows.outputs)
        modelled = _nearest(limits.sides, found, np.linalg.norm(steps, axis=1))
        free: dict[int | None, int] = {at: i for i, at in enumerate(coordinates.free.tolist())}
        bounds = [bound for bound in limits.bounds if bound.column in free]
        self.limits = [*modelled, *bounds]
        values, noise = self._columns(found, self.limits), self._least_noise(rows, found)
        self.models = LocalModels(steps)
        count = 1 + len(modelled)
        fits = self.models.fit(values[:, :count], noise[:count])
        exact = [
            bound.sign * coordinates.ranges[bound.column] * self._directions[free[bound.column]]
            for bound in bounds
        ]
        slopes = np.array([*(fit.slopes for fit in fits), *exact])
        lengths = np.hypot.reduce(np.abs(slopes), axis=1)
        self.varies = (lengths > 0) & (np.ptp(values, axis=0) > 0)
        self.sizes = np.where(self.varies, lengths, 1.0)
        self.values, self.noise = values / self.sizes, noise / self.sizes
        self.slopes = slopes * self.varies[:, None] / self.sizes[:, None]
        self._roots = [fit.root / size for fit, size in zip(fits, self.sizes, strict=False)]

    def slope_error(self, column: int, rng: np.random.Generator) -> Floats:
        """A random error (k,) of a column's slopes, drawn from their posterior."""
        if column >= len(self._roots):
            return np.zeros(self.slopes.shape[1])
        root = self._roots[column]
        return np.asarray(root @ rng.standard_normal(root.shape[1]))

    def _open_directions(self) -> Floats:
        """An orthonormal basis (free variables, k) of the moves that keep the exact equalities."""
        identity = np.eye(len(self.coordinates.free))
        x = self.coordinates.rows(_DIFFERENCE * np.vstack((identity, -identity)))
        found = self._all.quantities(x, self._study.best.outputs[[0] * len(x)])
        excesses = (self._all.sides_of(item)[0].excess(found) for item in self._all.exact)
        normals = [np.subtract(*excess.reshape(2, -1)) for excess in excesses]
        if not np.isfinite(normals).all():
            raise CannotTellError("An equality of the variables has no slope at the best design.")
        normals = [normal / np.linalg.norm(normal) for normal in normals if normal.any()]
        directions = null_space(np.array(normals), _RANK_TOLERANCE) if normals else identity
        if not directions.shape[1]:
            raise CannotTellError("The equalities leave no continuous variable free to move.")
        return np.where(np.abs(directions) > _RANK_TOLERANCE, directions, 0.0)

    def _points(self, reach: float) -> tuple[ResultRows, Floats]:
        """The results to fit, with the best design first, and their steps (n, k) from it."""
        near, k = self._study.near, self._directions.shape[1]
        found = self._all.quantities(near.x, near.outputs)
        whole = self.coordinates.steps(near.x)
        steps = whole @ self._directions
        usable = np.linalg.norm(steps, axis=1) > 0.9 * np.linalg.norm(whole, axis=1)
        usable &= np.linalg.norm(steps, axis=1) <= reach
        for limit in self._all.sides:
            usable &= np.isfinite(limit.excess(found))
        for side in (side for item in self._all.exact for side in self._all.sides_of(item)):
            usable &= side.excess(found) <= 0
        near, steps = near[usable], steps[usable]
        chosen = choose_neighbours(steps, _POINTS + _POINTS_PER_VARIABLE * k)
        chosen = chosen[self._without_outliers(near[chosen], np.linalg.norm(steps[chosen], axis=1))]
        near, steps = near[chosen], steps[chosen]
        if len(steps) < k + _LEAST_DEGREES_OF_FREEDOM:
            held = " with the best design's discrete values" * bool(len(self.coordinates.held))
            raise CannotTellError(
                f"There are too few results: it takes at least {k + _LEAST_DEGREES_OF_FREEDOM} "
                f"others{held}, and the study has {len(steps)}."
            )
        if (
            np.linalg.matrix_rank(steps / np.linalg.norm(steps, axis=1)[:, None], _RANK_TOLERANCE)
            < k
        ):
            raise CannotTellError("The results do not yet vary each variable on its own.")
        return ResultRows.joined([self._study.best, near]), np.vstack((np.zeros(k), steps))

    def _without_outliers(self, rows: ResultRows, lengths: Floats) -> Bools:
        """False for distant rows at which an output explodes, as near a pole or at a penalty."""
        distant, steepness = lengths > _DISTANT, np.zeros(len(rows))
        both = ResultRows.joined([self._study.best, rows[distant]])
        values = self._columns(self._all.quantities(both.x, both.outputs), self._all.sides)
        for rise in np.abs(values[1:] - values[0]).T / lengths[distant]:
            if rise.any() and np.isfinite(rise).all():
                steepness[distant] = np.maximum(
                    steepness[distant], rise / np.median(rise[rise > 0])
                )
        return steepness <= max(
            _OUTLIER_SLOPE, np.median(steepness[distant]) if distant.any() else 0.0
        )

    def _columns(self, found: dict[str, Floats], limits: list[Limit]) -> Floats:
        f = self._study.goals.minimized(found[self._study.goals.objective])
        return np.column_stack((f, *(limit.excess(found) for limit in limits)))

    def _least_noise(self, rows: ResultRows, found: dict[str, Floats]) -> Floats:
        """Each column's noise from rounding: that of floats, and that of the printed outputs."""
        names = self._study.goals.objective, *(limit.quantity for limit in self.limits)
        sizes = np.array([abs(found[name][0]) + np.median(np.abs(found[name])) for name in names])
        outputs = rows.outputs
        places = np.array([printed_resolution(_printed(outputs, name)) for name in outputs.names])
        shifts = np.vstack((np.zeros(len(places)), np.diag(places)[places > 0]))
        x, outputs = rows.x[:1].repeat(len(shifts), axis=0), _shifted(outputs[:1], shifts)
        shifted = self._columns(self._all.quantities(x, outputs), self.limits)
        printed = np.hypot.reduce(np.nan_to_num(shifted - shifted[0]), axis=0) / np.sqrt(12)
        noise: Floats = np.finfo(float).eps * sizes + printed
        return noise


def _printed(outputs: Outputs, name: str) -> Floats:
    """An output's value in each row: its number, or else its largest entry."""
    numbers = outputs.numbers[:, outputs.names.index(name)]
    largest = [np.abs((series or {}).get(name, np.nan)).max() for series in outputs.series]
    return np.where(np.isnan(numbers), largest, numbers)


def _shifted(outputs: Outputs, shifts: Floats) -> Outputs:
    """One row of outputs, once with each row of `shifts` (n, outputs) added to all its entries."""
    own, names = outputs.series[0] or {}, outputs.names
    series = [{k: v + shift[names.index(k)] for k, v in own.items()} for shift in shifts]
    return Outputs.of(names, outputs.numbers + shifts, series)


def _nearest(limits: list[Limit], found: dict[str, Floats], lengths: Floats) -> list[Limit]:
    """The limits to model: all that are finite, or the nearest if there are too many."""

    def distance(limit: Limit) -> float:
        excess = limit.excess(found)
        return float(-excess[0] / (np.abs(excess[1:] - excess[0]) / lengths[1:]).max())

    finite = [limit for limit in limits if np.isfinite(limit.excess(found)[0])]
    if len(finite) <= _MOST_LIMITS:
        return finite
    order = np.argsort([distance(limit) for limit in finite])
    return [finite[at] for at in sorted(order[:_MOST_LIMITS])]
