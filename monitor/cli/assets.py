"""relmon assets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal

from monitor.cli.options import (
    AssetOption,
    AtOption,
    Command,
    ConfigOptions,
    Option,
    Positional,
    chosen_assets,
    whole_number,
)
from monitor.cli.output import note, print_json, print_lines, progress
from monitor.errors import InputError, near_miss, quoted

if TYPE_CHECKING:
    from monitor.analyses.asset_standings import AssetStanding, AssetStandings
    from monitor.analyses.results import Results
    from monitor.config import Config
    from monitor.config.assets import AssetSet
    from monitor.times import Instant

    ByGroup = dict[str, AssetStandings]

_SHOWN_AS_TEXT = 20
_MOST_NAMES_TOLD = 3
# What is largest comes first, and what is unknown last.
_SORT_KEYS: dict[str, Callable[["AssetStanding"], float | None]] = {
    "failures": lambda each: each.failures,
    "peers": lambda each: each.peers.lower if each.peers else None,
    "downtime": lambda each: each.downtime_seconds,
    "cost": lambda each: each.cost,
    "age": lambda each: each.age_seconds,
    "last-failure": lambda each: each.last_failure,
}


@dataclass(frozen=True, kw_only=True)
class AssetsOptions(ConfigOptions):
    """The options of `relmon assets`."""

    group: Annotated[str | None, Positional("GROUP", "default: every group")] = None
    horizon: Annotated[
        tuple[str, ...], Option("such as 90d (default: the group's, or 30d)", "SPAN")
    ] = ()
    asset: AssetOption = ()
    state: Annotated[
        tuple[Literal["running", "stopped", "down", "retired", "awaited", "blind"], ...],
        Option("only assets in this state"),
    ] = ()
    worse: Annotated[bool, Option("only those that fail more often than their peers")] = False
    sort: Annotated[
        Literal["chance", "failures", "peers", "downtime", "cost", "age", "last-failure", "name"],
        Option("default: chance"),
    ] = "chance"
    limit: Annotated[
        int | None,
        Option(
            f"for each group; 0 for all (default: {_SHOWN_AS_TEXT} as text)",
            "N",
            parse=whole_number,
        ),
    ] = None
    at: AtOption = None
    json: Annotated[bool, Option("print JSON", one_of="format")] = False
    csv: Annotated[bool, Option("print CSV", one_of="format")] = False


def assets(options: AssetsOptions) -> None:
    from monitor.config import load_config

    config, wanted = load_config(options.config), chosen_assets(options.asset)
    found, time = _standings(config, options)
    chosen = {name: _chosen(standings, options, wanted) for name, standings in found.items()}
    if options.json:
        _print_json(_limited(chosen, options.limit), time, config)
    elif options.csv:
        _print_csv(_limited(chosen, options.limit), config)
    else:
        _print_text(found, chosen, time, config, options)
    known = {each.asset or "" for standings in found.values() for each in standings.assets}
    for name in sorted(wanted.names - known)[:_MOST_NAMES_TOLD] if wanted else ():
        where = options.group or "any group"
        note(f"--asset: {quoted(name)} is not in {where}{near_miss(name, known)}")


def _standings(config: "Config", options: AssetsOptions) -> tuple["ByGroup", "Instant"]:
    from monitor.analyses.asset_standings import asset_standings
    from monitor.cli.horizons import chosen_horizons
    from monitor.cli.replay import tracked

    if not (names := list(config.groups) if options.group is None else [options.group]):
        raise InputError(f"{options.config}: no group is configured, so there are no assets")
    is_asset = any(options.group in group.assets.names for group in config.groups.values())
    if is_asset and options.group not in config.groups:
        raise InputError(f"{quoted(options.group)} is an asset, not a group; put --asset before it")
    horizons = {name: chosen_horizons(options.horizon, config, name) for name in names}
    groups = {n: config.narrowed_to(n, horizons[n], parts=False).groups[n] for n in names}
    share = config.model_copy(update={"groups": groups, "parts": {}, "reserves": {}})
    with progress("reading the log") as show:
        plant, time = tracked(config, options.at, show, share=share, tests_fits=False)
        show("weighing the assets")
        found = {}
        for name, results in plant.snapshot(time).groups.items():
            if not results.is_evaluated:
                raise InputError(f"{name}: {results.problems[0]}")
            standings = asset_standings(results, horizons[name])
            notes = [*standings.notes, *_silence_notes(results, name, config, time)]
            found[name] = replace(standings, notes=notes)
    return found, time


def _silence_notes(
    results: "Results", group: str, config: "Config", time: "Instant"
) -> Iterator[str]:
    """An asset that has left service unrecorded would pass for the most reliable."""
    from monitor.history.group import GroupHistory
    from monitor.importing.accounting.silence import silent_in_group
    from monitor.times import in_zone
    from monitor.words import listed

    if silent := silent_in_group(results[GroupHistory], config.groups[group], time):
        first = [
            f"{each.asset} since {in_zone(each.last_record, config.timezone).date()}"
            for each in silent[:_MOST_NAMES_TOLD]
        ]
        told = listed(first, len(silent))
        yield f"Warning: silent for far longer than their own records explain: {told}."
        yield (
            "One that has left service looks too good, and its peers too bad, until it has a "
            "`retire` event."
        )


def _chosen(
    standings: "AssetStandings", options: AssetsOptions, wanted: "AssetSet | None"
) -> "AssetStandings":
    """Filtered and sorted. Those that tie stay in the order of their chances."""

    def passes(standing: "AssetStanding") -> bool:
        name, states = standing.asset, {standing.state, "blind" if standing.blind else None}
        return (
            (wanted is None or (name is not None and name in wanted))
            and (not options.state or not states.isdisjoint(options.state))
            and (not options.worse or bool(standing.peers and standing.peers.worse))
        )

    chosen, unnamed = list(filter(passes, standings.assets)), standings.each_unnamed
    if options.sort == "name":
        chosen.sort(key=lambda each: each.asset or "")
    elif key := _SORT_KEYS.get(options.sort):
        chosen.sort(key=lambda each: (key(each) is None, -(key(each) or 0)))
    return replace(
        standings, assets=chosen, each_unnamed=unnamed if unnamed and passes(unnamed) else None
    )


def _limited(chosen: "ByGroup", limit: int | None) -> "ByGroup":
    return {name: replace(own, assets=own.assets[: limit or None]) for name, own in chosen.items()}


def _rows(standings: "AssetStandings") -> list["AssetStanding"]:
    return [*standings.assets, *filter(None, [standings.each_unnamed])]


def _print_text(
    found: "ByGroup", chosen: "ByGroup", time: "Instant", config: "Config", options: AssetsOptions
) -> None:
    from monitor.render.reports.assets import standings_lines, worse_in_words
    from monitor.times import local_time

    shown = _limited(chosen, _SHOWN_AS_TEXT if options.limit is None else options.limit)
    lines = [f"Assets at {local_time(time, config.timezone)} ({config.timezone})"]
    for name, standings in found.items():
        rows = _rows(shown[name])
        lines += ["", f"Group {name}"]
        lines += standings_lines(standings, rows, config.groups[name], config.timezone)
        if left_out := len(chosen[name].assets) - len(shown[name].assets):
            lines.append(f"  {left_out:,} more are not shown; --limit 0 shows all.")
        elif not rows:
            lines.append("  No asset matches." if standings.assets else "  It has no assets yet.")
            lines += [f"  {worse_in_words(standings)}"] * options.worse
    print_lines(lines)


def _print_json(shown: "ByGroup", time: "Instant", config: "Config") -> None:
    from monitor.render.reports.assets import standings_document
    from monitor.times import format_instant

    groups = {
        name: standings_document(standings, config.groups[name].usage, config.timezone)
        for name, standings in shown.items()
    }
    print_json({"time": format_instant(time), "groups": groups})


def _print_csv(shown: "ByGroup", config: "Config") -> None:
    from monitor.cli.csv_records import print_table
    from monitor.render.reports.assets import standing_record

    records = []
    for name, standings in shown.items():
        # A table has no place for these, and its reader must not miss them.
        for text in standings.notes:
            note(f"{name}: {text}")
        usage, horizons = config.groups[name].usage, standings.horizons
        for each in _rows(standings):
            record = standing_record(each, horizons, usage, config.timezone)
            records.append(
                {"group": name, "count": 1 if each.asset else standings.unnamed} | record
            )
    headings = list(dict.fromkeys(key for record in records for key in record))
    print_table(records, headings or ["group", "count", "asset"])


COMMAND = Command("assets", "rank a group's assets, likeliest to fail first", AssetsOptions, assets)
