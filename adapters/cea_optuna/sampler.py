"""The sampler: one point per trial, from a search that grows with the study's parameters."""

import dataclasses
import threading
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.pruners import HyperbandPruner
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, Trial, TrialState

import cea_interop as cea
from _cea_adapters.booleans import BooleanCheck, has_booleans
from _cea_adapters.point_source import objectives
from _cea_adapters.recommendations import is_confirmed
from _cea_adapters.settings import AlgorithmSettings
from cea_optuna.distributions import to_value
from cea_optuna.search import StudySearch

_LUCKIEST_TRIAL = (
    "with noise, study.best_trial, best_params and best_value are those of the luckiest trial. "
    "The design that holds is sampler.result"
)
_PRUNING = (
    "a pruned trial counts as failed. With noise the unlucky trials are pruned, so the mean of "
    "the others is too good: use optuna.pruners.NopPruner()"
)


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

    It samples at random until one trial is complete. It then starts a search from the study's
    complete trials, and starts again whenever a parameter or a constraint is new, or a range first
    turns out to move. In a range that moves, the position is searched and not the value, so use a
    new sampler after you change a range by hand. Given to another study, it starts afresh.

    A float without a step is never exactly on a bound. A constraint that a trial leaves out counts
    as met. `auto` learns from an enqueued trial, and another algorithm starts again from the best
    trials if that one beats them all.

    A sampler can be pickled, alone or with its study, and then continues exactly on the same
    release.

    Args:
        algorithm: One of `cea_interop.algorithms()`.
        budget: How many trials the algorithm should plan for: by default 10,000 per parameter.
            Optuna decides when to stop.
        seed: Fixes a study that runs one trial at a time. Without it, one is drawn.
        options: The algorithm's options.
        constraints_func: Gives a finished trial's constraints, which are then set on it under the
            names "0", "1", …. `trial.set_constraint` needs no such function.
        noisy: The same parameters give other values each time. The last trials of `budget`, which
            must be given, confirm the `result`. The budget counts this sampler's own trials, and
            with more of them it confirms again at each multiple. The latest confirmed result is
            kept as the dict `study.user_attrs["recommendation"]`, whose `g` is in the order of the
            constraints' sorted names.
        seeded: Noisy, and a trial is fixed by `trial.user_attrs["seed"]`, which the sampler sets
            unless the trial was enqueued with one.

    Raises:
        ValueError: If an argument is invalid.

    Example:
        >>> import optuna, cea_optuna
        >>> study = optuna.create_study(sampler=cea_optuna.Sampler(budget=15, seed=1))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=15)
        >>> round(study.best_params["x"], 2)
        2.0
    """

    def __init__(
        self,
        algorithm: str = "auto",
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        noisy: bool | None = None,
        seeded: bool = False,
    ) -> None:
        if not (constraints_func is None or callable(constraints_func)):
            raise ValueError(f"constraints_func must be a function, got {constraints_func!r}")
        self._constraints_func = constraints_func
        self._settings = AlgorithmSettings.checked(
            algorithm, budget, seed, options, noisy=noisy, seeded=seeded
        )
        self._settings.check_end_is_known("n_trials")
        if self._settings.noisy:
            warnings.warn(_LUCKIEST_TRIAL, stacklevel=2)
        self._n_finished: Counter[object] = Counter()  # by study
        self._seeding: set[int] = set()
        self._has_pruned = False
        self._lock, self._booleans = threading.Lock(), BooleanCheck()
        self._start_study(None)

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._settings.seed

    @property
    def result(self) -> cea.Result | None:
        """The recommended design of a noisy study. None without noise, or before the search."""
        with self._lock:
            result = self._search.recommendation() if self._search else None
        return result and dataclasses.replace(result, seed=self.seed)

    def _start_study(self, identity: object) -> None:
        self._study = identity
        self._distributions: dict[str, BaseDistribution] = {}
        self._dynamic: set[str] = set()
        self._constraints: set[str] = set()
        self._search: StudySearch | None = None
        self._running: dict[int, _RunningTrial] = {}

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Give a trial of a seeded study its seed, unless it has one. Optuna calls this.

        Args:
            study: The study that the trial belongs to.
            trial: The trial that is about to run.

        Raises:
            ValueError: If the study has several objectives or Hyperband's pruner.
        """
        if not self._settings.seeded or "seed" in trial.user_attrs or trial.number in self._seeding:
            return
        seed = None
        if "fixed_params" not in trial.system_attrs:  # an enqueued trial would waste the point
            with self._lock:
                running = self._running_trial(study, trial)
                seed = running.search and running.search.source.pending[running.point_id].seed
        if seed is None:
            seed = self._settings.derived_seed(trial.number, 0) >> 1  # below 2**31
        trial.set_user_attr("seed", seed)  # on the copy that the objective reads
        self._seeding.add(trial.number)  # making a `Trial` calls this method again
        try:
            _writable(study, trial).set_user_attr("seed", seed)
        finally:
            self._seeding.discard(trial.number)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Always empty: Optuna swaps a relative value for a random one if its range has moved.

        Args:
            study, trial: Not used.
        """
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Always empty, since `sample_independent` gives every parameter.

        Args:
            study, trial, search_space: Not used.
        """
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
            running = self._running_trial(study, trial)
            running.sampled.add(param_name)
            if self._distributions.setdefault(param_name, param_distribution) != param_distribution:
                self._dynamic.add(param_name)
        if param_name in running.positions:
            return to_value(param_distribution, running.positions[param_name])
        seed = self._settings.derived_seed(trial.number, zlib.crc32(param_name.encode()))
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)

    def _running_trial(self, study: Study, trial: FrozenTrial) -> _RunningTrial:
        """The record of a trial, which gets its point at the first call."""
        running = self._running.get(trial.number)
        if running is None or running.began != trial.datetime_start:
            if (identity := _identity(study)) != self._study:
                self._settings.check_objectives(len(study.directions))
                if self._settings.noisy and isinstance(study.pruner, HyperbandPruner):
                    raise ValueError(f"noisy cannot be combined with HyperbandPruner: {_PRUNING}")
                self._start_study(identity)
            running = self._running[trial.number] = self._next_point(study, trial.number)
            running.began = trial.datetime_start
        return running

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
            n_spent=self._n_finished[self._study] + len(self._running),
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
        self._pass_on(study, trial, state, values)
        if (result := self.result) and is_confirmed(result) and _identity(study) == self._study:
            study.set_user_attr("recommendation", result.to_dict())
        if self._settings.noisy and state == TrialState.PRUNED and not self._has_pruned:
            self._has_pruned = True
            warnings.warn(_PRUNING, stacklevel=2)

    def _pass_on(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        value = objectives(values) if state == TrialState.COMPLETE and values else None
        own = trial.constraints
        constraints = own | self._set_by_function(study, trial, state)
        with self._lock:
            for name, number in own.items():  # set_constraint has made floats of them
                self._booleans.check_floats(name, [number])
            self._n_finished[identity := _identity(study)] += 1
            if identity != self._study:
                return
            running, search = self._running.pop(trial.number, _RunningTrial()), self._search
            if value is not None:
                self._constraints.update(constraints)
            if search is None:
                return
            if running.search is search:
                if value is not None and not _overridden(trial, running):
                    search.tell(running.point_id, trial, value, constraints)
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
        running = _writable(study, trial)
        for name, value in found.items():
            running.set_constraint(name, value)
            if has_booleans(value):
                with self._lock:
                    self._booleans.warn(name)
        return {name: float(value) for name, value in found.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._n_finished = Counter()  # an earlier release has none
        vars(self).update(state, _lock=threading.Lock())


def _writable(study: Study, trial: FrozenTrial) -> Trial:
    """The trial in the form that writes to the storage. Optuna has no public name for its id."""
    return Trial(study, trial._trial_id)


def _identity(study: Study) -> object:
    """What tells a study from another, even from an older one of the same name."""
    return study.study_name, study.get_trials(deepcopy=False)[0].datetime_start


def _overridden(trial: FrozenTrial, running: _RunningTrial) -> bool:
    """Whether a value that the point chose was set in another way, as by `enqueue_trial`."""
    return any(
        name in running.positions and name not in running.sampled and not distribution.single()
        for name, distribution in trial.distributions.items()
    )
