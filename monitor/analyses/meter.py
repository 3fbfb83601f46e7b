"""How far a group's meters have been read, and what is wrong with their readings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, LISTED, TextRow, figure
from monitor.analyses.registry import analysis
from monitor.config import Config, GroupConfig
from monitor.errors import quoted
from monitor.events import plain_number
from monitor.history.columns import Flags
from monitor.history.group import Block, GroupHistory
from monitor.history.meters.sifting import Fault
from monitor.history.meters.states import MeterStates
from monitor.readings import DAY
from monitor.times import Instant, local_date
from monitor.words import counted, listed

_NAMED, _FAULTS_TOLD = 4, 3
# A machine may fail as it starts. So many failures without any use show a meter that is stuck.
_FEWEST_STUCK = 3
# One faulty reading at the end is often put right by the next.
_FEWEST_UNREAD = 2
_LEAST_SHARE = 0.1
"""Of the failures, from which those that a meter puts in doubt are warned of."""
_LEFT_OUT = "the use and the failures since the reading before are no evidence"
MEANINGS = {
    Fault.MISTAKE: "does not fit the readings around it, and is left out",
    Fault.NEW_METER: "fell, so it is taken as a new meter's, and as all the use since the reading "
    "before; if the meter rolled over, set `meter.rollover`",
    Fault.FALL: f"fell, and {_LEFT_OUT}",
    Fault.LEAP: f"rose faster than is credible, and {_LEFT_OUT}; if it is true, set "
    "`meter.max_rate`",
    Fault.RISE_AT_REST: f"rose while the asset was stopped or down, and {_LEFT_OUT}; if it ran, "
    "send the `start` that is missing",
    Fault.TURNS: f"came too late to tell how often the meter rolled over, and {_LEFT_OUT}; read it "
    "more often, or send a wider counter",
}


@dataclass(frozen=True)
class ListedReading:
    """A reading that is left out, or up to which the use is no evidence."""

    id: str = figure("What to void or correct")
    asset: str = figure("Whose it is")
    time: Instant = figure("When it was taken", unit=INSTANT)
    value: float = figure("In the meter's unit")
    fault: str = figure("`mistake`, `new_meter`, `fall`, `leap`, `rise_at_rest` or `turns`")

    def describe(self, zone: tzinfo) -> str:
        what = f"{self.asset}'s reading of {plain_number(self.value):,}"
        return f"{what} on {local_date(self.time, zone)} {MEANINGS[Fault[self.fault.upper()]]}"


@dataclass(frozen=True, kw_only=True)
class MeterStatus:
    """The readings on which a group's exposure rests."""

    unread_assets: int = figure("Assets without any [meter reading](meters.md)")
    quiet_assets: int = figure("Assets whose [next reading is overdue](meters.md#quiet)")
    read_until: Instant | None = figure(
        "Every running asset that has readings has one from then or later. Decisions after it may "
        "still change",
        unit=INSTANT,
        metric="group_meter_read_until_timestamp_seconds",
    )
    awaiting_failures: int = figure("Failures that enter the test with their asset's next reading")
    faults: Mapping[str, int] = figure(
        "Readings with [a fault](meters.md#faulty-readings)", labels=("fault",)
    )
    readings: Sequence[ListedReading] = figure("The latest 100 of those, oldest first")
    warnings: Sequence[str]
    """The coverage shows them."""
    has_stale_rates: bool
    """Some meter is quiet, stuck or faulty, so that a forecast goes by an old rate of use."""
    notes: Sequence[str]
    zone: tzinfo

    @property
    def omission(self) -> str:
        """For good news, if there are `awaiting_failures`."""
        return f"it leaves out {counted(self.awaiting_failures, 'failure')} since the last readings"

    def caveat(self, decided_at: float, *, is_good_news: bool) -> str | None:
        """Why a decision must not be taken as final."""
        if is_good_news and self.awaiting_failures:
            return self.omission
        if self.read_until is not None and decided_at > self.read_until:
            return "it may still change, since not every meter has been read after it"
        return None

    def rows(self) -> Iterator[TextRow]:
        if self.read_until is None:
            yield "meter", "no asset that is running now has a reading"
        else:
            yield "meter", f"the oldest last reading is of {local_date(self.read_until, self.zone)}"
        if self.awaiting_failures:
            failures = counted(self.awaiting_failures, "failure")
            yield "", f"{failures} after the last reading will enter the figures with the next"
        yield from (("", note) for note in self.notes)
        yield from (("reading", each.describe(self.zone)) for each in self.readings[-_FAULTS_TOLD:])
        if (more := sum(self.faults.values()) - _FAULTS_TOLD) > 0:
            yield "", f"and {counted(more, 'earlier reading')} with a fault"


