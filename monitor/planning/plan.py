"""A group's test plan, for new assets that all run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from monitor.analyses.change import DIRECTIONS
from monitor.config import Design, GroupConfig
from monitor.planning.curve import Curve, curve, is_steady
from monitor.sequential import change
from monitor.sequential.bounds import Bounds
from monitor.sequential.corridor import Outcome
from monitor.sequential.hypotheses import Hypotheses
from monitor.sequential.rules import OneAsset, Segmentwise, Tabled, upwards
from monitor.sequential.table import TimeTable
from monitor.sequential.truncation import fixed_test
from monitor.sequential.widening import QUIET_AFTER, widened_threshold
from monitor.usage import Usage

_MOST_ROWS = 2000


class PlanRow(NamedTuple):
    """Exposure in seconds or, where the rate depends on age, failures expected under h0."""

    failures: int
    accept: float | None
    reject: float | None


class FixedLength(NamedTuple):
    """The test of fixed length that has the same risks."""

    length: float
    """In the unit of the rows."""
    failures: int
    saving: tuple[float, float]
    """The share of that length saved on average, under h0 and under h1."""


class Detection(NamedTuple):
    """A change detector's threshold, and how long it takes on average to see the change."""

    threshold: float
    delay_seconds: float | None
    """Unknown if the rate is up to the age at which the change comes."""


@dataclass(frozen=True, slots=True)
class Plan:
    """All that `relmon plan` says of a group's test.

    With a meter, every length is an amount of use. A plan reads no history, so it cannot know how
    long that takes on the calendar.
    """

    usage: Usage
    hypotheses: Hypotheses
    assets: int
    dispersion: float
    """For which the bounds are widened."""
    bounds: Bounds
    later_rejects: Sequence[float]
    """The reject bound from each knot on, where it changes with age."""
    curve: Curve
    dead_seconds: float
    """After each failure, in which repeats are merged."""
    rows: Sequence[PlanRow]
    fixed_length: FixedLength | None
    change: Mapping[str, Detection]
    notes: Sequence[str]

    @property
    def h0(self) -> Outcome:
        return self.curve.outcomes[0]

    @property
    def h1(self) -> Outcome:
        return self.curve.outcomes[1]

    @property
    def false_rejection_every(self) -> float:
        """For each asset, when rounds restart and h0 is true."""
        return self.seconds_per_asset(self.h0) / self.h0.reject if self.h0.reject else math.inf

    def seconds_per_asset(self, outcome: Outcome) -> float:
        """Without a meter, this is the round's length on the calendar."""
        dead = outcome.failures * self.dead_seconds if self.dead_seconds else 0
        return (outcome.time + dead) / self.assets

    def rate_ratio(self, position: float) -> float | None:
        pair = self.hypotheses
        return pair.ratio and pair.blend(position)[0] / pair.h0[0]


def make_plan(config: GroupConfig, dispersion: float = 1.0) -> Plan:
    """With a `dispersion`, failures come so many at a time, and the bounds are widened by it."""
    design = config.design
    assert design
    notes = []
    if config.meter and config.merge_within:
        notes = ["merge_within is calendar time, so the use that passes in it is left out"]
        config = config.model_copy(update={"merge_within": None})
    assets, rule = config.size or max(len(config.assets.names), 1), design.rule
    # Assets that fail together are one, with the exposure and the failures of them all.
    found = curve(config, design, max(round(assets / dispersion), 1))
    fixed = _fixed_length(config, design, found)
    outcomes = {
        position: o._replace(time=o.time * dispersion, failures=o.failures * dispersion)
        for position, o in found.outcomes.items()
    }
    return Plan(
        usage=config.usage,
        hypotheses=design.hypotheses,
        assets=assets,
        dispersion=dispersion,
        bounds=rule.widened(rule.opening(0), 0, dispersion, dispersion),
        later_rejects=[rule.opening(knot).reject for knot in design.hypotheses.knots]
        if isinstance(rule, Segmentwise)
        else [],
        curve=found._replace(outcomes=outcomes),
        dead_seconds=config.merge_within or 0,
        rows=table_rows(
            design, 3 + 2 * max(o.failures for o in outcomes.values()), (dispersion, dispersion)
        ),
        fixed_length=fixed
        and FixedLength(
            fixed.length * dispersion, math.ceil(fixed.failures * dispersion), fixed.saving
        ),
        change=_change(config, design, assets, dispersion),
        notes=[
            *_notes(config, design, found, assets),
            *_burst_notes(design, assets, dispersion),
            *notes,
        ],
    )


