"""relmon assets."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Annotated, Literal

from monitor.cli.options import AtOption, Command, ConfigOptions, Option, Positional, whole_number
from monitor.cli.output import note, print_json, print_lines, progress
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.analyses.asset_standings import AssetStanding, AssetStandings
    from monitor.config import Config
    from monitor.times import Instant

_SHOWN_AS_TEXT = 20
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
    asset: Annotated[tuple[str, ...], Option("only this name, or such as 'pump-*'", "NAME")] = ()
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

    config = load_config(options.config)
    found, time = _standings(config, options)
    write = _print_json if options.json else _print_csv if options.csv else _print_text
    write(found, time, config, options)


def _standings(
    config: "Config", options: AssetsOptions
) -> tuple[dict[str, "AssetStandings"], "Instant"]:
    from monitor.analyses.asset_standings import asset_standings
    from monitor.cli.horizons import chosen_horizons
    from monitor.cli.replay import tracked

    if not (names := list(config.groups) if options.group is None else [options.group]):
        raise InputError(f"{options.config}: no group is configured, so there are no assets")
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
            found[name] = asset_standings(results, horizons[name])
    return found, time


def _chosen(standings: "AssetStandings", options: AssetsOptions) -> list["AssetStanding"]:
    """Filtered and sorted. Those that tie stay in the order of their chances."""
    chosen = [each for each in standings.assets if _is_wanted(each, options)]
    if options.sort == "name":
        return sorted(chosen, key=lambda each: each.asset or "")
    if key := _SORT_KEYS.get(options.sort):
        chosen.sort(key=lambda each: (key(each) is None, -(key(each) or 0)))
    return chosen


def _is_wanted(standing: "AssetStanding", options: AssetsOptions) -> bool:
    name, states = standing.asset, {standing.state, "blind" if standing.blind else None}
    # Brackets are common in tag names, so they stay text, as in the configuration.
    patterns = (pattern.replace("[", "[[]") for pattern in options.asset)
    return (
        (not options.asset or any(name and fnmatchcase(name, each) for each in patterns))
        and (not options.state or not states.isdisjoint(options.state))
        and (not options.worse or bool(standing.peers and standing.peers.worse))
    )


def _unnamed(standings: "AssetStandings", options: AssetsOptions) -> list["AssetStanding"]:
    """The row that stands for them, if there are any and they pass the filters."""
    return [each for each in [standings.each_unnamed] if each and _is_wanted(each, options)]


def _print_text(
    found: dict[str, "AssetStandings"], time: "Instant", config: "Config", options: AssetsOptions
) -> None:
    from monitor.render.reports.assets import standings_lines
    from monitor.times import local_time

    limit = _SHOWN_AS_TEXT if options.limit is None else options.limit
    lines = [f"Assets at {local_time(time, config.timezone)} ({config.timezone})"]
    for name, standings in found.items():
        chosen = _chosen(standings, options)
        shown = chosen[: limit or None]
        rows = shown + _unnamed(standings, options)
        lines += ["", f"Group {name}"]
        lines += standings_lines(standings, rows, config.groups[name], config.timezone)
        if len(shown) < len(chosen):
            lines.append(f"  {len(chosen) - len(shown):,} more are not shown; --limit 0 shows all.")
        elif not rows:
            lines.append("  No asset matches." if standings.assets else "  It has no assets yet.")
    print_lines(lines)


def _print_json(
    found: dict[str, "AssetStandings"], time: "Instant", config: "Config", options: AssetsOptions
) -> None:
    from monitor.render.json import document_of
    from monitor.times import format_instant

    groups = {}
    for name, standings in found.items():
        shown = replace(standings, assets=_chosen(standings, options)[: options.limit or None])
        groups[name] = document_of(shown, config.groups[name].usage)
    print_json({"time": format_instant(time), "groups": groups})


def _print_csv(
    found: dict[str, "AssetStandings"], _: "Instant", config: "Config", options: AssetsOptions
) -> None:
    from monitor.cli.csv_records import write_table
    from monitor.render.reports.assets import standing_record

    records = []
    for name, standings in found.items():
        # A table has no place for these, and its reader must not miss them.
        for text in standings.notes:
            note(f"{name}: {text}")
        usage, horizons = config.groups[name].usage, standings.horizons
        for each in _chosen(standings, options)[: options.limit or None] + _unnamed(
            standings, options
        ):
            count = 1 if each.asset else standings.unnamed
            records.append({"group": name, "count": count} | standing_record(each, horizons, usage))
    headings = list(dict.fromkeys(key for record in records for key in record))
    write_table(sys.stdout, records, headings or ["group", "count", "asset"])


COMMAND = Command("assets", "rank a group's assets, likeliest to fail first", AssetsOptions, assets)
