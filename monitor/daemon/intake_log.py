"""What the intake tells the operator's log, without repeating itself."""

import logging
from time import monotonic

from monitor.analyses.blind import describe_stretch
from monitor.batch import BatchResult
from monitor.errors import quoted
from monitor.events import Event, Kind, Subject
from monitor.inputs.clock import ClockReading
from monitor.timers import scaled
from monitor.times import SECOND, format_duration

logger = logging.getLogger("relmon")

_SECONDS_BETWEEN_REFUSALS, _STRETCHES_TOLD = scaled(10), 5


class IntakeLog:
    """Logs the blind stretches and refusals of each commit, and a clock that goes back."""

    def __init__(self) -> None:
        self._next_refusal, self._is_lagging = 0.0, False

    def committed(self, result: BatchResult, clock: ClockReading) -> None:
        stretches = [event for event in result.own_events if event.kind is Kind.BLIND]
        for stretch in stretches[:_STRETCHES_TOLD]:
            _tell_of(stretch)
        if len(stretches) > _STRETCHES_TOLD:
            more = len(stretches) - _STRETCHES_TOLD
            logger.warning("and %d more; `relmon status` lists the blind stretches", more)
        if result.refused and monotonic() >= self._next_refusal:
            self._next_refusal = monotonic() + _SECONDS_BETWEEN_REFUSALS
            first = result.refused[0]
            logger.warning(
                "refused a message on %s: %s (`relmon rejected` lists them all)",
                quoted(first.source.place),
                first.reason,
            )
        if clock.lag and not self._is_lagging:
            lag = format_duration(clock.lag / SECOND)
            logger.warning("the clock went back by %s; time stands until it has caught up", lag)
        self._is_lagging = clock.lag > 0


def _tell_of(stretch: Event) -> None:
    subject = "the feed" if stretch.subject is Subject.FEED else f"{stretch.subject} {stretch.name}"
    if stretch.until == stretch.time:
        logger.info("%s: blind stretch %s is withdrawn", subject, stretch.id)
    else:
        logger.warning("%s: %s", subject, describe_stretch(stretch))
