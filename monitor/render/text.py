"""The status in words, for a terminal and for the daemon's log."""

import math
from collections.abc import Iterable, Iterator, Sequence

from monitor.coverage import Cause
from monitor.render.coverage_text import stretch_rows
from monitor.sequential.change import Alarm
from monitor.sequential.rounds import Decision
from monitor.times import SECOND, UNIT_SECONDS, format_duration, to_the_second
from monitor.tracking.snapshot import (
    WORST,
    ChangeStatus,
    GroupStatus,
    PartStatus,
    ReserveStatus,
    Snapshot,
    Suspect,
    TestStatus,
)

_RECENT = 3


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def amount(number: float, digits: int = 6) -> str:
    """With this many significant digits, but never fewer than its whole part has."""
    return f"{number:.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:.{digits}g}"


def share(ratio: float) -> str:
    """A percentage that reads 100% only for the whole, and 0% only for nothing."""
    return f"{ratio:.0%}" if ratio in (0, 1) else f"{min(max(ratio, 0.001), 0.999):.1%}"


def columns(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """A table, indented, with its first column to the left and the others to the right."""
    rows = list(rows)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        yield "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)])


def describe_decision(decision: Decision) -> str:
    when, failures = to_the_second(decision.time), counted(decision.failures, "failure")
    return f"{decision.verdict} h0 at {when}, after {failures}"


def describe_alarm(alarm: Alarm, direction: str) -> str:
    before, after = (
        "unknown" if rate is None else f"{amount(rate * SECOND * UNIT_SECONDS['y'], 3)}/y"
        for rate in (alarm.rate_before, alarm.rate_after)
    )
    return (
        f"{direction} since {to_the_second(alarm.onset)}, from {before} to {after}; "
        f"seen at {to_the_second(alarm.time)}"
    )


def describe_suspect(suspect: Suspect) -> str:
    failures, expected = counted(suspect.failures, "failure"), amount(suspect.expected, 3)
    return f"{suspect.asset}: {failures}, {expected} expected"


def describe_stock(part: PartStatus) -> str:
    words = ["stock not counted yet" if part.on_hand is None else f"{amount(part.on_hand)} on hand"]
    if part.on_order:
        words.append(f"{amount(part.on_order)} on order")
    if part.required is not None:
        words.append(f"{part.required} required")
    if part.stockout_probability is not None:
        words.append(f"stock-out probability {part.stockout_probability:.1%}")
    if part.to_order:
        words.append(f"order {part.to_order}")
    if part.expedite:
        words.append("expedite the open order")
    if part.seconds_until_empty:
        words.append(f"empty in about {format_duration(part.seconds_until_empty)}")
    return ("ALERT: " if part.alert else "") + ", ".join(words)


def describe_reserve(reserve: ReserveStatus) -> str:
    words = ["level unknown" if reserve.level is None else f"level {amount(reserve.level)}"]
    if reserve.required is not None:
        words.append(f"{amount(reserve.required, 4)} required")
    if reserve.shortfall_probability is not None:
        words.append(f"shortfall probability {reserve.shortfall_probability:.1%}")
    if (balance := reserve.balance) and balance.safety_factor and balance.exact_safety_factor:
        words.append(
            f"safety factor {balance.safety_factor:.3g} (exact {balance.exact_safety_factor:.3g})"
        )
    return ("ALERT: " if reserve.alert else "") + ", ".join(words)


def forecast_lines(snapshot: Snapshot, name: str, horizons: Iterable[str]) -> Iterator[str]:
    yield f"Forecast for {name} at {to_the_second(snapshot.time)}"
    yield from (
        f"  {label:<12}{text}" for label, text in _forecast_rows(snapshot.groups[name], horizons)
    )
    yield from _store_lines(snapshot)


def _store_lines(snapshot: Snapshot) -> Iterator[str]:
    for name, part in snapshot.parts.items():
        yield from ("", f"Part {name}")
        yield from (f"  {text}" for text in (describe_stock(part), *part.problems, *part.warnings))
    for name, reserve in snapshot.reserves.items():
        yield from ("", f"Reserve {name}")
        yield from (f"  {text}" for text in (describe_reserve(reserve), *reserve.problems))


def status_lines(snapshot: Snapshot) -> Iterator[str]:
    yield f"Status at {to_the_second(snapshot.time)}"
    for name, group in snapshot.groups.items():
        yield ""
        yield f"Group {name}"
        yield from (f"  {label:<12}{text}" for label, text in group_rows(group))
    yield from _store_lines(snapshot)
    if snapshot.unassigned_events:
        yield ""
        yield f"In no configured group or part: {counted(snapshot.unassigned_events, 'event')}"


def group_rows(group: GroupStatus) -> Iterator[tuple[str, str]]:
    if group.has_error:
        yield from (("ERROR", problem) for problem in group.problems)
        return
    totals = f"{counted(group.assets, 'asset')}, {counted(group.failures, 'failure')}"
    if group.since is None:
        yield "watched", "not yet: run the daemon, or set `since` to count imported history"
    else:
        exposure, since = format_duration(group.exposure_seconds), to_the_second(group.since)
        yield "watched", f"{totals} in {exposure} of exposure since {since}"
    if (ratio := group.coverage.watched_ratio) is not None:
        yield "coverage", f"{share(ratio)} of the time since then was watched"
    yield from (("warning", warning) for warning in group.coverage.warnings)
    yield from _rate_rows(group)
    if group.test:
        yield from _test_rows(group.test, acceptance_caveat(group))
    if group.change:
        yield from _change_rows(group.change)
    if group.bad_actors:
        flagged = [suspect for suspect in group.bad_actors.assets if suspect.flagged]
        yield "bad actors", f"{group.bad_actors.flagged or 'none'} flagged"
        yield from (("", describe_suspect(suspect)) for suspect in flagged[:WORST])
    yield from _forecast_rows(group, group.forecast)
    yield from stretch_rows(group.blind_stretches)
    if group.blind_failures:
        yield "blind", f"{counted(group.blind_failures, 'failure')} left out of the test"
    yield from (("problem", problem) for problem in group.problems)


def _forecast_rows(group: GroupStatus, horizons: Iterable[str]) -> Iterator[tuple[str, str]]:
    if group.law:
        if law := group.law.law:
            mean = format_duration(law.mean())
            yield "law", f"{law.name} ({group.law.source}), with a mean life of {mean}"
        yield from (("law", warning) for warning in group.law.warnings)
    for label in (label for label in horizons if label in group.forecast):
        forecast = group.forecast[label]
        band = f"90% within {forecast.lower} to {forecast.upper}"
        yield f"next {label}", f"{forecast.expected:.1f} failures expected, {band}"
    if policy := group.replacement:
        is_planned = policy.age < math.inf
        yield (
            "policy",
            f"replace at age {format_duration(policy.age)}" if is_planned else "run to failure",
        )


def acceptance_caveat(group: GroupStatus) -> str | None:
    """Why a verdict that is good news must not be read as plain good news of the present."""
    test, coverage = group.test, group.coverage
    if not (test and test.is_good_news):
        return None
    if group.blind and coverage.blind_assets.keys() != {Cause.IMPORTS}:
        return "the group is not being watched"
    if coverage.is_quiet:
        return "failures may be going unreported"
    if coverage.warnings:
        return "some of its time is in doubt"
    if coverage.blind_assets and not group.blind:
        return "some assets are not being watched"
    if coverage.is_verdict_old and not group.blind:
        return "most of the time since was not watched"
    return None


def _rate_rows(group: GroupStatus) -> Iterator[tuple[str, str]]:
    mtbf, ratio, confidence = group.mtbf_seconds, group.rate_ratio, f"{group.confidence * 100:g}%"
    if mtbf.lower is None:
        return
    band = f"at least {format_duration(mtbf.lower)}"
    if mtbf.upper is not None:
        band = f"{format_duration(mtbf.lower)} to {format_duration(mtbf.upper)}"
    estimate = "" if mtbf.estimate is None else f"{format_duration(mtbf.estimate)}; "
    yield "MTBF", f"{estimate}{band} with {confidence} confidence"
    if ratio and ratio.upper is not None:
        yield "rate", f"{ratio.estimate:.3g} times h0; {ratio.lower:.3g} to {ratio.upper:.3g}"


def _test_rows(test: TestStatus, caveat: str | None) -> Iterator[tuple[str, str]]:
    bounds = test.round.bounds
    yield "verdict", test.round.verdict.upper() + (f", but {caveat}" if caveat else "")
    yield from (("warning", warning) for warning in test.warnings)
    yield (
        "evidence",
        f"{test.round.log_likelihood_ratio:+.2f}; accept at {bounds.accept:+.2f}, "
        f"reject at {bounds.reject:+.2f} ({bounds.kind} bounds)",
    )
    if test.seconds_to_accept is not None:
        yield "to accept", f"{format_duration(test.seconds_to_accept)} without a failure"
    if test.failures_to_reject is not None:
        yield "to reject", f"{counted(test.failures_to_reject, 'failure')} now"
    yield from (("decided", describe_decision(d)) for d in test.decisions[-_RECENT:])


def _change_rows(change: ChangeStatus) -> Iterator[tuple[str, str]]:
    standing = [f"ALARM: {name}" for name, detector in change.detectors.items() if detector.alarm]
    yield "change", ", ".join(standing) or "no alarm stands"
    yield from (("changed", describe_alarm(*entry)) for entry in change.alarms[-_RECENT:])
