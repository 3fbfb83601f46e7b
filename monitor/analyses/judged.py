"""The time up to which a group with `reporting_delay` is judged."""

from dataclasses import dataclass

from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.registry import analysis
from monitor.history.coverage import is_group_wide
from monitor.history.group import GroupHistory
from monitor.times import Instant


@dataclass(frozen=True, eq=False)
class Judged:
    """What the delayed analyses have seen, for those of the present."""

    history: GroupHistory
    lost_ages: LostAges
    until: Instant
    """The end of that history, or the start of the blind stretch in which it ends."""
    expected: float
    """The failures that h0 expects by then."""
    dispersion: float
    """The factor by which the test is widened then."""


@analysis(
    "judged",
    version=1,
    settings=lambda config: config.reporting_delay,
    position=None,
    is_essential=True,
    is_delayed=True,
)
def judged(
    history: GroupHistory, exposure: Exposure, dispersion: DispersionStatus, at: Instant
) -> Judged:
    blind_from = (s.time for s in history.stretches.touching(at, at) if is_group_wide(s))
    until = min(blind_from, default=at)
    return Judged(history, exposure.lost_ages, until, exposure.now.expected, dispersion.factor)
