"""Decides when slow work is done: now, when there is time, or in another process."""

import math
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from monitor.analyses.tasks import PutOffError

T = TypeVar("T")
Submit = Callable[[Callable[[], Any]], Future[Any]]
FinishedJobs = dict[str, tuple[object, Any]]
"""The key and the result of each finished job, by its name."""


def run_now(job: Callable[[], T]) -> Future[T]:
    future = Future[T]()
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)
    return future


class Scheduler:
    """Shares each evaluation's time among the tasks whose last result may stand a little longer.

    They take turns: each is renewed once before any is renewed again, so none waits for ever.
    """

    def __init__(self, submit: Submit, stopwatch: Callable[[], float]) -> None:
        self.submit, self.stopwatch = submit, stopwatch
        self._renewed: set[object] = set()
        self._ran_out = self._is_behind = False
        self._turn_began = self._complete_as_of = 0.0
        self.begin(math.inf)

    @property
    def lag(self) -> float:
        """Seconds for which a result may have been outdated; 0 if nothing was put off this time."""
        return self.stopwatch() - self._complete_as_of if self._is_behind else 0.0

    def begin(self, seconds: float) -> None:
        """Begin an evaluation, with so much time for those tasks."""
        if not self._ran_out:
            self._renewed.clear()
            self._complete_as_of = self._turn_began if self._is_behind else self.stopwatch()
            self._turn_began = self.stopwatch()
        self._left, self._ran_out, self._is_behind = seconds, False, False

    def permits(self, task: object) -> bool:
        if task in self._renewed and self._left < math.inf:
            self._is_behind = True
        elif self._left <= 0:
            self._is_behind = self._ran_out = True
        else:
            self._renewed.add(task)
            return True
        return False

    @contextmanager
    def spending(self, *, is_unlimited: bool = False) -> Iterator[None]:
        """The time within it is taken from what is left."""
        left, began = self._left, self.stopwatch()
        self._left = math.inf if is_unlimited else left
        try:
            yield
        finally:
            self._left = left - (self.stopwatch() - began)


class ScheduledTasks:
    """The `Tasks` of one analysis on one subject."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._known: dict[Hashable, tuple[object, Any]] = {}
        self._finished: dict[str, tuple[object, Future[Any]]] = {}
        self._running: dict[str, tuple[object, Future[Any]]] = {}
        self.jobs_finished = 0

    def __len__(self) -> int:
        """How many results it remembers."""
        return len(self._known)

    def now(self, name: Hashable, key: object, work: Callable[[], T]) -> T:
        if name not in self._known or self._known[name][0] != key:
            self._known.pop(name, None)  # So that it does not outlast an error.
            self._known[name] = key, work()
        result: T = self._known[name][1]
        return result

    def soon(
        self, name: Hashable, key: object, work: Callable[[], T], *, may_wait: bool = False
    ) -> T:
        known, scheduler = self._known.get(name), self._scheduler
        if known and (known[0] == key or not scheduler.permits((self, name))):
            result: T = known[1]
            return result
        if not known and may_wait and not scheduler.permits((self, name)):
            raise PutOffError
        with scheduler.spending():
            return self.now(name, key, work)

    def in_background(
        self, name: str, key: object, prepare: Callable[[], Callable[[], T]]
    ) -> T | None:
        self._collect()
        if name not in self._running and (
            name not in self._finished or self._finished[name][0] != key
        ):
            self._running[name] = key, self._scheduler.submit(prepare())
            self._collect()
        if name not in self._finished:
            return None
        job: Future[T] = self._finished[name][1]
        if error := job.exception():
            # Its traceback would grow with each evaluation, and keep every history alive.
            raise error.with_traceback(None)
        return job.result()

    def is_running(self, name: str) -> bool:
        return name in self._running

    def forget(self, name: str) -> None:
        self._finished.pop(name, None)
        self._running.pop(name, None)

    def without_delay(self) -> AbstractContextManager[None]:
        return self._scheduler.spending(is_unlimited=True)

    def save(self) -> FinishedJobs:
        self._collect()
        return {
            name: (key, job.result())
            for name, (key, job) in self._finished.items()
            if not job.exception()
        }

    def resume(self, finished: FinishedJobs) -> None:
        for name, (key, result) in finished.items():
            self._finished[name] = key, Future()
            self._finished[name][1].set_result(result)

    def _collect(self) -> None:
        for name in [name for name, (_, job) in self._running.items() if job.done()]:
            self._finished[name] = self._running.pop(name)
            self.jobs_finished += 1
