"""Listed events as lines for a terminal."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo

from monitor.config import Config
from monitor.errors import printable
from monitor.events import KINDS, Event, Kind, plain_number
from monitor.listing.effects import GroupEffect
from monitor.listing.reasons import explained
from monitor.listing.rows import ListedEvent
from monitor.times import Instant, in_zone
from monitor.words import for_the_shell

# One long name must not push all other rows apart.
_WIDEST_COLUMN = 40


def event_lines(pages: Iterable[Sequence[ListedEvent]], config: Config) -> Iterator[str]:
    """A heading, and a line for each event. Without events, there is no heading either."""
    heading = [[f"time ({config.timezone})", "kind", "about", "details", "id", "effect"]]
    widths = [0] * len(heading[0])
    for page in pages:
        rows = heading + [list(map(printable, _cells(each, config))) for each in page]
        lengths = (max(map(len, column)) for column in zip(*rows, strict=True))
        widths = [max(w, min(n, _WIDEST_COLUMN)) for w, n in zip(widths, lengths, strict=True)]
        yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        heading = []


def event_in_words(event: Event, zone: tzinfo) -> str:
    """Such as "failure pump-7 at 2026-03-01 10:00:00 (seal, down)"."""
    details = _details(event, zone)
    when = f"{'on' if event.day else 'at'} {_when(event, zone)}"
    return f"{event.kind.label} {event.name} {when}" + f" ({details})" * bool(details)


def effect_in_words(listed: ListedEvent, config: Config) -> str:
    if listed.reason:
        return f"NOT COUNTED: {explained(listed.reason, listed.by)}"
    groups = defaultdict[tuple[str, str], list[str]](list)
    for each in listed.groups:
        groups[_around_groups(each, listed.event, config)].append(each.group)
    phrases = (f"{head} in {', '.join(names)}{tail}" for (head, tail), names in groups.items())
    return "; ".join(phrases) or "stands"


def clock_time(time: Instant, zone: tzinfo) -> str:
    return f"{in_zone(time, zone):%Y-%m-%d %H:%M:%S}"


def _around_groups(effect: GroupEffect, event: Event, config: Config) -> tuple[str, str]:
    """The words before the names of the groups in which it has this effect, and those after."""
    if why := explained(effect.reason, effect.by):
        return ("NO EVIDENCE" if effect.counts else "NOT COUNTED"), f": {why}"
    if effect.age_seconds is not None:
        return "counts", f" at age {config.groups[effect.group].usage.amount(effect.age_seconds)}"
    return ("counts" if event.kind is Kind.FAILURE else "applies"), ""


def _cells(listed: ListedEvent, config: Config) -> list[str]:
    event, zone = listed.event, config.timezone
    what = _when(event, zone), event.kind.label, event.name, _details(event, zone)
    return [*what, for_the_shell(event.id), effect_in_words(listed, config)]


def _when(event: Event, zone: tzinfo) -> str:
    return event.written_time if event.day else clock_time(event.time, zone)


def _details(event: Event, zone: tzinfo) -> str:
    kind, parts = KINDS[event.kind], [event.mode, "down" * event.down]
    if event.value is not None:
        parts.append(f"{'cost ' * kind.has_cost}{plain_number(event.value)}")
    if event.until is not None:
        parts.append(f"{kind.until_field} {clock_time(event.until, zone)}")
    return ", ".join(filter(None, parts))
