"""What hurts a group: its costs, its worst assets and modes, and the same for the recent window."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitor.analyses.availability import NEARLY_ALL, PeriodAvailability, percent_available
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.figures import INSTANT, RATIO, SECONDS, TextRow, figure, gauge
from monitor.analyses.loss_sums import LossPeriod, LossPeriods
from monitor.analyses.modes import ModeLoss
from monitor.analyses.pareto import COST_UNITS, MEASURES, REST, ListedRows, LossMeasure, Pareto
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.errors import printable
from monitor.times import SECOND, Instant, format_duration
from monitor.words import counted, share

WORST_SERIES = 5
"""A metric has a series for so many modes or assets."""
_LONGEST_NAME = 60
_MEASURE_WORDS = {"downtime_seconds": "downtime", "cost": "cost", "failures": "failures"}

SeriesByPeriod = dict[str, dict[str, float | None]]


@dataclass(frozen=True)
class AssetLoss:
    """What one asset has cost."""

    asset: str = figure('Its name; `""` for the rest of the table')
    failures: int = figure("Its part of the failures")
    downtime_seconds: float | None = figure("Null if none was recorded", unit=SECONDS)
    cost: float | None = figure("Of its failures and replacements; null if none was recorded")


@dataclass(frozen=True, kw_only=True)
class PeriodLosses:
    """The costs and the worst assets of some period."""

    cost: float | None = figure(
        "[The cost](losses.md#costs) of failures and replacements; unknown if none had one"
    )
    planned_cost: float | None = figure("The part of it for replacements, likewise", metric=False)
    reports: int = figure(
        "Failures, their repeats and replacements: all that could have had a cost", metric=False
    )
    reports_with_cost: int = figure("Those of them that had one", metric=False)
    first_failures: int = figure(
        "Failures by which assets joined the group. Their downtime and cost count, but they are "
        "not among `failures`",
        metric=False,
    )
    assets: Sequence[AssetLoss] = figure("The table by asset, cut and ordered as `modes` is")
    period: LossPeriod
    """It has the whole tables."""

    @classmethod
    def of(cls, period: LossPeriod) -> "PeriodLosses":
        total, sums = period.by_mode.total, period.sums
        return cls(
            cost=total.cost,
            planned_cost=sums.planned_cost / COST_UNITS if sums.planned_with_cost else None,
            reports=total.reports,
            reports_with_cost=total.reports_with_cost,
            first_failures=int(sums.first_failures),
            assets=ListedRows(period.by_asset, AssetLoss),
            period=period,
        )


@dataclass(frozen=True, kw_only=True)
class RecentLosses(PeriodLosses):
    """The figures of the recent window."""

    since: Instant | None = figure(
        "When [the recent window](losses.md#the-recent-window) began", unit=INSTANT, metric=False
    )
    watched_ratio: float | None = figure(
        "The share of the assets' time in the recent window that was not blind", unit=RATIO
    )
    failures: int | None = figure(
        "Failures in the recent window; unknown if it has none and none of it was watched"
    )
    modes: Sequence[ModeLoss] = figure("The table by mode")
    availability: PeriodAvailability = figure("As the group's own, for the recent window")

    def describe(self) -> str:
        length = f"the last {format_duration((self.period.end - self.period.start) / SECOND)}"
        if self.failures is None:
            return f"nothing is known of {length}, since none of it was watched"
        found, figures = [f"{counted(self.failures, 'failure')} in {length}"], self.availability
        if (self.watched_ratio or 0) < NEARLY_ALL:
            found[0] += f", of which {share(self.watched_ratio or 0)} was watched"
        if figures.ratio is not None and figures.downtime_seconds:
            ceiling = "at most " * bool(figures.failures_without_downtime)
            found.append(f"{ceiling}{percent_available(figures.ratio)} available")
        if figures.mttr_seconds is not None:
            found.append(f"MTTR {format_duration(figures.mttr_seconds)}")
        if self.cost is not None:
            found.append(f"cost {money(self.cost)}")
        return "; ".join(found)


@dataclass(frozen=True, kw_only=True)
class GroupLosses(PeriodLosses):
    """Those of all the time that counts, with the recent window's inside."""

    recent: RecentLosses = figure("The same for the recent window")

    @gauge(
        "mode_failures",
        "Failures of [the five worst modes](losses.md#metrics), `(none)` and `(rest)`, in the "
        "period `all` or `recent`",
        "period",
        "mode",
    )
    def mode_failures(self) -> SeriesByPeriod:
        return self._series("by_mode", "failures")

    @gauge("mode_downtime_seconds", "Downtime by mode, likewise", "period", "mode", unit=SECONDS)
    def mode_downtime(self) -> SeriesByPeriod:
        return self._series("by_mode", "downtime_seconds")

    @gauge("mode_cost", "Cost by mode, likewise", "period", "mode")
    def mode_cost(self) -> SeriesByPeriod:
        return self._series("by_mode", "cost")

    @gauge("asset_failures", "Failures of the five worst assets, and `(rest)`", "period", "asset")
    def asset_failures(self) -> SeriesByPeriod:
        return self._series("by_asset", "failures")

    @gauge("asset_downtime_seconds", "Downtime by asset, likewise", "period", "asset", unit=SECONDS)
    def asset_downtime(self) -> SeriesByPeriod:
        return self._series("by_asset", "downtime_seconds")

    @gauge("asset_cost", "Cost by asset, likewise", "period", "asset")
    def asset_cost(self) -> SeriesByPeriod:
        return self._series("by_asset", "cost")

    def _series(self, table: str, by: LossMeasure) -> SeriesByPeriod:
        periods = {"all": self.period, "recent": self.recent.period}
        return {
            label: {
                label_of(row.name): getattr(row, by)
                for row in getattr(period, table).top(WORST_SERIES, by)
            }
            for label, period in periods.items()
        }

    def rows(self) -> Iterator[TextRow]:
        if self.cost is not None:
            planned = self.planned_cost
            part = "" if planned is None else f", of which {money(planned)} was planned"
            known = f"{self.reports_with_cost} of {counted(self.reports, 'report')} had a cost"
            yield "cost", f"{money(self.cost)}{part}; {known}"
        for label, table in (
            ("worst mode", self.period.by_mode),
            ("worst asset", self.period.by_asset),
        ):
            if len(table) > 1 and (worst := _worst_in_words(table)):
                yield label, worst
        if self.recent.period is not self.period and self.reports:
            yield "recently", self.recent.describe()


