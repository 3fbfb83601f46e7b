"""Requests that a node publish its births again."""

from typing import NamedTuple

from monitor.inputs.mapping.sparkplug.payload import rebirth_request
from monitor.times import SECOND, Instant

_SHORTEST_WAIT, _LONGEST_WAIT = 10 * SECOND, 600 * SECOND


class RebirthRequest(NamedTuple):
    """A message that asks a Sparkplug node to publish its births again."""

    topic: str
    payload: bytes


class Rebirths:
    """The nodes whose births are wanted, and when to ask each.

    It asks until a birth comes, ever less often, since a request is QoS 0 and may be lost.
    """

    def __init__(self) -> None:
        self._waits: dict[str, int] = {}
        self._asked: dict[str, Instant] = {}

    def want(self, node: str) -> None:
        self._waits[node] = _SHORTEST_WAIT // 2

    def cancel(self, node: str) -> None:
        self._waits.pop(node, None)

    def due(self, now: Instant) -> list[RebirthRequest]:
        requests = []
        for node, wait in self._waits.items():
            if now >= self._asked.get(node, 0) + max(wait, _SHORTEST_WAIT):
                self._asked[node], self._waits[node] = now, min(2 * wait, _LONGEST_WAIT)
                group, _, name = node.partition("/")
                requests.append(
                    RebirthRequest(f"spBv1.0/{group}/NCMD/{name}", rebirth_request(now // 1000))
                )
        return requests
