"""The sampler: one point per trial, from a search that grows with the study's parameters."""

import dataclasses
import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, Trial, TrialState

from _cea_adapters.booleans import BooleanCheck, has_booleans
from _cea_adapters.point_source import objectives
from _cea_adapters.settings import AlgorithmSettings
from cea_optuna.distributions import to_value
from cea_optuna.search import StudySearch


@dataclasses.dataclass
class _RunningTrial:
    """A trial under way. It has no search while nothing is known of the study."""

    search: StudySearch | None = None
    point_id: int = -1
    positions: dict[str, float] = dataclasses.field(default_factory=dict)
    sampled: set[str] = dataclasses.field(default_factory=set)
    began: object = None


class Sampler(BaseSampler):
    """A sampler for any number of objectives, with constraints from `trial.set_constraint`.

    Args:
        algorithm: One of `cea_interop.algorithms()`.
        budget: How many trials the algorithm should plan for. Optuna decides when to stop.
        seed: Fixes a study that runs one trial at a time. Without it, one is drawn.
        options: The algorithm's options.
        constraints_func: Gives a finished trial's constraints, which are then set on it under the
            names "0", "1", …. `trial.set_constraint` needs no such function.

    Raises:
        ValueError: If an argument is invalid.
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
        self._settings = AlgorithmSettings.checked(algorithm, budget, seed, options)
        self._lock, self._booleans = threading.Lock(), BooleanCheck()
        self._start_study(None)

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._settings.seed

    def _start_study(self, identity: object) -> None:
        self._study = identity
        self._distributions: dict[str, BaseDistribution] = {}
        self._dynamic: set[str] = set()
        self._constraints: set[str] = set()
        self._search: StudySearch | None = None
        self._running: dict[int, _RunningTrial] = {}

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Always empty: Optuna swaps a relative value for a random one if its range has moved."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Always empty, since `sample_independent` gives every parameter."""
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Give one parameter of a trial. Despite the name, all of them come from one point.

        Args:
            study: The study that the trial belongs to.
            trial: The running trial.
            param_name: The parameter's name.
            param_distribution: Its range or its choices.

        Returns:
            The parameter's value.

        Raises:
            ValueError: If the study has several objectives, and the algorithm takes one.
        """
        with self._lock:
            running = self._running.get(trial.number)
            if running is None or running.began != trial.datetime_start:
                if (identity := _identity(study)) != self._study:
                    self._settings.check_objectives(len(study.directions))
                    self._start_study(identity)
                self._running[trial.number] = self._next_point(study, trial.number)
                self._running[trial.number].began = trial.datetime_start
            running = self._running[trial.number]
            running.sampled.add(param_name)
            if self._distributions.setdefault(param_name, param_distribution) != param_distribution:
                self._dynamic.add(param_name)
        if param_name in running.positions:
            return to_value(param_distribution, running.positions[param_name])
        seed = self._settings.derived_seed(trial.number, zlib.crc32(param_name.encode()))
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)

    def _next_point(self, study: Study, number: int) -> _RunningTrial:
        search = self._search
        if self._distributions and (
            search is None
            or len(search.distributions) < len(self._distributions)
            or len(search.dynamic) < len(self._dynamic)
            or len(search.constraints) < len(self._constraints)
        ):
            search = self._search = self._new_search(study, number)
        return _RunningTrial() if search is None else _RunningTrial(search, *search.ask())

    def _new_search(self, study: Study, number: int) -> StudySearch | None:
        complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if not complete:  # the constraints are still unknown
            return None
        self._constraints.update(name for trial in complete for name in trial.constraints)
        # The trial's number keeps apart processes that share a study and a seed.
        settings = dataclasses.replace(self._settings, seed=self._settings.derived_seed(number))
        search = StudySearch(
            self._distributions,
            self._dynamic,
            self._constraints,
            [direction == StudyDirection.MAXIMIZE for direction in study.directions],
            settings.for_workers(len(self._running) + 1),
        )
        for trial in complete:
            search.add(trial, objectives(trial.values), trial.constraints)
        return search

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Pass a finished trial on to the search. Optuna calls this.

        Args:
            study: The study that the trial belongs to.
            trial: The trial, with its parameters and constraints.
            state: How it ended. Any but `COMPLETE` counts as a failed evaluation.
            values: Its value in each objective.
        """
        value = objectives(values) if state == TrialState.COMPLETE and values else None
        own = trial.constraints
        constraints = own | self._set_by_function(study, trial, state)
        with self._lock:
            for name, number in own.items():  # set_constraint has made floats of them
                self._booleans.check_floats(name, [number])
            if _identity(study) != self._study:
                return
            running, search = self._running.pop(trial.number, _RunningTrial()), self._search
            if value is not None:
                self._constraints.update(constraints)
            if search is None:
                return
            if running.search is search:
                if value is not None and not _overridden(trial, running):
                    search.source.tell(
                        running.point_id, value, search.constraint_values(constraints)
                    )
                    return
                search.source.fail(running.point_id)
            if value is not None:
                search.add(trial, value, constraints)

    def _set_by_function(
        self, study: Study, trial: FrozenTrial, state: TrialState
    ) -> dict[str, float]:
        """Set the values of `constraints_func` on the trial, so that `best_trial` knows them."""
        if self._constraints_func is None or state not in (TrialState.COMPLETE, TrialState.PRUNED):
            return {}
        found = {str(at): value for at, value in enumerate(self._constraints_func(trial))}
        # A FrozenTrial does not write to the storage, and Optuna has no public name for its id.
        running = Trial(study, trial._trial_id)
        for name, value in found.items():
            running.set_constraint(name, value)
            if has_booleans(value):
                with self._lock:
                    self._booleans.warn(name)
        return {name: float(value) for name, value in found.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


def _identity(study: Study) -> object:
    """What tells a study from another, even from an older one of the same name."""
    return study.study_name, study.get_trials(deepcopy=False)[0].datetime_start


def _overridden(trial: FrozenTrial, running: _RunningTrial) -> bool:
    """Whether a value that the point chose was set in another way, as by `enqueue_trial`."""
    return any(
        name in running.positions and name not in running.sampled and not distribution.single()
        for name, distribution in trial.distributions.items()
    )
