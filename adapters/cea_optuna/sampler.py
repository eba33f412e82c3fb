"""The sampler: one point per trial, from a search that grows with the study's parameters."""

import dataclasses
import threading
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from _cea_adapters.settings import Settings
from cea_optuna.scales import to_value
from cea_optuna.search import Search


@dataclasses.dataclass
class _Running:
    """A trial under way. It has no search while nothing is known of the study."""

    search: Search | None = None
    ticket: int = -1
    positions: dict[str, float] = dataclasses.field(default_factory=dict)
    served: set[str] = dataclasses.field(default_factory=set)
    began: object = None


class Sampler(BaseSampler):
    """A sampler for single-objective studies, with constraints from `trial.set_constraint`.

    Args:
        algorithm, seed, options: As for `cea_interop.minimize`.
        budget: How many trials the algorithm should plan for. Optuna decides when to stop.
        constraints_func: Gives a finished trial's constraints, as for Optuna's own samplers.
    """

    def __init__(
        self,
        algorithm: str = "auto",
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        if not (constraints_func is None or callable(constraints_func)):
            raise ValueError(f"constraints_func must be a function, got {constraints_func!r}")
        self._constraints_func = constraints_func
        self._settings = Settings.checked(algorithm, budget, seed, options)
        self._lock = threading.Lock()
        self._start_study(None)

    @property
    def seed(self) -> int:
        return self._settings.seed

    def _start_study(self, identity: object) -> None:
        self._study = identity
        self._distributions: dict[str, BaseDistribution] = {}
        self._moving: set[str] = set()
        self._constraints: set[str] = set()
        self._search: Search | None = None
        self._running: dict[int, _Running] = {}

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """None: Optuna would swap a relative value for a random one when its range has moved."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Despite the name, all parameters of a trial come from one point."""
        if len(study.directions) > 1:
            raise ValueError(
                f"the study has {len(study.directions)} objectives, and cea-interop is "
                "single-objective: combine them, or turn all but one into constraints"
            )
        with self._lock:
            running = self._running.get(trial.number)
            if running is None or running.began != trial.datetime_start:
                if (identity := _identity(study)) != self._study:
                    self._start_study(identity)
                self._running[trial.number] = self._next_point(study, trial.number)
                self._running[trial.number].began = trial.datetime_start
            running = self._running[trial.number]
            running.served.add(param_name)
            if self._distributions.setdefault(param_name, param_distribution) != param_distribution:
                self._moving.add(param_name)
        if param_name in running.positions:
            return to_value(param_distribution, running.positions[param_name])
        seed = self._settings.derived_seed(trial.number, zlib.crc32(param_name.encode()))
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)

    def _next_point(self, study: Study, number: int) -> _Running:
        search = self._search
        if self._distributions and (
            search is None
            or len(search.distributions) < len(self._distributions)
            or len(search.moving) < len(self._moving)
            or len(search.constraints) < len(self._constraints)
        ):
            search = self._search = self._new_search(study, number)
        return _Running() if search is None else _Running(search, *search.ask())

    def _new_search(self, study: Study, number: int) -> Search | None:
        complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if not complete:  # the constraints are still unknown
            return None
        self._constraints.update(name for trial in complete for name in trial.constraints)
        # The trial's number keeps apart processes that share a study and a seed.
        settings = dataclasses.replace(self._settings, seed=self._settings.derived_seed(number))
        search = Search(
            self._distributions,
            self._moving,
            self._constraints,
            study.direction == StudyDirection.MAXIMIZE,
            settings.for_workers(len(self._running) + 1),
        )
        for trial in complete:
            search.add(trial, trial.values[0], trial.constraints)
        return search

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        value = values[0] if state == TrialState.COMPLETE and values else None
        constraints = trial.constraints | self._by_function(study, trial, state, values)
        with self._lock:
            if _identity(study) != self._study:
                return
            running, search = self._running.pop(trial.number, _Running()), self._search
            if value is not None:
                self._constraints.update(constraints)
            if search is None:
                return
            if running.search is search:
                if value is not None and not _overridden(trial, running):
                    search.source.tell(running.ticket, value, search.constraint_values(constraints))
                    return
                search.source.fail(running.ticket)
            if value is not None:
                search.add(trial, value, constraints)

    def _by_function(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> dict[str, float]:
        """Optuna must store them too, or `best_trial` would not know what is feasible."""
        if self._constraints_func is None or state not in (TrialState.COMPLETE, TrialState.PRUNED):
            return {}
        found = tuple(self._constraints_func(trial))
        with warnings.catch_warnings(action="ignore"):  # only its own samplers have a public way
            TPESampler(constraints_func=lambda _: found).after_trial(study, trial, state, values)
        return {str(at): float(value) for at, value in enumerate(found)}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


def _identity(study: Study) -> object:
    """A new study may have the name of an old one."""
    return study.study_name, study.get_trials(deepcopy=False)[0].datetime_start


def _overridden(trial: FrozenTrial, running: _Running) -> bool:
    """Whether a value that the point chose was set in another way, as by `enqueue_trial`."""
    return any(
        name in running.positions and name not in running.served and not distribution.single()
        for name, distribution in trial.distributions.items()
    )
