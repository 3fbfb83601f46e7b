"""What the intake tells the operator's log, without repeating itself."""

import logging
from collections.abc import Sequence
from time import monotonic

from monitor.errors import quoted
from monitor.events import Event, Kind, Subject
from monitor.ingest.feed import Batch
from monitor.store.log import Outcome
from monitor.times import SECOND, format_duration

logger = logging.getLogger("relmon")

_SECONDS_BETWEEN_REFUSALS = 10
_SENT_AT_QOS_0 = "some events come at QoS 0; those sent while relmon is away are lost unnoticed"


class Bulletin:
    def __init__(self) -> None:
        self._next_refusal, self._warned_of_qos, self._is_lagging = 0.0, False, False
        self._awaited: Sequence[int] = []

    def batch(self, batch: Batch, clock_lag: int) -> None:
        if not self._warned_of_qos and any(d.qos == 0 for d in batch.deliveries):
            self._warned_of_qos = True
            logger.warning(_SENT_AT_QOS_0)
        if clock_lag and not self._is_lagging:
            lag = format_duration(clock_lag / SECOND)
            logger.warning("the clock went back by %s; time stands until it has caught up", lag)
        self._is_lagging = clock_lag > 0

    def commit(self, outcome: Outcome, own_events: Sequence[Event], awaited: list[int]) -> None:
        for event in own_events:
            if event.kind is Kind.BLIND:
                _tell_of(event)
        if outcome.refused and monotonic() >= self._next_refusal:
            self._next_refusal = monotonic() + _SECONDS_BETWEEN_REFUSALS
            source, reason, _ = outcome.refused[0]
            logger.warning(
                "refused a message on %s: %s (`relmon rejected` lists them all)",
                quoted(source.place),
                reason,
            )
        if awaited and awaited != self._awaited:
            logger.warning("time stands until shard %s has joined", ", ".join(map(str, awaited)))
        elif self._awaited and not awaited:
            logger.info("every shard has joined")
        self._awaited = awaited


def _tell_of(stretch: Event) -> None:
    if stretch.subject is Subject.FEED and stretch.name == "clock":
        logger.warning("the clock stepped: blind stretch %s", stretch.id)
    elif stretch.subject is Subject.FEED:
        logger.warning("events may be missing from the feed: blind stretch %s", stretch.id)
    elif stretch.until is None:
        logger.warning("group %s is silent: blind stretch %s", stretch.name, stretch.id)
    else:
        logger.info("group %s is watched again: end of %s", stretch.name, stretch.id)
