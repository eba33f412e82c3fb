"""Tasks on an executor, and the search for the one that kills its worker."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Generic, TypeVar

from cea_interop.running.workers.executors import crash_errors, was_retried

Item = TypeVar("Item")
Value = TypeVar("Value")


class IsolatingRunner(Generic[Item, Value]):
    """Runs `function` on items. After a crash, those that were running go again one at a time.

    A dying worker fails other workers' tasks too, so only a lone item can be blamed. `split` gives
    the smallest parts of an item, and `on_crash` the value of one that is to blame, or raises.
    """

    def __init__(
        self,
        executor: Executor,
        function: Callable[[Item], Value],
        split: Callable[[Item], list[Item]],
        on_crash: Callable[[Item, BaseException], Value],
    ) -> None:
        self._executor, self._function = executor, function
        self._split, self._on_crash = split, on_crash
        self.running: dict[Future[Value], Item] = {}  # oldest first
        self._suspects: deque[Item] = deque()
        self._alone: Future[Value] | None = None

    def isolate(self) -> bool:
        """Start the next suspect if nothing runs. While this is True, submit nothing."""
        if self._suspects and not self.running:
            self._alone = self.submit(self._suspects.popleft())
        return bool(self._suspects) or self._alone in self.running

    def submit(self, item: Item) -> Future[Value]:
        future = self._executor.submit(self._function, item)
        self.running[future] = item
        return future

    def wait(self, timeout: float | None = None) -> list[Future[Value]]:
        """The tasks that have ended, oldest first, as soon as there is one."""
        done = wait(self.running, timeout, FIRST_COMPLETED).done
        return [future for future in self.running if future in done]

    def take(self, future: Future[Value]) -> tuple[Item, Value | None]:
        """An ended task's item and value. None is the value of one that will run again."""
        item = self.running.pop(future)
        try:
            return item, future.result()
        except crash_errors() as error:
            failure, parts = self._on_crash(item, error), self._split(item)
            if (future is self._alone or was_retried(error)) and len(parts) == 1:
                return item, failure
            self._suspects.extend(parts)
            return item, None

    def cancel(self) -> None:
        for future in self.running:
            future.cancel()
