"""relmon events."""

import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import (
    AssetOption,
    AtOption,
    Command,
    ConfigOptions,
    Option,
    chosen_assets,
    parsed,
    whole_number,
)
from monitor.cli.output import note, print_lines, progress
from monitor.errors import InputError, quoted, suggestion

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.engine.plant import Plant
    from monitor.listing.effects import PlantEffects
    from monitor.listing.rows import ListedEvent
    from monitor.listing.selection import EventSelection
    from monitor.store.database import Database
    from monitor.times import Instant

_SHOWN_AS_TEXT = 100


@dataclass(frozen=True, kw_only=True)
class EventsOptions(ConfigOptions):
    """The options of `relmon events`."""

    asset: AssetOption = ()
    group: Annotated[tuple[str, ...], Option("only what concerns this group", "NAME")] = ()
    kind: Annotated[tuple[str, ...], Option("such as failure, meter or void")] = ()
    mode: Annotated[tuple[str, ...], Option("a failure mode")] = ()
    id: Annotated[tuple[str, ...], Option("every revision of this event")] = ()
    since: Annotated[str | None, Option("from this day or time on", "TIME")] = None
    until: Annotated[str | None, Option("up to this time, or to the end of this day", "TIME")] = (
        None
    )
    decision: Annotated[
        str | None, Option("the failures behind one: N, last, last-rejection or open", "WHICH")
    ] = None
    uncounted: Annotated[bool, Option("only what is withdrawn, uncounted or no evidence")] = False
    limit: Annotated[
        int | None,
        Option(
            f"the newest N; 0 for all (default: {_SHOWN_AS_TEXT} as text)", "N", parse=whole_number
        ),
    ] = None
    at: AtOption = None
    json: Annotated[bool, Option("print JSON", one_of="format")] = False
    csv: Annotated[bool, Option("print CSV", one_of="format")] = False


def events(options: EventsOptions) -> None:
    from monitor.cli.replay import open_for_reading
    from monitor.config import load_config
    from monitor.listing.misses import unknown_assets, why_empty
    from monitor.listing.rows import listed_events

    config = load_config(options.config)
    selection, is_text = _selection(options, config), not (options.json or options.csv)
    say = (lambda text: print_lines([text])) if is_text else note
    limit = options.limit
    if limit is None and is_text and options.decision is None:
        limit = _SHOWN_AS_TEXT
    with open_for_reading(config) as database, database.read() as connection:
        lazy = _LazyPlant(config, database, options.at)
        if options.decision is not None:
            heading, selection = _of_decision(options.decision, selection, config, lazy)
            say(heading)
        # One more shows whether any are left out.
        most = limit + 1 if limit else None
        pages = listed_events(connection, config, selection, lazy.effects_for, limit=most)
        shown = _Shown(pages, limit)
        (_print_json if options.json else _print_csv if options.csv else _print_text)(shown, config)
        if shown.has_more:
            note(f"These are the newest {limit:,}; --limit 0 shows all.")
        elif not shown.count and selection.evidence != frozenset():
            say(why_empty(connection, config, selection))
        elif selection.assets and len(options.asset) > 1:
            for text in unknown_assets(connection, config, selection.assets):
                note(text)


def _selection(options: EventsOptions, config: "Config") -> "EventSelection":
    from monitor.events import KINDS
    from monitor.listing.selection import EventSelection
    from monitor.times import parse_day, parse_instant

    def time(flag: str, text: str) -> "Instant":
        return parsed(flag, lambda _: parse_instant(text, config.timezone), text)

    kinds = {kind.label: kind for kind in KINDS}
    for flag, given, known in (
        ("kind", options.kind, kinds),
        ("group", options.group, config.groups),
    ):
        if unknown := [name for name in given if name not in known]:
            hint = suggestion(unknown[0], known)
            raise InputError(f"--{flag}: {quoted(unknown[0])} is unknown; {hint}")
    since = None if options.since is None else time("--since", options.since)
    until = None if options.until is None else time("--until", options.until)
    if day := parse_day(options.until, config.timezone):
        until = day.end - 1
    if since is not None and until is not None and until < since:
        raise InputError("--until: is before --since")
    return EventSelection(
        assets=chosen_assets(options.asset),
        groups={name: config.groups[name] for name in options.group},
        kinds=frozenset(kinds[label] for label in options.kind),
        modes=frozenset(options.mode),
        ids=frozenset(options.id),
        since=since,
        until=until,
        only_uncounted=options.uncounted,
    )


