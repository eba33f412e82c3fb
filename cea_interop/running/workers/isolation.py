"""Running tasks on an executor, and finding out which of them crashes its worker."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Generic, TypeVar

from cea_interop.running.workers.executors import crash_errors, was_retried

Item = TypeVar("Item")
Value = TypeVar("Value")


class IsolatingRunner(Generic[Item, Value]):
    """Runs a function on items, and after a crash reruns the unfinished items one at a time.

    A dying process fails the other tasks of its pool too, so a crash is only attributed to an item
    that ran alone.

    Args:
        split: Divides an item into its smallest parts.
        on_crash: Returns the value of an item that crashes its worker, or raises.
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
        self._to_rerun: deque[Item] = deque()
        self._alone: Future[Value] | None = None

    def isolate(self) -> bool:
        """Start the next rerun if no task is running.

        Returns:
            Whether reruns are unfinished. While they are, the caller must submit nothing.
        """
        if self._to_rerun and not self.running:
            self._alone = self.submit(self._to_rerun.popleft())
        return bool(self._to_rerun) or self._alone in self.running

    def submit(self, item: Item) -> Future[Value]:
        future = self._executor.submit(self._function, item)
        self.running[future] = item
        return future

    def wait(self, timeout: float | None = None) -> list[Future[Value]]:
        """Wait until a task has ended, and return all ended tasks, oldest first."""
        done = wait(self.running, timeout, FIRST_COMPLETED).done
        return [future for future in self.running if future in done]

    def take(self, future: Future[Value]) -> tuple[Item, Value | None]:
        """Remove an ended task, and return its item and value, or None if it will be rerun."""
        item = self.running.pop(future)
        try:
            return item, future.result()
        except crash_errors() as error:
            failure, parts = self._on_crash(item, error), self._split(item)
            if (future is self._alone or was_retried(error)) and len(parts) == 1:
                return item, failure
            self._to_rerun.extend(parts)
            return item, None

    def cancel(self) -> None:
        for future in self.running:
            future.cancel()
