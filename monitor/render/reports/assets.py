"""A group's assets as a table, for a terminal and for a spreadsheet, and as JSON."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any

from monitor.analyses.asset_standings import AssetStanding, AssetStandings, FailureChance
from monitor.analyses.losses import money
from monitor.analyses.peers import AgainstPeers
from monitor.config import GroupConfig
from monitor.errors import printable
from monitor.render.json import document_of
from monitor.render.text import columns
from monitor.times import format_duration, in_zone, local_date, local_time
from monitor.usage import Usage
from monitor.words import counted, rounded

_UNKNOWN = "-"


def standings_lines(
    standings: AssetStandings, shown: Sequence[AssetStanding], config: GroupConfig, zone: tzinfo
) -> Iterator[str]:
    """The notes, a table of the assets that are `shown`, and what its columns mean."""
    yield from (f"  {note}" for note in standings.notes)
    if not shown:
        return
    table = standings_table(standings, shown, config, zone)
    yield from ("", *(line.rstrip() for line in columns(table)))
    if legend := [f"  {line}" for line in standings_legend(standings, shown, config)]:
        yield from ("", *legend)


def standings_table(
    standings: AssetStandings, shown: Sequence[AssetStanding], config: GroupConfig, zone: tzinfo
) -> list[list[str]]:
    """A row of headings, and one for each asset. A column in which nothing is known is left out."""

    def when(time: int | None) -> str | None:
        return None if time is None else local_time(time, zone)

    def within(label: str) -> Callable[[AssetStanding], str | None]:
        return lambda a: _chance(a.chances[label]) if a.chances else None

    cells: dict[str, Callable[[AssetStanding], str | None]] = {
        "asset": lambda a: printable(a.asset or f"each of {standings.unnamed:,} unnamed"),
        **{f"fails in {label}": within(label) for label in standings.horizons},
        "state": lambda a: a.state + ", blind" * (a.blind and not standings.blind),
        "age": lambda a: "lost" if a.age_lost else _known(a.age_seconds, config.usage.amount),
        "failures": lambda a: f"{a.failures:,}",
        "expected": lambda a: _expected(a.peers, a.failures) if a.peers else None,
        "against peers": lambda a: _ratio(a.peers) if a.peers else None,
        "verdict": lambda a: _verdict(a.peers) if a.peers else None,
        "downtime": lambda a: _known(a.downtime_seconds, format_duration),
        "cost": lambda a: _known(a.cost, money),
        "last failure": lambda a: _day_of_last_failure(a, zone) or when(a.last_failure),
        f"meter ({config.usage.unit})": lambda a: _known(a.reading, "{:,.10g}".format),
        # Many readings have no time of day.
        "read": lambda a: None if a.read_at is None else local_date(a.read_at, zone),
        "use a day": lambda a: _known(a.daily_use_seconds, config.usage.amount),
    }
    filled = {heading: list(map(cell, shown)) for heading, cell in cells.items()}
    kept = [[heading, *(c or _UNKNOWN for c in own)] for heading, own in filled.items() if any(own)]
    return [list(row) for row in zip(*kept, strict=True)]


def standings_legend(
    standings: AssetStandings, shown: Sequence[AssetStanding], config: GroupConfig
) -> Iterator[str]:
    """Sentences that explain the table."""
    chances = [chance for each in shown for chance in each.chances.values()]
    if any(chance.lower < chance.upper for chance in chances):
        yield "A chance is that of at least one failure, with its 90% bounds."
    if any(each.chances and each.state != "running" for each in shown):
        yield "That of an asset that is down or stopped holds if it runs again now."
    if config.meter and chances:
        yield "Use goes on at each asset's recent rate, or at the others' mean if it has none."
    if not any(each.peers for each in shown):
        return
    yield (
        "Expected: at its peers' rate while both ran. Against peers: failures over expected, "
        f"with {config.confidence * 100:g}% bounds."
    )
    if any(each.peers and each.peers.failures != each.failures for each in shown):
        read = ", between two readings" if config.meter else ""
        yield f'"Against 3": only 3 of its failures were watched while a peer ran{read}.'
    yield worse_in_words(standings)


def worse_in_words(standings: AssetStandings) -> str:
    """How many assets fail more often than their peers."""
    worse = sum(bool(each.peers and each.peers.worse) for each in standings.assets)
    among = counted(len(standings.assets) + standings.unnamed, "asset")
    if worse:
        verb = "fails more often than its" if worse == 1 else "fail more often than their"
        return f"Of {among}, {worse} {verb} peers, beyond what chance gives among so many."
    if not any(each.peers for each in standings.assets):
        return "No asset has failed while a peer ran, so none can be compared with its peers."
    return f"Of {among}, none is shown to fail more often than its peers."


def standings_document(standings: AssetStandings, usage: Usage, zone: tzinfo) -> dict[str, Any]:
    document: dict[str, Any] = document_of(replace(standings, assets=()), usage)
    return document | {"assets": [_document(each, usage, zone) for each in standings.assets]}


def standing_record(
    standing: AssetStanding, horizons: Sequence[str], usage: Usage, zone: tzinfo
) -> dict[str, Any]:
    """Its JSON in one level, with the same keys whatever is unknown."""
    record = _document(standing, usage, zone)
    peers, chances = record.pop("peers") or {}, record.pop("chances")
    record |= {f"peers_{name}": peers.get(name) for name in AgainstPeers.__annotations__}
    for label in horizons:
        own = chances.get(label, {})
        record |= {f"{name}_{label}": own.get(name) for name in FailureChance.__annotations__}
    return record


def _document(standing: AssetStanding, usage: Usage, zone: tzinfo) -> dict[str, Any]:
    document: dict[str, Any] = document_of(standing, usage)
    if day := _day_of_last_failure(standing, zone):
        document["last_failure"] = day
    return document


def _day_of_last_failure(standing: AssetStanding, zone: tzinfo) -> str | None:
    """Only if the day is all that its record says."""
    if standing.last_failure is None or not standing.last_failure_is_by_day:
        return None
    return in_zone(standing.last_failure, zone).date().isoformat()


def _known(value: float | None, write: Callable[[float], str]) -> str | None:
    return None if value is None else write(value)


def _percent(chance: float) -> str:
    """Never rounded to a certainty."""
    if not 0.001 <= chance <= 0.999:
        return "<0.1" if chance < 0.001 else ">99.9"
    return f"{100 * chance:.{0 if 0.1 <= chance <= 0.99 else 1}f}"


def _chance(chance: FailureChance) -> str:
    lower, upper = _percent(chance.lower), _percent(chance.upper)
    return f"{_percent(chance.probability)}%" + f" ({lower} to {upper})" * (lower != upper)


def _expected(peers: AgainstPeers, failures: int) -> str:
    return rounded(peers.expected) + f" against {peers.failures:,}" * (peers.failures != failures)


def _ratio(peers: AgainstPeers) -> str:
    if peers.ratio is None or peers.upper is None:
        return f"at least {_multiple(peers.lower)}"
    return f"{_multiple(peers.ratio)} ({_multiple(peers.lower)} to {_multiple(peers.upper)})"


def _multiple(ratio: float) -> str:
    return "<0.01" if 0 < ratio < 0.01 else rounded(ratio, 2)


def _verdict(peers: AgainstPeers) -> str | None:
    if peers.bad_actor:
        return "bad actor"
    if peers.worse:
        return "worse" if peers.bad_actor is None else "worse, not flagged"
    return None
