"""What each kind of event does to an asset."""

from collections.abc import Callable
from typing import Any, NamedTuple

from monitor.config import GroupConfig
from monitor.events import Event, Kind, Subject
from monitor.times import EARLIEST, SECOND, Instant
from monitor.tracking.fleet import Condition, Fleet, Life, Record
from monitor.tracking.running import RunningLog
from monitor.tracking.unseen import UnseenRenewals

# No asset can have these names.
_NAMED_COHORT, _UNNAMED_COHORT = "\0named", "\0unnamed"

_OUT = (Condition.FAILED, Condition.STOPPED)
# Holds the blind stretches of a name that no event has brought into the fleet.
_NOT_JOINED = Life(0, Condition.RETIRED, EARLIEST, 0, 0)

StartsThen = Callable[[Event], bool]
"""Whether the event's asset also has a `start` at the same instant."""
FormerLives = list[tuple[str, Life | None]]


class Effect(NamedTuple):
    failed: Life | None = None
    """The life as it was, if this is a failure that the group counts."""
    uses_spare: bool = False


_NO_EFFECT = Effect()


class Equipment:
    """Each change notes in `former` the lives that it replaced."""

    def __init__(
        self,
        config: GroupConfig,
        since: Instant,
        fleet: Fleet,
        running: RunningLog | None,
        starts_then: StartsThen,
        unseen: UnseenRenewals | None,
    ) -> None:
        self._starts_then, self._unseen = starts_then, unseen
        self._config, self._fleet, self.running = config, fleet, running
        self.installed = since if config.installed is None else config.installed
        fleet.clear()
        self._installed_at = {n: time for n, time in config.register_.items() if time is not None}
        for name, time in self._installed_at.items():
            fleet.put(name, Life(1, Condition.AWAITED, time, 0, 0))
        cohorts = {
            _NAMED_COHORT: len(config.assets.names) - len(self._installed_at),
            _UNNAMED_COHORT: config.unnamed,
        }
        for cohort, size in cohorts.items():
            fleet.put(cohort, Life(size, Condition.RUNNING, self.installed, 0, 0))

    def pass_milestone(self, event: Event, watched: int, former: FormerLives) -> None:
        life = self._fleet.lives[event.name]
        _, condition, at, age, segment, merging_until, *_ = life
        if condition is Condition.AWAITED:
            condition = Condition.RUNNING
        elif merging_until == event.time:
            merging_until, at, age = None, max(event.time, at), life.age_at(event.time)
        else:
            segment += 1
        record = self._fleet.record(life, watched)
        passed = Life(
            life.size,
            condition,
            at,
            age,
            segment,
            merging_until,
            life.blind,
            life.is_age_lost,
            None,
            record,
        )
        self._put(event.name, passed, former)

    def change_blindness(self, stretch: Event, watched: int, former: FormerLives) -> None:
        """Begin or end a stretch of one asset, or of the assets that no event has named."""
        name, time = stretch.name, stretch.time
        if stretch.subject is Subject.ASSET:
            known = self._fleet.lives.get(name) or self._leave_cohort(name, former)
        else:
            name, known = _UNNAMED_COHORT, self._fleet.lives[_UNNAMED_COHORT]
        life = known or _NOT_JOINED
        blind = self._own_blindness(name, life) + (1 if stretch.kind is Kind.BLIND else -1)
        is_age_lost = life.is_age_lost or self._loses_age(life, stretch)
        self._put(
            name, self._cut(name, life, time, watched, blind=blind, is_age_lost=is_age_lost), former
        )

    def end_group_blindness(self, stretch: Event, watched: int, former: FormerLives) -> None:
        """Mark the assets that may have been renewed in a stretch of the whole group.

        The `value` of a stretch's end is the seconds in which that may have happened.
        """
        fleet, unseen = self._fleet, self._unseen
        if unseen and stretch.value and not unseen.is_harmless(stretch.value, -1):
            for name, life in sorted(fleet.lives.items()):
                if life.size and not life.is_age_lost and self._loses_age(life, stretch):
                    self._put(
                        name, self._cut(name, life, stretch.time, watched, is_age_lost=True), former
                    )

    def _loses_age(self, life: Life, stretch: Event) -> bool:
        if not (self._unseen and stretch.value and life.condition is Condition.RUNNING):
            return False
        return self._unseen.is_age_lost(life.age_at(stretch.time) / SECOND, stretch.value)

    def _cut(self, name: str, life: Life, time: Instant, watched: int, **changes: Any) -> Life:
        """Close the life's span at `time`, and return the life that goes on from there."""
        if self.running is not None:
            self.running.close(name, life, time, failed=False)
        record = self._fleet.record(life, watched)
        return life._replace(at=max(time, life.at), age=life.age_at(time), record=record, **changes)

    def apply(self, event: Event, watched: int, is_evidence: bool, former: FormerLives) -> Effect:
        known = self._fleet.lives.get(event.name) or self._leave_cohort(event.name, former)
        if known is None or not known.size:
            known, life = None, self._newcomer(event.time, watched, known.blind if known else 0)
        else:
            life = known
        if life.condition is Condition.AWAITED:
            if event.time < life.at:
                return _NO_EFFECT
            life = life._replace(condition=Condition.RUNNING)  # Its milestone would come last.
        condition, age, effect = life.condition, life.age_at(event.time), _NO_EFFECT
        merging_until, record = life.merging_until, self._fleet.record(life, watched)
        early_start = life.early_start if life.early_start == event.time else None
        is_evidence, blind = (
            is_evidence and not life.is_blind,
            self._own_blindness(event.name, life),
        )
        # A start first ends an outage that was already open, so two that touch stay two.
        is_out = condition in _OUT and life.at < event.time
        if is_out and event.kind < Kind.START and self._starts_then(event):
            condition, early_start = Condition.RUNNING, event.time
        if condition is Condition.RETIRED:
            if event.kind is Kind.START:
                condition, age = Condition.RUNNING, 0
                merging_until, record = None, Record(watched=watched)
        elif event.kind is Kind.FAILURE:
            is_repeat = condition is Condition.FAILED or merging_until is not None
            if not is_repeat and self._concerns(event.mode):
                # A newcomer is known only because it failed, so counting that would bias the rate.
                effect = Effect(known, uses_spare=True)
                if known and is_evidence:
                    record = Record(record.failures + 1, *record[1:])
                if self._config.merge_within:
                    merging_until = event.time + round(self._config.merge_within * SECOND)
                age = 0 if self._config.repair == "renewal" else age
            condition = Condition.FAILED if event.down else condition
        elif event.kind is Kind.REPLACE:
            if event.mode is None or self._concerns(event.mode):
                age, effect = 0, Effect(uses_spare=True)
        elif event.kind is Kind.STOP:
            condition = Condition.STOPPED if condition is Condition.RUNNING else condition
        elif event.kind is Kind.START:
            condition, early_start = condition if early_start else Condition.RUNNING, None
        elif event.kind is Kind.RETIRE:
            condition = Condition.RETIRED
        if self.running is not None and known:
            failed = is_evidence and effect.failed is not None
            self.running.close(event.name, known, event.time, failed=failed)
        at = max(event.time, self._installed_at.get(event.name, self.installed))
        segment, is_age_lost = self._fleet.segment(age), life.is_age_lost and age > 0
        self._put(
            event.name,
            Life(
                1,
                condition,
                at,
                age,
                segment,
                merging_until,
                blind,
                is_age_lost,
                early_start,
                record,
            ),
            former,
        )
        return effect

    def without_events(self, *, named: bool) -> int:
        """How many of the named assets, or of the others, nothing has happened to."""
        return self._fleet.lives[_NAMED_COHORT if named else _UNNAMED_COHORT].size

    def restore(self, former: FormerLives) -> None:
        for name, life in reversed(former):
            self._fleet.put(name, life)

    def _own_blindness(self, name: str, life: Life) -> int:
        """An asset that leaves a cohort does not take the cohort's blind stretch along."""
        return life.blind if name in self._fleet.lives else 0

    def _concerns(self, mode: str | None) -> bool:
        return self._config.modes is None or mode in self._config.modes

    def _leave_cohort(self, name: str, former: FormerLives) -> Life | None:
        key = _NAMED_COHORT if name in self._config.assets.names else _UNNAMED_COHORT
        cohort = self._fleet.lives[key]
        if not cohort.size:
            return None
        self._put(key, cohort._replace(size=cohort.size - 1), former)
        return cohort._replace(size=1)

    def _newcomer(self, time: Instant, watched: int, blind: int) -> Life:
        at = max(time, self.installed)
        age = 0 if self._config.installed is None else at - self.installed
        segment = self._fleet.segment(age)
        return Life(
            1, Condition.RUNNING, at, age, segment, blind=blind, record=Record(watched=watched)
        )

    def _put(self, name: str, life: Life, former: FormerLives) -> None:
        former.append((name, self._fleet.put(name, life)))
