"""What the intake tells the operator's log, without repeating itself."""

import logging
from collections.abc import Sequence
from time import monotonic

from monitor.errors import quoted
from monitor.events import Event, Kind, Subject
from monitor.inputs.mqtt.feed import DeliveryBatch
from monitor.render.coverage_text import describe_stretch
from monitor.store.log import AppendResult
from monitor.timers import scaled
from monitor.times import SECOND, format_duration

logger = logging.getLogger("relmon")

_SECONDS_BETWEEN_REFUSALS, _STRETCHES_TOLD = scaled(10), 5
_SENT_AT_QOS_0 = (
    "some events come at QoS 0; those sent while relmon is away are lost, so that time is blind"
)


class Bulletin:
    def __init__(self) -> None:
        self._next_refusal, self._warned_of_qos, self._is_lagging = 0.0, False, False
        self._awaited: Sequence[int] = []

    def batch(self, batch: DeliveryBatch, clock_lag: int) -> None:
        if not self._warned_of_qos and any(d.qos == 0 for d in batch.deliveries):
            self._warned_of_qos = True
            logger.warning(_SENT_AT_QOS_0)
        if clock_lag and not self._is_lagging:
            lag = format_duration(clock_lag / SECOND)
            logger.warning("the clock went back by %s; time stands until it has caught up", lag)
        self._is_lagging = clock_lag > 0

    def commit(
        self, outcome: AppendResult, own_events: Sequence[Event], awaited: list[int]
    ) -> None:
        stretches = [event for event in own_events if event.kind is Kind.BLIND]
        for stretch in stretches[:_STRETCHES_TOLD]:
            _tell_of(stretch)
        if len(stretches) > _STRETCHES_TOLD:
            more = len(stretches) - _STRETCHES_TOLD
            logger.warning("and %d more; `relmon status` lists the blind stretches", more)
        if outcome.refused and monotonic() >= self._next_refusal:
            self._next_refusal = monotonic() + _SECONDS_BETWEEN_REFUSALS
            first = outcome.refused[0]
            logger.warning(
                "refused a message on %s: %s (`relmon rejected` lists them all)",
                quoted(first.source.place),
                first.reason,
            )
        if awaited and awaited != self._awaited:
            logger.warning("time stands until shard %s has joined", ", ".join(map(str, awaited)))
        elif self._awaited and not awaited:
            logger.info("every shard has joined")
        self._awaited = awaited


def _tell_of(stretch: Event) -> None:
    subject = "the feed" if stretch.subject is Subject.FEED else f"{stretch.subject} {stretch.name}"
    if stretch.until == stretch.time:
        logger.info("%s: blind stretch %s is withdrawn", subject, stretch.id)
    else:
        logger.warning("%s: %s", subject, describe_stretch(stretch))
