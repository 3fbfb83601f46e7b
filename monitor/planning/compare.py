"""Compares two groups, or one group before and after a date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from monitor.analyses.bursts import LONGEST_BURST
from monitor.analyses.coverage import CoverageStatus
from monitor.config import Config, GroupConfig
from monitor.engine.plant import Plant
from monitor.errors import InputError
from monitor.history.group import GroupHistory
from monitor.history.spans import RESERVED_NAMES
from monitor.planning.at_risk import AtRisk
from monitor.sequential.comparison import (
    ChangeOfRatio,
    RatioBand,
    RatioLikelihood,
    TwoSides,
    ratio_band,
)
from monitor.sequential.dispersion import Dispersion, advance
from monitor.times import EARLIEST, LATEST, SECOND, Instant, to_the_second
from monitor.usage import Usage
from monitor.words import counted


class Difference(StrEnum):
    """How the first group, or its time after the split, stands to the rest."""

    WORSE = "worse"
    BETTER = "better"
    OPEN = "open"


class Side(NamedTuple):
    """What counts of one group. With a split, `period` is "before" or "after"."""

    group: str
    period: str | None
    risk: AtRisk


@dataclass(frozen=True)
class Comparison:
    """The rate of `group` over that of `other`; with a `split`, that after it over that before.

    Attributes:
        other: With a split it is the control, and may be None.
        until: The time of evaluation, less the `delay` in seconds for late reports.
        widening: What the evidence was divided by, for bursts. None if they are ignored.
        doubts: What is in doubt about each group's time, after the group's name.
    """

    group: str
    other: str | None
    split: Instant | None
    until: Instant
    delay: float
    sides: Sequence[Side]
    ratio: RatioBand
    confidence: float
    widening: float | None
    doubts: Sequence[str]
    usage: Usage

    @property
    def finding(self) -> Difference:
        if self.ratio.lower >= 1:
            return Difference.WORSE
        return Difference.BETTER if self.ratio.upper <= 1 else Difference.OPEN

    @property
    def is_screening(self) -> bool:
        """Whether failures come in bursts, so that the band is not as sure as it is stated."""
        return (self.widening or 1) > 1


def compare_groups(
    plant: Plant, config: Config, group: str, other: str | None, split: Instant | None, at: Instant
) -> Comparison:
    """There must be an `other` group, a `split`, or both."""
    groups = {name: config.group(name) for name in (group, other) if name is not None}
    usage = _common_usage(groups)
    delay = max(own.reporting_delay or 0 for own in groups.values())
    until = max(at - round(delay * SECOND), EARLIEST)
    doubts = [
        f"{name}: {warning}"
        for name in groups
        for warning in plant.result(name, CoverageStatus, at).warnings
    ]
    histories = {name: plant.result(name, GroupHistory, until) for name in groups}
    if other is not None:
        _refuse_shared_assets(group, other, config, histories)
    sides = list(_sides(histories, split, until, usage))
    risks = [side.risk for side in sides]
    confidence = max(own.confidence for own in groups.values())
    is_widened = any(own.bursts == "auto" for own in groups.values())
    widening = widening_of(risks) if is_widened else None
    ratio = ratio_band(likelihood_of(risks, is_split=split is not None), confidence, widening or 1)
    return Comparison(
        group, other, split, until, delay, sides, ratio, confidence, widening, doubts, usage
    )


def _common_usage(groups: Mapping[str, GroupConfig]) -> Usage:
    """Meters that count time agree, whatever their units. They do not agree with the calendar."""
    first, *others = (own.usage for own in groups.values())
    for other in others:
        if other != first and not all(u.is_metered and u.is_time for u in (first, other)):
            measures = (
                f"{name} ages by "
                + (f"a meter in {own.meter.unit}" if own.meter else "the calendar")
                for name, own in groups.items()
            )
            raise InputError(
                f"{' and '.join(measures)}, so their rates cannot be compared; give both the "
                "same kind of meter, or add groups of the same assets without one"
            )
    return first


def likelihood_of(risks: Sequence[AtRisk], *, is_split: bool) -> RatioLikelihood:
    """For the group and then the other. With a split, each has its time before and then after."""
    if not is_split:
        return _side_by_side(*risks)
    if len(risks) == 4:
        return ChangeOfRatio(_side_by_side(*risks[::2]), _side_by_side(*risks[1::2]))
    before, after = risks
    odds = np.full(len(before.failures) + len(after.failures), after.exposure / before.exposure)
    return TwoSides.of(len(after.failures), odds)


def _side_by_side(first: AtRisk, second: AtRisk) -> TwoSides:
    return TwoSides.of(len(first.failures), np.concatenate([first.odds, 1 / second.odds]))


def widening_of(risks: Sequence[AtRisk]) -> float:
    """For the bursts of all these failures together.

    Their clock runs at each side's own mean rate, so that a true difference is not taken for one.
    """
    times = np.sort(np.concatenate([risk.failures for risk in risks]))
    rates = np.array([len(risk.failures) / risk.exposure for risk in risks])
    clock = rates @ [risk.exposure_by(times) for risk in risks]
    longest = LONGEST_BURST * len(times) / _time_at_risk(risks)
    dispersion, _ = advance(Dispersion(), clock, np.full(len(clock), longest))
    return dispersion.long_run_factor


def _time_at_risk(risks: Sequence[AtRisk]) -> int:
    """The microseconds in which any of them had an asset at risk."""
    edges = np.unique(np.concatenate([risk.edges for risk in risks]))
    is_used = np.any([risk.assets_at(edges[1:]) for risk in risks], axis=0)
    return int(is_used @ np.diff(edges))


def _sides(
    histories: Mapping[str, GroupHistory], split: Instant | None, until: Instant, usage: Usage
) -> Iterator[Side]:
    risks = {name: AtRisk.of(history) for name, history in histories.items()}
    for name, risk in risks.items():
        if not risk.exposure:
            is_undated = histories[name].since is None
            raise InputError(
                f"{name}: no {usage.noun} was watched up to {to_the_second(until)}"
                + "; give the group a `since`, the date at which its records begin" * is_undated
            )
    periods: dict[str | None, tuple[Instant, Instant]] = {None: (EARLIEST, LATEST)}
    if split is not None:
        periods = {"before": (EARLIEST, split), "after": (split, LATEST)}
    for name, own in risks.items():
        rival = next((risk for other, risk in risks.items() if other != name), None)
        shared = own if rival is None else own.beside(rival)
        if not shared.exposure:
            spans = (f"{each} {_describe_period(risk)}" for each, risk in risks.items())
            raise InputError(
                f"the groups were never watched running at the same time: {', and '.join(spans)}"
            )
        for period, edges in periods.items():
            if not (risk := shared.between(*edges)).exposure:
                raise InputError(
                    f"--split: there is no time {period} it to compare; {' and '.join(risks)} "
                    f"ran{' together' * (rival is not None)} {_describe_period(shared)}"
                )
            yield Side(name, period, risk)


def _describe_period(risk: AtRisk) -> str:
    return "from {} to {}".format(*map(to_the_second, risk.period))


def _refuse_shared_assets(
    group: str, other: str, config: Config, histories: Mapping[str, GroupHistory]
) -> None:
    """Groups may have assets in common only if they count different modes of failure."""
    first, second = config.group(group), config.group(other)
    if first.modes and second.modes and set(first.modes).isdisjoint(second.modes):
        return

    def known(own: GroupConfig, history: GroupHistory) -> set[str]:
        return {*own.assets.names, *filter(None, history.names.by_number[len(RESERVED_NAMES) :])}

    names = known(first, histories[group]) | known(second, histories[other])
    if shared := [name for name in names if name in first.assets and name in second.assets]:
        raise InputError(
            f"{group} and {other} share {counted(len(shared), 'asset')}, such as {min(shared)}, "
            "whose failures would count on both sides; add a group without the shared assets, "
            "and compare with that"
        )