def _of_decision(
    name: str, selection: "EventSelection", config: "Config", lazy: "_LazyPlant"
) -> tuple[str, "EventSelection"]:
    """A line that says what was decided, and the selection within that round."""
    from monitor.analyses.decisions import Decisions
    from monitor.listing.rounds import round_in_words, round_named, within_round

    tested = {n: group for n, group in (selection.groups or config.groups).items() if group.test}
    if not tested:
        whose = " or ".join(selection.groups) or "any group"
        raise InputError(f"--decision: there is no `test` in {whose}")
    if len(tested) > 1:
        raise InputError(f"--decision: needs one --group, of {', '.join(tested)}")
    (group,), (plant, time) = tested, lazy.whole_plant()
    decisions = plant.result(group, Decisions, time)
    if isinstance(round_ := round_named(name, decisions, group), str):
        return f"There is no such decision: {round_}.", replace(selection, evidence=frozenset())
    title = f"Decision {round_.number:,} of {len(decisions):,}"
    if round_.number > len(decisions):
        title = "The open round"
    heading = f"{title} in {group}: {round_in_words(round_, decisions, config.timezone)}."
    return heading, within_round(replace(selection, groups=tested), round_, decisions)


class _LazyPlant:
    """Evaluates just the assets of the first page if that will do, and else the whole log."""

    def __init__(self, config: "Config", database: "Database", at: str | None) -> None:
        from monitor.cli.replay import time_named

        self._config, self._database, self._at = config, database, at
        self._time = time_named(config, database, at)
        self._whole: tuple[Plant, Instant] | None = None
        self._effects: PlantEffects | None = None
        self._assets: Collection[str] = ()

    def whole_plant(self) -> tuple["Plant", "Instant"]:
        from monitor.cli.replay import tracked
        from monitor.listing.effects import PlantEffects

        if not self._whole:
            with progress("reading the log") as show:
                self._whole = tracked(self._config, self._at, show, tests_fits=False)
            self._effects = PlantEffects.of_plant(self._config, *self._whole)
        return self._whole

    def effects_for(self, assets: Collection[str]) -> "PlantEffects":
        from monitor.daemon.clock import now
        from monitor.listing.excerpt import effects_on

        if not self._effects:
            self._effects = effects_on(assets, self._config, self._database, self._time, now())
            self._assets = assets
        if not self._effects or any(name not in self._assets for name in assets):
            self.whole_plant()
        assert self._effects
        return self._effects


class _Shown:
    """The pages up to a limit. Afterwards it knows how many rows there were."""

    def __init__(self, pages: Iterable[Sequence["ListedEvent"]], limit: int | None) -> None:
        self._pages, self._limit, self.count, self.has_more = pages, limit, 0, False

    def __iter__(self) -> Iterator[Sequence["ListedEvent"]]:
        for page in self._pages:
            within = page[: self._limit - self.count] if self._limit else page
            self.count, self.has_more = self.count + len(within), len(within) < len(page)
            if within:
                yield within


def _print_text(pages: _Shown, config: "Config") -> None:
    from monitor.listing.text import event_lines

    print_lines(event_lines(pages, config))


def _print_json(pages: _Shown, config: "Config") -> None:
    """An array with an event on each line, so that none has to wait for the rest."""
    import json

    from monitor.listing.documents import event_document

    separator = "["
    for listed in chain.from_iterable(pages):
        sys.stdout.write(f"{separator}\n{json.dumps(event_document(listed, config))}")
        separator = ","
    print("\n]" if pages.count else "[]")


def _print_csv(pages: _Shown, config: "Config") -> None:
    from monitor.cli.csv_records import print_table
    from monitor.listing.documents import TABLE_COLUMNS, table_lines

    lines = (line for page in pages for listed in page for line in table_lines(listed, config))
    print_table(lines, TABLE_COLUMNS)


COMMAND = Command("events", "list the log, with what counts and why not", EventsOptions, events)
