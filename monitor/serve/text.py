"""The status in words, for a terminal and for the daemon's log."""

from collections.abc import Iterator

from monitor.sequential.rounds import Decision
from monitor.times import SECOND, format_duration, format_instant
from monitor.tracking.snapshot import GroupStatus, PartStatus, Snapshot, TestStatus

_RECENT = 3


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def to_the_second(instant: float) -> str:
    return format_instant(int(instant // SECOND) * SECOND)


def describe_decision(decision: Decision) -> str:
    when, failures = to_the_second(decision.time), counted(decision.failures, "failure")
    return f"{decision.verdict} h0 at {when}, after {failures}"


def describe_stock(part: PartStatus) -> str:
    words = ["stock not counted yet" if part.on_hand is None else f"{part.on_hand:g} on hand"]
    if part.on_order:
        words.append(f"{part.on_order:g} on order")
    if part.required is not None:
        words.append(f"{part.required} required")
    if part.stockout_probability is not None:
        words.append(f"stock-out probability {part.stockout_probability:.1%}")
    return ("ALERT: " if part.alert else "") + ", ".join(words)


def status_lines(snapshot: Snapshot) -> Iterator[str]:
    yield f"Status at {to_the_second(snapshot.time)}"
    for name, group in snapshot.groups.items():
        yield ""
        yield f"Group {name}"
        yield from (f"  {label:<12}{text}" for label, text in _group_rows(group))
    for name, part in snapshot.parts.items():
        yield ""
        yield f"Part {name}"
        yield from (f"  {text}" for text in (describe_stock(part), *part.problems))
    if snapshot.unassigned_events:
        yield ""
        yield f"In no configured group or part: {counted(snapshot.unassigned_events, 'event')}"


def _group_rows(group: GroupStatus) -> Iterator[tuple[str, str]]:
    totals = f"{counted(group.assets, 'asset')}, {counted(group.failures, 'failure')}"
    if group.since is None:
        yield "watched", "not yet: run the daemon, or set `since` to count imported history"
    else:
        exposure, since = format_duration(group.exposure_seconds), to_the_second(group.since)
        yield "watched", f"{totals} in {exposure} of exposure since {since}"
    if group.test:
        yield from _test_rows(group.test)
    for label, forecast in group.forecast.items():
        band = f"90% within {forecast.lower} to {forecast.upper}"
        yield f"next {label}", f"{forecast.expected:.1f} failures expected, {band}"
    for stretch in group.blind_stretches[-_RECENT:]:
        end = "now" if stretch.until is None else to_the_second(stretch.until)
        yield "blind", f"{to_the_second(stretch.time)} to {end} (id {stretch.id})"
    if group.blind_failures:
        yield "blind", f"{counted(group.blind_failures, 'failure')} left out of the test"
    yield from (("problem", problem) for problem in group.problems)


def _test_rows(test: TestStatus) -> Iterator[tuple[str, str]]:
    bounds = test.bounds
    yield "verdict", test.round.verdict.upper()
    yield (
        "evidence",
        f"{test.round.log_likelihood_ratio:+.2f}; accept at {bounds.accept:+.2f}, "
        f"reject at {bounds.reject:+.2f} ({bounds.kind} bounds)",
    )
    yield from (("decided", describe_decision(d)) for d in test.decisions[-_RECENT:])
