"""Notes on rows that were read, but not as they are written."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from monitor.errors import quoted
from monitor.words import counted

_EXAMPLES = 5


class RowRemarks:
    """Counts the rows that each remark is about, and keeps the first few as examples."""

    def __init__(self, place: str) -> None:
        self._place = place
        self._counts = Counter[str]()
        self._examples: defaultdict[str, list[str]] = defaultdict(list)

    def add(self, remark: str, line: int, value: str = "", why: str = "") -> None:
        """`remark` follows a number of rows, as in "3 rows without an id"."""
        self._counts[remark] += 1
        if len(examples := self._examples[remark]) < _EXAMPLES:
            detail = " ".join(filter(None, [value and quoted(value, 40), why]))
            examples.append(f"line {line} ({detail})" if detail else f"line {line}")

    def __iter__(self) -> Iterator[str]:
        for remark, number in self._counts.items():
            examples = ", ".join(self._examples[remark]) + ", ..." * (number > _EXAMPLES)
            yield f"{self._place}: {counted(number, 'row')} {remark}: {examples}"
