"""Reads a table with a `RowReader`, and stores nothing."""

from datetime import UTC, datetime

from monitor.inputs.files.columns import ColumnOptions
from monitor.inputs.files.rows import RowReader, ValueOptions
from monitor.tables import Layout, read_sheets
from monitor.tables.dates import Calendar


def micros(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()) * 10**6


class Read:
    """What a `RowReader` makes of a table."""

    def __init__(self, path, *lines, where=(), skip=False, order=None, unit=None, **named):
        path.write_text("\n".join(lines) + "\n")
        (sheet,) = read_sheets(path, Layout())
        options = ValueOptions(Calendar(UTC), order, None, unit, where, skip)
        reader = RowReader(sheet, ColumnOptions(**named), options, micros("2026-01-01"))
        self.chunks = list(reader.chunks())
        self.refused = [refusal.reason for chunk in self.chunks for refusal in chunk.refused]
        self.filtered = sum(chunk.filtered for chunk in self.chunks)
        self.notes, self.unused = "\n".join(reader.notes()), reader.unused()

    def __getattr__(self, field):
        return [value for chunk in self.chunks for value in getattr(chunk.records, field)]