def _unit(pair: Hypotheses) -> float:
    """One failure expected at the lower rate, in the unit of the rows."""
    assert pair.ratio
    return 1 / min(pair.ratio, 1) / (1 if pair.knots else pair.h0[0])


def table_rows(
    design: Design, wanted: float, factors: tuple[float, float] = (1, 1)
) -> list[PlanRow]:
    """About that many, unless the plan has an end of its own.

    The `factors` widen the bound of acceptance, and that of rejection.
    """
    pair, rule = design
    if pair.ratio is None or not is_steady(design):
        return []
    if isinstance(rule, Tabled):
        table = rule.widened_table(*factors)
        waits: list[float | None] = [*table.wait, None]
        bursts = [*table.burst, table.wait[-1]]
    else:
        bounds = rule.widened(rule.opening(0), 0, *factors)
        bounds = bounds if pair.ratio > 1 else bounds.mirrored()
        size = round(min(wanted, _MOST_ROWS))
        table = TimeTable.of(max(pair.ratio, 1 / pair.ratio), bounds, size)
        waits, bursts = list(table.wait), list(table.burst)
        if len(waits) < size:
            waits, bursts = [*waits, None], [*bursts, table.wait[-1]]
    columns = [[t * _unit(pair) if t else None for t in times] for times in (waits, bursts)]
    return list(map(PlanRow, range(len(waits)), *(columns if pair.ratio > 1 else columns[::-1])))


def _fixed_length(config: GroupConfig, design: Design, found: Curve) -> FixedLength | None:
    pair, h0, h1 = design.hypotheses, found.outcomes[0], found.outcomes[1]
    assert config.test
    if pair.ratio is None or not is_steady(design):
        return None
    # A contract's table states no risks of its own, so it is compared at its true ones.
    risks = (h0.reject, h1.accept) if config.test.table else (config.test.alpha, config.test.beta)
    if not 0 < min(risks) <= sum(risks) < 1:
        return None
    time, failures = fixed_test(*upwards(pair.ratio, *risks))
    expected = time / min(pair.ratio, 1)
    saving = 1 - h0.failures / expected, 1 - h1.failures / pair.ratio / expected
    return FixedLength(time * _unit(pair), failures, saving)


def _change(
    config: GroupConfig, design: Design, assets: int, dispersion: float
) -> dict[str, Detection]:
    if not config.change:
        return {}
    rate, detections = assets * (config.steady_rate or design.hypotheses.h0[0]), {}
    for direction, ratio in zip(
        DIRECTIONS, (config.change.ratio, 1 / config.change.ratio), strict=True
    ):
        limit = change.threshold(ratio, rate * config.change.false_alarm_every)
        limit = float(widened_threshold(limit, dispersion))
        delay = dispersion * change.delay(ratio, limit / dispersion) / rate
        detections[direction] = Detection(limit, config.steady_rate and delay)
    return detections


def _notes(config: GroupConfig, design: Design, found: Curve, assets: int) -> Iterator[str]:
    test, (pair, rule) = config.test, design
    assert test
    h0, h1 = found.outcomes[0], found.outcomes[1]
    if design.falls_short:
        yield design.falls_short
    elif rule.opening(0).kind == "guaranteed":
        yield "h1 is not a constant multiple of h0, so the stated risks are upper limits"
    elif rule.opening(0).kind != "exact":
        for name, stated, true in (
            ("alpha", test.alpha, h0.reject),
            ("beta", test.beta, h1.accept),
        ):
            if true > stated * 1.001 and (name in test.model_fields_set or not test.table):
                yield f"the true {name} is above the stated {stated:g}"
    if isinstance(rule, OneAsset):
        yield "each round's bounds are solved from the age at which it starts"
    if math.inf in (h0.time, h1.time):
        yield "some rounds never end, or not within 50,000 events"
    if config.size is None:
        yield f"the group has no fleet_size, so this assumes {assets}"
    if config.change and pair.knots:
        yield "the change thresholds move with the rate as the assets age"


def _burst_notes(design: Design, assets: int, dispersion: float) -> Iterator[str]:
    if dispersion == 1:
        return
    yield (
        f"the risks are those of bursts of {dispersion:g} failures each; `relmon backtest` "
        "measures them on the group's own history"
    )
    yield (
        "a running test estimates the dispersion itself, and gives no good news until h0 has "
        f"expected {QUIET_AFTER * dispersion:.0f} failures"
    )
    if design.hypotheses.knots and assets < dispersion:
        yield "the rate depends on age and a burst exceeds the fleet, so lengths are rough"
