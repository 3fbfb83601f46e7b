"""What ten times the events, assets or groups cost, and what a late event does.

A full replay is `relmon status` on a log that no daemon has run on, fits included. The net time
leaves out that of the same command with one asset and one event, which is start-up.
"""

import json
import statistics
import time
from dataclasses import replace
from typing import NamedTuple

from benchmarks.daemon import report
from benchmarks.daemon.plant import DAY, YEAR, Plant, message, now
from benchmarks.daemon.publisher import publisher
from benchmarks.daemon.rig import TOPIC, command, rig, wait_for_failures, wait_until_ready
from benchmarks.timing import best_seconds
from monitor.times import SECOND
from tests.support.daemon import Daemon

_REST_SECONDS = 0.3


class Costs(NamedTuple):
    replay: float
    scrape: float
    new_event: float
    late_event: float


def replay_seconds(daemon: Daemon, plant: Plant) -> float:
    plant.seed(daemon.folder)
    began = time.perf_counter()
    groups = json.loads(command(daemon, "status", "--json"))["groups"]
    seconds = time.perf_counter() - began
    if sum(group["failures"] for group in groups.values()) != plant.events:
        raise AssertionError("the replay did not count every failure")
    return seconds


def replay_only(plant: Plant) -> float:
    with rig(plant.configuration()) as (_, daemon):
        return replay_seconds(daemon, plant)


def costs(plant: Plant, repeats: int) -> Costs:
    with rig(plant.configuration()) as (mosquitto, daemon), publisher(mosquitto.port) as publish:
        replay = replay_seconds(daemon, plant)
        wait_until_ready(daemon.launch())
        scrape, delays = best_seconds(lambda: daemon.get("/metrics"), 30), []
        for number, lateness in enumerate([0] * repeats + [DAY * SECOND] * repeats):
            time.sleep(_REST_SECONDS)
            event = message(f"new-{number}", plant.asset(number), now() - lateness)
            began = time.perf_counter()
            publish(TOPIC, event)
            delays.append(wait_for_failures(daemon, plant.events + number + 1, 0.005) - began)
    return Costs(replay, scrape, *map(statistics.median, (delays[:repeats], delays[repeats:])))


def main() -> None:
    quick = report.options(__doc__).parse_args().quick
    events, assets, groups, repeats = (3000, 1000, 2, 3) if quick else (100_000, 10_000, 10, 15)
    base = Plant(events, YEAR / 10, assets, groups)
    start_up = min(replay_only(Plant(1, assets=1, groups=1)) for _ in range(2))
    short = costs(replace(base, end=now()), repeats)
    long = costs(Plant(10 * events, YEAR, assets, groups), repeats)
    dense = costs(Plant(10 * events, 20 * DAY, assets, groups), repeats)

    report.heading(
        f"A full replay; start-up takes {start_up:.1f} s",
        *("Plant", "Time", "Against the first (target 12)", "The same, net"),
    )
    for name, seconds in {
        f"{events:,} events, {assets:,} assets, {groups} groups": short.replay,
        "Ten times the events": long.replay,
        "Ten times the assets": replay_only(replace(base, assets=10 * assets)),
        "Ten times the groups": replay_only(replace(base, groups=10 * groups)),
    }.items():
        net = (seconds - start_up) / (short.replay - start_up)
        report.row(name, f"{seconds:.1f} s", f"{seconds / short.replay:.1f}", f"{net:.1f}")

    report.heading(
        "A longer history", "Work", f"{events:,} events", f"{10 * events:,}", "Ratio (target 1)"
    )
    for name, before, after in (
        ("The fastest scrape", short.scrape, long.scrape),
        ("Event to metric, median", short.new_event, long.new_event),
    ):
        report.row(name, f"{before * 1e3:.1f} ms", f"{after * 1e3:.1f} ms", f"{after / before:.2f}")

    report.heading(
        f"An event a day late, after {10 * events:,}",
        *("History", "Event to metric, median", "Full replay, net", "Ratio"),
    )
    for name, found in (("A year", long), ("20 days", dense)):
        late, net = found.late_event, found.replay - start_up
        report.row(name, f"{late * 1e3:,.0f} ms", f"{net:.1f} s", f"{late / net:.3f}")


if __name__ == "__main__":
    main()
