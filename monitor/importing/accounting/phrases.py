"""The small parts of the account's text: counts, lists, names, dates and lines of the file."""

from collections.abc import Sequence

from monitor.errors import printable
from monitor.importing.accounting.findings import DatedRow, ImportAccount
from monitor.times import SECOND, Instant, format_duration, local_time
from monitor.words import listed, time_in_words

_LONGEST_NAME = 40


def agreeing(number: int, singular: str, plural: str) -> str:
    return singular if number == 1 else plural


def name_text(name: str) -> str:
    """Someone else's text, short and harmless. It is quoted unless it is plainly one word."""
    text = printable(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...")
    return text if text and not {*text} & {*' ,;"\\'} else f'"{text}"'


def some_of(names: Sequence[str], total: int | None = None, most: int = 3) -> str:
    """The first few of `total` names."""
    shown = [name_text(name) for name in names[:most]]
    return listed(shown, len(names) if total is None else total)


def groups_text(names: Sequence[str]) -> str:
    return f"{agreeing(len(names), 'group', 'groups')} {some_of(names)}"


def length_text(microseconds: float) -> str:
    text = format_duration(microseconds / SECOND)
    return time_in_words(text[:-1], text[-1])


class FilePhrases:
    """Words times in the plant's zone, and places as briefly as the file allows."""

    def __init__(self, account: ImportAccount) -> None:
        self._zone, self._has_sheets = account.zone, account.sheets > 1

    def minute(self, time: Instant) -> str:
        return local_time(time, self._zone)

    def day(self, time: Instant) -> str:
        return self.minute(time).partition(" ")[0]

    def line(self, place: str) -> str:
        return printable(place) if self._has_sheets else f"line {place.rpartition(':')[2]}"

    def row(self, row: DatedRow) -> str:
        return f"{self.day(row.time)} ({self.line(row.place)})"
