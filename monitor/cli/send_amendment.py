"""What `relmon send` does in the database for a void or a revision."""

from collections.abc import Sequence

import sqlalchemy as sa

from monitor.amending import drafts, storing
from monitor.cli.amending import amended
from monitor.cli.output import note
from monitor.config import Config
from monitor.daemon.clock import now
from monitor.errors import RelmonError
from monitor.events import Arrival, Event, Kind
from monitor.store.database import Database
from monitor.store.import_lock import open_for_import
from monitor.words import for_the_shell


def store_without_broker(arrival: Arrival, config: Config, error: RelmonError) -> list[str]:
    """Returns the lines that say what changed. Raises `error` if there is no log here either."""
    if config.database.file and not config.database.file.exists():
        raise error
    id_ = _amended_id(arrival.event)

    def draft(connection: sa.Connection) -> Sequence[Arrival]:
        if arrival.event.kind is Kind.VOID:
            drafts.check_target(connection, config, id_)
        else:
            drafts.required(connection, id_)
        return [arrival]

    note(f"no broker answers, so this goes straight into {config.database.file or 'the database'}")
    return amended(config, [id_], draft)


def follow_with_ends(arrival: Arrival, config: Config) -> str | None:
    """A message changes only its own event, and not the end that a table gave to its outage.

    Returns a warning if that is left as it was.
    """
    try:
        with Database.open(config.database, create=False) as database, database.read() as reading:
            id_ = storing.final_target(reading, _amended_id(arrival.event))
            if not storing.is_imported_outage(reading, id_):
                return None
    except (RelmonError, OSError):  # The daemon may be on another machine.
        return None
    stays = "the end of its imported outage stays where it was"
    if arrival.event.kind is not Kind.VOID:
        return f"{stays}; `relmon correct {for_the_shell(id_)}` moves both"
    try:
        # The daemon's copy of the void is then a duplicate, or this one is.
        with open_for_import(config.database, note, dry_run=False) as log, log.write() as writing:
            storing.store(writing, config, [arrival], [id_], now())
    except (RelmonError, OSError) as error:
        return f"{stays} ({error}); run `relmon void {for_the_shell(id_)}` as the database's owner"
    return None


def _amended_id(event: Event) -> str:
    return event.name if event.kind is Kind.VOID else event.id
