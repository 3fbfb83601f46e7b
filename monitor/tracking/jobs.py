"""Slow work, done now or elsewhere."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Submit = Callable[[Callable[[], Any]], Future[Any]]


def run_now(job: Callable[[], T]) -> Future[T]:
    future = Future[T]()
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)
    return future


class Latest(Generic[T]):
    """One job at a time. While it runs, the result before it stays in force."""

    def __init__(self, submit: Submit) -> None:
        self._submit = submit
        self.forget()

    def forget(self) -> None:
        self._key: object = None
        self._done: Future[T] | None = None
        self.running: Future[T] | None = None

    def checkpoint(self) -> tuple[object, T] | None:
        """The result in force, with its key unless a newer job is under way."""
        self._collect()
        if not self._done or self._done.exception():
            return None
        return None if self.running else self._key, self._done.result()

    def resume(self, checkpoint: tuple[object, T] | None) -> None:
        if checkpoint:
            self._key, self._done = checkpoint[0], run_now(lambda: checkpoint[1])

    def result(self, key: object, prepare: Callable[[], Callable[[], T]]) -> T | None:
        """Starts a job if `key` is new. Raises what the latest finished job raised."""
        self._collect()
        if not self.running and key != self._key:
            self._key, self.running = key, self._submit(prepare())
            self._collect()
        return self._done.result() if self._done else None

    def _collect(self) -> None:
        if self.running and self.running.done():
            self._done, self.running = self.running, None
