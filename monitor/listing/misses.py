"""Why a listing is empty, and what a misspelt name may have meant."""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from itertools import chain

import sqlalchemy as sa

from monitor.config import Config
from monitor.config.assets import AssetSet
from monitor.errors import near_miss, quoted
from monitor.listing.rows import PAGE
from monitor.listing.selection import EventSelection
from monitor.listing.text import clock_time
from monitor.store import browsing

_MOST_NAMES_TOLD = 5


def why_empty(connection: sa.Connection, config: Config, selection: EventSelection) -> str:
    """Names the first filter that no event passes, if there is one."""
    zone = config.timezone
    if not (span := browsing.span(connection)):
        return "The log is empty."
    if selection.only_uncounted and _any(connection, config, selection):
        return "All the selected events count."
    first, last = (clock_time(time, zone) for time in span)
    extent = f"No event is dated in that time: the log runs from {first} to {last}."
    for name in (each.name for each in fields(selection)):
        alone = replace(EventSelection(), **{name: getattr(selection, name)})
        if alone == EventSelection() or _any(connection, config, alone):
            continue
        if alone.assets:
            return " ".join(unknown_assets(connection, config, alone.assets))
        if alone.ids:
            return " ".join(
                _no_event("has the id", id_, browsing.ids_like(connection, id_))
                for id_ in sorted(selection.ids)
            )
        if alone.modes:
            modes = browsing.distinct(connection, "mode")
            return " ".join(_no_event("has the mode", m, modes) for m in sorted(selection.modes))
        if alone.kinds:
            return f"The log has no {' or '.join(sorted(k.label for k in selection.kinds))} event."
        if alone.groups:
            return f"No event concerns {' or '.join(selection.groups)}; check its `assets`."
        if name in ("since", "until"):
            return extent
    return "No event passes all the filters together."


def unknown_assets(connection: sa.Connection, config: Config, wanted: AssetSet) -> Iterator[str]:
    """A sentence on each of the first few selected names and patterns that no event has."""
    known = set(browsing.distinct(connection, "name", browsing.OF_ASSETS))
    configured = {name for group in config.groups.values() for name in group.assets.names}
    for name in sorted(wanted.names - known)[:_MOST_NAMES_TOLD]:
        if name in configured:
            yield f"The asset {quoted(name)} is configured, but has had no event."
        else:
            yield _no_event("is of the asset", name, known | configured)
    for glob in sorted(wanted.globs):
        if not any(map(AssetSet.parse([glob]).__contains__, known)):
            yield _no_event("is of an asset like", glob, known)


def _no_event(verb: str, word: str, choices: Iterable[str]) -> str:
    return f"No event {verb} {quoted(word)}{near_miss(word, choices) or '.'}"


def _any(connection: sa.Connection, config: Config, selection: EventSelection) -> bool:
    pages = browsing.newest_first(connection, *selection.conditions(), size=PAGE)
    return any(selection.takes(row.event, config.timezone) for row in chain.from_iterable(pages))
