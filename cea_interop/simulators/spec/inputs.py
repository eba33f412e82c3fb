"""How the variables reach a simulator, and to what precision."""

import os
import warnings
from pathlib import Path

import numpy as np

from cea_interop.simulators.spec.problem_spec import Spec
from cea_interop.simulators.spec.simulator_spec import PARAMS_FILE, SimulatorSpec
from cea_interop.simulators.spec.templates import DEFAULT_PRECISION, places, precision_of
from cea_interop.space.axes import axis_of
from cea_interop.space.printed_axis import Precision
from cea_interop.space.variables import Categorical, Ordinal, Real, Variable

_LARGEST_SCRIPT = 1 << 20
_VALUES_TRIED = 1000


def precisions(spec: Spec, simulator: SimulatorSpec) -> dict[int, Precision]:
    """By column, the coarsest that each plain real is written with. The search keeps to it."""
    found = dict.fromkeys(spec.space.names, DEFAULT_PRECISION)
    variables = dict(zip(spec.space.names, spec.space.variables, strict=True))
    for name, form in (place for text in simulator.texts for place in places(text)):
        if name in found and not isinstance(variables[name], Categorical):
            both = found[name], precision_of(form)
            decimals = min(
                (item.decimals for item in both if item.decimals is not None), default=None
            )
            found[name] = Precision(min(item.digits for item in both), decimals)
            if not _can_show(found[name], variables[name]):
                raise ValueError(
                    f"{spec.path}, [simulator]: {{{{{name}:{form}}}}} has too few digits for "
                    f"{variables[name]}"
                )
    return {at: found[name] for at, (name, item) in enumerate(variables.items()) if _is_plain(item)}


def _is_plain(variable: Variable) -> bool:
    return isinstance(variable, Real) and not variable.step and variable.lower < variable.upper


def _can_show(precision: Precision, variable: Variable) -> bool:
    if _is_plain(variable):
        lower, upper = precision.inwards(variable.lower, variable.upper)
        return lower < upper
    values = np.array(variable.values if isinstance(variable, Ordinal) else [variable.lower], float)
    if not isinstance(variable, Ordinal) and (axis := axis_of(variable)) and axis.count < 2**50:
        numbers = np.linspace(0, axis.count - 1, _VALUES_TRIED).round()
        values = axis.to_values(axis.nth(numbers))
    return not precision.coarse or np.allclose(precision.rounded(values), values, 1e-13, 0)


def warn_of_unused_variables(spec: Spec, simulator: SimulatorSpec) -> None:
    used = {name for text in simulator.texts for name, _ in places(text)}
    used.update(name for formula in spec.goals.formulas.values() for name in formula.names)
    varied = zip(spec.space.names, spec.space.lower < spec.space.upper, strict=True)
    unused = [name for name, varies in varied if varies and name not in used]
    if unused and not _mentions_params(simulator):
        single = any(f"{{{unused[0]}}}" in text for text in simulator.texts)
        warnings.warn(
            f"no template or argument has {', '.join(f'{{{{{name}}}}}' for name in unused[:10])}"
            f"{', with double braces' * single}. Unless the simulator reads {PARAMS_FILE}, "
            f"{'they change' if len(unused) > 1 else 'it changes'} nothing",
            stacklevel=2,
        )


def _mentions_params(simulator: SimulatorSpec) -> bool:
    arguments = [argument for command in simulator.commands for argument in command.arguments]
    paths = [*(Path(a) for a in arguments if os.path.isabs(a)), *simulator.files.values()]  # noqa: PTH117
    scripts = (p for p in paths if os.path.isfile(p) and p.stat().st_size < _LARGEST_SCRIPT)  # noqa: PTH113
    return any(PARAMS_FILE in text for text in simulator.texts) or any(
        PARAMS_FILE.encode() in script.read_bytes()
        for script in scripts
        if os.access(script, os.R_OK)
    )
