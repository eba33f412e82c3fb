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
from markdown_table import print_table
from numpy import exp, pi
from numpy.polynomial.polynomial import polyval

import cea_interop as cea

HEADER_LINES = 60
TOLERANCE = 0.1
# NIST's number of the start, and the digits of the model's values.
SETTINGS = {"Far": (1, None), "Near": (2, None), "Near, five digits": (2, 5)}
MISSED = "Not solved"
VERDICTS = RIGHT, WITHHELD, WRONG = "All errors within 10%", "Some withheld", "Wrong by over 10%"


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
            return MISSED, f"f is {result.f / least:.3g} times the least"
    # Terms of a sum may have changed places, and their errors with them.
    errors = np.abs(np.sort(result.fit.stderr) / np.sort(table[:, 3]) - 1)
    if np.isnan(result.fit.stderr).any():
        return WITHHELD, "; ".join(result.fit.notes)
    return RIGHT if errors.max() <= TOLERANCE else WRONG, f"{errors.max():.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1001)
    parser.add_argument("--only", nargs="+", choices=MODELS, default=sorted(MODELS))
    given, rows, remarks = parser.parse_args(), [], []
    for title, (start, digits) in SETTINGS.items():
        found = {n: check(given.folder / f"{n}.dat", start, given.seed, digits) for n in given.only}
        counts = collections.Counter(verdict for verdict, _ in found.values())
        rows.append([title, len(found) - counts[MISSED], *(counts[kind] for kind in VERDICTS)])
        remarks += [f"{title}, {n}: {v}: {why}" for n, (v, why) in found.items() if v != RIGHT]
    print_table(["Start", "Solved", *VERDICTS], rows)
    print(*remarks, sep="\n")


if __name__ == "__main__":
    main()
