"""One reserve: its flows summed by period, its level, and whether that will do."""

import math
from bisect import bisect_right, insort
from collections import defaultdict
from datetime import tzinfo
from functools import lru_cache, partial

import numpy as np

from monitor.config import ReserveConfig
from monitor.events import Event, Kind
from monitor.laws import Floats
from monitor.times import LATEST, SECOND, UNIT_SECONDS, Instant, utc_offset
from monitor.tracking.flows import FEWEST_PERIODS, Balance, study_balance
from monitor.tracking.jobs import Latest, Submit
from monitor.tracking.snapshot import ReserveStatus

_MOST_PERIODS = 1000
# 1970 began on a Thursday; this makes weeks begin on Monday.
_FIRST_MONDAY = 4 * UNIT_SECONDS["d"] * SECOND


class Reserve:
    def __init__(self, config: ReserveConfig, zone: tzinfo, submit: Submit) -> None:
        self._config, self._zone, self._width = config, zone, round(config.period * SECOND)
        self._flows: defaultdict[int, set[Event]] = defaultdict(set)
        self._sums: dict[int, list[float]] = {}
        self._levels: list[Event] = []
        self._blind_stretches: set[Event] = set()
        self._latest = Latest[Balance](submit)
        self._summed_before: int | None = None
        self._amounts = np.zeros((0, len(config.channels)))

    def change(self, event: Event, copies: int) -> None:
        if event.kind is Kind.LEVEL:
            (partial(insort, self._levels) if copies > 0 else self._levels.remove)(event)
            return
        period = self._period(event.time)
        if event.kind is Kind.BLIND:
            self._blind_stretches ^= {event}
        else:
            self._flows[period] ^= {event}
            self._sums.pop(period, None)
        if self._summed_before is not None and period < self._summed_before:
            self._summed_before = None

    def status(self, time: Instant) -> ReserveStatus:
        config, present = self._config, self._period(time)
        if self._summed_before != present:
            self._amounts, self._summed_before = self._whole_periods(present), present
        amounts = self._amounts
        known = bisect_right(self._levels, (time + 1,))
        level, periods = self._levels[known - 1].value if known else None, len(amounts)
        if periods < FEWEST_PERIODS and not config.laws:
            problem = f"{periods} whole periods so far, and {FEWEST_PERIODS} are needed"
            return ReserveStatus(level, periods, problems=[problem])
        try:
            balance = self._latest.result(
                amounts.tobytes(), lambda: partial(study_balance, config, amounts)
            )
        except Exception as error:  # One reserve must not stop the rest.
            return ReserveStatus(level, periods, problems=[f"the fit failed ({error!r})"])
        if balance is None:
            return ReserveStatus(level, periods, problems=["fitting"])
        required = balance.stocks[config.method]
        risk = None if level is None else _shortfall(balance, level)
        # No level is enough for a probability that cannot be reached.
        alert = True if required is None else None if level is None else level < required
        return ReserveStatus(level, periods, balance, required, risk, alert, balance.problems)

    def _period(self, time: Instant) -> int:
        """Days and weeks follow the local clock."""
        is_calendar = self._config.period % UNIT_SECONDS["d"] == 0
        return (time + is_calendar * utc_offset(time, self._zone) - _FIRST_MONDAY) // self._width

    def _whole_periods(self, present: int) -> Floats:
        """A period without any flow event cannot be told from a dead feed, so it is left out."""
        blind = [
            range(self._period(e.time), LATEST if e.until is None else self._period(e.until) + 1)
            for e in self._blind_stretches
        ]
        periods = sorted(
            period for period, flows in self._flows.items() if flows and period < present
        )
        # Reporting may have begun in the middle of the first.
        if len(periods) > 1 and len(self._flows[periods[0]]) < len(self._flows[periods[1]]):
            del periods[0]
        periods = [
            p for p in periods[-_MOST_PERIODS:] if not any(p in stretch for stretch in blind)
        ]
        for period in periods:
            if period not in self._sums:
                flows = self._flows[period]
                self._sums[period] = [
                    math.fsum(e.value or 0 for e in flows if e.name == channel)
                    for channel in self._config.channels
                ]
        return np.reshape(
            [self._sums[period] for period in periods], (-1, len(self._config.channels))
        )


_shortfall = lru_cache(maxsize=1024)(Balance.shortfall_probability)
