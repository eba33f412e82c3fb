"""The seeds of a random simulator's runs, and the streams of random numbers that they stand for.

A strategy asks for stream k ≥ 0, which is common to all points, or for a `FRESH` one. Seeds are a
permutation of 31 bits, so no two streams share one and a stored seed tells its stream.
"""

import numpy as np

from cea_interop.numerics.arrays import Ints

FRESH = -1
NO_SEED = -1  # of a result that was added without one
SEED_LIMIT = 2**31
_MASK, _SHIFT = SEED_LIMIT - 1, 16  # a shift by over half the bits undoes itself
_MULTIPLIERS = 0x45D9F3B, 0x2C1B3C6D  # odd, so that they can be inverted
_MOST_STREAMS = 2**20  # a higher number comes from a seed of another run


def seeds_for(run_seed: int, ids: Ints, streams: Ints) -> Ints:
    """The seed of each evaluation. That of a fresh stream follows from its id."""
    places = np.where(streams == FRESH, 2 * ids + 1, 2 * streams)
    return _mixed((places + _offset(run_seed)) & _MASK, _MULTIPLIERS)


def streams_of(run_seed: int, seeds: Ints) -> Ints:
    """The stream that each seed stands for."""
    inverses = tuple(pow(factor, -1, SEED_LIMIT) for factor in reversed(_MULTIPLIERS))
    places = (_mixed(seeds & _MASK, inverses) - _offset(run_seed)) & _MASK
    common = (seeds != NO_SEED) & (places % 2 == 0) & (places < 2 * _MOST_STREAMS)
    return np.where(common, places // 2, FRESH)


def may_share_seed(one: int, other: int) -> bool:
    """Whether two results can be those of one run, as far as their seeds are known."""
    return bool(one == other) or NO_SEED in (one, other)


def _offset(run_seed: int) -> int:
    return int(_mixed(np.array([(run_seed + 1) % _MASK]), _MULTIPLIERS)[0])


def _mixed(words: Ints, multipliers: tuple[int, ...]) -> Ints:
    """A permutation that is not linear, since linear generators would correlate such seeds."""
    for factor in multipliers:
        words = ((words ^ (words >> _SHIFT)) * factor) & _MASK
    return words ^ (words >> _SHIFT)
