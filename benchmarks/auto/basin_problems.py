"""Test problems with several basins, written from their published formulas, and a bracket."""

import functools

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.optimize import minimize

import cea_interop as cea

HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMANN_3 = (
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
HARTMANN_6 = (
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


def hartmann(x, widths, centres):
    exponents = np.sum(np.array(widths) * (x - np.array(centres) / 1e4) ** 2, axis=1)
    return -np.sum(HARTMANN_DEPTHS * exp(-exponents))


def ackley_in_a_ball(x):
    radius, ripple = sqrt(np.mean(x * x)), np.mean(cos(2 * pi * x))
    return 20 * (1 - exp(-radius / 5)) + np.e - exp(ripple), [np.sum(x), np.linalg.norm(x) - 5]


def branin_in_a_disc(x):
    a, b = x
    valley = b - 5.1 * (a / (2 * pi)) ** 2 + 5 * a / pi - 6
    return valley**2 + (10 - 1.25 / pi) * cos(a) + 10, [(a - 2.5) ** 2 + (b - 7.5) ** 2 - 50]


def gramacy(x):
    a, b = x
    return a + b, [1.5 - a - 2 * b - sin(2 * pi * (a * a - 2 * b)) / 2, a * a + b * b - 1.5]


def gardner_1(x):
    a, b = x
    return cos(2 * a) * cos(b) + sin(a), [cos(a) * cos(b) - sin(a) * sin(b) - 0.5]


def gardner_2(x):
    a, b = x
    return sin(a) + b, [sin(a) * sin(b) + 0.95]


def townsend(x):
    a, b = x
    t = np.arctan2(a, b)
    heart = np.dot([2, -1 / 2, -1 / 4, -1 / 8], cos(t * np.arange(1, 5))) ** 2 + 4 * sin(t) ** 2
    return -(cos((a - 0.1) * b) ** 2) - a * sin(3 * a + b), [a * a + b * b - heart]


def g08(x):
    a, b = x
    f = -(sin(2 * pi * a) ** 3) * sin(2 * pi * b) / (a**3 * (a + b))
    return f, [a * a - b + 1, 1 - a + (b - 4) ** 2]


def gomez_levy(x):
    a, b = x
    camel = (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2
    return camel, [2 * sin(2 * pi * b) ** 2 - sin(4 * pi * a) - 1.5]


def mishra_bird(x):
    a, b = x
    f = sin(b) * exp((1 - cos(a)) ** 2) + cos(a) * exp((1 - sin(b)) ** 2) + (a - b) ** 2
    return f, [(a + 5) ** 2 + (b + 5) ** 2 - 25]


def sasena(x):
    a, b = x
    bowl = 2 + 0.01 * (b - a * a) ** 2 + (1 - a) ** 2 + 2 * (2 - b) ** 2
    return bowl + 7 * sin(a / 2) * sin(0.7 * a * b), [-sin(a - b - pi / 8)]


def g24(x):
    a, b = x
    return -a - b, [b - np.polyval([2, -8, 8, 0, 2], a), b - np.polyval([4, -32, 88, -96, 36], a)]


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    inner = 18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b
    return first * (30 + (2 * a - 3 * b) ** 2 * inner)


def michalewicz(x):
    return -np.sum(sin(x) * sin(np.arange(1, len(x) + 1) * x * x / pi) ** 20)


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def alpine_2(x):
    return -np.prod(sqrt(x) * sin(x))


def levy(x):
    w = (x + 3) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2))
    return sin(pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def keane(x):
    numerator = np.sum(cos(x) ** 4) - 2 * np.prod(cos(x) ** 2)
    size = sqrt(np.sum(np.arange(1, len(x) + 1) * x * x))
    return -abs(numerator) / max(size, 1e-150), [0.75 - np.prod(x), np.sum(x) - 7.5 * len(x)]


def rastrigin(x):
    return np.sum(x * x + 10 * (1 - cos(2 * pi * x)))


def bracket(x):
    """The mass of a ribbed plate under limits on stiffness and buckling, and its mesh's limit."""
    width, thickness, height, ribs = x
    mass = width * thickness + ribs * (1.1 * height + 3)
    stiffness = (width * thickness**3 + 0.275 * ribs * height**3) / 12
    stiffness += 0.6 * ribs * height * thickness
    limits = [900 / stiffness, (width / (ribs + 1) / thickness) ** 2 / 4, height / (6 * thickness)]
    return mass, np.subtract(limits, 1), 24 + 0.8 * thickness + 0.15 * height - width


def meshed_bracket(x):
    mass, g, too_narrow = bracket(x)
    return np.nan if too_narrow > 0 else mass, g


@functools.cache
def lightest_bracket() -> float:
    """By SciPy's SLSQP for each number of ribs. Unlike `auto`, it is told the mesh's limit."""
    return min(
        minimize(
            lambda x, ribs: bracket([*x, ribs])[0],
            [40, 5, 15],
            (ribs,),
            method="SLSQP",
            bounds=BRACKET_SIZES,
            constraints={
                "type": "ineq",
                "fun": lambda x, ribs: -np.append(*bracket([*x, ribs])[1:]),
                "args": (ribs,),
            },
        ).fun
        for ribs in range(1, 9)
    )


def allowed_gap(problem: cea.Problem) -> float:
    """A problem is solved within 1% of its optimum, or within 0.1 where that is 0."""
    return 0.01 * abs(problem.best_known) or 0.1


def stated(function, bounds, best_known: float | None = None, n_ineq: int = 0) -> cea.Problem:
    return cea.Problem(function, bounds, n_ineq=n_ineq, best_known=best_known)


PROBLEMS = {
    "branin": stated(branin_in_a_disc, [(-5, 10), (0, 15)], 0.397887, 1),
    "gramacy": stated(gramacy, [(0, 1)] * 2, 0.5998, 2),
    "gardner-1": stated(gardner_1, [(0, 6)] * 2, -2, 1),
    "gardner-2": stated(gardner_2, [(0, 6)] * 2, 0.253236, 1),
    "townsend": stated(townsend, [(-2.25, 2.25), (-2.5, 1.75)], -2.02399, 1),
    "g08": stated(g08, [(1e-3, 10)] * 2, -0.095825, 2),
    "hartmann-6": stated(
        lambda x: (hartmann(x, *HARTMANN_6), [np.linalg.norm(x) - 1]), [(0, 1)] * 6, -3.32237, 1
    ),
    "ackley-5": stated(ackley_in_a_ball, [(-5, 10)] * 5, 0, 2),
    "sasena": stated(sasena, [(0, 5)] * 2, -1.174274, 1),
    "mishra-bird": stated(mishra_bird, [(-10, 0), (-6.5, 0)], -106.764537, 1),
    "hartmann-3": stated(lambda x: hartmann(x, *HARTMANN_3), [(0, 1)] * 3, -3.86278),
    "styblinski-tang-3": stated(styblinski_tang, [(-5, 5)] * 3, -117.4985),
    "gomez-levy": stated(gomez_levy, [(-1, 0.75), (-1, 1)], -1.031628, 1),
    "g24": stated(g24, [(0, 3), (0, 4)], -5.508013, 2),
    "goldstein-price": stated(goldstein_price, [(-2, 2)] * 2, 3),
    "michalewicz-2": stated(michalewicz, [(0, pi)] * 2, -1.801303),
    "alpine-3": stated(alpine_2, [(0, 10)] * 3, -(2.808131**3)),
    "levy-4": stated(levy, [(-10, 10)] * 4, 0),
}
SET_ASIDE = ["hartmann-3", "g24", "alpine-3", "levy-4"]  # no part in tuning
RUGGED = {
    "keane-30": stated(keane, [(0, 10)] * 30, n_ineq=2),
    "rastrigin-20": stated(rastrigin, [(-4, 6.24)] * 20),
}
BRACKET_SIZES = [(15, 60), (1, 8), (12, 30)]
BRACKET = stated(meshed_bracket, [*BRACKET_SIZES, cea.Integer(1, 8)], n_ineq=3)
