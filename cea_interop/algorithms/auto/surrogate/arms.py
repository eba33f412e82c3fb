"""The rule for what the next evaluation is spent on: the arm whose promise times weight is largest.

    local      the trust-region search at the best point; it promises what its models predict
    global     one point anywhere; it promises the global model's expected improvement
    beyond     a long step past the failures, and a search from there if it is feasible
    neighbour  a search from other discrete values, or from another branch of `requires`
    restart    a search from a point far from all known ones
    resample   the best point with one variable drawn anew
    portfolio  descents and populations

The last five have no model to ask, and promise a fixed share of f. The exploring arm, which looks
for other basins, is "global" where its model can hold enough points to fix a quadratic, and else
"resample".
"""

import math

import numpy as np

from cea_interop.algorithms.auto.bandit import Bandit
from cea_interop.algorithms.auto.surrogate import BLIND_WEIGHT
from cea_interop.algorithms.auto.surrogate.selection import MAX_POINTS
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

_PLAIN_PROMISE = 1e-2  # that share: a gain so large gives such an arm its full weight
# A first weight of the arms without a model. Larger ones delay the best point's last digits.
_GUIDED_WEIGHT = 2e-2  # of those that failures, or discrete or many variables speak for
# A weight falls e-fold in n + 1 evaluations without a gain, except for these two.
_LOCAL_DECAY = 3.0  # times as fast, since most steps should succeed
_EXPLORING_DECAY = 0.1  # in each evaluation: more variables do not earn that arm more patience
_LOCAL_SURCHARGE = 1.5  # against "global", the charges of "local" count so many times more
# A promise fades when fewer evaluations are left than it takes to make use of a find.
_HORIZON = 0.15  # of the budget
_PORTFOLIO_HORIZON = 50  # per variable, since its searches are slow to pay off
# Exploration holds back at first. That finishes the first basin sooner, and finds others later.
_FIRST_SEARCH = 7  # evaluations per variable before "resample" begins: most searches end sooner
_CAUTIOUS_POINTS = 2.6  # times those that fix a quadratic: until then "global" prefers sure gains
_CAUTION_EXPONENT = 3  # how sharply that ends


class ArmSelector(PlainData):
    """Holds each arm's promise and weight, and remembers which arm asked for a pending point.

    `promises` are in units of f. An infinite one is unknown, so that arm has to be asked.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        weights = dict.fromkeys(("local", "global"), 1.0)
        weights |= dict.fromkeys(("beyond", "neighbour"), _GUIDED_WEIGHT)
        weights |= dict.fromkeys(("restart", "resample", "portfolio"), BLIND_WEIGHT)
        if task.domain.discrete.any():  # in a wide region, the models may change many at once
            weights["restart"] = _GUIDED_WEIGHT
        if self._exploring_arm == "resample":
            weights["resample"] = _GUIDED_WEIGHT
        self.bandit = Bandit(weights)
        self.promises = dict.fromkeys(weights, 0.0) | {"local": math.inf}
        self.senders: dict[int, tuple[str, float]] = {}  # the arm and its promise, by key

    @property
    def _n_quadratic(self) -> int:
        """The number of points that fix a quadratic."""
        return math.comb(self.task.domain.dimension + 2, 2)

    @property
    def _exploring_arm(self) -> str:
        """The arm that looks for other basins."""
        return "global" if self._n_quadratic <= MAX_POINTS else "resample"

    @property
    def _global_model_is_full(self) -> bool:
        """Whether there are more results than the global model holds.

        A miss may then not lower its promise, so "global" is charged at the rate of "local".
        """
        return len(self.task.archive.x) > MAX_POINTS

    def offer(self, scale: float, *, blocked: bool) -> None:
        """Set the promises of the arms without a model, for an f of size `scale`.

        `blocked` says that there are both failures and a feasible point.
        """
        task, domain = self.task, self.task.domain
        if self._exploring_arm == "resample":
            resamples = task.n_evals >= _FIRST_SEARCH * (domain.dimension + 1)
        else:
            resamples = not blocked  # "beyond" then makes such moves
        applies = {
            "neighbour": bool(domain.discrete.any() or domain.has_branches),
            "beyond": blocked and not task.n_eq,
            "restart": True,
            "resample": resamples and not task.n_eq,  # such a move would break equalities
            "portfolio": True,
        }
        self.promises |= {arm: _PLAIN_PROMISE * scale * used for arm, used in applies.items()}

    def global_caution(self) -> float | None:
        """The `caution` of the expected improvement, or None if "global" does not apply."""
        if self.task.n_eq or self._exploring_arm != "global":
            return None
        ratio = _CAUTIOUS_POINTS * self._n_quadratic / len(self.task.archive.x)
        return float(ratio**_CAUTION_EXPONENT)

    def rival(self) -> tuple[str, float]:
        """The best arm other than the local search, and the gain that this must promise to beat it.

        As the budget runs out, that gain falls to nothing. So polishing comes last.
        """
        task, weights = self.task, self.bandit.weights
        left = max(task.budget - task.n_evals - len(task.archive.pending), 1)
        size, log_worths = task.domain.dimension + 1, {}
        for arm, promise in self.promises.items():
            if arm != "local" and promise > 0:
                slow = arm == "portfolio"
                fading = (max(_HORIZON * task.budget, slow * _PORTFOLIO_HORIZON * size) / left) ** 2
                log_worths[arm] = math.log(promise) + math.log(weights[arm]) - fading
        arm, charges = max(log_worths, key=log_worths.__getitem__), -math.log(weights["local"])
        # Where the local models fail, the global one is often the better, once it has the points.
        caution = self.global_caution()
        if arm == "global" and caution is not None and not self._global_model_is_full:
            charges *= 1 + _LOCAL_SURCHARGE / max(caution, 1)
        return arm, float(np.exp(log_worths[arm] + charges))

    def charge(self, arm: str, points: Floats) -> None:
        """Charge an arm for the points that it has claimed. A rival pays for an empty turn too."""
        archive, size = self.task.archive, self.task.domain.dimension + 1
        count = float(len(points) or arm != "local")
        if arm in ("local", "neighbour", "restart"):  # a whole batch holds one step of a search
            count /= max(len(archive.pending), 1)
        rates = {"local": _LOCAL_DECAY / size, self._exploring_arm: _EXPLORING_DECAY}
        if self._global_model_is_full:
            rates["global"] = rates["local"]
        self.bandit.charge(arm, rates.get(arm, 1 / size) * count)
        self.senders |= dict.fromkeys(archive.keys(points), (arm, self.promises[arm]))

    def reward(self, x: Floats, gain: float) -> None:
        """Reward the arm that asked for `x`, which lowered the best f by `gain`.

        A better point from the user gives the local search a new region, as one from "beyond" does.
        """
        arm, promise = self.senders.get(self.task.archive.keys(x[None])[0], ("local", 0.0))
        arm = "local" if arm == "beyond" else arm
        self.bandit.reward(arm, 1.0 if gain >= promise else gain / promise)

    def forget_evaluated(self) -> None:
        pending = self.task.archive.keys(self.task.archive.pending)
        self.senders = {key: self.senders[key] for key in pending if key in self.senders}
