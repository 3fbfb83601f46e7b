"""What each group makes of the events that stand."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monitor.analyses.judged import Judged
from monitor.analyses.lost_ages import AGE_IS_LOST, LostAges
from monitor.analyses.meter import MEANINGS
from monitor.config import Config, GroupConfig
from monitor.coverage import Cause
from monitor.engine.plant import Plant
from monitor.events import OWN_KINDS, Event, Kind, Subject
from monitor.history.columns import Columns, Integers, Texts
from monitor.history.coverage import is_group_wide
from monitor.history.group import Block, GroupHistory
from monitor.history.meters.sifting import Fault
from monitor.history.outcomes import RowOutcome, outcomes_in
from monitor.history.spans import AssetState
from monitor.listing.reasons import ONLY_IN_TOTALS, Reason
from monitor.times import SECOND, Instant

_RENEWING = Kind.FAILURE, Kind.REPLACE
# Beside the outcomes of the history, which are all above zero.
_AGE_LOST = -1


class GroupEffect(NamedTuple):
    """What an event does in one of its groups."""

    reason: Reason | None = None
    """None if it counts in full."""
    by: str | None = None
    """The id of the blind stretch that it lies in, or what is wrong with a reading."""
    age_seconds: float | None = None
    """For a failure that is evidence."""
    group: str = ""

    @property
    def counts(self) -> bool:
        return self.reason is None or self.reason in ONLY_IN_TOTALS


class PlantEffects:
    """The effects of events at one time. `result` gives a group's result of a type then."""

    def __init__(self, config: Config, result: Callable[[str, type], Any], time: Instant) -> None:
        self._config, self._result, self.time = config, result, time
        self._groups: dict[str, _GroupEffects] = {}

    @classmethod
    def of_plant(cls, config: Config, plant: Plant, time: Instant) -> "PlantEffects":
        """Runs only the analyses that it needs, and only for the groups that are asked about."""
        return cls(config, lambda group, wanted: plant.result(group, wanted, time), time)

    def in_group(self, group: str, events: Sequence[Event]) -> list[GroupEffect]:
        """For events that stand, and that concern the group."""
        if group not in self._groups:
            self._groups[group] = _GroupEffects(group, self._config.groups[group], self._result)
        return [each._replace(group=group) for each in self._groups[group].of(events, self.time)]


class _GroupEffects:
    def __init__(self, name: str, config: GroupConfig, result: Callable[[str, type], Any]) -> None:
        self._config = config
        self._history: GroupHistory = result(name, GroupHistory)
        self._present = self._judged = _Outcomes(self._history, result(name, LostAges), config)
        if config.reporting_delay:
            judged: Judged = result(name, Judged)
            self._judged = _Outcomes(judged.history, judged.lost_ages, config)
        faulty = self._history.faulty_readings
        self._faults = dict(zip(faulty.id.tolist(), faulty.fault.tolist(), strict=True))

    def of(self, events: Sequence[Event], now: Instant) -> Iterator[GroupEffect]:
        """They name no group yet."""
        present = judged = self._present.of(events)
        if self._judged is not self._present:
            judged = self._judged.of(events)
        used = self._used_readings([event.time for event in events if event.kind is Kind.METER])
        for event in events:
            if event.time > now and event.kind not in OWN_KINDS:
                yield GroupEffect(Reason.AHEAD)
            elif event.kind is Kind.METER:
                yield self._of_reading(event, used)
            elif event.kind not in _RENEWING:
                yield GroupEffect()
            # A daemon may have stored a void of it since its row was read.
            elif not (effect := present.get(event.id)):
                yield GroupEffect(Reason.WITHDRAWN, "a later event")
            elif event.kind is Kind.REPLACE or not effect.counts:
                yield effect
            else:
                # What keeps it from being evidence for good says more than that it must wait.
                waiting = effect if effect.reason else GroupEffect(Reason.NOT_YET_JUDGED)
                yield judged.get(event.id, waiting)

    def _used_readings(self, times: Sequence[Instant]) -> set[tuple[str, Instant]]:
        """The assets and times, among these, at which the history takes a reading."""
        if not (times and self._config.meter):
            return set()
        events = self._history.events
        near = events.rows(*(events.count_up_to("time", t) for t in (min(times) - 1, max(times))))
        near = near[(near.kind == Kind.USE) & np.isin(near.time, times)]
        names = self._history.names.by_number
        rows = zip(near.name.tolist(), near.time.tolist(), strict=True)
        return {(str(names[asset]), time) for asset, time in rows}

    def _of_reading(self, reading: Event, used: Collection[tuple[str, Instant]]) -> GroupEffect:
        if not (meter := self._config.meter) or meter.name != reading.mode:
            return GroupEffect(Reason.OTHER_METER)
        if (fault := self._faults.get(reading.id)) not in (None, Fault.NEW_METER):
            reason = Reason.MISTAKEN_READING if fault == Fault.MISTAKE else Reason.FAULTY_READING
            return GroupEffect(reason, MEANINGS[Fault(fault)])
        return GroupEffect(None if (reading.name, reading.time) in used else Reason.SURPLUS_READING)


