"""A group's lifetime law, learnt from its own history."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from monitor.analyses.law_fit import FitRequest, RunningTime, learn
from monitor.config import GroupConfig
from monitor.events import Event
from monitor.laws import Exponential
from monitor.laws.law import mean_life
from monitor.times import EARLIEST, SECOND, Instant, format_duration
from monitor.tracking.evidence import Evidence, Tally
from monitor.tracking.jobs import Latest, Submit
from monitor.tracking.snapshot import LawStatus

_FEWEST_TO_CHOOSE, _FEWEST_TO_FIT = 10, 5
# A fit is renewed when the failures or the time watched have grown by this factor. The moments
# follow from the log alone, so a restart finds the same law.
_GROWTH = 1.01


class Learner:
    def __init__(
        self, config: GroupConfig, request: FitRequest, evidence: Evidence, submit: Submit
    ) -> None:
        self._config, self._request, self._evidence = config, request, evidence
        self._latest = Latest[LawStatus](submit)
        self._asked_for, self._corrections = EARLIEST, 0
        self._before_first_fit = LawStatus(None, "none")

    def checkpoint(self) -> Any:
        return self._asked_for, self._corrections, self._latest.checkpoint()

    def resume(self, checkpoint: Any) -> None:
        self._asked_for, self._corrections, latest = checkpoint
        self._latest.resume(latest)

    def law(self, tally: Tally, changed_from: Instant, blind: Iterable[Event]) -> LawStatus:
        self._corrections += changed_from <= self._asked_for
        fewest = _FEWEST_TO_CHOOSE if self._request.family == "auto" else _FEWEST_TO_FIT
        if tally.watched_failures < fewest:
            self._latest.forget()
            self._before_first_fit = self._simple(tally, "few failures")
            return self._before_first_fit
        due = self._due(tally)

        def prepare() -> Callable[[], LawStatus]:
            self._asked_for, evidence = due, self._evidence
            asset_time = round(evidence.asset_time_by([due], tally)[0] / SECOND)
            return partial(_learnt, self._request, evidence.watched(due, blind), due, asset_time)

        try:
            status = (
                self._latest.result((due, self._corrections), prepare) or self._before_first_fit
            )
        except Exception as error:  # One group's fit must not stop the others.
            status = self._simple(tally, f"the fit failed ({error!r})")
        return replace(status, is_fitting=True) if self._latest.running else status

    def _due(self, tally: Tally) -> Instant:
        running, start = self._evidence.running, self._evidence.counting_from
        assert running is not None
        failure = running.failure_times[_last_step(tally.watched_failures) - 1]
        return max(failure, start + _last_step(tally.time - start))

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


def _learnt(
    request: FitRequest, watched: RunningTime, time: Instant, asset_seconds: int
) -> LawStatus:
    law, source, study, warnings, doubts = learn(request, watched, asset_seconds)
    return LawStatus(law, source, study, time if study else None, warnings, doubts)
