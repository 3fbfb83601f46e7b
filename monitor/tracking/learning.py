"""A group's lifetime law, learnt from its own history."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from monitor.config import GroupConfig
from monitor.events import Event
from monitor.fitting.ranking import rank
from monitor.fitting.study import study
from monitor.laws import FAMILIES, Exponential
from monitor.laws._law import mean_life
from monitor.times import EARLIEST, SECOND, Instant, format_duration
from monitor.tracking.evidence import Evidence, Tally
from monitor.tracking.running import Watched
from monitor.tracking.snapshot import LawStatus

T = TypeVar("T")
Submit = Callable[[Callable[[], Any]], Future[Any]]
"""Runs a job, now or elsewhere."""

_FEWEST_TO_CHOOSE, _FEWEST_TO_FIT = 10, 5
# A fit is renewed when the failures or the time watched have grown by this factor. The moments
# follow from the log alone, so a restart finds the same law.
_GROWTH = 1.01


def run_now(job: Callable[[], T]) -> Future[T]:
    future = Future[T]()
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)
    return future


class Learner:
    def __init__(
        self, config: GroupConfig, family: str, evidence: Evidence, submit: Submit
    ) -> None:
        self._config, self._family, self._evidence, self._submit = config, family, evidence, submit
        self._job: Future[LawStatus] | None = None
        self._asked_for: Instant | None = None
        self._latest = LawStatus(None, "none")

    def law(self, tally: Tally, changed_from: Instant, blind: Iterable[Event]) -> LawStatus:
        """While a fit runs elsewhere, the law before it stays in force."""
        if self._asked_for is not None and changed_from <= self._asked_for:
            self._asked_for = None
        if tally.watched_failures < (
            _FEWEST_TO_CHOOSE if self._family == "auto" else _FEWEST_TO_FIT
        ):
            self._job, self._asked_for, self._latest = (
                None,
                None,
                self._simple(tally, "few failures"),
            )
            return self._latest
        self._collect(tally)
        if not self._job and self._asked_for != (due := self._due(tally)):
            self._asked_for = due
            watched = self._evidence.watched(due, blind)
            renews = self._config.repair == "renewal"
            self._job = self._submit(partial(learn, watched, self._family, due, renews=renews))
            self._collect(tally)
        return replace(self._latest, is_fitting=True) if self._job else self._latest

    def _collect(self, tally: Tally) -> None:
        if self._job and self._job.done():
            job, self._job = self._job, None
            try:
                self._latest = job.result()
            except Exception as error:  # One group's fit must not stop the others.
                self._latest = self._simple(tally, f"the fit failed ({error!r})")

    def _due(self, tally: Tally) -> Instant:
        running, start = self._evidence.running, self._evidence.counting_from
        assert running is not None
        failure = running.failure_times[_last_step(tally.watched_failures) - 1]
        return max(failure, start + _last_step(tally.time - start), EARLIEST)

    def _simple(self, tally: Tally, reason: str) -> LawStatus:
        failures, seconds = tally.watched_failures, tally.exposure / SECOND
        if failures and seconds:
            warning = f"{reason}, so a constant rate is estimated from the {failures} so far"
            if self._config.test:
                # Or else one failure in the first minute would forecast thousands.
                failures, seconds = failures + 1, seconds + mean_life(self._config.test.h0)
                warning += ", with h0 counted as one more life"
            return LawStatus(Exponential(failures / seconds), "fallback", warnings=[warning])
        warning = "nothing to fit yet"
        if seconds:
            bound = format_duration(seconds / math.log(20))
            warning = f"no failures, so no fit; with 95% confidence the MTBF is above {bound}"
        if self._config.test:
            return LawStatus(self._config.test.h0, "h0", warnings=[f"{warning}; h0 is used"])
        return LawStatus(None, "none", warnings=[warning])


def _last_step(amount: int) -> int:
    """The latest of the whole numbers that mark each growth by the factor."""
    if amount < 1:
        return 0
    return min(math.floor(_GROWTH ** math.floor(math.log(amount + 0.999, _GROWTH))), amount)


def learn(watched: Watched, family: str, time: Instant, *, renews: bool) -> LawStatus:
    spans = watched.spans()
    lives = spans.lives(SECOND)
    if not lives.exposure:
        return LawStatus(None, "none", warnings=["nothing to fit yet"])
    ranking = rank(lives, FAMILIES if family == "auto" else [family])
    reasons = []
    if not ranking.best_first:
        reasons = [f"no {family} fit ({ranking.refused[family]}), so the rate is taken as constant"]
        ranking = rank(lives, [Exponential.name])
    found = study(ranking.best_first[0], lives, spans if renews else None, SECOND)
    source = "fallback" if reasons else "fitted"
    return LawStatus(found.law, source, found, time, [*reasons, *found.warnings])
