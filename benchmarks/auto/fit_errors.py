"""`result.fit.stderr` against the standard deviations that NIST certifies for its nonlinear fits.

The folder must hold the .dat files of NIST's Statistical Reference Datasets, as NIST_STRD in the
repository lmfit/lmfit-py does. Each fit has open bounds, and 30 (n + 1) evaluations.
"""

import argparse
import collections
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy import exp, pi
from numpy.polynomial.polynomial import polyval

import cea_interop as cea

HEADER_LINES = 60
TOLERANCE = 0.1


def saturation(b, x):
    return b[0] * (1 - exp(-b[1] * x))


def chwirut(b, x):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def exponentials(b, x):
    return b[::2] @ exp(-np.outer(b[1::2], x))


def two_peaks(b, x):
    peaks = (height * exp(-(((x - at) / width) ** 2)) for height, at, width in (b[2:5], b[5:]))
    return b[0] * exp(-b[1] * x) + sum(peaks)


def rational(b, x):
    upper = len(b) // 2 + 1
    return polyval(x, b[:upper]) / polyval(x, [1, *b[upper:]])


def three_cycles(b, x):
    cycles = (12, *b[1:3]), b[3:6], b[6:]
    return b[0] + sum(c * np.cos(2 * pi * x / p) + s * np.sin(2 * pi * x / p) for p, c, s in cycles)


MODELS: dict[str, Callable] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": three_cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    "MGH09": lambda b, x: b[0] * x * (x + b[1]) / (x * (x + b[2]) + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1:3] @ exp(-np.outer(b[3:], x)),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] * (1 + exp(b[1] - b[2] * x)) ** (-1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
    **dict.fromkeys(["BoxBOD", "Misra1a"], saturation),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], chwirut),
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], two_peaks),
    **dict.fromkeys(["Hahn1", "Kirby2", "Thurber"], rational),
    **dict.fromkeys(["Lanczos1", "Lanczos2", "Lanczos3"], exponentials),
}


def check(path: Path, start: int, seed: int, digits: int | None) -> tuple[str, str]:
    """The verdict on one fit, and its detail. The model's values may have only so many `digits`."""
    lines, model = path.read_text().splitlines(), MODELS[path.stem]
    found = (re.match(r"\s*b\d+\s*=(.*)", line) for line in lines[:HEADER_LINES])
    table = np.array([match[1].split() for match in found if match], dtype=float)
    least = float(next(line for line in lines if line.startswith("Residual Sum")).split()[-1])
    y, *x = np.loadtxt(lines[HEADER_LINES:]).T
    y, x = np.log(y) if path.stem == "Nelson" else y, np.squeeze(x)

    def residuals(b: np.ndarray) -> np.ndarray:
        values = model(b, x)
        return (np.array([float(f"{v:.{digits}g}") for v in values]) if digits else values) - y

    n = len(table)
    problem = cea.Problem(residuals, [(-np.inf, np.inf)] * n, residuals=True)
    with np.errstate(all="ignore"):
        result = cea.minimize(problem, budget=30 * (n + 1), seed=seed, x0=[table[:, start - 1]])
        if not np.sum((model(result.x, x) - y) ** 2) <= 1.01 * least:
            return "not solved", f"f is {result.f / least:.3g} times the least"
    # Terms of a sum may have changed places, and their errors with them.
    errors = np.abs(np.sort(result.fit.stderr) / np.sort(table[:, 3]) - 1)
    if np.isnan(result.fit.stderr).any():
        return "solved, with errors withheld", "; ".join(result.fit.notes)
    verdict = "within" if errors.max() <= TOLERANCE else "NOT within"
    return f"solved, {verdict} {TOLERANCE:.0%}", f"{errors.max():.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--start", type=int, choices=(1, 2), default=1, help="1 is the far one")
    parser.add_argument("--seed", type=int, default=1001)
    parser.add_argument("--digits", type=int, help="round the model's values, as a printout does")
    parser.add_argument("--only", nargs="+", choices=MODELS, default=sorted(MODELS))
    given, counts = parser.parse_args(), collections.Counter()
    for name in given.only:
        verdict, detail = check(given.folder / f"{name}.dat", given.start, given.seed, given.digits)
        print(f"{name:9} {verdict}: {detail}", flush=True)
        counts[verdict] += 1
    print("; ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))


if __name__ == "__main__":
    main()
