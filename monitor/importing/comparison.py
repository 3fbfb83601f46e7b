"""Compares a staged table with the log: which rows are new, known, or correct a stored one."""

from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from monitor.importing.clashing_ids import take_out_foreign
from monitor.importing.corrections import Recognition, corrected, in_words, is_unrelated
from monitor.importing.known_rows import ROW_COLUMNS, KnownRows
from monitor.importing.matching import is_of_imports, pair
from monitor.importing.relatives import Relatives
from monitor.importing.staging import RECORD_AS_ROW, RECORD_COLUMNS, StagedFile
from monitor.inputs.files.row_events import NEW, ROW_PREFIX, STORED, TableRow
from monitor.store import imported_rows, log
from monitor.store.imports import ImportEntry
from monitor.times import WIDEST_ZONE_GAP, Instant, parse_zone

KNOWN_AS_ROW = "r.sheet, r.line, " + ", ".join(f"k.{name}" for name in ROW_COLUMNS)
"""Selects the fields of a `TableRow` from a known row `k` and its record `r`."""

_EXAMPLES = 5
_PAIRS = "pairs JOIN records AS r ON r.rowid = record JOIN known AS k ON k.rowid = pairs.known"
_DIFFERS = "r.asset <> k.asset OR r.time <> k.time OR " + " OR ".join(
    f"(r.{name} IS NOT NULL AND r.{name} IS NOT k.{name})"
    for name in ("kind", "mode", "id", "end", "value", "due")
)
_WIDTH = len(ROW_COLUMNS) + 2


