"""How the imports that stand relate to a new one: by their files, and by their options."""

from collections.abc import Mapping, Sequence
from typing import Any

from monitor.store.imports import ImportEntry

_SELECTING, _NAMING = ("where", "ended_by", "sheet"), ("asset", "part", "fill_down")
# With other values of these, a row keeps its asset and its time.
_DETAILS = (
    *_SELECTING,
    "until",
    "kind",
    "mode",
    "id",
    "end",
    "duration",
    "duration_unit",
    "cost",
    "meter",
    "meter_name",
    "meter_name_from",
    "ignore",
    "skip_unreadable",
    "additional",
)


class Relatives:
    """The numbers of the imports before `entry`, in sets by what they share with it."""

    def __init__(self, entry: ImportEntry, entries: Sequence[ImportEntry]) -> None:
        others = [e for e in entries if e.stands and e.number != entry.number]
        of_same_file = [e for e in others if e.digest == entry.digest]
        self.of_same_file = {e.number for e in of_same_file}
        self.of_other_rows = {
            e.number for e in of_same_file if any(_differs(e, entry, name) for name in _SELECTING)
        }
        """Those that took another selection of its file."""
        self.of_other_assets = {
            e.number for e in others if any(_differs(e, entry, name) for name in _NAMING)
        }
        """Those in which the same cells may name another asset."""
        self.read_otherwise = {
            e.number
            for e in others
            if e.reading and _settings(e, but=_DETAILS) != _settings(entry, but=_DETAILS)
        }
        """Those in which one of its rows may have another asset or time."""
        self.read_alike = {
            e.number for e in others if _settings(e, ["until"]) == _settings(entry, ["until"])
        } - self.of_same_file
        """Those of other files with its options, as exports of one system have."""
        first = min((e.number for e in others if e.is_same_command(entry)), default=None)
        later = {e.number for e in others if first is not None and e.number > first}
        self.newer = later - self.of_same_file
        """If it only repeats an import, those of other files since then. They stay in force."""


def _differs(one: ImportEntry, other: ImportEntry, option: str) -> bool:
    return one.options.get(option) != other.options.get(option)


def _settings(entry: ImportEntry, but: Sequence[str]) -> tuple[str, Mapping[str, Any]]:
    return entry.zone, {name: value for name, value in entry.options.items() if name not in but}
