"""Facts of arrival that change in place, such as the watermark."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson
import sqlalchemy as sa

from monitor.config import GroupConfig
from monitor.store.schema import facts
from monitor.times import Instant

WATERMARK, SILENCE = "watermark", "silence"
LIVE_SINCE, FIRST_RUNS = "live_since", "first_runs"
HEARTBEATS, LOSSES, FED_BY_IMPORTS = "heartbeats", "losses", "fed_by_imports"
BACKLOGS = "backlogs"

_SELECT = sa.select(facts.c.value).where(facts.c.name == sa.bindparam("fact"))
_SELECT_SEVERAL = facts.select().where(facts.c.name.in_(sa.bindparam("names", expanding=True)))
# The same words in SQLite and PostgreSQL.
_UPSERT = sa.text(
    "INSERT INTO facts (name, value) VALUES (:name, :value) "
    "ON CONFLICT (name) DO UPDATE SET value = excluded.value"
)


def read(connection: sa.Connection, name: str) -> Any:
    text = connection.scalar(_SELECT, {"fact": name})
    return None if text is None else orjson.loads(text)


def read_several(connection: sa.Connection, names: Sequence[str]) -> dict[str, Any]:
    rows = connection.execute(_SELECT_SEVERAL, {"names": names})
    return dict.fromkeys(names) | {name: orjson.loads(text) for name, text in rows}


def read_all(connection: sa.Connection, prefix: str) -> dict[str, Any]:
    rows = connection.execute(
        facts.select().where(facts.c.name.startswith(prefix, autoescape=True))
    )
    return {name: orjson.loads(text) for name, text in rows}


def write(connection: sa.Connection, values: Mapping[str, object]) -> None:
    if rows := [{"name": n, "value": orjson.dumps(v).decode()} for n, v in values.items()]:
        connection.execute(_UPSERT, rows)


def unmarked_first_runs(
    connection: sa.Connection, groups: Mapping[str, GroupConfig]
) -> dict[str, Instant]:
    """The first runs that have no `begin` event.

    Under schemas 0001 and 0002, a group with `since` got none. The daemon's own first run stands
    in, and the next daemon stores that as FIRST_RUNS, so that a group added later does not get it.
    """
    stored = read_several(connection, [FIRST_RUNS, WATERMARK, LIVE_SINCE])
    if stored[FIRST_RUNS] is not None or stored[WATERMARK] is None:
        return dict(stored[FIRST_RUNS] or {})
    first_run = stored[LIVE_SINCE] or stored[WATERMARK]
    return {name: first_run for name, group in groups.items() if group.since is not None}
