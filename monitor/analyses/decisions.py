"""All of a test's decisions, numbered, each with the failures behind it.

The test keeps only how many failures each round had. They are found again by counting: rounds take
the failures that are evidence one after another, starting anew at each reset. So a round that ends
among the failures of one instant gets just its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.registry import analysis
from monitor.analyses.rounds import DecisionColumns, Rounds, sequential_test
from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Columns, Integers, Texts
from monitor.history.corrections import Recall
from monitor.sequential.rounds import Verdict
from monitor.sequential.widening import Basis
from monitor.times import SECOND, Instant, date_of


class NumberedRound(NamedTuple):
    """A round of a test. The open one is undecided, and has the number that its decision will."""

    number: int
    """From 1. A round that a reset cut short has none."""
    start: Instant
    """The decision or the reset before it, or else when counting began."""
    end: Instant
    """When it was decided. For the open round, the time up to which the group is judged."""
    verdict: Verdict
    places: range
    """Those of its failures, among all of the group's that are evidence."""
    factor: float
    """By which its bounds were widened for bursts."""
    basis: Basis

    @property
    def failures(self) -> int:
        return len(self.places)


class RoundFailure(NamedTuple):
    """A failure that a round took as evidence."""

    id: str
    asset: str
    time: Instant
    day: str | None
    """Such as 2026-03-01, if it is dated by the day alone. `time` is then only a placement."""
    mode: str | None
    age_seconds: float


@dataclass(frozen=True, eq=False)
class EvidenceColumns(Columns):
    """The failures that are evidence, in the order in which the test took them."""

    id: Texts
    asset: Integers
    time: Integers
    mode: Integers
    age: Integers


class _Resets(NamedTuple):
    """The start of counting and then each reset, with the failures that were evidence by then."""

    time: Integers
    failures: Integers


