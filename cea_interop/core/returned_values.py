"""The forms in which a problem's function may return its result."""

from typing import Any

import numpy as np

from cea_interop.goals.outputs import Outputs, parse_outputs
from cea_interop.numerics.arrays import as_floats


def returned_outputs(output: Any, count: int) -> Outputs:
    """The named outputs of `count` points. NaN stands for failed runs."""
    if isinstance(output, float) and np.isnan(output):
        return Outputs.blank((), count)
    if not (hasattr(output, "keys") or isinstance(output, list)):
        raise ValueError(f"got {output!r:.80}")
    return parse_outputs(count, output)


def with_objectives_first(output: Any, n_obj: int, *, vectorized: bool) -> tuple[Any, ...]:
    """f, g and h, where f is a sequence: of numbers, or if `vectorized` of rows or columns."""
    if not isinstance(output, tuple | list) or not output:
        return (output,)
    if not vectorized:
        return (output,) if all(map(np.isscalar, output)) else tuple(output)
    if _are_columns(output, n_obj):
        return (np.column_stack(output),)
    if isinstance(output, list) and np.ndim(output[0]) == 1:
        return (output,)
    f, *constraints = output
    return np.column_stack(f) if _are_columns(f, n_obj) else f, *constraints


def _are_columns(given: Any, n_obj: int) -> bool:
    is_list = isinstance(given, tuple | list) and len(given) == n_obj
    return is_list and all(isinstance(part, np.ndarray) and part.ndim == 1 for part in given)


def with_residuals_first(output: Any, *, vectorized: bool) -> tuple[Any, ...]:
    """The residuals, g and h. Only a tuple has constraints: the parts of a list are residuals."""
    if isinstance(output, dict):
        raise ValueError('got a dict. Name its residuals, as in residuals="error"')
    has_constraints = isinstance(output, tuple) and not all(map(np.isscalar, output))
    residuals, *constraints = output if has_constraints else (output,)
    if residuals is None:
        raise ValueError(f"got {output!r:.80}")
    if vectorized:
        array = as_floats(residuals, "the residuals")
        return array.reshape(len(array), -1) if array.ndim > 2 else array, *constraints
    is_nested = isinstance(residuals, list | tuple) and not all(map(np.isscalar, residuals))
    parts = (as_floats(part, "the residuals") for part in (residuals if is_nested else [residuals]))
    return np.concatenate([part.ravel() for part in parts]), *constraints