class TableComparison:
    """Leaves its result in the scratch database.

    `known` has the stored rows as they are to be, and `pairs` their records. The other records are
    new. `withdrawn` has what is to be taken back, and `scope` the assets whose outages may change.
    """

    def __init__(self, staged: StagedFile, entry: ImportEntry, relatives: Relatives) -> None:
        self._staged, self._scratch, self._relatives = staged, staged.scratch, relatives
        self._zone, self._received, self.found = parse_zone(entry.zone), entry.time, Recognition()
        self._vacated: set[Instant] = set()
        """Where rows stood that have moved."""
        self._left: dict[int | None, set[str]] = {}
        """The assets that they were of, by their imports."""
        self._scratch.execute("CREATE TABLE scope (asset PRIMARY KEY)")

    def run_without_records(self, connection: sa.Connection, assets: Collection[str]) -> None:
        """Only the ends of these assets' outages may change."""
        known = KnownRows(self._scratch, connection)
        pair(self._scratch, self._relatives)
        self._load_outages(connection, known, assets)

    def run(self, connection: sa.Connection) -> Recognition:
        staged, known = self._staged, KnownRows(self._scratch, connection)
        if not (is_first := imported_rows.is_empty(connection)):
            self._load_candidates(connection, known)
            self._take_stored_spellings()
        voided = known.withdraw_voided_imports()
        self.found.cleared = voided.rows
        pair(self._scratch, self._relatives)
        if is_first:
            return self.found
        take_out_foreign(staged, connection, self._received)
        if voided.assets or staged.has("records WHERE end IS NOT NULL") or self._meets_outage():
            self._load_outages(connection, known, voided.assets)
        self._count_pairs()
        self._correct(known)
        self._count_unpaired(connection, known)
        if self._vacated or voided.received:
            self._withdraw_covers(connection, known, voided.received)
        return self.found

    def _values(self, query: str) -> list[Any]:
        return [value for (value,) in self._scratch.execute(query)]

    def _meets_outage(self) -> bool:
        return self._staged.has(f"{_PAIRS} WHERE k.revision > 0 OR k.down")

    def _span(self) -> tuple[Instant, Instant]:
        first, last = self._scratch.execute("SELECT min(time), max(time) FROM records").fetchone()
        return first, last

    def _load_candidates(self, connection: sa.Connection, known: KnownRows) -> None:
        """The rows that a record can be: at its time, read from its cells, or under its id."""
        (first, last), names = self._span(), self._values("SELECT DISTINCT asset FROM records")
        # A row dated by the day alone stands later than its day's start.
        known.load(imported_rows.of_names(connection, names, (first, last + WIDEST_ZONE_GAP)))
        if self._relatives.read_otherwise:
            known.load(imported_rows.of_imports(connection, self._relatives.read_otherwise))
        query = "SELECT id FROM records WHERE id IS NOT NULL AND id NOT IN (SELECT id FROM known)"
        ids = self._scratch.execute(query)
        while chunk := ids.fetchmany(log.CHUNK):
            known.load(imported_rows.with_ids(connection, [id_ for (id_,) in chunk]))

    def _take_stored_spellings(self) -> None:
        """pandas writes the id 4001 as 4001.0 if its column has a gap, so exports may differ."""
        other = (
            "iif(records.id GLOB '*.0', substr(records.id, 1, length(records.id) - 2), "
            "records.id || '.0')"
        )
        self._scratch.execute(
            f"UPDATE records SET id = {other} WHERE id NOT GLOB '*[^0-9.]*' "
            "AND id NOT IN (SELECT id FROM known) "
            f"AND EXISTS (SELECT 1 FROM known WHERE id = {other} AND asset = records.asset) "
            f"AND {other} NOT IN (SELECT id FROM records WHERE id IS NOT NULL)"
        )

    def _load_outages(
        self, connection: sa.Connection, known: KnownRows, more: Collection[str]
    ) -> None:
        """All that bears on the outages of the file's assets, and of those that its rows leave."""
        self._scratch.execute(
            f"INSERT INTO scope SELECT asset FROM records UNION SELECT k.asset FROM {_PAIRS}"
        )
        by_hand = imported_rows.corrected_by_hand(connection)
        more = {*more, *(row.name for row in by_hand if row.row_end is not None)}
        self._scratch.executemany("INSERT OR IGNORE INTO scope VALUES (?)", zip(more))
        known.load_outages(self._values("SELECT asset FROM scope"), by_hand)

    def _count_pairs(self) -> None:
        is_at_midnight = "r.day IS NOT NULL AND k.day IS NULL AND r.time = k.time"
        counts = self._scratch.execute(
            "SELECT total(is_voided), total(r.id IS k.id), "
            f"total({is_at_midnight} AND ifnull(r.id, k.id) = k.id) FROM {_PAIRS}"
        )
        found = self.found
        found.voided, found.shared_ids, found.at_midnight = map(int, counts.fetchone())

    def _count_unpaired(self, connection: sa.Connection, known: KnownRows) -> None:
        """The stored rows that the file might have been expected to have."""

        def count(condition: str, *values: Instant) -> int:
            unpaired = "known WHERE rowid NOT IN (SELECT known FROM pairs) AND NOT is_voided"
            query = f"SELECT count(*) FROM {unpaired} AND {condition}"
            return int(self._scratch.execute(query, values).fetchone()[0])

        if not self._staged.has("records"):
            return
        found, relatives, span = self.found, self._relatives, self._span()
        # Only a file that shares rows with an import is likely to cover its other assets too.
        if self._staged.has("pairs") and (relatives.read_alike or relatives.of_other_rows):
            known.load(imported_rows.of_imports(connection, relatives.read_alike, span))
            known.load(imported_rows.of_imports(connection, relatives.of_other_rows))
            found.left_out = count(is_of_imports(relatives.of_other_rows))
        found.absent = count(
            f"time BETWEEN ? AND ? AND {is_of_imports(relatives.read_alike)}", *span
        )
        # A row that was stored under another reading can be recognised only by its cells.
        found.unmatched = count(
            f"time BETWEEN ? AND ? AND key IS NULL AND id LIKE '{ROW_PREFIX}%' "
            "AND (asset, kind) IN "
            "(SELECT asset, kind FROM records WHERE rowid NOT IN (SELECT record FROM pairs))",
            *span,
        )

    def _correct(self, known_rows: KnownRows) -> None:
        # A copy, since the tables that it comes from change meanwhile.
        self._scratch.execute(
            f"CREATE TABLE differing AS SELECT record, k.imported_by, {RECORD_AS_ROW}, "
            f"{KNOWN_AS_ROW} FROM {_PAIRS} WHERE NOT is_voided AND ({_DIFFERS}) ORDER BY record"
        )
        for number, owner, *fields in self._scratch.execute("SELECT * FROM differing"):
            if owner in self._relatives.newer:
                self.found.outdated += 1
                continue
            record, known = TableRow(*fields[:_WIDTH]), TableRow(*fields[_WIDTH:])
            is_read_alike = record.key == known.key and owner not in self._relatives.read_otherwise
            if is_read_alike and record.end is None and known.end is not None:
                # The records of one row follow each other within its outage, which is kept.
                record.time = known.time
            row = corrected(known, record)
            if row.state == NEW:
                known_rows.withdraw(known.id, known.moment or known.time)
                self._scratch.execute("DELETE FROM pairs WHERE record = ?", (number,))
                self._update("records", RECORD_COLUMNS, row, "rowid", number)
            else:
                self._update("known", ROW_COLUMNS, row, "id", known.id)
            if row.state != STORED:
                known_rows.drop_correction(known.id)
                self._note_correction(known, row, owner or None)

    def _update(
        self, table: str, names: tuple[str, ...], row: TableRow, column: str, value: object
    ) -> None:
        self._scratch.execute(
            f"UPDATE {table} SET {' = ?, '.join(names)} = ? WHERE {column} = ?",
            [*(getattr(row, name) for name in names), value],
        )

    def _note_correction(self, known: TableRow, row: TableRow, owner: int | None) -> None:
        def words() -> str:
            return f"{self._staged.place(row)}: {in_words(known, row, self._zone)}"

        found = self.found
        found.corrected[owner] += 1
        if len(found.examples) < _EXAMPLES:
            found.examples.append(words())
        if (row.asset, row.time) == (known.asset, known.time):
            return
        has_same_cells = row.key == known.key or owner in self._relatives.of_same_file
        if not has_same_cells and is_unrelated(known, row):
            found.unrelated += 1
            found.unrelated_example = found.unrelated_example or words()
        moment = known.moment or known.time
        self._staged.extent.add_assets([known.asset], [moment])
        self._vacated.add(moment)
        self._left.setdefault(owner, set()).add(known.asset)

    def _withdraw_covers(
        self, connection: sa.Connection, known: KnownRows, voided: set[Instant]
    ) -> None:
        """An import no longer vouches for a span that came from rows which it had wrong."""
        misread = self._left.keys() & self._relatives.of_same_file
        known.load(imported_rows.of_imports(connection, list(filter(None, self._left))))
        groups_of, emptied = self._staged.extent.groups_of, set[tuple[int | None, str]]()
        for owner, assets in self._left.items():
            still = self._values(
                f"SELECT DISTINCT asset FROM known WHERE {is_of_imports([owner or 0])}"
            )
            emptied |= {(owner, group) for group in groups_of(assets) - groups_of(still)}
        for id_, group, first, last, received, owner in imported_rows.covers(connection):
            rests_on_moved = last in self._vacated or owner in misread or (owner, group) in emptied
            if rests_on_moved or received in voided:
                known.withdraw(id_, first)
