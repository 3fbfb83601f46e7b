"""How late a group's failures are reported, and what waits to be judged because of that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, SECONDS, TextRow, figure
from monitor.analyses.judged import Judged
from monitor.analyses.lateness import delay_to_cover, longest_usual, reporting_lateness
from monitor.analyses.registry import analysis
from monitor.analyses.tasks import Same, Tasks
from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.group import GroupHistory
from monitor.history.receipts import PROMPT
from monitor.laws import Floats
from monitor.times import SECOND, Instant, format_duration, parse_duration, to_the_second
from monitor.words import counted

# Time that seems free of failures lends the test this much evidence, which raises β by a fifth.
_MOST_EVIDENCE = 0.2
# For the band: the failures that are missing, in standard deviations of the count.
_MOST_DEVIATIONS = 0.5
_ALARM_CHANCE = 0.001


@dataclass(frozen=True)
class Reporting:
    """The lateness of a group's live failures, and the effect of its `reporting_delay`."""

    measured_failures: int = figure(
        "The latest live failures whose [lateness](coverage.md#late-reports) was measured"
    )
    median_lateness_seconds: float | None = figure(
        "The median time from a live failure to its receipt", unit=SECONDS
    )
    longest_lateness_seconds: float | None = figure(
        "The longest time from a live failure to its receipt", unit=SECONDS
    )
    needed_delay_seconds: float | None = figure(
        "The `reporting_delay` to set, while failures come late enough to mislead",
        unit=SECONDS,
        default=None,
    )
    delay_seconds: float | None = figure(
        "The group's `reporting_delay`, if it has one", unit=SECONDS, default=None
    )
    judged_until: Instant | None = figure(
        "With a delay, the time at which the test, the detectors and the bands stand",
        unit=INSTANT,
        default=None,
    )
    waiting_failures: int | None = figure(
        "The failures after that time, which are not judged yet", default=None
    )
    waiting_alarm: bool | None = figure(
        "Whether the waiting failures are far more than h0 expects; null without a test",
        default=None,
    )
    has_begun: bool = False
    """Whether any time is judged yet."""
    has_waiting_reset: bool = False
    warning: str | None = None

    @property
    def caveat(self) -> str | None:
        """Why good news from the test, the detectors or the bands may not hold for the present."""
        if self.waiting_alarm:
            return "far more failures have come lately than h0 expects"
        return "failures are reported late" if self.warning else None

    def rows(self) -> Iterator[TextRow]:
        if self.delay_seconds and self.judged_until is not None:
            until = f"up to {to_the_second(self.judged_until)}" if self.has_begun else "not yet"
            waiting = counted(self.waiting_failures or 0, "newer failure")
            waiting += " and a reset" if self.has_waiting_reset else ""
            delay = format_duration(self.delay_seconds)
            yield "judged", f"{until}, for a reporting_delay of {delay}; {waiting} waiting"
            if self.waiting_alarm:
                yield "", "ALARM: that is far more failures than h0 expects"
        median, longest = self.median_lateness_seconds, self.longest_lateness_seconds
        if median is not None and longest is not None and longest * SECOND > PROMPT:
            yield (
                "reported",
                f"{format_duration(median)} late in the median and {format_duration(longest)} at "
                f"most, over {counted(self.measured_failures, 'live failure')}",
            )


@analysis("reporting", version=1, position=21, is_essential=True)
def reporting(
    config: GroupConfig,
    history: GroupHistory,
    exposure: Exposure,
    judged: Judged | None,
    at: Instant,
    tasks: Tasks,
) -> Reporting:
    facts = history.facts
    known = int(facts.receipts.received.searchsorted(at, "right"))
    key = Same(facts.receipts, history.events), known, facts.backlogs, history.first_run
    lateness = tasks.now(
        "lateness", key, lambda: reporting_lateness(history, facts.receipts[:known])
    )
    if count := len(lateness):
        median = (lateness.item((count - 1) // 2) + lateness.item(count // 2)) / 2
        status = Reporting(count, median, lateness.item(-1))
    else:
        status = Reporting(0, None, None)
    if config.fed_by == "live" and (needed := _needed_delay(lateness, exposure, config)):
        status = replace(
            status,
            needed_delay_seconds=parse_duration(needed),
            warning=f"failures are reported up to {format_duration(longest_usual(lateness))} late, "
            f'so recent time looks better than it was; set reporting_delay = "{needed}"',
        )
    return _with_waiting(status, judged, exposure, config) if judged else status


def _needed_delay(lateness: Floats, exposure: Exposure, config: GroupConfig) -> str | None:
    """None unless the lateness beyond the group's delay matters to its test or its band."""
    delay, longest = config.reporting_delay or 0.0, longest_usual(lateness)
    if (longest - delay) * SECOND <= PROMPT:
        return None
    # At any moment, the failures of as much time as the mean of these are still to be reported.
    beyond, now = np.clip(lateness - delay, 0, longest - delay), exposure.now
    watched = now.watched / SECOND
    if config.design:
        rate = now.expected / watched if watched else exposure.pace.hazard
        # Each failure that h0 expects, and that does not come, is worth h1 / h0 - 1 in evidence.
        worth = max(math.expm1(max(config.design.hypotheses.jumps)), 1)
        if rate * beyond.mean() * worth >= _MOST_EVIDENCE:
            return delay_to_cover(longest)
    missing_share = np.minimum(beyond / watched, 1).mean() if watched else 0.0
    is_band_off = missing_share * math.sqrt(now.watched_failures) >= _MOST_DEVIATIONS
    return delay_to_cover(longest) if is_band_off else None


def _with_waiting(
    status: Reporting, judged: Judged, exposure: Exposure, config: GroupConfig
) -> Reporting:
    history, alarm = exposure.history, False if config.test else None
    later = history.endings_after(judged.until)
    waiting = sum(int(np.count_nonzero(endings.is_failure)) for endings in later)
    if waiting and config.test:
        # Failures in blind time wait too, and the totals expect none there.
        seconds = (exposure.at - max(judged.until, history.counting_from)) / SECOND
        expected = max(exposure.now.expected - judged.expected, exposure.pace.hazard * seconds)
        # The Poisson chance of at least so many, with a burst counted as one.
        chance = scipy.special.gammainc(waiting / judged.dispersion, expected / judged.dispersion)
        alarm = bool(chance < _ALARM_CHANCE)
    return replace(
        status,
        delay_seconds=config.reporting_delay,
        judged_until=judged.until,
        waiting_failures=waiting,
        waiting_alarm=alarm,
        has_begun=judged.until > history.counting_from,
        has_waiting_reset=any(
            (endings.kind == Kind.RESET.value).any()
            for endings in history.endings_after(judged.history.boundaries[-1].time)
        ),
    )
