"""The kernel of the global surrogates, its likelihood, and a Markov chain on its hyperparameters.

For features u and v in [-1, 1], each feature j has a kernel of its own,

    k_j = u v + c (u² - ⅓) (v² - ⅓) + c w_j φ(|u - v| / l_j),

where φ is Wendland's (1995) function (1 - r)⁵ (8 r² + 5 r + 1). They are joined in an ANOVA kernel
(Durrande, Ginsbourger, Roustant and Carraro, 2013), beside a constant and a radial term:

    (Π (1 + γ a_j k_j) - 1) / γ  +  2  +  b ψ(|√a (u - v)| / l).

The relevances a_j add up to 1. A small γ makes the output a sum of functions of one feature each,
which few points can learn even where it oscillates. ψ is a Matérn 3/2 kernel, mixed over a gamma
distribution of scales so that it needs no exponential. There is no term for noise: with one, waves
pass for noise, and the same place is tried again and again. A short l stands in for it.

The kernel of `surrogate/` is a Taylor series about one point, and serves near that point only.
"""

import math

import numpy as np

from cea_interop.algorithms.auto.precision import JITTER
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, normal, uniform

# The hyperparameters θ are logarithms: of c, γ / c, the w_j, the l_j, b / (c w) and l. So one move
# can make an output linear, and one quadratic. LOGGED is positive if the features are logarithms.
# Three blocks follow, with each feature's a_j and its own factors on w_j and l_j.
CURVATURE, INTERACTION, ROUGHNESS, LENGTH, RADIAL_WEIGHT, RADIAL_LENGTH, LOGGED, N_SHARED = range(8)

# For each of those and each block: the prior's mode and scale, and its share of the proposals.
_PRIOR = np.array(
    [
        [-0.5, 1.5, 2.0],
        [0.0, 1.5, 2.0],
        [-0.5, 2.0, 2.0],
        [0.6, 0.7, 1.0],
        [-1.0, 2.0, 1.0],
        [-0.7, 0.7, 1.0],
        [-1e-3, 1.0, 1.0],
        [0.0, 1.2, 6.0],
        [0.0, 1.2, 3.0],
        [0.0, 0.5, 3.0],
    ]
)
_LEAST, _MOST = -30.0, 12.0  # of any of θ, against underflow and overflow
_TEMPERATURE = 0.3  # below 1, since a single sample stands for the whole posterior
_STEP_SPREAD = 0.7  # of the logarithm of a proposal's size: some leap to another mode
_CONSTANT = 2.0  # the variance of the mean, of outputs that are centred already


def prior_table(n_features: int) -> Floats:
    """The mode and scale of each hyperparameter, and the running sum of their shares, (3, ·)."""
    repeats = np.where(np.arange(len(_PRIOR)) < N_SHARED, 1, n_features)
    modes, scales, shares = np.repeat(_PRIOR, repeats, axis=0).T
    shares = np.cumsum(shares / np.repeat(repeats, repeats))
    return np.array([modes, scales, shares / shares[-1]])


@kernel
def _weights(theta: Floats) -> tuple[Floats, float, float, float]:
    """Rows (4, d) of a_j, c w_j, 1 / l_j and a_j / l², then c, γ and b."""
    d, total = (len(theta) - N_SHARED) // 3, 0.0
    rows, rough = np.empty((4, d)), theta[CURVATURE] + theta[ROUGHNESS]
    for j in range(d):
        rows[0, j] = math.exp(theta[N_SHARED + j])
        rows[1, j] = math.exp(rough + theta[N_SHARED + d + j])
        rows[2, j] = math.exp(-theta[LENGTH] - theta[N_SHARED + 2 * d + j])
        total += rows[0, j]
    for j in range(d):
        rows[0, j] /= total
        rows[3, j] = rows[0, j] * math.exp(-2 * theta[RADIAL_LENGTH])
    gamma = math.exp(theta[CURVATURE] + theta[INTERACTION])
    return rows, math.exp(theta[CURVATURE]), gamma, math.exp(rough + theta[RADIAL_WEIGHT])


