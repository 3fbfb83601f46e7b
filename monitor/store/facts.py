"""Facts of arrival that change in place, such as the watermark."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson
import sqlalchemy as sa

from monitor.store.schema import facts

WATERMARK, SESSIONS, SILENCE = "watermark", "sessions", "silence"
LIVE_SINCE = "live_since"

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
