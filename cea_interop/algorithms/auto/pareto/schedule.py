"""The two kinds of step on the surrogates, and whose turn it is."""

import numpy as np

from cea_interop.common.plain_data import PlainData

# GLOBAL searches the whole box on models of all results. LOCAL searches a trust region beside a gap
# of the front on models of the nearest results, and lands on constraints by SQP.
GLOBAL, LOCAL = range(2)

_EVEN_FEATURES = 10  # with so many, equal rewards give equal shares; with fewer, global steps lead
_FLOOR = 0.1  # added to the rewards, so that a kind that has failed is tried again
_POWER = 2  # on the rewards, so that the kind that gains clearly more gets most steps
_FIRST_REWARDS = 1.0, 0.3  # a usual gain has 0.5, so local steps begin once global ones falter
_RATE = 0.2  # the weight of the last step in its kind's reward, and in the usual gain


class StepSchedule(PlainData):
    """Shares out steps by each kind's recent gains, as in probability matching (Thierens, 2005)."""

    def __init__(self, n_features: int) -> None:
        self.priors = np.array([1.0, (n_features / _EVEN_FEATURES) ** 2])
        self.rewards, self.credits = np.array(_FIRST_REWARDS), np.zeros(len(self.priors))
        self.usual_gain = 0.0

    def next_kind(self) -> int:
        shares = self.priors * (self.rewards + _FLOOR) ** _POWER
        self.credits += shares / shares.sum()
        kind = int(self.credits.argmax())
        self.credits[kind] -= 1
        return kind

    def note_gain(self, kind: int, gain: float) -> None:
        """Reward a step for the hypervolume that it added, against the geometric mean of gains."""
        if gain > 0:
            self.usual_gain = gain**_RATE * (self.usual_gain or gain) ** (1 - _RATE)
        self.reward(kind, gain / (gain + self.usual_gain) if gain > 0 else 0.0)

    def reward(self, kind: int, reward: float) -> None:
        """Note a step's reward, from 0 to 1."""
        self.rewards[kind] += _RATE * (reward - self.rewards[kind])
