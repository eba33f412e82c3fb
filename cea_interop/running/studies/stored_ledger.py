"""Loading and storing a study's ledger, and reading what else its file holds.

The checkpoint is only rewritten when the strategy has changed. What has been asked and told since
is replayed from the table of candidates, so no call grows slower as the study grows.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cea_interop.core.result import Result
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.running.drivers.time_limit import TimeLimit
from cea_interop.running.history import RunHistory
from cea_interop.running.ledger import Ledger
from cea_interop.running.studies.history import (
    StoredHistory,
    archive_afresh,
    pages,
)
from cea_interop.running.studies.legacy import complete_state
from cea_interop.space.requirements import Requirement
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.checkpoint import decode_checkpoint
from cea_interop.storage.ioh_files import LoggedProblem
from cea_interop.storage.study_file import transaction
from cea_interop.storage.study_tables import FORMAT_VERSION, Candidates, StudyTables

NOTICE = "notice/"  # begins the key of a fact that is a message to the user
READING_NOTICE = NOTICE + "reading/"  # followed by the name of the output that it is about
_by_name = functools.lru_cache(maxsize=4)(NamedGoals.of)


class StoredLedger:
    """A study's ledger as one process sees it, loaded and stored by transactions.

    Attributes:
        latest_goals: The study's goals as of the last transaction.
        retired: By variable, the options that a revision has taken away.
        time_limit: That of the call which runs the study, for a strategy that plans by it.
    """

    latest_goals: Goals
    time_limit: TimeLimit | None = None

    def __init__(
        self,
        path: PathLike,
        requires: Sequence[Requirement] = (),
        within: StudyTables | None = None,
    ) -> None:
        """Open the study. With `within`, all that this object does is part of that transaction."""
        self.path, self.requires, self._within = Path(path).resolve(), requires, within
        self._cached: tuple[int, Ledger] | None = None
        self._held: tuple[StudyTables, Ledger] | None = None
        with self._transaction("read") as tables:
            if within is None:
                tables.check()
            try:
                self._problem = problem = tables.problem()
                name, best_known = str(problem["name"]), problem["best"]
                self.retired: dict[str, list[Any]] = problem.get("retired", {})
            except (ValueError, LookupError, TypeError) as error:
                raise ValueError(f"{self.path} is damaged: its problem has {error!r}") from None
        with self.view() as ledger:
            self.space, self._algorithm = ledger.state.space, ledger.state.algorithm
            maximize, mark = ledger.state.goals.maximize, problem.get("mark", "")
            self.label = LoggedProblem(name, len(self.space), maximize, best_known, mark)

    @property
    def goals(self) -> NamedGoals:
        """The goals by name, also of a study whose results are f, g and h."""
        return _by_name(self.latest_goals)

    def _transaction(self, mode: Literal["read", "write"]) -> AbstractContextManager[StudyTables]:
        return transaction(self.path, mode) if self._within is None else nullcontext(self._within)

    @contextmanager
    def _open(self, mode: Literal["read", "write"]) -> Iterator[tuple[StudyTables, Ledger]]:
        """A transaction with the current ledger, which is cached only if the block succeeds."""
        if self._held is not None:
            yield self._held
            return
        with self._transaction(mode) as tables:
            cached, self._cached = self._cached, None
            ledger = cached[1] if cached and cached[0] == tables.revision() else self._load(tables)
            tables.goals = self.latest_goals = ledger.state.goals
            ledger.driver.history = StoredHistory(tables, ledger.state)
            ledger.driver.time_limit = self.time_limit
            if mode == "write":
                if (version := tables.version()) < FORMAT_VERSION:
                    tables.migrate()
                    ledger.driver.changed = True
                    if version == 1:
                        archive_afresh(tables, ledger)
                if ledger.state.requirements.complete:
                    ledger.driver.recover()
            yield tables, ledger
            if mode == "write" and ledger.driver.changed:
                tables.save_checkpoint(ledger.checkpoint(None, with_archive=False))
                ledger.driver.changed = False
            revision = tables.revision()
        self._cached = revision, ledger

    @contextmanager
    def one_transaction(self) -> Iterator[None]:
        """Make the block's calls one transaction, which waits for the disk once. For one thread."""
        if self._held is not None:
            yield
            return
        with self._open("write") as self._held:
            try:
                yield
            finally:
                self._held = None

    @contextmanager
    def view(self) -> Iterator[Ledger]:
        """The ledger as it stands, not to be changed."""
        with self._open("read") as (_, ledger):
            yield ledger

    @contextmanager
    def change(self) -> Iterator[Ledger]:
        """The ledger, to be stored at the end of the block. Only for a single thread."""
        with self.one_transaction(), self._open("write") as (_, ledger):
            ledger.advance()
            ledger.driver.changed = True
            yield ledger
            ledger.advance()

    @property
    def budget(self) -> int:
        with self.view() as ledger:
            return ledger.state.budget

    @property
    def result(self) -> Result:
        with self.view() as ledger:
            return ledger.result()

    @contextmanager
    def rewriting(self) -> Iterator[tuple[StudyTables, Ledger]]:
        """A transaction for a change that stores its own checkpoint. The ledger is then dropped."""
        with self._open("write") as (tables, ledger):
            if ledger.driver.changed:
                tables.save_checkpoint(ledger.checkpoint(None, with_archive=False))
            yield tables, ledger
            ledger.driver.changed = False
        self._cached = None

    def writing(self) -> AbstractContextManager[tuple[StudyTables, Ledger]]:
        """A transaction in which the tables and the ledger may both be changed."""
        return self._open("write")

    @contextmanager
    def reading(self) -> Iterator[tuple[StudyTables, Ledger]]:
        with self._open("read") as opened:
            yield opened

    def _load(self, tables: StudyTables) -> Ledger:
        if tables.problem() != self._problem:
            raise ValueError(
                f"{self.path} has been revised, or replaced by another study: open it again"
            )
        saved = decode_checkpoint(tables.checkpoint(), str(self.path))
        saved.state.requirements.give_again(self.requires)
        if saved.format_version < 3:
            try:
                complete_state(tables, saved.state, self._problem["goals"])
            except (ValueError, LookupError, TypeError) as error:
                raise ValueError(f"{self.path} is damaged: its problem has {error!r}") from None
        ledger = Ledger(saved.state, saved)
        state, batch, tables.goals = ledger.state, ledger.state.batch, ledger.state.goals
        rows = tables.by_id(batch.points.ids)
        ledger.hand_out(max(0, len(rows.ids) - batch.n_handed_out))
        out = batch.points.ids[: state.batch.n_handed_out]
        if not np.array_equal(rows.ids, out) or len(tables.from_id(state.n_asked, 1).ids):
            raise ValueError(f"{self.path} is damaged: its candidates do not fit its state")
        ledger.take_observed(rows.observations(state.goals)[rows.told & ~batch.told[: len(out)]])
        return ledger

    def history(self) -> Iterator[Candidates]:
        """Every candidate, in pages. No lock is held between them."""

        def read(first: int, count: int) -> Candidates:
            with self._open("read") as (tables, _):
                return tables.from_id(first, count)

        return pages(read, self.latest_goals)

    def run_history(self) -> RunHistory:
        """The study as exports and reports read it."""
        with self._open("read") as (_, ledger):
            state = dataclasses.replace(ledger.state)
        return RunHistory(self.label.name, state, self.history, self.retired, self.notices())

    def revision(self) -> int:
        """A token that every change of the study replaces."""
        with self._transaction("read") as tables:
            return tables.revision()

    def facts(self) -> dict[str, Any]:
        """What the study has noted about its simulator, by key."""
        with self._open("read") as (tables, _):
            return tables.facts()

    def set_fact(self, key: str, value: Any) -> None:
        """Store a value that JSON can hold, or remove the key if it is None."""
        with self._open("write") as (tables, _):
            tables.set_fact(key, value)

    def notices(self) -> list[str]:
        """The messages that `status` and the page show: facts under NOTICE, and one of noise."""
        with self._open("read") as (tables, ledger):
            facts, of_noise = tables.facts(), ledger.state.noise_notice
        found = [text for key, text in facts.items() if key.startswith(NOTICE)]
        return [*found, of_noise] if of_noise else found
