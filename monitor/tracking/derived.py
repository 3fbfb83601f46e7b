"""A result that is kept for as long as it is asked of the very same objects."""

from collections.abc import Callable
from functools import partial
from operator import is_
from typing import Any, Generic, TypeVar

from monitor.tracking.allowance import Allowance

T = TypeVar("T")


class Derived(Generic[T]):
    """By identity, since comparing large inputs would cost as much as the work."""

    def __init__(self, work: Callable[..., T], allowance: Allowance | None = None) -> None:
        """With an allowance, an outdated result stands until there is time to renew it."""
        self._work, self._allowance = work, allowance
        self._known: tuple[tuple[Any, ...], T] | None = None

    def __call__(self, *inputs: Any) -> T:
        known, allowance = self._known, self._allowance
        if known and (
            all(map(is_, inputs, known[0])) or (allowance and not allowance.permits(self))
        ):
            return known[1]
        self._known = None  # So that it does not outlast an error.
        result = allowance.spend(partial(self._work, *inputs)) if allowance else self._work(*inputs)
        self._known = inputs, result
        return result
