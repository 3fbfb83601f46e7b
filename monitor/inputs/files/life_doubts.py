"""Unused columns of a table of lives that would change the fit if they were meant to be read."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import product
from operator import le

import numpy as np

from monitor.errors import InputError, quoted
from monitor.inputs.files.headings import FAILED, FAILURES, INSPECTED, NO, NUMBER, YES, Vocabulary
from monitor.inputs.files.life_rows import LifeRows, listed
from monitor.inputs.files.life_words import (
    OUTCOMES,
    LifeEnd,
    heading_unit,
    is_asset_heading,
    is_censoring_heading,
    is_count_heading,
    is_flag_heading,
)
from monitor.laws import Floats

# Fewer assets could each end in one survivor by chance, so their heading must agree.
_FEWEST_HISTORIES = 5
_MOST_LABELS = 8
_COLUMNS_SHOWN = 30
_FAILING = FAILED | FAILURES | Vocabulary("fail")
_TALLY, _UNITS = re.compile(r"\d{1,9}"), Vocabulary("units items")


def check_not_tallied(rows: LifeRows) -> None:
    """Raises InputError if each row says how many units were inspected, and how many had failed."""

    def tallies(columns: Iterable[int], words: Vocabulary) -> dict[int, list[int]]:
        texts = {n: rows.texts(n) for n in columns if words.makes_up(rows.name(n), NUMBER, _UNITS)}
        return {n: list(map(int, t)) for n, t in texts.items() if all(map(_TALLY.fullmatch, t))}

    failures = tallies({*rows.free(), *rows.roles.values()}, FAILED | FAILURES)
    units = tallies(rows.free(), INSPECTED)
    for inspected, failed in product(units, failures):
        if max(failures[failed]) > 1 and all(map(le, failures[failed], units[inspected])):
            raise InputError(
                f"{rows.sheet.place}: {quoted(rows.name(failed))} seems to count the failures "
                f"among the units in {quoted(rows.name(inspected))}; give each age two rows with "
                "a count and a status, `left` for those found failed and `right` for the others, "
                f"or give --ignore {rows.argument(inspected)}"
            )


def unused_notes(
    rows: LifeRows, times: Floats, failed: np.ndarray, *, is_history: bool
) -> list[str]:
    """Mentions the unused columns. Raises InputError if any seems to be needed."""
    doubts, mentions, has_histories = list[str](), list[str](), False
    has_labels = False
    for column in rows.free():
        texts = rows.texts(column)
        values = set(texts)
        if values == {""} or (column in rows.filtered and len(values) == 1):
            continue
        unused = _UnusedLifeColumn(rows, column, texts, times, failed)
        if doubt := next(unused.doubts(is_history=is_history), None):
            looks, remedy = doubt
            doubts.append(
                f"the column {quoted(rows.name(column))} is not used, but looks like {looks} "
                f"(it holds {listed(values)}); give {remedy}, or --ignore {rows.argument(column)}"
            )
        is_label = len(values) <= min(_MOST_LABELS, len(texts) / 2)
        mentions.append(quoted(rows.name(column)) + f" ({listed(values)})" * is_label)
        has_labels |= is_label and len(values) > 1 and not unused.names_assets
        has_histories |= unused.names_assets and 1 < len(values) < len(texts) and not is_history
    if doubts:
        raise InputError(f"{rows.sheet.place}: {'. And '.join(doubts)}")
    if len(mentions) > _COLUMNS_SHOWN:
        mentions[_COLUMNS_SHOWN:] = [f"and {len(mentions) - _COLUMNS_SHOWN} more"]
    notes = [f"not used: {', '.join(mentions)}"] if mentions else []
    if has_labels:
        notes.append("the rows are fitted together; --where COL=VALUE takes those of one value")
    if has_histories:
        notes.append("each row is taken as a life from age zero; for histories, see --repair")
    return notes


class _UnusedLifeColumn:
    """An unused column, beside the times and the failures that the used ones give."""

    def __init__(
        self, rows: LifeRows, column: int, texts: list[str], times: Floats, failed: np.ndarray
    ) -> None:
        self._rows, self._column, self._times, self._failed = rows, column, times, failed
        self._texts, self._values = texts, set(texts) - {""}
        self._heading = rows.sheet.columns[column]
        # A column headed "unit" may also give the unit of the times.
        self.names_assets = is_asset_heading(self._heading) and not heading_unit(texts[0])

    def doubts(self, *, is_history: bool) -> Iterator[tuple[str, str]]:
        """What it looks like, and the flags that would take it. The likeliest comes first."""
        roles, argument = self._rows.roles, self._rows.argument(self._column)
        counts = "a count of lives", f"--count {argument}"
        may_count = "count" not in roles and self._could_be_counts()
        if may_count and is_count_heading(self._heading) and not self._values <= {"0", "1"}:
            if is_censoring_heading(self._heading):
                yield "a count of survivors", "them rows of their own, with a flag and a count"
            yield counts
        outcomes = {OUTCOMES.get(value) for value in self._values}
        if None not in outcomes and outcomes & {LifeEnd.LEFT, LifeEnd.INTERVAL}:
            # Left and right alone are as often the sides of a machine.
            is_sides = self._values <= {"left", "right"} and not is_censoring_heading(self._heading)
            if not is_sides and "lower" not in roles:
                yield "the kind of censoring", f"--failed {argument}"
        # Bounds that are left open tell the survivors as well as any flag.
        elif "failed" not in roles and self._failed.all() and self._looks_like_flags():
            with_value = self._rows.argument(self._column, "=VALUE")
            yield "censoring", f"--failed {with_value} with the value of a failure"
        if is_history:
            if "asset" not in roles and self.names_assets and len(self._values) > 1:
                yield "the asset of each row", f"--asset {argument}"
        elif "lower" not in roles and self._holds_histories():
            yield (
                "assets, each with its ages at failure and then the end of its record",
                f"--repair minimal --asset {argument}",
            )
        # A flag has at most three values.
        is_tally = len(self._values) > 3 and _FAILING.makes_up(self._heading, NUMBER, _UNITS)
        if may_count and (is_tally or is_count_heading(self._heading) or self._holds_counts()):
            yield counts

    def _looks_like_flags(self) -> bool:
        values = self._values
        if is_censoring_heading(self._heading):
            return True
        # "Event" and "State" are headings of other things too, which have more values.
        if is_flag_heading(self._heading) and len(values) <= 3:
            return True
        if any(len(value) > 1 and OUTCOMES.get(value) is LifeEnd.RUNNING for value in values):
            return True
        is_marked = len(values) == 1 and "" in self._texts and values <= {"+", "*", "x", *YES}
        return is_marked or (len(values) > 1 and values <= {*YES, *NO, *OUTCOMES})

    def _could_be_counts(self) -> bool:
        return all(map(str.isdecimal, self._values)) and self._values != {"1"}

    def _holds_counts(self) -> bool:
        """Whether the rows are all different, as grouped lives are, and its numbers no labels."""
        if "" in self._texts or self.names_assets or max(map(len, self._values)) > 9:
            return False
        numbers = np.array(list(map(int, self._texts)))
        is_grouped = len(set(zip(self._times, self._failed, strict=True))) == len(numbers)
        if not is_grouped or len(self._values) > np.ptp(numbers):
            return False
        last = np.lexsort((~self._failed, self._times))[-1]
        has_survivors = not self._failed[last] and numbers[last] > 3 * np.median(numbers)
        return bool(has_survivors or (numbers == 1).sum() > 1)

    def _holds_histories(self) -> bool:
        """Whether each of its values has one row that is no failure, at its greatest time."""
        if not (self.names_assets or len(self._values) >= _FEWEST_HISTORIES):
            return False
        texts, times, failed = np.array(self._texts), self._times, self._failed
        if Counter(texts[~failed].tolist()) != Counter(set(self._texts)) or not failed.any():
            return False
        ends = dict(zip(texts[~failed].tolist(), times[~failed], strict=True))
        return all(time <= ends[text] for text, time in zip(self._texts, times, strict=True))
