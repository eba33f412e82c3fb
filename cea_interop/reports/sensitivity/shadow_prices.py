"""Shadow prices: what relaxing each active limit would gain, or why the results cannot tell.

Local models of the outputs give the active limits and their Lagrange multipliers. The Lagrangian is
then modelled in its own right, and its optimum is found for many models that fit the results. A
price is stated for the largest round step on which nearly all of these agree. If one
stays uncertain, the near results are fitted alone, and the fit with more prices is used.

That step is at most 1% of the limit, moves the design by at most 3% of the ranges, and ends before
another limit becomes active or inactive. The stated error is 1.5 times what 95% of the models stay
within, plus allowances for unseen curvature and for the variables' steps. It is never below 5%, and
a price is withheld above 10%. An equality's target moves in the direction that gains.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.reports.sensitivity.local_problem import LocalProblem
from cea_interop.reports.sensitivity.optimum import LocalOptimum, solve_kkt
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.snapshot.limits import Limit, Limits
from cea_interop.reports.snapshot.neighbours import MOST_VARIABLES, LocalCoordinates
from cea_interop.reports.snapshot.snapshot import Snapshot

# Distances are in units of the variables' ranges.
_REACH = 0.2  # of the results in a second fit, if the first leaves a price unknown
_NEAR = 3e-3  # a limit that is further away does not hold the best point
_ACTIVE_TOLERANCE = 1e-6
_FARTHEST_OPTIMUM = 0.02  # from the best point, if the search has converged
_LONGEST_MOVE, _SHORTEST_MOVE = 0.03, 1e-5  # of the optimum, when a limit is relaxed
_LARGEST_STEP = 0.01  # of a limit's value, or else of the range
_N_MODELS, _AGREEING = 60, 0.95
_LEAST_ERROR, _LARGEST_ERROR = 0.05, 0.1
_SAFETY_FACTOR = 1.5  # times the models' spread is the stated error, for what no model describes
_USABLE_SLACK = 0.7  # the limits that are not active are only modelled as planes
_LOOKAHEAD_STEPS = 4.0  # a limit that is reached within so many steps is named
_PARALLEL = 1e-5  # a move at a smaller angle to a limit does not approach it
_LARGEST_SLOPE_ERROR = 0.25

NOT_CONVERGED = (
    "The results do not show that the best design is an optimum: the search has not converged, "
    "or noise, a kink or failing runs hold it back. More evaluations may settle it."
)
UNCERTAIN = "The results near the best design are too few, too noisy or not smooth enough."
DEPENDENT = "Other limits are reached with it or just after, so its own share cannot be told."
WEAKLY_ACTIVE = "It is reached, but no gain shows from relaxing it alone."
DISCRETE = "It depends on discrete variables only, which have no slope."
COARSE = "The variables' steps are too coarse for so small a change."
EXACT = "Every evaluated point meets it exactly, so none shows what lies beside it."


@dataclass(frozen=True)
class ShadowPrice:
    """Relaxing `limit` by `step` improves the objective by `gain`, ± the share `error`.

    `rate` is the shadow price proper: the gain per unit of a very small step. `error` covers it all
    along the step. `next_limit` is reached soon after the step.
    """

    limit: Limit
    step: float
    gain: float
    rate: float
    error: float
    next_limit: Limit | None


@dataclass
class ShadowPrices:
    """The shadow prices of a study's best design.

    `unknown` has the active limits without a price, each with the reason. `refusal` says why there
    are no prices at all. `held` names the discrete variables, which keep their values.
    """

    known: list[ShadowPrice] = field(default_factory=list)
    unknown: dict[Limit, str] = field(default_factory=dict)
    refusal: str | None = None
    held: list[str] = field(default_factory=list)

    @property
    def active(self) -> set[Limit]:
        return {*(price.limit for price in self.known), *self.unknown}


def estimate_shadow_prices(study: Snapshot, limits: Limits) -> ShadowPrices:
    """The shadow prices of the active limits and bounds, from the stored results alone."""
    prices = _prices_within(math.inf, study, limits)
    if prices.refusal != NOT_CONVERGED and UNCERTAIN not in prices.unknown.values():
        return prices
    # Far results help against noise, but where they have another shape they inflate the errors.
    return max(prices, _prices_within(_REACH, study, limits), key=lambda found: len(found.known))


def _prices_within(reach: float, study: Snapshot, limits: Limits) -> ShadowPrices:
    try:
        with np.errstate(all="ignore"):
            return _estimate(study, limits, reach)
    except CannotTellError as reason:
        return ShadowPrices(refusal=str(reason))
    except (np.linalg.LinAlgError, ValueError, RuntimeError):  # overflow, or NNLS gave up
        return ShadowPrices(refusal="No local model could be fitted to the results.")


def _estimate(study: Snapshot, limits: Limits, reach: float) -> ShadowPrices:
    if not study.feasible:
        raise CannotTellError("No feasible design has been found, so there is none to improve on.")
    if study.state.requirements.widths:
        raise CannotTellError("The study requires Python functions, which its file does not hold.")
    coordinates = LocalCoordinates(study.state, study.best.x[0])
    if len(fine := coordinates.held[coordinates.grids[coordinates.held] < _LONGEST_MOVE]):
        raise CannotTellError(
            f"The steps of {study.state.space.names[fine[0]]:.80} are too coarse to give a slope, "
            "and too fine for it to keep its value when a limit moves."
        )
    if not len(coordinates.free):
        raise CannotTellError("All variables are discrete or fixed, so the outputs have no slopes.")
    if ruled := np.intersect1d(coordinates.free, study.state.requirements.logical_columns).tolist():
        raise CannotTellError(
            f"A logical rule limits {study.state.space.names[ruled[0]]:.80}, and gains are not "
            "estimated under such a rule."
        )
    if not coordinates.can_be_modelled:
        raise CannotTellError(f"Gains are estimated for up to {MOST_VARIABLES} variables.")
    problem = LocalProblem(study, limits, coordinates, reach)
    if not problem.varies[0]:
        raise CannotTellError("The objective does not change with the continuous variables.")
    at_best = limits.at_best
    prices = ShadowPrices(held=[study.state.space.names[at] for at in coordinates.held])
    near = problem.varies & (problem.values[0] > -_NEAR)
    near[0] = False
    ensemble = _Ensemble(problem, np.flatnonzero(near))
    for at, column in enumerate(ensemble.active):
        try:
            prices.known.append(ensemble.price(at, _largest_step(problem, column, at_best)))
        except CannotTellError as reason:
            prices.unknown[problem.limits[column - 1]] = str(reason)
    shown = {limit.text for limit in prices.active}
    for column, limit in enumerate(problem.limits, 1):
        if (
            limit.text not in shown
            and near[column]
            and problem.values[0, column] > -_ACTIVE_TOLERANCE
        ):
            prices.unknown[limit] = WEAKLY_ACTIVE
            shown.add(limit.text)
    moving = {limit for at, limit in enumerate(problem.limits, 1) if problem.varies[at]}
    for limit in (*limits.sides, *limits.bounds):
        if limit not in moving and limit.excess(at_best) == 0:
            prices.unknown[limit] = DISCRETE
    prices.unknown |= {limits.sides_of(item)[0]: EXACT for item in limits.exact}
    prices.known.sort(key=lambda price: -price.gain)
    return prices


def _largest_step(problem: LocalProblem, column: int, at_best: dict[str, float]) -> float:
    limit, size = problem.limits[column - 1], problem.sizes[column]
    end = abs(limit.end_at(at_best))
    is_scale = end > _NEAR * size or (limit.column is None and end > 0)
    return float(_LARGEST_STEP * (end if is_scale else size))


def _round_numbers(largest: float) -> list[float]:
    """1, 2 and 5 times the powers of ten, from `largest` down."""
    top = math.floor(math.log10(largest) + 1e-9)
    numbers = (float(f"{digit}e{top - down}") for down in range(12) for digit in (5, 2, 1))
    return [number for number in numbers if number <= largest * (1 + 1e-9)]


def _upper_quantile(values: Floats) -> float:
    """The value that nearly all models stay within. NaN counts as infinite."""
    return float(np.quantile(np.nan_to_num(values, nan=np.inf), _AGREEING, method="higher"))


class _Ensemble:
    """The optima of many models that fit the results. `active` has the active limits' columns."""

    def __init__(self, problem: LocalProblem, near: Ints) -> None:
        self._problem, excess = problem, problem.values[0]
        # ∇f + Aᵀλ ≈ 0 and cᵀλ ≈ 0: of limits that could stand in for each other, the nearer holds.
        conditions = np.vstack((problem.slopes[near].T, excess[near] / _FARTHEST_OPTIMUM))
        guess = nnls(conditions, np.append(-problem.slopes[0], 0.0))[0] if len(near) else excess[:0]
        self.active, guess = near[guess > _ACTIVE_TOLERANCE], guess[guess > _ACTIVE_TOLERANCE]
        others = np.setdiff1d(np.flatnonzero(problem.varies), [0, *self.active])
        self._optima, self._slope_errors = self._draw(guess)
        steps = np.array([optimum.step for optimum in self._optima])
        self._others, self._other_slopes = others, problem.slopes[others]
        self._slacks = -excess[others] - steps @ self._other_slopes.T
        if _upper_quantile(np.linalg.norm(steps, axis=1)) > _FARTHEST_OPTIMUM:
            raise CannotTellError(NOT_CONVERGED)
        if _upper_quantile(-self._slacks.min(axis=1, initial=0.0)) > _NEAR / 10:
            raise CannotTellError(NOT_CONVERGED)

    def _draw(self, guess: Floats) -> tuple[list[LocalOptimum], Floats]:
        problem, active, rng = self._problem, self.active, np.random.default_rng(0)
        columns, weights = [0, *active], np.append(1.0, guess)
        lagrangian = problem.values[:, columns] @ weights
        noise = np.linalg.norm(problem.noise[columns] * weights)
        (fit,) = problem.models.fit(lagrangian[:, None], np.array([noise]))
        self._hidden_curvature = problem.models.hidden_curvature(fit)
        optima, errors = [], []
        for gradient, hessian in problem.models.draw(lagrangian, fit, _N_MODELS, rng):
            error = np.reshape([problem.slope_error(c, rng) for c in active], (-1, len(gradient)))
            slopes = problem.slopes[active] + error
            optima.append(
                solve_kkt(gradient - guess @ slopes, hessian, slopes, problem.values[0, active])
            )
            errors.append(error)
        return optima, np.array(errors)

    def price(self, at: int, largest_step: float) -> ShadowPrice:
        """The shadow price of the limit `active[at]`, for the largest step that is certain."""
        problem, column = self._problem, self.active[at]
        multipliers = np.array([optimum.multipliers for optimum in self._optima])
        moves = np.array([optimum.moves[:, at] for optimum in self._optima])
        changes = np.array([optimum.changes[:, at] for optimum in self._optima])
        rate, speeds = float(np.median(multipliers[:, at])), np.linalg.norm(moves, axis=1)
        move_errors = np.abs(np.einsum("nwk,nk->nw", self._slope_errors, moves))[:, at]
        if rate <= 0 or _upper_quantile(move_errors) > _LARGEST_SLOPE_ERROR:
            raise CannotTellError(UNCERTAIN)
        approach = moves @ self._other_slopes.T - _PARALLEL * speeds[:, None]
        crowding = approach / self._slacks.clip(1e-300)
        room = _USABLE_SLACK / max(_upper_quantile(crowding.max(axis=1, initial=0.0)), 1e-300)
        # Where another multiplier falls to 0, its limit lets go and the models no longer hold.
        release = np.where(multipliers > 0, -changes / multipliers, 0.0).max(axis=1)
        longest = min(
            _LONGEST_MOVE / _upper_quantile(speeds), 1 / max(_upper_quantile(release), 1e-300), room
        )
        shortest = _SHORTEST_MOVE / np.median(speeds)
        # Variables in fine steps may miss each limit, and the optimum, by one step.
        grid = problem.coordinates.grids[problem.coordinates.free].max()
        rounding = grid * max(1.0, np.median(multipliers.sum(axis=1)))
        size = problem.sizes[column]
        for step in _round_numbers(largest_step):
            shift = step / size
            if shift < min(shortest, largest_step / size / 3):
                break
            both = multipliers[:, at] + np.outer([0.0, shift], changes[:, at])
            error = _SAFETY_FACTOR * _upper_quantile(np.abs(both / rate - 1).max(axis=0))
            error += float(self._hidden_curvature * np.median(speeds) ** 2 * shift / rate)
            error += float(rounding / (rate * shift))
            if shift <= longest and error <= _LARGEST_ERROR:
                unit, limit = float(problem.sizes[0] / size), problem.limits[column - 1]
                gain = float(np.median(both.mean(axis=0))) * unit * step
                soon = np.median(crowding, axis=0) * shift * _LOOKAHEAD_STEPS
                blocks = soon.max(initial=0.0) > 1
                following = problem.limits[self._others[soon.argmax()] - 1] if blocks else None
                return ShadowPrice(
                    limit, step, gain, rate * unit, max(error, _LEAST_ERROR), following
                )
        if room < shortest:
            raise CannotTellError(DEPENDENT)
        coarse = rounding > _LARGEST_ERROR / 2 * rate * min(longest, largest_step / size)
        raise CannotTellError(COARSE if coarse else UNCERTAIN)
