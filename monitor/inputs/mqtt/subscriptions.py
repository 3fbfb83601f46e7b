"""What a connection subscribes to: the configured filters, and those that relmon adds."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from monitor.config import MqttConfig, topics
from monitor.errors import quoted
from monitor.inputs.mqtt import markers, uptime
from monitor.inputs.mqtt.broker import BrokerError
from monitor.inputs.mqtt.client import Client
from monitor.inputs.mqtt.sessions import BrokerSession

_HIGHEST_QOS = 2
_HANG_UPS_TOLERATED = 2


class OptionalRequest(Enum):
    """A request that relmon can do without. Some brokers hang up if one is forbidden."""

    MARKERS = "publishing or subscribing to markers"
    UPTIME = f"subscribing to {uptime.TOPIC}"
    ALIASES = "subscribing to topics with their dots as slashes"


class Grants(NamedTuple):
    """The broker's answers to the subscriptions."""

    lossy_filters: list[str]
    """The configured filters that were granted QoS 0 only."""
    probe_qos: int | None
    """None if no marker can come back."""


@dataclass(frozen=True, slots=True)
class SubscriptionPlan:
    """The filters to which one connection is to subscribe, and those that it is to drop."""

    filters: list[str]
    aliases: list[str]
    dropped: list[str]
    is_probing: bool
    probe_topic: str
    probe: str | None
    """The filter through which markers are to come, unless none is sent."""
    is_resumed: bool
    """Whether the broker's session holds all these already, so that subscribing can wait."""

    @property
    def probe_proves_filters(self) -> bool:
        """A marker that comes through a plain filter says nothing of shared subscriptions."""
        return topics.is_shared(self.probe or "") or not any(map(topics.is_shared, self.filters))


class Subscriber:
    """Plans and makes the subscriptions, leaving out the extras over which the broker hung up."""

    def __init__(self, config: MqttConfig, filters: list[str], aliases: list[str]) -> None:
        self._config, self._filters, self._aliases = config, filters, aliases
        self._hang_ups = Counter[OptionalRequest]()
        self.asking_for: OptionalRequest | None = None

    def may(self, extra: OptionalRequest) -> bool:
        is_wanted = self._config.probe or extra is not OptionalRequest.MARKERS
        return is_wanted and self._hang_ups[extra] < _HANG_UPS_TOLERATED

    def hung_up_over(self, extra: OptionalRequest, *, is_certain: bool) -> None:
        self._hang_ups[extra] += _HANG_UPS_TOLERATED if is_certain else 1

    def try_everything_again(self) -> None:
        self._hang_ups.clear()

    def plan(
        self, session: BrokerSession, dropped: Sequence[str], *, is_present: bool
    ) -> SubscriptionPlan:
        topic = markers.topic(self._config.client_id)
        probe = self._probe_filter(topic) if self.may(OptionalRequest.MARKERS) else None
        aliases = self._aliases if self.may(OptionalRequest.ALIASES) else []
        is_same = (set(session.filters), session.probe) == (set(self._filters), probe)
        is_resumed, old_probe = is_present and is_same, filter(None, [session.probe])
        dropped = sorted({*dropped, *old_probe} - {*self._filters, probe})
        return SubscriptionPlan(
            self._filters, aliases, dropped, self._config.probe, topic, probe, is_resumed
        )

    async def subscribe(self, client: Client, plan: SubscriptionPlan) -> Grants:
        """The answers may wait behind a backlog of any size."""
        # QoS 1, not 2: paho answers QoS 2 before the message can be stored.
        granted = await _ask(client, plan.filters, qos=1)
        for topic_filter, answer in granted.items():
            if answer.value > _HIGHEST_QOS:
                raise BrokerError(
                    f"the broker refused the subscription to {quoted(topic_filter)} ({answer}); "
                    "check its access rules"
                )
        lossy = [topic_filter for topic_filter, answer in granted.items() if answer.value == 0]
        if plan.dropped:
            await client.unsubscribe(plan.dropped, timeout=math.inf)
        for extra, filters, qos in (
            (OptionalRequest.ALIASES, plan.aliases, 1),
            (OptionalRequest.UPTIME, [uptime.TOPIC] if self.may(OptionalRequest.UPTIME) else [], 0),
            (
                OptionalRequest.MARKERS,
                [plan.probe] if plan.probe and plan.probe not in granted else [],
                1,
            ),
        ):
            self.asking_for = extra
            granted |= await _ask(client, filters, qos)
        self.asking_for = None
        code = granted[plan.probe].value if plan.probe else None
        return Grants(lossy, None if code is None or code > _HIGHEST_QOS else code)

    def _probe_filter(self, topic: str) -> str:
        """A shared one if any filter is, since some brokers grant those and deliver nothing."""
        plain = (f for f in self._filters if not topics.is_shared(f) and topics.includes(f, topic))
        shared = (f"$share/{f.split('/')[1]}/{topic}" for f in self._filters if topics.is_shared(f))
        return next(plain, None) or next(shared, topic)


async def _ask(client: Client, filters: Sequence[str], qos: int) -> dict[str, ReasonCode]:
    if not filters:
        return {}
    answers = await client.subscribe([(f, qos) for f in filters], timeout=math.inf)
    return {f: a for f, a in zip(filters, answers, strict=False) if isinstance(a, ReasonCode)}
