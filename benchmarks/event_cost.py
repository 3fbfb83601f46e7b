"""What one more failure costs a group's test, beside replaying its history."""

import random
import time

from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.times import SECOND

HISTORY, LIVE = 100_000, 5000
CONFIG = """
[groups.g]
assets = ["a{{1..{assets}}}"]
since = 1970-01-01
test.h0 = {{ rates = ["2/{life}s", "1/{life}s"], knots = ["{life}s"] }}
test.h1 = {{ ratio = 2 }}
"""


def main() -> None:
    print("| Assets | One event, with the snapshot after it | Replaying 100,000 events |")
    print("| --- | --- | --- |")
    for assets in (100, 10_000, 1_000_000):
        pick = random.Random(0).randint
        events = [
            Event(n * SECOND, Kind.FAILURE, str(n), Subject.ASSET, f"a{pick(1, assets)}")
            for n in range(HISTORY + LIVE)
        ]
        plant = Plant(parse_config(CONFIG.format(assets=assets, life=min(assets, 20_000))))
        plant.snapshot(0)
        began = time.perf_counter()
        plant.take(LogRows.of(events[:HISTORY]), lambda _: [])
        plant.snapshot(events[HISTORY - 1].time)
        replayed = time.perf_counter()
        for event in events[HISTORY:]:
            plant.take(LogRows.of([event]), lambda _: [])
            plant.snapshot(event.time)
        each = (time.perf_counter() - replayed) / LIVE
        print(f"| {assets:,} | {each * 1e3:.2f} ms | {(replayed - began) * 1e3:,.0f} ms |")


if __name__ == "__main__":
    main()