def money(cost: float) -> str:
    """With cents only where they matter. relmon knows no currency."""
    return f"{cost:,.0f}" if abs(cost) >= 1000 or cost.is_integer() else f"{cost:,.2f}"


def label_of(name: str | None) -> str:
    """A row's name as the value of a label: short, and the same for no two rows."""
    if not name:
        return "(none)" if name is None else "(rest)"
    if len(name) > _LONGEST_NAME:
        digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()
        return f"{name[:_LONGEST_NAME]}...{digest[:12]}"
    return f"\\{name}" if name.lstrip("\\") in ("(none)", "(rest)") else name


def _worst_in_words(table: Pareto) -> str:
    """Such as "seal: 61% of the downtime, 40% of the failures; motor: 52% of the cost".

    What has no mode is told too where it is the larger part. It is empty if nothing has a name.
    """
    parts: dict[str | None, list[str]] = {}
    for by in MEASURES:
        total = getattr(table.total, by)
        for row in table.top(1, by):
            if row.name == REST or (value := getattr(row, by) or 0) <= 0:
                break
            # Credits can leave the total below one row's cost, which is then no share of it.
            is_share = by != "cost" or value <= total
            parts.setdefault(row.name, []).append(
                f"{share(min(value / total, 1))} of the {_MEASURE_WORDS[by]}"
                if is_share
                else f"a cost of {money(value)}"
            )
            if row.name:
                break
    if not any(parts):
        return ""
    ordered = sorted(parts.items(), key=lambda item: item[0] is None)
    return "; ".join(f"{_short(name or 'no mode')}: {', '.join(own)}" for name, own in ordered)


def _short(name: str) -> str:
    return printable(name[:_LONGEST_NAME]) + "..." * (len(name) > _LONGEST_NAME)


def _recent(period: LossPeriod, dispersion: float, confidence: float) -> RecentLosses:
    times, failures = period.times, period.by_mode.total.failures
    return RecentLosses(
        **vars(PeriodLosses.of(period)),
        since=period.start if period.end > period.start else None,
        watched_ratio=min(times.in_view / times.present, 1) if times.present else None,
        failures=failures if failures or times.in_view else None,
        modes=ListedRows(period.by_mode, ModeLoss),
        availability=PeriodAvailability.of(period, dispersion, confidence),
    )


@analysis("losses", version=1, position=37)
def losses(
    loss_periods: LossPeriods, dispersion: DispersionStatus, config: GroupConfig
) -> GroupLosses:
    return GroupLosses(
        **vars(PeriodLosses.of(loss_periods.overall)),
        recent=_recent(loss_periods.recent, dispersion.band_factor, config.confidence),
    )
