"""Which cells of a column of ids identify their rows."""

import re
from collections.abc import Hashable, Iterable

from monitor.tables.dates import is_missing

_FEWEST_SHARING = 3
_MOST_IDS_HELD = 100_000
_PLACEHOLDER = re.compile(
    r"[\W_]*|x+|tb[acd]|unknown|pending|nil|[nks][./ ]+[acdn]\.?|\(?(blank|empty|leer|vide)\)?"
    r"|#[a-z/0]+[!?]|unbekannt|keine|ohne|inconnu|aucun|desconocido|brak",
    re.I,
)
_ROUNDED = re.compile(r"\d([.,]\d+)?e\+\d+", re.I)


class IdSurvey:
    """Finds the ids that rows about different assets or times share.

    Two such rows are more likely a mistake than a placeholder, and the second is refused when it
    is stored. In a very long table, only ids that recur within `_MOST_IDS_HELD` rows are found.
    """

    def __init__(self) -> None:
        self._rows: dict[str, tuple[int, ...]] = {}
        self._shared: set[str] = set()

    def add(self, ids: Iterable[str], subjects: Iterable[Hashable]) -> None:
        """`subjects` tell different rows from the lines of one work order."""
        for id_, subject in zip(ids, map(hash, subjects), strict=True):
            known = self._rows.get(id_, ())
            if subject not in known and id_ not in self._shared:
                self._rows[id_] = (*known, subject)
                # A lone 0 is the first of a running number, but a second one is not.
                if known and (len(known) + 1 >= _FEWEST_SHARING or not id_.strip("0")):
                    self._shared.add(id_)
        if len(self._rows) > _MOST_IDS_HELD:
            recurring = [(id_, rows) for id_, rows in self._rows.items() if len(rows) > 1]
            self._rows = dict(recurring[-_MOST_IDS_HELD // 2 :])

    def fault(self, text: str) -> str | None:
        """Why a cell with this text is no id, if it is none."""
        if not text.isdecimal():
            if not text:
                return "empty"
            if is_missing(text) or _PLACEHOLDER.fullmatch(text):
                return "is a placeholder"
            if _ROUNDED.fullmatch(text):
                return "was rounded by a spreadsheet"
        return "is shared by different rows" if text in self._shared else None
