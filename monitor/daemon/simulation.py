"""The demo's plant: made-up equipment whose lives last seconds."""

import asyncio
import heapq
import itertools
import math
import random
from collections.abc import Iterator

import orjson

from monitor.config import Config, Endpoint
from monitor.daemon.clock import now
from monitor.inputs.mqtt import broker
from monitor.times import SECOND, Instant, format_instant

STORY = """\
SIMULATED PLANT: every event below is made up, and lives last seconds rather than years.
  12 pumps are promised an MTBF of 60 s, and do better.
   8 fans are promised the same, and wear out in about 15 s.
  Each fan failure takes a bearing; the shelf is refilled every two minutes."""

_CONFIG = """
[mqtt]
listen = "{mqtt}"

[http]
listen = "{http}"

[groups.pumps]
assets = ["pump-{{1..12}}"]
test = {{ h0 = {{ mtbf = "60s" }}, h1 = {{ ratio = 2 }}, per_asset = true }}
change = {{ false_alarm_every = "10m" }}
forecast = {{ law = {{ mtbf = "240s" }}, horizons = ["1m"] }}

[groups.fans]
assets = ["fan-{{1..8}}"]
test = {{ h0 = {{ mtbf = "60s" }}, h1 = {{ ratio = 2 }}, per_asset = true }}
change = {{ false_alarm_every = "10m" }}
forecast = {{ law = {{ name = "weibull", shape = 2, scale = "17s" }}, horizons = ["1m"] }}

[parts.fan-bearing]
used_by = {{ fans = 1 }}
lead_time = "2m"

[reserves.cooling-water]
inflows = ["well"]
outflows = ["tower"]
period = "1m"
laws = {{ well = 30, tower = {{ name = "gamma", shape = 30, scale = 1 }} }}
"""
_FLEETS = {"pump": (12, 240.0, 1.0), "fan": (8, 17.0, 2.0)}  # size, Weibull scale and shape
_REFILL_SECONDS, _FULL_SHELF = 120, 78

_Happening = tuple[float, dict[str, object]]


def demo_config(mqtt: Endpoint, http: Endpoint) -> str:
    return _CONFIG.format(mqtt=mqtt, http=http)


def _failures(asset: str, scale: float, shape: float) -> Iterator[_Happening]:
    lives, time = random.Random(asset), 0.0
    while True:
        time += scale * (-math.log(1 - lives.random())) ** (1 / shape)
        yield time, {"kind": "failure", "asset": asset}


def _refills() -> Iterator[_Happening]:
    for time in itertools.count(0, _REFILL_SECONDS):
        yield time, {"kind": "stock", "part": "fan-bearing", "value": _FULL_SHELF}
        yield time, {"kind": "level", "reserve": "cooling-water", "value": 40}


def _happenings() -> Iterator[_Happening]:
    failures = (
        _failures(f"{name}-{number}", scale, shape)
        for name, (size, scale, shape) in _FLEETS.items()
        for number in range(1, size + 1)
    )
    return heapq.merge(_refills(), *failures, key=lambda happening: happening[0])


async def simulate(config: Config, start: Instant) -> None:
    """Publish the plant's events over MQTT as they happen, for ever."""
    async with broker.connect(config.mqtt, now, persistent=False) as client:
        for number, (seconds, fields) in enumerate(_happenings()):
            time = start + round(seconds * SECOND)
            await asyncio.sleep((time - now()) / SECOND)
            event = fields | {"id": f"simulated-{number}", "time": format_instant(time)}
            await client.publish("relmon/events/simulated", orjson.dumps(event), qos=1)
