"""A message reader with what a daemon would store of it. Times are hours after `SINCE`."""

import json

import orjson

from monitor.config import parse_config
from monitor.coverage import cause_of
from monitor.events import Kind, Refusal, Source
from monitor.inputs.mapping.reader import MessageReader
from tests.support.plant import HOUR, Tracked, instant


def in_hours(time):
    return None if time is None else round((time - instant(0)) / HOUR / 10**6, 6)


class Logged:
    def __init__(self, config, stored=(), events=(), start=0, filters=None):
        self.config, self.stored, self.filters = parse_config(config), dict(stored), filters
        self.log, self.refusals, self.requests = {}, [], []
        self._store(events)
        self.restart(start, start)

    def restart(self, stopped, started, config=None):
        former = self.filters or self.config.filters
        self.config = parse_config(config) if config else self.config
        self.reader = MessageReader(self.config, self.stored, self.filters, former)
        return self.reconnect(stopped, started)

    def reconnect(self, lost, connected):
        self._store(self.reader.missed(instant(lost), instant(connected)))
        return self._take([])

    def send(self, hours, topic, payload, retained=False):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        return self._take([Source(topic, payload, instant(hours), retained)])

    def advance(self, hours):
        matured = [arrival.event for arrival in self.reader.matured(instant(hours))]
        self._store([*matured, *self.reader.stretches(instant(hours))])
        return self._take([])

    def status(self, hours, name="g"):
        self.advance(hours)
        return Tracked(self.config, *self.log.values()).group(hours, name)

    def totals(self, hours, name="g"):
        """The failures, how many of them were in blind time, and the hours of exposure."""
        status = self.status(hours, name)
        exposure = round(status["exposure_seconds"] / HOUR, 4)
        return status["failures"], status["blind"]["failures"], exposure

    def standing(self):
        return sorted({e.id: e for _, e in sorted(self.log.items())}.values())

    def failures(self):
        return [in_hours(e.time) for e in self.standing() if e.kind is Kind.FAILURE]

    def stretches(self):
        return sorted(
            (
                (e.name, cause_of(e).value, in_hours(e.time), in_hours(e.until))
                for e in self.standing()
                if e.kind is Kind.BLIND and e.until != e.time
            ),
            key=lambda stretch: (stretch[0], stretch[2]),
        )

    def _take(self, messages):
        taken = self.reader.take(messages)
        self.refusals += [item for item in taken.items if isinstance(item, Refusal)]
        self.requests += taken.requests
        self._store([i.event for i in taken.items if not isinstance(i, Refusal)] + taken.blind)
        return self

    def _store(self, events):
        for event in events:
            assert self.log.setdefault((event.id, event.revision), event) == event
        if hasattr(self, "reader"):
            self.stored |= orjson.loads(orjson.dumps(self.reader.facts()))
