"""Blind stretches in words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitor.coverage import EXPLANATIONS, LOSSES, Cause, cause_of, void_command
from monitor.events import Event, Subject
from monitor.times import SECOND, format_duration, to_the_second

_RECENT, _ASSETS_NAMED = 3, 4
_ALWAYS_SHOWN = (Cause.HISTORY, Cause.UNFINISHED_IMPORT)


def remedy(stretch: Event) -> str:
    """How to end the stretch or prevent the next, and how to make its time count."""
    cause, void = cause_of(stretch), void_command(stretch.id)
    own = EXPLANATIONS[cause].remedy
    if cause is Cause.HISTORY:
        return f"{own}; if nothing failed in that time, vouch for it with {void}"
    if stretch.until is None or cause is Cause.UNFINISHED_IMPORT:
        return f"{own}. If none was a real failure, run {void}" if cause in LOSSES else own
    return f"{own}. To make this time count, import what was missed and run {void}"


def describe_stretch(stretch: Event) -> str:
    """One line, for the daemon's log."""
    return f"blind {_finding([stretch])}; {remedy(stretch)}"


def open_findings(stretches: Sequence[Event]) -> list[str]:
    """What is blind now, and why."""
    return [_finding(row) for row in _alike(stretches) if row[0].until is None][-_RECENT:]


def _alike(stretches: Sequence[Event]) -> list[list[Event]]:
    """Those of several assets go together if they have one cause and, to the second, one time."""
    alike = defaultdict[object, list[Event]](list)
    for stretch in stretches:
        is_asset = stretch.subject is Subject.ASSET
        times = [time and time // SECOND for time in (stretch.time, stretch.until)]
        alike[(stretch.mode, *times) if is_asset else stretch.id].append(stretch)
    return list(alike.values())


def stretch_rows(stretches: Sequence[Event]) -> Iterator[tuple[str, str]]:
    """The open stretches, those that an import would close, and the latest of the others."""
    rows = _alike(stretches)
    passing = [r for r in rows if r[0].until is not None and cause_of(r[0]) not in _ALWAYS_SHOWN]
    earlier = passing[:-_RECENT]
    for row in (row for row in rows if row not in earlier):
        yield "blind", _finding(row)
        yield (
            "  remedy",
            remedy(row[0])
            + (", and likewise for each asset" if len(row) > 1 and row[0].until else ""),
        )
    if earlier:
        yield "blind", f"`relmon status --json` lists {sum(map(len, earlier))} earlier ones too"


def _finding(stretches: Sequence[Event]) -> str:
    first = stretches[0]
    span = f"from {to_the_second(first.time)} to now"
    if first.until is not None:
        length = format_duration((first.until - first.time) / SECOND)
        span = f"from {to_the_second(first.time)} to {to_the_second(first.until)} ({length})"
    if first.subject is Subject.ASSET:
        names = [stretch.name for stretch in stretches]
        more = f" and {len(names) - _ASSETS_NAMED} more" if len(names) > _ASSETS_NAMED else ""
        span += f", for {', '.join(names[:_ASSETS_NAMED])}{more}"
    return f"{span}: {EXPLANATIONS[cause_of(first)].reason}"
