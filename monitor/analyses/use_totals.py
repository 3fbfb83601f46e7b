"""The use of a group with a meter that was evidence, by any time of its past."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState, Marks, Tally, steps_in
from monitor.config import GroupConfig
from monitor.history.columns import Chunks
from monitor.history.group import Block
from monitor.laws import Floats
from monitor.times import Instant

_NO_MARKS = Chunks.like(Marks(np.zeros(0, np.int64), np.zeros(0)))


@dataclass(frozen=True, eq=False)
class UseTotals:
    """`Tally.exposure` at each event since counting began."""

    marks: Chunks[Marks]
    counting_from: Instant

    def by(self, times: Sequence[Instant], now: Tally) -> Floats:
        """At each of these times, which are no later than `now`."""
        return np.array([self._by(time, now) for time in times])

    def _by(self, time: Instant, now: Tally) -> float:
        row = self.marks.count_up_to("time", time)
        start, before = self._mark(row - 1) if row else (self.counting_from, 0.0)
        end, after = self._mark(row) if row < len(self.marks) else (now.time, float(now.exposure))
        return before + (after - before) * (time - start) / max(end - start, 1)

    def _mark(self, row: int) -> tuple[Instant, float]:
        return self.marks.value("time", row), self.marks.value("total", row)


def _advance(
    state: Chunks[Marks] | None,
    block: Block,
    lost_ages: LostAges,
    exposure_before: ExposureState | None,
    config: GroupConfig,
) -> Chunks[Marks]:
    marks = _NO_MARKS if state is None else state
    for steps, _ in steps_in(block, exposure_before, lost_ages, config):
        rows = steps.rates.row_steps
        rows = rows[steps.rates.time[rows] >= block.counting_from]
        marks = marks.appended(Marks(steps.rates.time[rows], steps.exposure[rows + 1]))
    return marks


@analysis(
    "use_totals",
    version=1,
    settings=lambda name, config, plant: config.meter if plant.law(name) else None,
    advance=_advance,
    position=None,
)
def use_totals(state: Chunks[Marks], exposure: Exposure) -> UseTotals:
    return UseTotals(state, exposure.history.counting_from)