@dataclass(frozen=True, eq=False)
class Decisions:
    """A group's decisions as its log gives them now, whether or not a daemon published them.

    Nothing is worked out until it is asked for, which takes one pass through the history. A long
    quiet can hold millions of acceptances, so they are made one at a time.
    """

    rounds: Rounds
    exposure: Exposure
    is_held: bool
    """Whether the last decision stands until a reset, so that no round is open."""

    def __len__(self) -> int:
        return int(self._last_numbers[-1]) if len(self._last_numbers) else 0

    def __iter__(self) -> Iterator[NumberedRound]:
        return map(self.numbered, range(1, len(self) + 1))

    def numbered(self, number: int) -> NumberedRound:
        """The decision with this number, from 1 to `len`."""
        if not 1 <= number <= len(self):
            raise IndexError(number)
        row, end = self._row_and_time(number)
        decided, first = self._decided, int(self._first_places[row])
        return NumberedRound(
            number,
            self._start(number, int(self._resets_before[row])),
            end,
            Verdict.ACCEPT if decided.accepts[row] else Verdict.REJECT,
            range(first, first + int(decided.failures[row])),
            float(decided.factor[row]),
            Basis(decided.basis[row]),
        )

    def last(self, verdict: Verdict | None = None) -> NumberedRound | None:
        """The latest decision, or the latest with this verdict."""
        numbers = self._last_numbers
        if verdict:
            numbers = numbers[self._decided.accepts == (verdict == Verdict.ACCEPT)]
        return self.numbered(int(numbers[-1])) if len(numbers) else None

    def count(self, verdict: Verdict) -> int:
        decided = self._decided
        return int(decided.repeats[decided.accepts == (verdict == Verdict.ACCEPT)].sum())

    def absent_from(self, other: "Decisions") -> list[int]:
        """The numbers of those that the other lacks. Of a long quiet's run, only the first."""

        def keys(rows: DecisionColumns) -> Iterator[tuple[float, ...]]:
            columns = rows.time.round(), rows.accepts, rows.failures
            return zip(*(column.tolist() for column in columns), strict=True)

        known, firsts = set(keys(other._decided)), self._last_numbers - self._decided.repeats + 1
        own = zip(firsts.tolist(), keys(self._decided), strict=True)
        return [int(number) for number, key in own if key not in known]

    @property
    def open_round(self) -> NumberedRound | None:
        """None while a decision is held, and before counting has begun."""
        present, at = self.rounds.present, self.exposure.at
        if self.is_held or at < self.exposure.history.counting_from:
            return None
        number, last = len(self) + 1, len(self.evidence)
        start, places = self._start(number, -1), range(last - present.failures, last)
        factor, basis = present.widening.factor, Basis(present.widening.basis)
        return NumberedRound(number, start, at, Verdict.UNDECIDED, places, factor, basis)

    @property
    def resets(self) -> list[Instant]:
        """The times of those since counting began."""
        first, *later = self._pass[1].time.tolist()
        return [time for time in later if time > first]

    @property
    def evidence(self) -> EvidenceColumns:
        return self._pass[0]

    def numbers_at(self, places: Integers) -> Integers:
        """The round of each of these failures: 0 if a reset cut it short or a decision was held."""
        opened = self.open_round
        firsts = np.append(
            self._first_places, opened.places.start if opened else len(self.evidence)
        )
        counts = np.append(self._decided.failures, opened.failures if opened else 0)
        rows = np.minimum((firsts + counts).searchsorted(places, "right"), len(firsts) - 1)
        is_within = (firsts[rows] <= places) & (places < firsts[rows] + counts[rows])
        return np.where(is_within, np.append(self._last_numbers, len(self) + 1)[rows], 0)

    def failures(self, places: range, recall: Recall) -> Sequence[RoundFailure]:
        """Those at a round's `places`, oldest first. Only the log knows days, hence `recall`."""
        own, history = self.evidence[places.start : places.stop], self.exposure.history
        ids, assets, modes = own.id.tolist(), history.names.by_number, history.modes.by_number
        revisions = sorted(recall(ids) if ids else (), key=lambda event: event.revision)
        days = {event.id: event.day and date_of(event.day) for event in revisions}
        rows = zip(*(column.tolist() for column in vars(own).values()), strict=True)
        return [
            RoundFailure(id_, str(assets[asset]), time, days.get(id_), modes[mode], age / SECOND)
            for id_, asset, time, mode, age in rows
        ]

    def _row_and_time(self, number: int) -> tuple[int, Instant]:
        decided, row = self._decided, int(self._last_numbers.searchsorted(number))
        time = decided.time.item(row)
        if earlier := number - 1 - int(self._last_numbers[row] - decided.repeats[row]):
            time += earlier * decided.period.item(row)
        return row, round(time)

    def _start(self, number: int, reset: int) -> Instant:
        start: Instant = self._pass[1].time.item(reset)
        return max(start, self._row_and_time(number - 1)[1]) if number > 1 else start

    @cached_property
    def _decided(self) -> DecisionColumns:
        return self.rounds.decided.rows()

    @cached_property
    def _last_numbers(self) -> Integers:
        """That of the last decision in each row."""
        return self._decided.repeats.astype(np.int64).cumsum()

    @cached_property
    def _resets_before(self) -> Integers:
        """For each row. At one instant, a reset comes after the failures and what they decide."""
        return self._pass[1].time[1:].searchsorted(self._decided.time.round())

    @cached_property
    def _first_places(self) -> Integers:
        resets, failures = self._resets_before, self._decided.failures
        before = failures.cumsum() - failures
        places: Integers = (
            self._pass[1].failures[resets] + before - before[resets.searchsorted(resets)]
        )
        return places

    @cached_property
    def _pass(self) -> tuple[EvidenceColumns, _Resets]:
        history, parts = self.exposure.history, []
        times, counts, so_far = [history.counting_from], [0], 0
        for block in map(history.block, range(len(history.boundaries))):
            endings = block.endings
            spans = self.exposure.lost_ages.applied_to(block.spans)[: len(endings)]
            is_evidence = endings.is_failure & block.is_ending_watched & (spans.blind == 0)
            ages = spans.ages_at(spans.end)
            columns = EvidenceColumns(endings.event, spans.asset, spans.end, endings.mode, ages)
            parts.append(columns[is_evidence])
            is_reset = endings.kind == Kind.RESET
            times += np.maximum(spans.end[is_reset], history.counting_from).tolist()
            counts += (so_far + is_evidence.cumsum()[is_reset]).tolist()
            so_far += len(parts[-1])
        return parts[0].followed_by(*parts[1:]), _Resets(np.array(times), np.array(counts))


@analysis(
    "decisions", version=1, settings=lambda config: config.test, position=None, is_delayed=True
)
def decisions(rounds: Rounds, exposure: Exposure, config: GroupConfig) -> Decisions:
    return Decisions(rounds, exposure, sequential_test(config, rounds.present).is_held)
