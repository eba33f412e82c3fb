"""Random numbers inside kernels.

Handing a NumPy generator to a kernel costs more than most kernels do. So a strategy draws one seed
from its generator with `new_stream`, and the kernel expands it with SplitMix64.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cea_interop.numerics.kernel import kernel

Stream = NDArray[np.uint64]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


def new_stream(rng: np.random.Generator) -> Stream:
    """The state of a new stream, seeded from `rng`."""
    return rng.bit_generator.random_raw(1)


@kernel
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def random_bits(stream: Stream) -> np.uint64:
    """The next 64 random bits."""
    stream[0] += _INCREMENT
    return _mixed(stream[0])


@kernel
def uniform(stream: Stream) -> float:
    """A uniform number in [0, 1)."""
    return uniform_ahead(skip(stream, 1), 0)


@kernel
def skip(stream: Stream, count: int) -> np.uint64:
    """Advance by `count` draws and return the state before, for use with `uniform_ahead`."""
    start: np.uint64 = stream[0]
    stream[0] = start + np.uint64(count) * _INCREMENT
    return start


@kernel
def uniform_ahead(start: np.uint64, draw: int) -> float:
    """The uniform number that comes `draw` places after `start`. Such draws vectorise."""
    bits = _mixed(start + np.uint64(draw + 1) * _INCREMENT)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def below(stream: Stream, count: int) -> int:
    """A uniform whole number from 0 to `count` - 1."""
    return int(uniform(stream) * count)


@kernel
def normal(stream: Stream) -> float:
    """A standard normal number, by the Box-Muller transform."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
    return radius * math.cos(2.0 * math.pi * uniform(stream))