@kernel
def covariances(theta: Floats, first: Floats, second: Floats, out: Floats, upper: bool) -> None:
    """Fill `out` (N, ≥ C) with the kernel between two sets of features, (2, d, N) and (2, d, C).

    Each set holds the plain features, then the logged ones. If `upper`, only that triangle is set.
    """
    (rows, c, gamma, b), kind = _weights(theta), int(theta[LOGGED] > 0)
    count = second.shape[2]
    squares = np.empty(count)
    for i in range(first.shape[2]):
        start = i if upper else 0
        sums = out[i, start:count]
        for k in range(len(sums)):
            sums[k] = squares[k] = 0.0
        for j in range(first.shape[1]):
            u, others = first[kind, j, i], second[kind, j, start:]
            a, w, rate, radial = rows[0, j], rows[1, j], rows[2, j], rows[3, j]
            bend = c * (u * u - 1 / 3)
            for k in range(len(sums)):
                v = others[k]
                r = min(abs(u - v) * rate, 1.0)
                s = (1 - r) * (1 - r)
                own = u * v + bend * (v * v - 1 / 3) + w * s * s * (1 - r) * (1 + r * (5 + 8 * r))
                sums[k] += a * own * (1 + gamma * sums[k])
                squares[k] += radial * (u - v) * (u - v)
        for k in range(len(sums)):
            r = math.sqrt(squares[k])
            q = 1 / (1 + r / 16)
            s = q * q * q * q
            sums[k] += _CONSTANT + b * (1 + r * q) * s * s * s * s


@kernel
def variances(theta: Floats, features: Floats, out: Floats) -> None:
    """Fill `out` (C,) with the kernel between each of `features` (2, d, C) and itself."""
    (rows, c, gamma, b), kind = _weights(theta), int(theta[LOGGED] > 0)
    for k in range(len(out)):
        total = 0.0
        for j in range(features.shape[1]):
            square = features[kind, j, k] ** 2
            own = square + c * (square - 1 / 3) ** 2 + rows[1, j]
            total += rows[0, j] * own * (1 + gamma * total)
        out[k] = total + _CONSTANT + b


@kernel
def factorise(theta: Floats, features: Floats, targets: Floats, system: Floats) -> None:
    """Fill `system` (N, N + T) with [U, U⁻ᵀ `targets`], where UᵀU is the kernel's matrix.

    U is upper triangular, and the entries below it are left as they are.
    """
    size, least = len(system), np.empty(len(system))
    covariances(theta, features, features, system, True)
    for i in range(size):
        least[i] = JITTER * system[i, i]
        system[i, i] += least[i]
        for t in range(targets.shape[1]):
            system[i, size + t] = targets[i, t]
    for i in range(size):
        row = system[i, i:]
        row[0] = max(row[0], least[i])
        scale = 1 / math.sqrt(row[0])
        for k in range(len(row)):
            row[k] *= scale
        for later in range(i + 1, size):
            source, target = system[i, later:], system[later, later:]
            factor = source[0]
            for k in range(len(target)):
                target[k] -= factor * source[k]


@kernel
def _cost(theta: Floats, prior: Floats, system: Floats, penalties: Floats) -> tuple[float, int]:
    """The negative log-posterior at the best amplitude, and the target for which it is least."""
    size, cost, best = len(system), np.inf, 0
    for t in range(len(penalties)):
        misfit = 1e-100
        for i in range(size):
            misfit += system[i, size + t] ** 2
        own = 0.5 * (size - 1) * math.log(misfit) + penalties[t]
        if own < cost:
            cost, best = own, t
    for i in range(size):
        cost += math.log(system[i, i])
    # Normal above the mode, with an exponential tail below: many terms are absent altogether.
    for k in range(len(theta)):
        u = (theta[k] - prior[0, k]) / prior[1, k]
        cost += math.sqrt(1 + u * u) if u < 0 else 1 + u * u / 2
    return cost if math.isfinite(cost) else np.inf, best


@kernel
def run_chain(
    theta: Floats,
    prior: Floats,
    features: Floats,
    targets: Floats,
    penalties: Floats,
    n_steps: int,
    stream: Stream,
) -> int:
    """Move `theta` by Metropolis steps in one entry each. Returns the likeliest of the targets.

    `targets` (N, T) are one output under several transforms, whose costs are `penalties` (T,).
    """
    system = np.empty((len(targets), len(targets) + len(penalties)))
    factorise(theta, features, targets, system)
    cost, best = _cost(theta, prior, system, penalties)
    for _ in range(n_steps):
        k, draw = 0, uniform(stream)
        while prior[2, k] < draw:
            k += 1
        old, step = theta[k], prior[1, k] * normal(stream) * math.exp(_STEP_SPREAD * normal(stream))
        theta[k] = -old if k == LOGGED else min(max(old + step, _LEAST), _MOST)
        factorise(theta, features, targets, system)
        new_cost, new_best = _cost(theta, prior, system, penalties)
        if new_cost < cost - _TEMPERATURE * math.log(1 - uniform(stream)):
            cost, best = new_cost, new_best
        else:
            theta[k] = old
    return best
