"""Opens the log for the commands that only read it, and works out the plant's state from it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.options import parsed
from monitor.cli.output import note
from monitor.config import Config
from monitor.daemon.clock import now
from monitor.store import log
from monitor.store.database import Database
from monitor.times import EARLIEST, Instant, parse_day, parse_instant

if TYPE_CHECKING:
    from monitor.engine.plant import Plant


def open_for_reading(config: Config) -> Database:
    if isinstance(config.database.url, Path) and not config.database.url.exists():
        note(f"there is no database at {config.database.url} yet")
    return Database.open(config.database, create=False)


def parse_at(config: Config, at: str | None) -> Instant | None:
    """The time that `--at` names, if it was given."""
    if at is None:
        return None
    return parsed("--at", lambda text: parse_instant(text, config.timezone), at)


def time_named(config: Config, database: Database, at: str | None) -> Instant | None:
    """The same, but a day goes on to the last event that is dated by that day alone."""
    if day := parse_day(at, config.timezone):
        with database.read() as connection:
            return log.last_moment(connection, day)
    return parse_at(config, at)


def tracked(
    config: Config,
    at: str | None,
    show: Callable[[str], None] = lambda _: None,
    *,
    share: Config | None = None,
    tests_fits: bool = True,
    group: str | None = None,
) -> tuple["Plant", Instant]:
    """The plant with the whole log, and the time at which to look at it.

    `share` is the part of the configuration to evaluate, and `show` is told of the progress.
    With a `group`, which must be the only one in `share`, the time is by default that up to which
    this group is known. To give that time as `at` then changes nothing.
    """
    # Listing or exporting the log needs none of this.
    from monitor.engine.plant import Plant
    from monitor.store.follower import Follower

    with open_for_reading(config) as database:
        time = time_named(config, database, at)
        plant = Plant(config, share=share, tests_fits=tests_fits)
        is_complete = time is not None or group is not None
        follower = Follower(share or config, database, plant, is_complete=is_complete)
        watermark = follower.catch_up(lambda rows: show(f"reading the log: {rows:,} events"))
        if time is None and group is not None:
            time = _known_until(follower.plant, group, watermark)
        return follower.plant, follower.known_until(watermark, now()) if time is None else time


def _known_until(plant: "Plant", group: str, watermark: Instant | None) -> Instant:
    """The latest time that a record, an import or the daemon vouches for, for this group alone."""
    from monitor.history.group import GroupHistory

    history = plant.result(group, GroupHistory, present := now())
    times = [history.since, history.newest_record, plant.imported_until()]
    if history.first_run is not None:
        times += [history.first_run, watermark]
    latest = max(time for time in times if time is not None)
    return present if latest == EARLIEST else min(latest, present)
