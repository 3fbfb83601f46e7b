"""Tells scattered bad rows from a whole class of rows that cannot be read.

A *trait* sorts rows into classes: by their asset, or by the words in their date, for example. A
class is lost if none of its rows could be read, and it has too many for that to be an accident.
The rest of the history would then look whole, and better than it is.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.errors import quoted
from monitor.tables import Cell

WantedRows = Callable[[], Iterable[tuple[int, Sequence[Cell]]]]
"""Gives the wanted rows of a sheet anew, with their lines."""

_FEWEST, _LONG_RUN = 3, 5
_CHANCE = 0.05
_MOST_CLASSES, _LABELS_SHOWN = 5000, 4


class Trait(NamedTuple):
    """A way to sort rows into classes."""

    label: Callable[[Sequence[Cell]], str | None]
    """The class of a row, if it has one."""
    wording: str
    """Follows "every row", with `{}` for the labels."""
    remedy: str
    least: Callable[[int], float] | None = None
    """For a trait of the faulty cell itself: how many of so many rows are more than typing errors.

    None for one that has nothing to do with the fault, which is judged by chance.
    """
    value: Callable[[Sequence[Cell]], str] | None = None
    """If given, a class must have different values: a single one that recurs is a placeholder."""
    is_pooled: bool = False
    """Whether its lost classes count as one, as the months of another language do."""


@dataclass
class _Class:
    first_line: int
    reason: str
    rows: int = 0
    values: set[str] = field(default_factory=set)


class LostClass(NamedTuple):
    """A class of rows of which none could be read."""

    wording: str
    """Follows "every row"."""
    remedy: str
    rows: int
    example: str


class LostRows:
    """The rows that could not be read: their classes, and one bit for each line of the sheet."""

    def __init__(self, traits: Sequence[Trait]) -> None:
        self._bits = bytearray()
        self._classes: dict[Trait, dict[str | None, _Class]] = {trait: {} for trait in traits}
        self.count = 0
        self.first = ""
        """The first row's line and reason."""

    def add(self, line: int, row: Sequence[Cell], reason: str) -> None:
        byte, bit = divmod(line, 8)
        self._bits.extend(bytes(max(byte + 1 - len(self._bits), 0)))
        self._bits[byte] |= 1 << bit
        self.count, self.first = self.count + 1, self.first or _example(line, reason)
        for trait, by_label in self._classes.items():
            label = trait.label(row)
            if label is not None and (label in by_label or len(by_label) < _MOST_CLASSES):
                found = by_label.setdefault(label, _Class(line, reason))
                found.rows += 1
                if trait.value and len(found.values) < 2:
                    found.values.add(trait.value(row))

    def __contains__(self, line: int) -> bool:
        byte, bit = divmod(line, 8)
        return byte < len(self._bits) and bool(self._bits[byte] >> bit & 1)

    def lost_class(self, rows: WantedRows, total: int) -> LostClass | None:
        """The first trait's that has one. `total` is the number of rows, lost or read."""
        if not any(self._large(total)):
            return None
        # Most classes have a row that was read near the top of the sheet, so this seldom goes far.
        for number, (line, row) in enumerate(rows(), start=1):
            if line not in self:
                for trait, by_label in self._classes.items():
                    if by_label:
                        by_label.pop(trait.label(row), None)
            if number.bit_count() == 1 and not any(self._large(total)):
                return None
        return next(self._large(total), None)

    def lost_run(self, first_line: int, reason: str, number: int, total: int) -> LostClass | None:
        """So many lost rows at the end of the sheet, if they are too many."""
        is_long = number >= _LONG_RUN or (number >= _FEWEST and number * _FEWEST >= total)
        if not is_long or self._chance(number, total) >= _CHANCE:
            return None
        first = _example(first_line, reason)
        return LostClass(f"from line {first_line} on", "correct the file", number, first)

    def _large(self, total: int) -> Iterator[LostClass]:
        for trait, by_label in self._classes.items():
            sizes = Counter({label: found.rows for label, found in by_label.items()})
            ranked = [label for label, _ in sizes.most_common()]
            for labels in [ranked] if trait.is_pooled and ranked else [[one] for one in ranked]:
                members = [by_label[label] for label in labels]
                number = sum(found.rows for found in members)
                is_varied = not trait.value or len({v for m in members for v in m.values}) > 1
                if is_varied and self._is_no_accident(trait, number, total):
                    shown = " or ".join(map(quoted, labels[:_LABELS_SHOWN]))
                    shown += " and the like" * (len(labels) > _LABELS_SHOWN)
                    first = _example(*min((found.first_line, found.reason) for found in members))
                    yield LostClass(trait.wording.replace("{}", shown), trait.remedy, number, first)

    def _is_no_accident(self, trait: Trait, number: int, total: int) -> bool:
        if trait.least is None:
            # There can be so many classes of this size, and any might have been the unlucky one.
            return number >= _FEWEST and self._chance(number, total) * total / number <= _CHANCE
        return self._are_several(number, total) and number >= trait.least(total)

    @staticmethod
    def _are_several(number: int, total: int) -> bool:
        return number >= _FEWEST or (number > 1 and number * _FEWEST >= total)

    def _chance(self, number: int, total: int) -> float:
        """That so many given rows are all lost, if the lost ones are scattered at random."""
        return math.prod((self.count - n) / (total - n) for n in range(number))


def _example(line: int, reason: str) -> str:
    return f"line {line} ({reason})"
