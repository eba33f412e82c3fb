"""The sampler: one point per trial, from a search that grows with the study's parameters."""

import dataclasses
import threading
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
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


class Sampler(BaseSampler):
    """A sampler for single-objective studies, with constraints from `trial.set_constraint`.

    Args:
        algorithm, seed, options: As for `cea_interop.minimize`.
        budget: How many trials the algorithm should plan for. Optuna decides when to stop.
    """

    def __init__(
        self,
        algorithm: str = "auto",
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._settings = Settings.checked(algorithm, budget, seed, options)
        self._lock = threading.Lock()
        self._start_study(None)

    @property
    def seed(self) -> int:
        return self._settings.seed

    def _start_study(self, name: str | None) -> None:
        self._study_name = name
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
            if study.study_name != self._study_name:
                self._start_study(study.study_name)
            if trial.number not in self._running:
                self._running[trial.number] = self._next_point(study, trial.number)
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
            search.add(trial, trial.values[0])
        return search

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        value = values[0] if state == TrialState.COMPLETE and values else None
        with self._lock:
            if study.study_name != self._study_name:
                return
            running, search = self._running.pop(trial.number, _Running()), self._search
            if value is not None:
                self._constraints.update(trial.constraints)
            if search is None:
                return
            if running.search is search:
                if value is not None and not _overridden(trial, running):
                    search.source.tell(running.ticket, value, search.constraint_values(trial))
                    return
                search.source.fail(running.ticket)
            if value is not None:
                search.add(trial, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


def _overridden(trial: FrozenTrial, running: _Running) -> bool:
    """Whether a value that the point chose was set in another way, as by `enqueue_trial`."""
    return any(
        name in running.positions and name not in running.served and not distribution.single()
        for name, distribution in trial.distributions.items()
    )
