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
from monitor.times import Instant, parse_day, parse_instant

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
    # Listing or exporting the log needs none of this.
    from monitor.engine.plant import Plant
    from monitor.store.follower import Follower

    time = parse_at(config, at)
    with open_for_reading(config) as database:
        if day := parse_day(at, config.timezone):
            with database.read() as connection:
                time = log.last_moment(connection, day)
        plant = Plant(config, share=share, tests_fits=tests_fits)
        follower = Follower(share or config, database, plant, is_complete=time is not None)
        watermark = follower.catch_up(lambda rows: show(f"reading the log: {rows:,} events"))
        return follower.plant, follower.known_until(watermark, now()) if time is None else time
