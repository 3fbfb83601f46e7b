"""The record of imports, and the content of each, from which it can be applied again."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import orjson
import sqlalchemy as sa

from monitor.store.schema import events, import_parts, imports
from monitor.times import Instant


@dataclass(kw_only=True)
class ImportEntry:
    """One import. It is stored as JSON under these names, so a new field needs a default."""

    number: int
    time: Instant
    file: str
    digest: str
    """The SHA-256 of the file."""
    options: Mapping[str, Any]
    """Those that were given, by their names in Python."""
    zone: str
    """In which times without an offset were read."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """For a table, what decides which event a row stands for, such as the column of the time."""
    counts: Mapping[str, int] = field(default_factory=dict)
    until: Instant | None = None
    """The time up to which the file was said to be complete."""
    rows_before: int = 0
    """The length of the log when it began."""
    newest_import: int = 0
    """The highest number that an import had when this one, or its undoing, last wrote."""
    undone: Instant | None = None
    is_finished: bool = False
    """False while a part of the import, or of its undoing, is still to be stored."""

    @property
    def stands(self) -> bool:
        return self.undone is None

    def is_same_command(self, other: "ImportEntry") -> bool:
        """Whether they read the same content in the same way."""
        return (self.digest, self.zone) == (other.digest, other.zone) and all(
            self.options.get(name) == other.options.get(name)
            for name in {*self.options, *other.options} - {"until", "additional"}
        )


def entries(connection: sa.Connection) -> list[ImportEntry]:
    """Oldest first."""
    stored = connection.scalars(sa.select(imports.c.entry).order_by(imports.c.number))
    return [ImportEntry(**orjson.loads(text)) for text in stored]


def write(connection: sa.Connection, entry: ImportEntry) -> None:
    """Call it in the first and in the last transaction of an import or of its undoing."""
    newest = connection.scalar(sa.select(sa.func.max(imports.c.number))) or 0
    entry.newest_import = max(newest, entry.number)
    connection.execute(imports.delete().where(imports.c.number == entry.number))
    text = orjson.dumps(asdict(entry)).decode()
    connection.execute(imports.insert().values(number=entry.number, entry=text))


def log_length(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(events)) or 0


def cursor_after(connection: sa.Connection, rows: int) -> int:
    """The cursor of the log's first so many rows. A copy of the log has others than its source."""
    first = sa.select(events.c.seq).order_by(events.c.seq).limit(rows).subquery()
    return connection.scalar(sa.select(sa.func.max(first.c.seq))) or 0


def ids_written(cursor: int) -> sa.Select[Any]:
    """Selects the ids of what imports, and their undoings, have stored after the cursor."""
    is_written = events.c.seq > cursor, events.c.imported_by.is_not(None)
    return sa.select(events.c.id).where(*is_written).distinct()


def write_parts(connection: sa.Connection, number: int, parts: Iterable[bytes]) -> None:
    """In place of those that the import has."""
    connection.execute(import_parts.delete().where(import_parts.c.number == number))
    for part, data in enumerate(parts):
        connection.execute(import_parts.insert(), {"number": number, "part": part, "data": data})


def parts(connection: sa.Connection, number: int) -> Iterator[bytes]:
    query = sa.select(import_parts.c.data).where(import_parts.c.number == number)
    in_order = query.order_by(import_parts.c.part).execution_options(yield_per=10)
    with connection.execute(in_order) as rows:
        yield from rows.scalars()
