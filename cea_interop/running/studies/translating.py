"""Candidates of one statement of a problem, in the variables and outputs of another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Floats
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.space.space import Space
from cea_interop.space.variables import Categorical, Variable
from cea_interop.storage.study_tables import Candidates


class Translation:
    """Translates candidates by the names of variables and outputs.

    `was` has the value that a variable which `source` lacks had in its runs.

    `retired` grows by the options that the new variables do not have.
    """

    def __init__(
        self,
        source: SharedLedger,
        space: Space,
        goals: NamedGoals,
        was: Mapping[str, Any],
        retired: dict[str, list[Any]],
    ) -> None:
        self._source, self._space, self._goals, self._was = source, space, goals, was
        self.retired = retired
        self._before = dict(zip(source.space.names, source.space.variables, strict=True))
        for name, variable in self._before.items():
            if name not in space.names and variable.lower < variable.upper:
                raise ValueError(
                    f"variable {name!r} is gone, but the results depend on it: fix it at one value"
                )
        for name in source.goals.units.keys() & goals.units.keys():
            if (old := source.goals.units[name]) != goals.units[name]:
                raise ValueError(
                    f"{name} is in {old}, not {goals.units[name]}: nothing is converted"
                )

    def __call__(self, rows: Candidates) -> tuple[Floats, Outputs]:
        """The x and the outputs of these candidates under the new statement."""
        source, count = self._source, len(rows.ids)
        names = (*source.space.names, *rows.outputs.names)
        found = dict(zip(names, (*rows.x.T, *rows.outputs.numbers.T), strict=True))
        variables = zip(self._space.names, self._space.variables, strict=True)
        x = [self._column(name, variable, found, count) for name, variable in variables]
        # A variable that has become an output keeps its values.
        known = Outputs(names, np.hstack((rows.x, rows.outputs.numbers)), rows.outputs.series)
        return np.column_stack(x), known.under(self._goals.outputs)

    def _column(
        self, name: str, variable: Variable, found: dict[str, Floats], count: int
    ) -> Floats:
        before = self._before.get(name)
        if before is None:
            return np.full(count, self._number(name, variable, self._old_value(name, variable)))
        if not isinstance(before, Categorical) and not isinstance(variable, Categorical):
            return found[name]
        options = [*getattr(before, "options", ()), *self._source.retired.get(name, ())]
        values, places = np.unique(found[name], return_inverse=True)
        meant = [options[int(value)] if options else value for value in values.tolist()]
        return np.array([self._number(name, variable, value) for value in meant], float)[places]

    def _old_value(self, name: str, variable: Variable) -> Any:
        if name in self._was:
            return self._was[name]
        if variable.lower < variable.upper:
            raise ValueError(
                f"variable {name!r} is new, so its value in the earlier runs is unknown: state it "
                f"in the spec, as in {name} = {{real = [1, 5], was = 2}}"
            )
        return variable.options[0] if isinstance(variable, Categorical) else variable.lower

    def _number(self, name: str, variable: Variable, value: Any) -> float:
        if not isinstance(variable, Categorical):
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise ValueError(f"variable {name!r} takes numbers now, but was {value!r}")
            return value
        if value not in variable.options and value not in self.retired.setdefault(name, []):
            self.retired[name].append(value)
        return [*variable.options, *self.retired.get(name, ())].index(value)