@dataclass(frozen=True, eq=False)
class _OutcomeColumns(Columns):
    time: Integers
    id: Texts
    outcome: Integers
    age: Integers


class _Outcomes:
    """Those of the failures and replacements in one history."""

    def __init__(self, history: GroupHistory, lost_ages: LostAges, config: GroupConfig) -> None:
        self._history, self._lost_ages, self._config = history, lost_ages, config
        first, *rest = (self._in(history.block(n)) for n in range(len(history.boundaries)))
        self._all = first.followed_by(*rest)

    def of(self, events: Sequence[Event]) -> dict[str, GroupEffect]:
        """By id, for those that the history has reached."""
        wanted = {event.id: event for event in events if event.kind in _RENEWING}
        times = np.array([event.time for event in wanted.values()], np.int64)
        if not len(times):
            return {}
        near = self._all[slice(*self._all.time.searchsorted([times.min(), times.max() + 1]))]
        near = near[np.isin(near.time, times)]
        rows = zip(near.id.tolist(), near.outcome.tolist(), near.age.tolist(), strict=True)
        return {id_: self._effect(wanted[id_], *rest) for id_, *rest in rows if id_ in wanted}

    def _in(self, block: Block) -> _OutcomeColumns:
        endings, config = block.endings, self._config
        spans = self._lost_ages.applied_to(block.spans)[: len(endings)]
        outcomes = outcomes_in(block, self._history, config)
        is_replacement, counts = endings.kind == Kind.REPLACE, outcomes == RowOutcome.COUNTS
        cases = {
            RowOutcome.COUNTS: is_replacement & endings.uses_spare,
            RowOutcome.NOT_INSTALLED: is_replacement & (spans.state == AssetState.AWAITED),
            RowOutcome.RETIRED: is_replacement & (spans.state == AssetState.RETIRED),
            RowOutcome.OTHER_MODE: is_replacement,
            _AGE_LOST: counts & (spans.blind >= AGE_IS_LOST),
            RowOutcome.COUNTS_UNREAD: counts & spans.is_unread,
        }
        outcomes = np.select(list(cases.values()), list(cases), outcomes).astype(np.int8)
        columns = _OutcomeColumns(spans.end, endings.event, outcomes, spans.ages_at(spans.end))
        return columns[is_replacement | (endings.kind == Kind.FAILURE)]

    def _effect(self, event: Event, outcome: int, age: int) -> GroupEffect:
        if outcome == RowOutcome.COUNTS:
            return GroupEffect(age_seconds=age / SECOND if event.kind is Kind.FAILURE else None)
        if outcome == RowOutcome.COUNTS_BLIND:
            stretch = self._stretch_around(event)
            if stretch.mode in (Cause.HISTORY, Cause.IMPORTS):
                return GroupEffect(Reason.AFTER_LAST_RECORD)
            return GroupEffect(Reason.BLIND, stretch.id)
        if outcome == RowOutcome.COUNTS_UNREAD:
            meters = self._history.meters
            assert meters is not None
            is_after = event.time > meters.last_time[self._history.names[event.name]]
            return GroupEffect(Reason.AWAITING_READING if is_after else Reason.USE_UNKNOWN)
        return GroupEffect(
            Reason.AGE_LOST if outcome == _AGE_LOST else Reason[RowOutcome(outcome).name]
        )

    def _stretch_around(self, failure: Event) -> Event:
        """At one instant, a failure comes before a stretch begins or ends."""
        around = self._history.stretches.touching(failure.time - 1, failure.time - 1)
        own = (s for s in around if s.subject is not Subject.ASSET or s.name == failure.name)
        # That of the unnamed assets holds for a failure only if no other does.
        return min(own, key=lambda s: s.subject is not Subject.ASSET and not is_group_wide(s))
