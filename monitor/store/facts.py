"""Facts of arrival that change in place, such as the watermark."""

from collections.abc import Mapping
from typing import Any

import orjson
import sqlalchemy as sa

from monitor.store.schema import facts

WATERMARK = "watermark"

_SELECT = sa.select(facts.c.value).where(facts.c.name == sa.bindparam("fact"))
_UPDATE = facts.update().where(facts.c.name == sa.bindparam("fact"))


def read(connection: sa.Connection, name: str) -> Any:
    text = connection.scalar(_SELECT, {"fact": name})
    return None if text is None else orjson.loads(text)


def read_all(connection: sa.Connection, prefix: str) -> dict[str, Any]:
    rows = connection.execute(
        facts.select().where(facts.c.name.startswith(prefix, autoescape=True))
    )
    return {name: orjson.loads(text) for name, text in rows}


def write(connection: sa.Connection, values: Mapping[str, object]) -> None:
    for name, value in values.items():
        text = orjson.dumps(value).decode()
        if not connection.execute(_UPDATE, {"fact": name, "value": text}).rowcount:
            connection.execute(facts.insert(), {"name": name, "value": text})
