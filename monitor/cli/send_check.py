"""What the log says of an event that `relmon send` is about to publish."""

from monitor.config import Config
from monitor.coverage import Cause, cause_of, is_derived_id
from monitor.errors import InputError, RelmonError, quoted
from monitor.events import Arrival, Event, Kind, has_same_content
from monitor.store import amendments, log, withdrawals
from monitor.store.database import Database


def find_doubt(arrival: Arrival, config: Config) -> str | None:
    """Why the event may have no effect. Raises InputError if the daemon would refuse it."""
    event = arrival.event
    stored, obstacle = _look_up({event.id, event.name}, config)
    revisions = stored.get(event.id, [])
    if any(former.revision == event.revision for former in revisions):
        if not any(has_same_content(event, former) for former in revisions):
            raise InputError(amendments.conflict(event))
        return f"this event is stored already, under id {quoted(event.id)}, so nothing changes"
    if reason := amendments.objection(arrival, stored):
        raise InputError(reason)
    if revisions and revisions[-1].revision > event.revision:
        return f"revision {revisions[-1].revision} of id {quoted(event.id)} is stored, and stands"
    if event.kind is not Kind.VOID or is_derived_id(event.name, config.groups):
        return None
    if obstacle:
        return f"its target could not be looked up: {obstacle}"
    if event.name not in stored:
        return f"no event has the id {quoted(event.name)}, so nothing is withdrawn unless one comes"
    target = stored[event.name][-1]
    # The input that holds a stretch open ends it at a void. One that was imported has no input.
    if target.kind is Kind.BLIND and target.until is None and cause_of(target) is Cause.UNSTATED:
        return "that blind stretch is still open; once it ends, this void vouches for all of it"
    return None


def _look_up(ids: set[str], config: Config) -> tuple[dict[str, list[Event]], str | None]:
    """The stored revisions of each id, lowest first, or else why the log cannot be read."""
    stored: dict[str, list[Event]] = {}
    try:
        with Database.open(config.database, create=False) as database, database.read() as reading:
            if database.is_new:
                return {}, f"there is no database at {database.description}"
            revisions = withdrawals.as_sent(log.with_ids(reading, ids))
            for event in sorted(revisions, key=lambda event: event.revision):
                stored.setdefault(event.id, []).append(event)
    except (RelmonError, OSError) as error:  # The daemon may be on another machine.
        return {}, str(error)
    return stored, None
