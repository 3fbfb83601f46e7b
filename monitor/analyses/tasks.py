"""How an analysis has slow work remembered, put off or done in another process."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

T = TypeVar("T")


class PutOffError(Exception):
    """There is no time for the work now, and no earlier result."""


class Tasks(Protocol):
    """One analysis's tasks on one subject. A task is done again only when its `key` changes."""

    def now(self, name: Hashable, key: object, work: Callable[[], T]) -> T:
        """The result for this key."""

    def soon(
        self, name: Hashable, key: object, work: Callable[[], T], *, may_wait: bool = False
    ) -> T:
        """The same, but under load the result for an earlier key stands until there is time.

        If there is none and it `may_wait`, this raises PutOffError.
        """

    def in_background(
        self, name: str, key: object, prepare: Callable[[], Callable[[], T]]
    ) -> T | None:
        """The result of the last job to finish, or what it raised. Checkpoints keep it.

        `prepare` gives the job, which may be sent to another process. One runs at a time.
        """

    def is_running(self, name: str) -> bool:
        """Whether a job of this name is under way."""

    def forget(self, name: str) -> None:
        """Drop the result of a job, and any that is under way."""

    def without_delay(self) -> AbstractContextManager[None]:
        """Within it, nothing is put off."""


class Same:
    """Part of a key that equals only the very same objects, which may be dear to compare."""

    def __init__(self, *objects: object) -> None:
        self._objects = objects

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and [*map(id, self._objects)] == [*map(id, other._objects)]
