"""The assets that are likeliest to fail, and those that fail more often than their peers."""

from collections.abc import Iterator, Sequence

from monitor.analyses.asset_standings import AssetStanding, AssetStandings, asset_standings
from monitor.render.page.content import Content, PageSection, PageTable, Paragraph
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import horizon_in_words, number_of, shown_name, some_names
from monitor.render.reports.assets import standings_legend, standings_table

_ROWS = 10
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
        content = list(_content(subject, standings, worse))
        yield PageSection("The assets", content, list(_findings(subject, standings, worse)))


def _cells(
    subject: ReportSubject, standings: AssetStandings, shown: Sequence[AssetStanding]
) -> list[dict[str, str]]:
    """As `relmon assets` words them, by their headings."""
    header, *rows = standings_table(standings, shown, subject.group, subject.zone)
    return [dict(zip(header, row, strict=True)) for row in rows]


def _findings(
    subject: ReportSubject, standings: AssetStandings, worse: Sequence[AssetStanding]
) -> Iterator[str]:
    parts = []
    if worse:
        (worst,) = _cells(subject, standings, worse[:1])
        name, ratio = some_names([worse[0].asset or ""]), worst["against peers"]
        times = (
            ratio.replace(" (", " times as often (") if "(" in ratio else f"{ratio} times as often"
        )
        if len(worse) == 1:
            parts.append(f"Look into {name}, which fails {times} as its peers.")
        else:
            parts.append(
                f"Look into the {len(worse):,} assets that fail more often than their peers, first "
                f"{name}: {times}."
            )
        if subject.doubts:
            parts.append("If the peers' records are missing, that is overstated.")
    elif sum(each.peers.failures for each in standings.assets if each.peers) >= _FEWEST_TO_COMPARE:
        parts.append("No asset is shown to fail more often than its peers.")
    if standings.ranked and (first := standings.assets[0]).chances:
        (label,), (cells,) = standings.horizons, _cells(subject, standings, [first])
        parts.append(
            f"The likeliest to fail in the next {horizon_in_words(label)} is "
            f"{some_names([first.asset or ''])}, at {cells[f'fails in {label}']}."
        )
    if parts:
        yield " ".join(parts)


def _content(
    subject: ReportSubject, standings: AssetStandings, worse: Sequence[AssetStanding]
) -> Iterator[Content]:
    shown = list(standings.assets[:_ROWS])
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
    order = "Likeliest to fail" if standings.ranked else "Most failures"
    yield PageTable(
        f"{order}, as of {subject.day(subject.at)}",
        [chances.get(key, key.capitalize()) for key in keys],
        [[shown_name(row[key]) for key in keys] for row in cells],
        note=" ".join(legend),
    )
