"""Pairs a file's records with the rows that earlier imports stored, each with at most one."""

import sqlite3
from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

from monitor.importing.relatives import Relatives
from monitor.inputs.files.row_events import ROW_PREFIX


class _Likeness(NamedTuple):
    """One way in which a record and a known row are the same, in SQL."""

    alike: tuple[str, ...]
    """What they must have in common."""
    record: str = "1"
    known: str = "1"
    """What each must be, besides."""


def pair(scratch: sqlite3.Connection, relatives: Relatives) -> None:
    """Fills the table `pairs` with the row numbers of `records` and of `known`."""
    scratch.execute("CREATE TABLE pairs (record INTEGER PRIMARY KEY, known INTEGER UNIQUE)")
    (most,) = scratch.execute(
        "SELECT min((SELECT count(*) FROM records), (SELECT count(*) FROM known))"
    ).fetchone()
    for likeness in _likenesses(relatives):
        if not most:
            return
        most -= scratch.execute(_pairing(likeness)).rowcount


def _likenesses(relatives: Relatives) -> Iterator[_Likeness]:
    """From the surest to the loosest."""
    yield _Likeness(("id", "kind"), "id IS NOT NULL")
    # Only a later export of the same records may give one another kind.
    yield _Likeness(("id", "asset", "time"), "id IS NOT NULL", is_of_imports(relatives.read_alike))
    # One row may give the readings of several meters.
    kind = "kind", "iif(kind = 'meter', ifnull(mode, 0), 0)"
    yield _Likeness(("key", *kind, "asset"), known="key IS NOT NULL")
    yield _Likeness(("key", *kind), known=is_of_imports(relatives.of_other_assets))
    # Another count, reading or cost at one instant corrects the first. Another delivery does not.
    event = "asset", "time", *kind, "iif(kind IN ('order', 'receipt'), value, 0)"
    mode, end = "ifnull(mode, 0)", "ifnull(end, '')"
    by_mode = (
        _Likeness((mode, end, "value"), "value IS NOT NULL", "value IS NOT NULL"),
        _Likeness((mode, end)),
        _Likeness((mode,)),
        _Likeness((), record="mode IS NULL"),
        _Likeness((), known="mode IS NULL"),
    )
    # Two ids that the user gave are two events.
    by_id = (
        _Likeness((), "id IS NULL"),
        _Likeness((), "id IS NOT NULL", f"id LIKE '{ROW_PREFIX}%'"),
    )
    # An event that did not come from a table is another report. Without a number for its import,
    # nothing tells a row with an id from such an event.
    may_be_same = (
        f"(key IS NOT NULL OR id LIKE '{ROW_PREFIX}%' "
        "OR (NOT ifnull(imported_by, 0) AND id NOT LIKE 'auto-%')) "
        # A row of another selection from the same file is another failure, if any cell differs.
        f"AND NOT {is_of_imports(relatives.of_other_rows)}"
    )
    for one, other in product(by_mode, by_id):
        yield _Likeness(
            (*event, *one.alike),
            f"{one.record} AND {other.record}",
            f"{one.known} AND {other.known} AND {may_be_same}",
        )


def is_of_imports(numbers: Collection[int]) -> str:
    """The condition that a known row is of one of these imports."""
    return f"ifnull(imported_by, 0) IN ({', '.join(map(str, numbers))})"


def _pairing(likeness: _Likeness) -> str:
    """Of several that are alike, the first is paired with the first, and so on."""
    names = [f"alike{number}" for number in range(len(likeness.alike))]
    named = ", ".join(f"{term} AS {name}" for term, name in zip(likeness.alike, names, strict=True))

    def unpaired(table: str, side: str, condition: str) -> str:
        # A row that stands comes before one that is voided.
        order = "is_voided, rowid" if table == "known" else "rowid"
        return (
            f"(SELECT rowid AS {side}, {named}, row_number() OVER "
            f"(PARTITION BY {', '.join(likeness.alike)} ORDER BY {order}) AS place FROM {table} "
            f"WHERE {condition} AND rowid NOT IN (SELECT {side} FROM pairs))"
        )

    return (
        "INSERT INTO pairs SELECT record, known "
        f"FROM {unpaired('records', 'record', likeness.record)} "
        f"JOIN {unpaired('known', 'known', likeness.known)} USING ({', '.join(names)}, place)"
    )
