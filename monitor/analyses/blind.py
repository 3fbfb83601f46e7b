"""A group's blind stretches, each with its cause and its remedy."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, LISTED, TextRow, figure, gauge
from monitor.analyses.registry import analysis
from monitor.analyses.tasks import Tasks
from monitor.coverage import EXPLANATIONS, LOSSES, Cause, cause_of, void_command
from monitor.events import Event, Subject
from monitor.history.group import GroupHistory
from monitor.history.spans import UNNAMED_COHORT
from monitor.times import SECOND, Instant, format_duration, to_the_second
from monitor.words import counted

_RECENT, _ASSETS_NAMED = 3, 4
_ALWAYS_SHOWN = (Cause.HISTORY, Cause.UNFINISHED_IMPORT)


@dataclass(frozen=True)
class ListedStretch:
    """A time that nothing vouches for."""

    id: str = figure("What to void, to vouch for it")
    time: Instant = figure("Its start", unit=INSTANT)
    until: Instant | None = figure("Its end; null while it is open", unit=INSTANT)
    asset: str | None = figure("Null unless it is one asset's")
    cause: Cause = figure("One of the [causes](coverage.md#blind-stretches)")
    reason: str = figure("The cause in words")
    remedy: str = figure("What ends it, and what makes its time count")


@dataclass(frozen=True, kw_only=True)
class BlindStatus:
    """What is kept out of a group's evidence."""

    failures: int = figure("Failures in blind time, which are kept out of the test", metric=False)
    stretches: Sequence[ListedStretch] = figure("Up to 100: the open ones, and the latest")
    events: Sequence[Event]
    """The same, as the log has them."""
    is_group_blind: bool

    @gauge(
        "group_blind", "1 during a [blind stretch](coverage.md#blind-stretches) of the whole group"
    )
    def whole_group(self) -> bool:
        return self.is_group_blind

    def rows(self) -> Iterator[TextRow]:
        yield from _stretch_rows(self.events)
        if self.failures:
            yield "blind", f"{counted(self.failures, 'failure')} left out of the test"


@analysis("blind", version=1, position=90, is_essential=True)
def blind(history: GroupHistory, exposure: Exposure, at: Instant, tasks: Tasks) -> BlindStatus:
    # One that is open only for the unnamed assets is of no interest once none is left.
    has_unnamed = history.open_spans.size[UNNAMED_COHORT] > 0
    events = [
        stretch
        for stretch in history.stretches.latest(at, LISTED)
        if has_unnamed or stretch.mode != Cause.UNNAMED or stretch.until is not None
    ]
    listed = tasks.now("stretches", events, lambda: list(map(_listed, events)))
    return BlindStatus(
        failures=exposure.now.blind_failures,
        stretches=listed,
        events=events,
        is_group_blind=exposure.pace.is_blind,
    )


def _listed(stretch: Event) -> ListedStretch:
    cause, asset = cause_of(stretch), stretch.name if stretch.subject is Subject.ASSET else None
    reason = EXPLANATIONS[cause].reason
    return ListedStretch(
        stretch.id, stretch.time, stretch.until, asset, cause, reason, remedy(stretch)
    )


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


def _stretch_rows(stretches: Sequence[Event]) -> Iterator[TextRow]:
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
