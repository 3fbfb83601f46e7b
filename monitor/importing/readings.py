"""A table's *reading*: the options that decide which event a row stands for.

The same cells under another reading are another event. With one option changed, that is likelier
a mistake being mended. With two, as for a `stop` from one column and a `start` from another, it
is meant.
"""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import sqlalchemy as sa

from monitor.errors import InputError, quoted
from monitor.importing import parts
from monitor.importing.staging import StagedFile
from monitor.store import imports
from monitor.store.imports import ImportEntry

Reading = Mapping[str, Any]
"""By the options' names: `time`, which is its first column, `origin`, `asset_name` and `kind`."""


def salt(reading: Reading) -> int:
    """Stored keys have it in them. It leaves out the kind, which rows are compared by anyway."""
    content = [reading["time"], reading["origin"], reading["asset_name"]]
    digest = hashlib.blake2b(ascii(content).encode(), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)


def refuse_second_reading(
    connection: sa.Connection, staged: StagedFile, entry: ImportEntry, others: Iterable[ImportEntry]
) -> None:
    """Raises InputError if a row that was imported from this file would give a second event."""
    same_file = [e for e in others if e.stands and e.digest == entry.digest and e.reading]
    for other in same_file:
        changed = [name for name, value in entry.reading.items() if other.reading[name] != value]
        is_repeat = any(entry.is_same_command(earlier) for earlier in same_file)
        if len(changed) == 1 and not is_repeat and _shares_rows(connection, staged, entry, other):
            flag, was = "--" + changed[0].replace("_", "-"), other.reading[changed[0]]
            raise InputError(
                f"{entry.file}: import {other.number} read these rows with "
                f"{f'no {flag}' if was is None else f'{flag} {quoted(was)}'}, so each would "
                f"count twice. If that was wrong, run `relmon import --undo {other.number}` "
                "first; if each row holds another event as well, give --additional"
            )


def _shares_rows(
    connection: sa.Connection, staged: StagedFile, entry: ImportEntry, other: ImportEntry
) -> bool:
    change, scratch = salt(entry.reading) ^ salt(other.reading), staged.scratch
    scratch.execute("CREATE TABLE read_before (key INTEGER PRIMARY KEY)")
    for part in imports.parts(connection, other.number):
        if not isinstance(records := parts.unpacked(part, other.time), list):
            keys = [(key ^ change,) for key in records["key"]]
            scratch.executemany("INSERT OR IGNORE INTO read_before VALUES (?)", keys)
    is_shared = staged.has("records WHERE key IN read_before")
    scratch.execute("DROP TABLE read_before")
    return is_shared
