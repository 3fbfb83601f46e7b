"""Opens the log for the commands that only read it, and works out the plant's state from it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from monitor.cli.options import parsed
from monitor.cli.output import note
from monitor.config import Config
from monitor.daemon.clock import now
from monitor.store import log
from monitor.store.database import Database
from monitor.times import EARLIEST, Instant, parse_day, parse_instant

if TYPE_CHECKING:
    from monitor.engine.plant import Plant
    from monitor.store.follower import Follower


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


class FollowedLog(NamedTuple):
    """An open log, a plant that has taken all of it, and the time at which to look at that."""

    database: Database
    follower: "Follower"
    time: Instant


def tracked(
    config: Config,
    at: str | None,
    show: Callable[[str], None] = lambda _: None,
    *,
    share: Config | None = None,
    tests_fits: bool = True,
) -> tuple["Plant", Instant]:
    """The plant with the whole log, and the time at which to look at it.

    `share` is the part of the configuration to evaluate, and `show` is told of the progress.
    """
    with followed(config, at, show, share=share, tests_fits=tests_fits) as found:
        return found.follower.plant, found.time


@contextmanager
def followed(
    config: Config,
    at: str | None,
    show: Callable[[str], None],
    *,
    share: Config | None,
    tests_fits: bool,
    group: str | None = None,
) -> Iterator[FollowedLog]:
    """As `tracked`, with the database still open.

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
        if group is not None:
            time = _settle_group(follower, group, watermark, time)
        yield FollowedLog(
            database, follower, follower.known_until(watermark, now()) if time is None else time
        )


def _settle_group(
    follower: "Follower", group: str, watermark: Instant | None, time: Instant | None
) -> Instant:
    """The `time`, or else the latest of which the log or the daemon tells for this group alone."""
    from monitor.history.group import GroupHistory

    history = follower.plant.result(group, GroupHistory, present := now())
    read = (
        EARLIEST if history.meters is None else int(history.meters.last_time.max(initial=EARLIEST))
    )
    if time is None:
        times = [history.since, history.newest_record, follower.plant.imported_until(), read]
        if history.first_run is not None:
            times += [history.first_run, watermark]
        latest = max(each for each in times if each is not None)
        time = present if latest == EARLIEST else min(latest, present)
    # Readings after the last record give the use before it, but vouch for no time.
    if history.first_run is None and time <= read:
        follower.is_complete = False
        follower.catch_up()
    return time
