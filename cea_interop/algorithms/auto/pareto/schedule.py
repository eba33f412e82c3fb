"""The kinds of step on the surrogates, and whose turn it is."""

import numpy as np

from cea_interop.common.plain_data import PlainData

# GLOBAL searches the whole box on models of all results. LOCAL searches a trust region beside a gap
# of the front, and END one about an end, on models of the nearest results. EXPLORE draws new values
# for a few variables of a point of the front.
GLOBAL, LOCAL, END, EXPLORE = range(4)

_PRIORS = np.array([1.0, 1.0, 0.5, 0.5])  # the shares under equal rewards
_FLOORS = np.array([0.1, 0.1, 0.1, 0.25])  # added to the rewards: exploration pays late and seldom
_FIRST_REWARD = 0.5  # that of a usual gain
_REWARD_RATE = 0.25  # the weight of the last step in its kind's reward
_GAIN_RATE = 0.2  # the same in the usual gain, which is a geometric mean
_LEAST_COUNTED = 0.2  # of the usual gain: what a fruitless step counts as there
_TRUSTED = 0.2  # the reward of global steps above which their models may rule out other steps
_SMALL_GAIN = 1e-3  # of the hypervolume: where steps gain less, exploration takes over
_LOCAL_STEPS = 3  # per feature: until then, models of so few points cannot be trusted far away


class StepSchedule(PlainData):
    """Shares out steps by each kind's recent gains, as in probability matching (Thierens, 2005).

    The first steps seek the end of each objective, which gives the front a scale.
    """

    def __init__(self, n_obj: int, n_features: int) -> None:
        self.n_obj, self.n_local = n_obj, _LOCAL_STEPS * (n_features + 1)
        self.rewards, self.credits = np.full(len(_PRIORS), _FIRST_REWARD), np.zeros(len(_PRIORS))
        self.usual_gain = 0.0
        self.turns = [0] * len(_PRIORS)  # of each kind so far

    @property
    def is_first(self) -> bool:
        """Whether the last turn was one of the first, which seek the ends."""
        return sum(self.turns) <= self.n_obj

    @property
    def trusts_models(self) -> bool:
        """Whether global steps have been gaining of late."""
        return bool(self.rewards[GLOBAL] > _TRUSTED)

    def next_kind(self) -> int:
        kind = END
        if (n_steps := sum(self.turns)) >= self.n_obj:
            shares = _PRIORS * (self.rewards + _FLOORS)
            if n_steps < self.n_local:
                shares[[GLOBAL, EXPLORE]] = 0
            self.credits += shares / shares.sum()
            kind = int(self.credits.argmax())
            self.credits[kind] -= 1
        self.turns[kind] += 1
        return kind

    def note_gain(self, kind: int, gain: float) -> None:
        """Reward a step for the hypervolume that it added, against what steps usually add."""
        self.reward(kind, gain / (gain + max(self.usual_gain, _SMALL_GAIN)))
        counted = max(gain, _LEAST_COUNTED * self.usual_gain)
        self.usual_gain = counted**_GAIN_RATE * (self.usual_gain or gain) ** (1 - _GAIN_RATE)

    def reward(self, kind: int, reward: float) -> None:
        """Note a step's reward, from 0 to 1."""
        self.rewards[kind] += _REWARD_RATE * (reward - self.rewards[kind])
