"""How much of the wanted time the assets ran, and how long a repair takes.

Planned stops count neither as running nor as downtime, and neither does blind time. In a group
with `modes`, an outage of another mode is like a stop. All times are calendar time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.figures import RATIO, SECONDS, TextRow, figure
from monitor.analyses.loss_sums import LossPeriod, LossPeriods
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.fitting.gamma_bounds import mean_bounds, repair_spread
from monitor.history.group import GroupHistory
from monitor.history.timeline import NEVER
from monitor.times import SECOND, Instant, format_duration
from monitor.words import counted, share

NEARLY_ALL = 0.99
"""If less of the time was watched, a figure says so."""


@dataclass(frozen=True, kw_only=True)
class PeriodAvailability:
    """A group's running time against its downtime by failures, in some period."""

    ratio: float | None = figure(
        "[Running time over running time and failure downtime](losses.md#availability), in watched "
        "time. It is a ceiling if some failures came without downtime, and unknown if all did",
        unit=RATIO,
    )
    ratio_lower: float | None = figure(
        "The lower [bound](losses.md#bounds) on its long-run value; null if there is none",
        unit=RATIO,
        metric=False,
    )
    ratio_upper: float | None = figure("The upper bound, likewise", unit=RATIO, metric=False)
    downtime_seconds: float | None = figure(
        "Watched time that assets were down by failures; unknown where the ratio is", unit=SECONDS
    )
    mttr_seconds: float | None = figure("Mean time to repair, over finished outages", unit=SECONDS)
    mttr_lower_seconds: float | None = figure(
        "The lower bound on its long-run value; null if there is none", unit=SECONDS, metric=False
    )
    mttr_upper_seconds: float | None = figure(
        "The upper bound, likewise", unit=SECONDS, metric=False
    )
    repairs: int = figure("Finished outages")
    failures_without_downtime: int = figure("Failures that were reported without `down`")

    @classmethod
    def of(cls, period: LossPeriod, dispersion: float, confidence: float) -> "PeriodAvailability":
        """So many outages as the `dispersion` count as one in the bounds."""
        sums, running = period.sums, period.times.running / SECOND
        down, repair_time = period.by_mode.total.downtime_seconds or 0.0, sums.repair_time / SECOND
        # Failures with no downtime at all would read as 100%, which nothing vouches for.
        is_known = running + down > 0 and (down > 0 or not sums.untimed)
        mttr = repair_time / sums.repairs if sums.repairs else None
        on_mttr = on_downtime = None
        if mttr:
            spread = repair_spread(sums.repairs, sums.repair_time, sums.repair_squares)
            on_mttr = mean_bounds(mttr, dispersion * spread / sums.repairs, confidence)
            if down and not sums.untimed:
                # The downtime of unfinished outages is taken as that of one, which is the worst.
                unfinished = max(1 - repair_time / down, 0)
                variance = dispersion * (1 + spread) / sums.repairs + unfinished**2
                on_downtime = mean_bounds(down, variance, confidence)
        return cls(
            ratio=running / (running + down) if is_known else None,
            ratio_lower=running / (running + on_downtime[1]) if on_downtime else None,
            ratio_upper=running / (running + on_downtime[0]) if on_downtime else None,
            downtime_seconds=down if is_known else None,
            mttr_seconds=mttr,
            mttr_lower_seconds=on_mttr[0] if on_mttr else None,
            mttr_upper_seconds=on_mttr[1] if on_mttr else None,
            repairs=int(sums.repairs),
            failures_without_downtime=int(sums.untimed),
        )


@dataclass(frozen=True, kw_only=True)
class Availability(PeriodAvailability):
    """That of all the time since counting began, and the outages that are open."""

    open_outages: int = figure("Assets that are down by a failure now")
    longest_open_seconds: float | None = figure(
        "How long ago the oldest of those outages began", unit=SECONDS
    )
    confidence: float
    coverage: CoverageStatus

    def rows(self) -> Iterator[TextRow]:
        if self.ratio is not None:
            yield "available", self._ratio_in_words(self.ratio)
        elif self.failures_without_downtime:
            yield "available", "unknown, since the failures came without downtime"
        down = []
        if self.downtime_seconds:
            floor = "at least " * bool(self.failures_without_downtime)
            down.append(f"{floor}{format_duration(self.downtime_seconds)} in all")
        if self.longest_open_seconds is not None:
            which = ", the longest" * (self.open_outages > 1)
            down.append(
                f"{counted(self.open_outages, 'asset')} still down{which} for "
                f"{format_duration(self.longest_open_seconds)}"
            )
        if down:
            yield "downtime", "; ".join(down)
        if self.mttr_seconds is not None:
            text = f"{format_duration(self.mttr_seconds)}, over {counted(self.repairs, 'repair')}"
            if self.mttr_lower_seconds and self.mttr_upper_seconds:
                edges = self.mttr_lower_seconds, self.mttr_upper_seconds
                text += self._band(*map(format_duration, edges))
            yield "MTTR", text

    def _ratio_in_words(self, ratio: float) -> str:
        text = f"{percent_available(ratio)} of the wanted time"
        if (watched := self.coverage.watched_ratio or 0) < NEARLY_ALL:
            text += f" in the {share(watched)} that was watched"
        if self.failures_without_downtime:
            untimed = counted(self.failures_without_downtime, "failure")
            text = f"at most {text}, since {untimed} came without downtime"
        if self.ratio_lower is not None and self.ratio_upper is not None:
            text += self._band(*map(percent_available, (self.ratio_lower, self.ratio_upper)))
        return text + (f", but {caveat}" if (caveat := self.coverage.caveat) else "")

    def _band(self, lower: str, upper: str) -> str:
        return f"; {lower} to {upper} with {self.confidence * 100:g}% confidence"


def percent_available(ratio: float) -> str:
    """Never rounded up to a whole that it is not."""
    return f"{100 if ratio == 1 else min(100 * ratio, 99.999):.5g}%"


@analysis("availability", version=1, position=35)
def availability(
    loss_periods: LossPeriods,
    history: GroupHistory,
    coverage: CoverageStatus,
    dispersion: DispersionStatus,
    config: GroupConfig,
    at: Instant,
) -> Availability:
    overall = PeriodAvailability.of(loss_periods.overall, dispersion.band_factor, config.confidence)
    began = history.open_spans.down_since
    began = began[began > NEVER]
    return Availability(
        **vars(overall),
        open_outages=len(began),
        longest_open_seconds=(at - int(np.min(began))) / SECOND if len(began) else None,
        confidence=config.confidence,
        coverage=coverage,
    )
