"""What each kind of event does to an asset."""

from collections.abc import Sequence
from typing import NamedTuple

from monitor.config import GroupConfig
from monitor.events import Event, Kind
from monitor.times import Instant
from monitor.tracking.fleet import Condition, Fleet, Life

# No asset can have these names.
_NAMED_COHORT, _UNNAMED_COHORT = "\0named", "\0unnamed"

FormerLives = list[tuple[str, Life | None]]


class Effect(NamedTuple):
    failed_in_segment: int | None = None
    """Set if this is a failure that the group counts."""
    uses_spare: bool = False


_NO_EFFECT = Effect()


class Equipment:
    def __init__(self, config: GroupConfig, since: Instant, knots: Sequence[int]) -> None:
        self._config = config
        self.installed = since if config.installed is None else config.installed
        self.fleet = Fleet(knots)
        cohorts = {_NAMED_COHORT: len(config.assets.names), _UNNAMED_COHORT: config.unnamed}
        for cohort, size in cohorts.items():
            self.fleet.put(cohort, self.fleet.life(Condition.RUNNING, self.installed, 0, size))

    def pass_knot(self, name: str, former: FormerLives) -> None:
        life = self.fleet.lives[name]
        self._put(name, life._replace(segment=life.segment + 1), former)

    def apply(self, event: Event, former: FormerLives) -> Effect:
        """Apply an event, noting in `former` the lives that it replaced."""
        watched = self.fleet.lives.get(event.name) or self._leave_cohort(event.name, former)
        life = watched or self._newcomer(event.time)
        condition, age, effect = life.condition, life.age_at(event.time), _NO_EFFECT
        if condition is Condition.RETIRED:
            if event.kind is Kind.START:
                condition, age = Condition.RUNNING, 0
        elif event.kind is Kind.FAILURE:
            if condition is not Condition.FAILED and self._concerns(event.mode):
                # A newcomer is known only because it failed, so counting that would bias the rate.
                effect = Effect(life.segment if watched else None, uses_spare=True)
                age = 0 if self._config.repair == "renewal" else age
            condition = Condition.FAILED if event.down else condition
        elif event.kind is Kind.REPLACE:
            if event.mode is None or self._concerns(event.mode):
                age, effect = 0, Effect(uses_spare=True)
        elif event.kind is Kind.STOP:
            condition = Condition.STOPPED if condition is Condition.RUNNING else condition
        elif event.kind is Kind.START:
            condition = Condition.RUNNING
        elif event.kind is Kind.RETIRE:
            condition = Condition.RETIRED
        at = max(event.time, self.installed)
        self._put(event.name, self.fleet.life(condition, at, age), former)
        return effect

    def restore(self, former: FormerLives) -> None:
        for name, life in reversed(former):
            self.fleet.put(name, life)

    def _concerns(self, mode: str | None) -> bool:
        return self._config.modes is None or mode in self._config.modes

    def _leave_cohort(self, name: str, former: FormerLives) -> Life | None:
        key = _NAMED_COHORT if name in self._config.assets.names else _UNNAMED_COHORT
        cohort = self.fleet.lives[key]
        if not cohort.size:
            return None
        self._put(key, cohort._replace(size=cohort.size - 1), former)
        return cohort

    def _newcomer(self, time: Instant) -> Life:
        born = time if self._config.installed is None else self.installed
        return self.fleet.life(Condition.RUNNING, max(born, self.installed), 0)

    def _put(self, name: str, life: Life, former: FormerLives) -> None:
        former.append((name, self.fleet.put(name, life)))