def failures_awaiting_readings(history: GroupHistory) -> int:
    """Those that the group counts, after their asset's last reading."""
    meters = history.meters
    assert meters is not None
    if not (is_waiting := meters.has_failed_since).any():
        return 0
    closed, endings, _ = history.assets[-1]
    earliest = max(meters.last_time[is_waiting].min(), history.counting_from - 1)
    first = closed.count_up_to("end", earliest)
    spans = closed.rows(first)
    is_later = is_waiting[spans.asset] & (spans.end > meters.last_time[spans.asset])
    return int(np.count_nonzero(endings.rows(first).is_failure & is_later))


def _failures_without_use(block: Block) -> tuple[int, ...]:
    closed = block.spans[: len(block.endings)]
    is_still = (closed.use_rate == 0) & ~closed.is_unread & (closed.end >= block.counting_from)
    return (int(np.count_nonzero(block.endings.is_failure & is_still)),)


@analysis("meter", version=1, settings=lambda config: config.meter, position=22, is_essential=True)
def meter(
    history: GroupHistory, exposure: Exposure, config: GroupConfig, plant: Config, at: Instant
) -> MeterStatus:
    assert history.meters is not None
    spans = history.open_spans
    meters = history.meters[: len(spans)]
    runs = meters.is_read & spans.is_running
    # Many meters fall silent with the failure itself, which would then never count.
    is_quiet = (runs | meters.has_failed_since) & (meters.overdue_from < at)
    unread = int(spans.size @ (spans.is_present & ~meters.is_read))
    counts = np.bincount(history.faulty_readings.fault, minlength=len(Fault)).tolist()
    stale = [
        *_quiet_warnings(history, meters, is_quiet, plant.timezone),
        *_rate_warnings(history, meters, spans.is_present),
    ]
    warnings = [
        *_unread_warnings(history, config, unread),
        *stale,
        *_omission_warnings(meters, exposure),
        *_bias_warnings(history, meters, runs, exposure),
    ]
    return MeterStatus(
        unread_assets=unread,
        quiet_assets=int(is_quiet.sum()),
        read_until=int(meters.last_time[runs].min()) if runs.any() else None,
        awaiting_failures=failures_awaiting_readings(history),
        faults={fault.name.lower(): counts[fault] for fault in Fault},
        readings=_latest_faults(history),
        warnings=warnings,
        has_stale_rates=bool(stale),
        notes=list(_age_notes(meters, config)),
        zone=plant.timezone,
    )


def _latest_faults(history: GroupHistory) -> list[ListedReading]:
    faults = history.faulty_readings
    if len(faults) > LISTED:
        faults = faults[faults.time >= np.partition(faults.time, -LISTED)[-LISTED]]
    columns = faults.time, faults.id, faults.asset, faults.value, faults.fault
    rows = sorted(zip(*(column.tolist() for column in columns), strict=True))[-LISTED:]
    return [
        ListedReading(id_, history.names.by_number[asset] or "", time, value, Fault(f).name.lower())
        for time, id_, asset, value, f in rows
    ]


