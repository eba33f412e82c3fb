"""How the variables reach a simulator, and to what precision."""

import os
import warnings
from pathlib import Path

from cea_interop.simulators.spec.formats import written_precisions
from cea_interop.simulators.spec.placeholders import DOUBLE_BRACES, Placeholder, placeholders_in
from cea_interop.simulators.spec.problem_spec import Spec
from cea_interop.simulators.spec.simulator_spec import PARAMS_FILE, SimulatorSpec, example_values
from cea_interop.space.printed_axis import Precision
from cea_interop.space.variables import entry_names

_LARGEST_SCRIPT = 1 << 20


def precisions(spec: Spec, simulator: SimulatorSpec) -> dict[int, Precision]:
    """By column, the precision with which each plain real is written. The search keeps to it."""
    variables = dict(zip(spec.space.names, spec.space.variables, strict=True))
    found = written_precisions(_placeholders(spec, simulator), variables)
    return {at: found[name] for at, name in enumerate(variables) if name in found}


def _placeholders(spec: Spec, simulator: SimulatorSpec) -> list[Placeholder]:
    names = example_values(spec, simulator)
    matches = (braces for text in simulator.texts for braces in DOUBLE_BRACES.finditer(text))
    return [found for braces in matches for found in placeholders_in(braces, names)]


def warn_of_unused_variables(spec: Spec, simulator: SimulatorSpec) -> None:
    """Warn of a seed, and free variables, that reach neither the simulator nor the goals."""
    used = {name for found in _placeholders(spec, simulator) for name in found.formula.names}
    used.update(name for formula in spec.goals.formulas.by_text.values() for name in formula.names)
    for name in used & spec.goals.shapes.keys():
        used.update(entry_names(name, spec.goals.shapes[name]))
    varied = zip(spec.space.names, spec.space.lower < spec.space.upper, strict=True)
    unused = [name for name, varies in varied if varies and name not in used]
    if simulator.seed_name and simulator.seed_name not in used:
        unused.append(simulator.seed_name)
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
