"""The account of an import: what a person would check before trusting it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.config import Config
from monitor.events import Arrival, Refusal, Subject
from monitor.history.routing import Router
from monitor.inputs.files.rows import RowReader
from monitor.store.database import Database
from monitor.times import EARLIEST, Instant


@dataclass(frozen=True, slots=True)
class ImportAccount:
    """What a file's rows come to, now that the log holds them."""

    in_no_group: int
    before_since: int


class AccountCollector:
    """Is shown a file while it is imported, and then gives its account."""

    def __init__(self, config: Config) -> None:
        self._config, self._router = config, Router(config.groups)
        self._counts, self._readers = Counter[str](), list[RowReader]()

    def add_table(self, reader: RowReader) -> None:
        """Take the reader of one sheet, which may be yet to read it."""
        self._readers.append(reader)

    def add_rows(self, items: Sequence[Arrival | Refusal]) -> None:
        """Take a piece of the file, whether its rows are new or were stored before."""
        for event in [i.event for i in items if isinstance(i, Arrival) and i.source.place]:
            if event.subject is Subject.ASSET:
                groups = [self._config.groups[name] for name in self._router.groups(event)]
                if not groups:
                    self._counts["no group"] += 1
                elif all(event.time < (group.since or EARLIEST) for group in groups):
                    self._counts["early"] += 1

    def account(self, database: Database, now: Instant) -> ImportAccount:
        """Call it after the last commit, while the database is open."""
        return ImportAccount(self._counts["no group"], self._counts["early"])
