"""relmon status and relmon rejected."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from monitor.cli.output import note, print_json, print_lines
from monitor.config import Config, load_config
from monitor.daemon.clock import now
from monitor.errors import InputError
from monitor.render.json import status_document
from monitor.render.text import status_lines
from monitor.store import refusals
from monitor.store.database import Database
from monitor.store.follower import Follower
from monitor.times import Instant, format_instant, parse_instant, to_the_second
from monitor.tracking.plant import Plant

_SHOWN_OF_PAYLOAD = 200


def open_for_reading(config: Config) -> Database:
    if isinstance(config.database.url, Path) and not config.database.url.exists():
        note(f"there is no database at {config.database.url} yet")
    return Database.open(config.database, create=False)


def tracked(config: Config, at: str | None, **options: Any) -> tuple[Plant, Instant]:
    """The plant with the whole log, and the time at which to look at it."""
    try:
        time = None if at is None else parse_instant(at, config.timezone)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    with open_for_reading(config) as database:
        follower = Follower(
            config, database, Plant(config, **options), is_complete=time is not None
        )
        watermark = follower.catch_up()
        return follower.plant, follower.known_until(watermark, now()) if time is None else time


def status(arguments: Namespace) -> None:
    plant, time = tracked(load_config(arguments.config), arguments.at)
    snapshot = plant.snapshot(time)
    if arguments.json:
        print_json(status_document(snapshot))
    else:
        print_lines(status_lines(snapshot))


def rejected(arguments: Namespace) -> None:
    with open_for_reading(load_config(arguments.config)) as database, database.read() as connection:
        kept = refusals.latest(connection, arguments.limit)
        is_empty = not (kept or refusals.latest(connection, 1))
    if arguments.json:
        print_json(
            [
                {
                    "time": format_instant(refusal.received),
                    "source": refusal.source,
                    "reason": refusal.reason,
                    "payload": refusal.payload.decode(errors="backslashreplace"),
                    "truncated": refusal.size > len(refusal.payload),
                }
                for refusal in kept
            ]
        )
        return
    for received, source, reason, payload, size in kept:
        start = payload[:_SHOWN_OF_PAYLOAD].decode(errors="backslashreplace")
        more = "..." if size > _SHOWN_OF_PAYLOAD else ""
        print_lines([f"{to_the_second(received)}  {source}  {reason}", f"    {start}{more}"])
    if not kept:
        print_lines(["Nothing has been refused." if is_empty else "--limit 0 shows no refusal."])