def _unread_warnings(history: GroupHistory, config: GroupConfig, unread: int) -> Iterator[str]:
    assert config.meter
    if not unread:
        return
    subject, whose = ("1 asset has", "its") if unread == 1 else (f"{unread:,} assets have", "their")
    remedy = f"send or import {whose} readings"
    if others := sorted(history.other_meters, key=lambda name: name or ""):
        names = ["none" if name is None else quoted(name) for name in others[:_NAMED]]
        remedy = f"readings have come under other names ({listed(names, len(others))}), "
        remedy += "so check `meter.name`"
    yield f"{subject} no meter reading, so {whose} use and failures are no evidence; {remedy}"


def _quiet_warnings(
    history: GroupHistory, meters: MeterStates, is_quiet: Flags, zone: tzinfo
) -> Iterator[str]:
    if names := _names(history, is_quiet):
        since = local_date(int(meters.last_time[is_quiet].min()), zone)
        finding = f"the meter of {names[0]} has gone quiet, after {since}"
        if len(names) > 1:
            whose = listed(names[:_NAMED], len(names))
            finding = f"the meters of {whose} have gone quiet, the first after {since}"
        yield (
            f"{finding}; later use and failures are no evidence until the next reading, so send "
            "one, and a `stop` or a `retire` for an asset that is out of use"
        )


def _rate_warnings(history: GroupHistory, meters: MeterStates, present: Flags) -> Iterator[str]:
    """Of meters that are read, and yet do not show the present rate of use."""
    if names := _names(history, present & (meters.unread_steps >= _FEWEST_UNREAD)):
        yield (
            f"the latest readings of {listed(names[:_NAMED], len(names))} are faulty, so the use "
            "and the failures in that time are no evidence, and forecasts may be far off"
        )
    if names := _names(history, present & meters.is_stuck):
        yield (
            f"{listed(names[:_NAMED], len(names))} failed although the meter has not moved for "
            "30 days, so forecasts go by the use before; if it is stuck, void its repeated readings"
        )


def _names(history: GroupHistory, is_wanted: Flags) -> list[str]:
    return sorted(history.names.by_number[n] or "" for n in np.flatnonzero(is_wanted).tolist())


def _omission_warnings(meters: MeterStates, exposure: Exposure) -> Iterator[str]:
    left_out = int(meters.failures_left_out.sum())
    if left_out > _LEAST_SHARE * exposure.now.watched_failures:
        yield (
            f"faulty meter readings keep {counted(left_out, 'failure')} out of the evidence; if "
            "failures are what upsets the meters, the group looks better than it is, so correct "
            "or void those readings"
        )


def _bias_warnings(
    history: GroupHistory, meters: MeterStates, runs: Flags, exposure: Exposure
) -> Iterator[str]:
    """Each of these makes a group look worse than it is."""
    is_at_failure = abs(meters.last_failure - meters.last_time) <= DAY
    count = np.count_nonzero(runs & is_at_failure & (exposure.at - meters.last_time > 2 * DAY))
    if 2 * count > np.count_nonzero(runs):
        yield (
            f"the last reading of {counted(int(count), 'asset')} was taken at a failure, so the "
            "use without one is missing and the failure rate is overstated; read every meter now, "
            "and then on a schedule"
        )
    (stuck,) = history.total(_failures_without_use)
    if stuck >= max(_FEWEST_STUCK, _LEAST_SHARE * exposure.now.watched_failures):
        yield (
            f"{stuck:,} failures came while their asset's meter stood still; if a meter is stuck, "
            "the failure rate is overstated, so void its repeated readings"
        )


def _age_notes(meters: MeterStates, config: GroupConfig) -> Iterator[str]:
    """Under minimal repair nothing ever puts a wrong age right."""
    has_dates = config.installed is not None or any(config.register_.values())
    is_used = meters.first_value > 0
    if config.repair == "minimal" and not has_dates and is_used.any():
        yield (
            "ages count from each asset's first reading; to count them from the meters' zero, "
            "give `installed` or a `register`"
        )
