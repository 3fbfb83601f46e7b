"""The engine without a broker or a database. Times are hours after `SINCE`."""

import itertools
from datetime import UTC, datetime

from monitor.analyses.exposure import Exposure
from monitor.analyses.running_time import running_time
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.events import SUBJECTS, Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.render.json import status_document

SINCE = "2020-01-01T00:00:00Z"
HOUR = 3600
_ZERO = int(datetime(2020, 1, 1, tzinfo=UTC).timestamp()) * 10**6
_IDS = itertools.count()


def instant(hours):
    return _ZERO + round(hours * HOUR * 10**6)


def hours(text):
    return (datetime.fromisoformat(text).timestamp() - _ZERO / 10**6) / HOUR


def event(time, kind, name, *, id=None, until=None, **fields):
    kind = Kind[kind.upper()]
    subject = Subject.FEED if name == "mqtt" else SUBJECTS[kind][0]
    until = None if until is None else instant(until)
    id = id or f"e{next(_IDS):08}"
    return Event(instant(time), kind, id, subject, name, until=until, **fields)


def group(*lines, assets='["a", "b"]', name="g"):
    return "\n".join([f"[groups.{name}]", f"assets = {assets}", f"since = {SINCE}", *lines, ""])


class Tracked:
    def __init__(self, config, *events):
        self.plant = Plant(
            parse_config(config) if isinstance(config, str) else config,
            stopwatch=itertools.count().__next__,
        )
        self._taken = []
        self.take(*events)

    def take(self, *events):
        self.plant.take(LogRows.of(events), lambda ids: [e for e in self._taken if e.id in ids])
        self._taken += events
        return self

    def status(self, time):
        return status_document(self.plant.snapshot(instant(time)))

    def group(self, time, name="g"):
        return self.status(time)["groups"][name]

    def running_time(self, time):
        """What a law would be fitted to."""
        return running_time(self.plant.result("g", Exposure, instant(time)), instant(time))

    def test(self, time):
        return self.group(time)["test"]

    def decisions(self, time):
        return [
            (hours(d["time"]), d["verdict"], d["failures"]) for d in self.test(time)["decisions"]
        ]
