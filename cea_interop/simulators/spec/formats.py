"""What the formats of placeholders mean for the search, and whether all values fit them."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cea_interop.simulators.spec.placeholders import DEFAULT_PRECISION, FIELD, FORMAT, Placeholder
from cea_interop.simulators.spec.trial_values import numbers_between, points_for, values_of
from cea_interop.space.printed_axis import Precision
from cea_interop.space.variables import Categorical, Real, Variable

_WIDEST_FIELD = 1 << 20


def written_precisions(
    placeholders: Iterable[Placeholder], variables: Mapping[str, Variable]
) -> dict[str, Precision]:
    """For each plain real, the coarsest precision with which it reaches the simulator.

    A variable's own placeholders decide. If it has none, the linear formulas of it alone do.
    ValueError is raised if a format has too few digits for a variable.
    """
    numeric = {name: v for name, v in variables.items() if not isinstance(v, Categorical)}
    fixed = {name: v.lower for name, v in numeric.items() if v.lower == v.upper}
    found = dict.fromkeys(numeric, DEFAULT_PRECISION)
    placeholders = list(placeholders)
    alone = {placeholder.name for placeholder in placeholders}
    only_in_formulas = {name for name, v in numeric.items() if _is_plain(v) and name not in alone}
    for placeholder in placeholders:
        name, precision = placeholder.name, placeholder.precision
        if name is None and precision.coarse and (linear := placeholder.formula.linear(fixed)):
            slopes, offset = linear
            if len(slopes) == 1 and slopes.keys() <= only_in_formulas:
                ((name, slope),) = slopes.items()
                precision = _before_scaling(precision, slope, offset)
        if name not in numeric:
            continue
        found[name] = _coarser(found[name], precision)
        if not _has_enough_digits(found[name], numeric[name]):
            raise ValueError(f"{placeholder.text} has too few digits for {numeric[name]}")
    return {name: found[name] for name, variable in numeric.items() if _is_plain(variable)}


def _is_plain(variable: Variable) -> bool:
    return isinstance(variable, Real) and not variable.step and variable.lower < variable.upper


def _coarser(one: Precision, other: Precision) -> Precision:
    decimals = [item.decimals for item in (one, other) if item.decimals is not None]
    return Precision(min(one.digits, other.digits), min(decimals, default=None))


def _before_scaling(precision: Precision, slope: float, offset: float) -> Precision:
    """The finest precision of x of which each step changes the text of slope * x + offset."""
    if not slope or not math.isfinite(slope):
        return DEFAULT_PRECISION
    shift = round(math.log10(abs(slope)), 9)
    if precision.decimals is not None:
        return Precision(precision.digits, precision.decimals + math.floor(shift))
    return DEFAULT_PRECISION if offset else Precision(max(precision.digits - (shift % 1 > 0), 1))


def _has_enough_digits(precision: Precision, variable: Variable) -> bool:
    """Whether a plain real keeps a range, or the values of another variable stay what they are."""
    if _is_plain(variable):
        lower, upper = precision.inwards(variable.lower, variable.upper)
        return lower < upper
    is_open = math.isinf(variable.upper - variable.lower)
    values = np.array([] if is_open else values_of(variable, None), dtype=float)
    return not precision.coarse or np.allclose(precision.rounded(values), values, 1e-13, 0)


def check_values(
    placeholder: Placeholder, values: Mapping[str, Sequence[Any]], *, continuous: bool
) -> None:
    """Raise ValueError unless the placeholder can show all that its names' `values` give it.

    It is `continuous` if one of its names is a plain real.
    """
    if _WIDEST_FIELD < placeholder.width < math.inf:
        raise ValueError(f"{placeholder.text} is wider than {_WIDEST_FIELD:,} characters")
    if placeholder.name is not None:
        shown = values[placeholder.name]
    else:
        shown = _results(placeholder, values, continuous=continuous)
    widest = max((placeholder.formatted(value) for value in shown), key=len)
    if len(widest) > placeholder.width:
        is_huge = len(widest) > placeholder.width + FIELD
        example = f"can be {f'{len(widest)} characters long' if is_huge else widest.strip()}"
        raise ValueError(
            f"{placeholder.text} {example}, which does not fit its {placeholder.width} characters "
            f"and would shift the fields after it. {_way_out(placeholder, shown)}"
        )


def _results(
    placeholder: Placeholder, values: Mapping[str, Sequence[Any]], *, continuous: bool
) -> list[Any]:
    """The values of a formula to try."""
    for name in placeholder.formula.names:
        if text := [value for value in values[name] if not isinstance(value, int | float)]:
            raise ValueError(f"{placeholder.text} computes with {name}, which can be {text[0]!r}")
    points = points_for(placeholder.formula, values, extremes=placeholder.width < math.inf)
    results = [placeholder.value(point) for point in points]
    if not results:
        raise ValueError(f"{placeholder.text} has no finite value within the bounds")
    lower, upper = min(results), max(results)
    texts = {placeholder.formatted(value) for value in results}
    if len(texts) == 1 and not math.isclose(lower, upper, rel_tol=1e-9, abs_tol=1e-300):
        raise ValueError(f"{placeholder.text} has too few digits: it is always {texts.pop()}")
    if continuous and isinstance(lower, float):
        results += numbers_between(lower, upper).tolist()
    return results


def _way_out(placeholder: Placeholder, shown: Sequence[Any]) -> str:
    """Advice, with the format of the same width that keeps the most digits, if one fits."""
    advice = "the bounds or options, widen the field, or leave the width out if columns are free"
    parts = FORMAT.fullmatch(placeholder.format)
    if parts and any(isinstance(value, float) for value in shown):
        for kind in (parts["type"] or "f", "e"):
            for digits in range(min(int(parts["width"]), DEFAULT_PRECISION.digits), 0, -1):
                form = f"{parts['flags']}{parts['width']}{parts['grouping']}.{digits}{kind}"
                other = dataclasses.replace(placeholder, format=form)
                if all(len(other.formatted(value)) <= placeholder.width for value in shown):
                    return f"The format {form} fits. Or change {advice}"
    return f"Change {advice}"
