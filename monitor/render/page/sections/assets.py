"""The assets that are likeliest to fail, and those that fail more often than their peers."""

from collections.abc import Iterator, Sequence

from monitor.analyses.asset_standings import AssetStanding, AssetStandings, asset_standings
from monitor.analyses.lifetime_law import LawStatus
from monitor.render.page.content import Caution, Content, PageSection, PageTable, Paragraph
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import horizon_in_words, shown_name, some_names
from monitor.render.reports.assets import standings_legend, standings_table
from monitor.words import number_of

_ROWS, _MOST_NAMED = 10, 2
# With fewer failures, that no asset stands out is no news.
_FEWEST_TO_COMPARE = 10
# The others are in the Pareto tables, or would not fit a sheet.
_COLUMNS = "asset", "state", "age", "failures", "expected", "against peers", "verdict"


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    if subject.group.is_one_asset:
        return
    label = min(subject.horizons, key=subject.horizons.__getitem__)
    standings = asset_standings(subject.results, {label: subject.horizons[label]})
    if any(each.failures for each in standings.assets):
        worse = [each for each in standings.assets if each.peers and each.peers.worse]
        worse.sort(key=lambda each: -(each.peers.lower if each.peers else 0))
        findings = [*_against_peers(subject, standings, worse), *_likeliest(subject, standings)]
        yield PageSection("The assets", list(_content(subject, standings, worse)), findings)


def _rests_on_a_poor_law(subject: ReportSubject, standings: AssetStandings) -> bool:
    """Whether the order of the chances comes from a fitted law, and even the best fails its tests.

    Such a law often has a falling hazard, and then puts first whichever asset failed last.
    """
    is_fitted = standings.ranked and subject.results[LawStatus].source == "fitted"
    return is_fitted and subject.best_law.fails_its_tests


def _cells(
    subject: ReportSubject, standings: AssetStandings, shown: Sequence[AssetStanding]
) -> list[dict[str, str]]:
    """As `relmon assets` words them, by their headings."""
    header, *rows = standings_table(standings, shown, subject.group, subject.zone)
    return [dict(zip(header, row, strict=True)) for row in rows]


def _against_peers(
    subject: ReportSubject, standings: AssetStandings, worse: Sequence[AssetStanding]
) -> Iterator[str]:
    if worse:
        (worst,) = _cells(subject, standings, worse[:1])
        ratio, bracket, bounds = worst["against peers"].partition(" (")
        text = (
            f"Look into {some_names([worse[0].asset or ''])}, which fails {ratio} times as often "
            f"as its peers{bracket}{bounds}"
        )
        if others := [each.asset or "" for each in worse[1:]]:
            named = some_names(others) if len(others) <= _MOST_NAMED else f"{len(others):,} more"
            text += f", and then into {named}"
        yield f"{text}." + " Missing records would overstate that." * bool(subject.doubts)
    elif sum(each.peers.failures for each in standings.assets if each.peers) >= _FEWEST_TO_COMPARE:
        yield "No asset is shown to fail more often than its peers."


def _likeliest(subject: ReportSubject, standings: AssetStandings) -> Iterator[str]:
    """Only one that is clearly ahead, and not if records may be missing, as ages are then wrong."""
    if not standings.ranked or subject.doubts or _rests_on_a_poor_law(subject, standings):
        return
    first, *others = filter(None, [*standings.assets, standings.each_unnamed])
    rival = max((each.first_chance for each in others), default=0)
    if any(chance.lower > rival for chance in first.chances.values()):
        (label,), (cells,) = standings.horizons, _cells(subject, standings, [first])
        given = {"h0": "promised", "configured": "configured"}.get(
            subject.results[LawStatus].source
        )
        yield (
            f"The likeliest to fail in the next {horizon_in_words(label)} is "
            f"{some_names([first.asset or ''])}, at {cells[f'fails in {label}']}"
            f"{f', if the {given} law is true' if given else ''}."
        )


def _content(
    subject: ReportSubject, standings: AssetStandings, worse: Sequence[AssetStanding]
) -> Iterator[Content]:
    is_rough, ordered = _rests_on_a_poor_law(subject, standings), list(standings.assets)
    if is_rough:
        ordered.sort(key=lambda each: -each.failures)
    shown = ordered[:_ROWS]
    shown += [each for each in worse if each not in shown][: _ROWS // 2]
    others = len(standings.assets) - len(shown)
    shown += filter(None, [standings.each_unnamed])
    cells = _cells(subject, standings, shown)
    chances = {
        f"fails in {h}": f"Fails in the next {horizon_in_words(h)}" for h in standings.horizons
    }
    keys = [key for key in (_COLUMNS[0], *chances, *_COLUMNS[1:]) if key in cells[0]]
    if all(row["state"] == "running" for row in cells):
        keys.remove("state")
    legend = [*standings_legend(standings, shown, subject.group)]
    legend += [f"Not shown: {number_of(others, 'other asset')}."] * (others > 0)
    yield Paragraph(" ".join(standings.notes))
    if is_rough:
        yield Caution(
            "The chances are rough, since even the best law fails its tests: see “The lifetime "
            "law”. They may show little more than which asset had the latest record. To choose "
            "an asset to look into, go by its failures against its peers."
        )
    order = "Likeliest to fail" if standings.ranked and not is_rough else "Most failures"
    yield PageTable(
        f"{order}, as of {subject.day(subject.at)}",
        [chances.get(key, key.capitalize()) for key in keys],
        [[shown_name(row[key]) for key in keys] for row in cells],
        note=" ".join(legend),
    )
