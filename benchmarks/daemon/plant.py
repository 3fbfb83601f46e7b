"""A plant whose failures agree with its h0: its configuration, and its history."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import orjson

from monitor.config import load_config
from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.store import log
from monitor.store.database import Database
from monitor.times import SECOND, UNIT_SECONDS, Instant, format_instant

DAY, YEAR = UNIT_SECONDS["d"], UNIT_SECONDS["y"]

_GROUP = """
[groups.{name}]
assets = ["{name}-{{1..{size}}}"]
since = {since}
test = {{ h0 = {{ mtbf = "{mtbf}s" }}, h1 = {{ ratio = 2 }} }}
change = {{ ratio = 2, false_alarm_every = "{false_alarms}s" }}
forecast = {{ law = "auto", horizons = ["{horizon}s"] }}
{settings}
"""
_PART = """
[parts.kit]
used_by = {{ {users} }}
lead_time = "{lead_time}s"
service_level = 0.95
"""


def now() -> Instant:
    return time.time_ns() // 1000


@dataclass(frozen=True)
class Plant:
    """`events` failures in the `span` seconds before `end`."""

    events: int
    span: float = YEAR
    assets: int = 10_000
    groups: int = 10
    horizon: float = 30 * DAY
    end: Instant = field(default_factory=now)

    @property
    def since(self) -> Instant:
        return self.end - round(self.span * SECOND)

    def configuration(self, group_settings: str = "") -> str:
        names = [f"g{number}" for number in range(self.groups)]
        groups = (
            _GROUP.format(
                name=name,
                size=self.assets // self.groups,
                since=format_instant(self.since),
                mtbf=self.assets * self.span / self.events,
                false_alarms=120 * self.horizon,
                horizon=self.horizon,
                settings=group_settings,
            )
            for name in names
        )
        users = ", ".join(f"{name} = 1" for name in names)
        return "".join(groups) + _PART.format(users=users, lead_time=1.5 * self.horizon)

    def asset(self, number: int) -> str:
        place, group = divmod(number % self.assets, self.groups)
        return f"g{group}-{place + 1}"

    def failures(self) -> Iterator[Event]:
        """A Poisson process, in order of time."""
        random = np.random.default_rng(0)
        times = np.sort(random.integers(self.since, self.end, self.events)).tolist()
        assets = random.integers(self.assets, size=self.events).tolist()
        for number, (instant, asset) in enumerate(zip(times, assets, strict=True)):
            yield Event(instant, Kind.FAILURE, f"wo-{number}", Subject.ASSET, self.asset(asset))

    def seed(self, folder: Path, *, with_failures: bool = True) -> None:
        """Write a count of the shelf, and the failures, straight into the configured log."""
        stock = Event(self.since, Kind.STOCK, "count", Subject.PART, "kit", value=2.0 * self.events)
        events = itertools.chain([stock], self.failures() if with_failures else ())
        arrivals = (Arrival(event, Source("seed", b"", event.time)) for event in events)
        with Database.open(load_config(folder / "config.toml").database) as database:
            while chunk := list(itertools.islice(arrivals, 20_000)):
                with database.write() as connection:
                    log.append(connection, chunk)


def message(id_: str, asset: str, instant: Instant) -> bytes:
    return orjson.dumps({"id": id_, "asset": asset, "time": format_instant(instant)})
