"""The Pareto tables: by mode and by asset, for each measure that was recorded."""

from collections.abc import Iterator
from itertools import accumulate

from monitor.analyses.loss_sums import LossPeriod
from monitor.analyses.losses import GroupLosses, RecentLosses, money
from monitor.analyses.pareto import MEASURES, Loss, LossMeasure, Pareto
from monitor.render.page.content import (
    Bar,
    Caution,
    Content,
    KeyFigure,
    PageSection,
    PageTable,
    Paragraph,
    SideBySide,
)
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import joined, period_in_words, quoted_name, shown_name
from monitor.times import UNIT_SECONDS
from monitor.words import number_of, share

_ROWS = 8
# How far ahead of the next the worst must be, to be named. One of like assets always comes first.
_LEADS = {"mode": 1.0, "asset": 1.2}
_NOUNS: dict[LossMeasure, str] = {
    "failures": "failures",
    "downtime_seconds": "downtime",
    "cost": "cost",
}


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    losses, watched = subject.all_time.get(GroupLosses), subject.results.get(GroupLosses)
    if not (losses and watched and len(losses.period.by_mode)):
        return
    # The recent period ends with the watch. There is none if the watch is no longer than that.
    recent = None if watched.recent.period is watched.period else watched.recent
    figures = []
    if losses.cost is not None:
        known = f"from {losses.reports_with_cost:,} of {number_of(losses.reports, 'record')}"
        figures.append(KeyFigure("Cost", money(losses.cost), known))
    # Whether an asset's count of failures sets it apart is for the comparison with its peers.
    total = losses.period.by_mode.total
    kinds = ["mode", *["asset"] * bool(total.downtime_seconds or total.cost)]
    findings = [text for by in kinds if (text := _worst(losses.period, by))]
    yield PageSection("What hurts", list(_content(subject, losses, recent)), findings, figures)


def _table_of(period: LossPeriod, by: str) -> Pareto:
    return period.by_mode if by == "mode" else period.by_asset


def _amount(loss: Loss, measure: LossMeasure) -> float:
    return getattr(loss, measure) or 0


def _worst(period: LossPeriod, by: str) -> str | None:
    """Which row leads in each measure. These are sums of records, and so have no bounds."""
    table, shares, clear = _table_of(period, by), dict[str, list[str]](), set[str]()
    for measure in MEASURES if len(table) > 1 else ():
        named = [(row.name, _amount(row, measure)) for row in table.top(2, measure) if row.name]
        (name, first), (_, second), *_ = [*named, ("", 0.0), ("", 0.0)]
        if first > second and (total := _amount(table.total, measure)) > 0:
            shares.setdefault(name, []).append(
                f"{_percent(first / total)} of the {_NOUNS[measure]}"
            )
            if first > _LEADS[by] * second:
                clear.add(name)
    leaders = [
        f"{quoted_name(n)}, with {joined(parts)}" for n, parts in shares.items() if n in clear
    ]
    if not leaders:
        return None
    opening = (
        f"The {by} that hurt most was" if len(leaders) == 1 else f"The {by}s that hurt most were"
    )
    text = f"{opening} {'; and '.join(leaders)}."
    if by == "mode" and (unnamed := table.of(None).failures):
        text += f" No mode is given for {share(unnamed / table.total.failures)} of the failures."
    return text


def _content(
    subject: ReportSubject, losses: GroupLosses, recent: RecentLosses | None
) -> Iterator[Content]:
    periods = {"all time": losses.period}
    if recent:
        periods[f"last {period_in_words(recent.period)}"] = recent.period
    measures = [m for m in _NOUNS if _amount(losses.period.by_mode.total, m) > 0]
    has_modes = any(row.name for row in losses.period.by_mode.top(1))
    kinds = ["mode"] * has_modes + ["asset"] * (not subject.group.is_one_asset)
    yield Paragraph(" ".join(_introduction(subject, losses, recent, has_modes=has_modes)))
    if recent and (watched := recent.watched_ratio or 0) < 1:
        yield Caution(f"Only {share(watched)} of the recent period was watched.")
    for by in kinds:
        for measure in measures:
            yield SideBySide([_table(p, by, measure, when) for when, p in periods.items()])


def _introduction(
    subject: ReportSubject, losses: GroupLosses, recent: RecentLosses | None, *, has_modes: bool
) -> Iterator[str]:
    yield "These are the records as they stand, worst first."
    if recent:
        start, end = subject.day(recent.period.start), subject.day(recent.period.end)
        yield f"The recent period runs from {start} to {end}."
    if not has_modes:
        yield "No failure has a mode" + (" (--mode COL)." if subject.source else ".")
    if losses.cost is not None and (lacking := losses.reports - losses.reports_with_cost):
        yield f"Costs are understated, since {lacking:,} of {losses.reports:,} records have none."
    if losses.first_failures:
        yield (
            "Not among the failures, though their downtime and cost count: "
            f"{losses.first_failures:,} by which assets joined the group."
        )
    if losses.planned_cost:
        yield f"Costs include {money(losses.planned_cost)} for planned replacements."


def _table(period: LossPeriod, by: str, measure: LossMeasure, when: str) -> PageTable:
    table, caption = _table_of(period, by), f"{_NOUNS[measure].capitalize()} by {by}, {when}"
    heading = "Hours" if measure == "downtime_seconds" else _NOUNS[measure].capitalize()
    header = [by.capitalize(), heading, "Share", "Cum.", ""]
    if (total := _amount(table.total, measure)) <= 0:
        return PageTable(caption, header, [], note="None was recorded.")
    losses = [
        row
        for row in table.top(_ROWS + (len(table) == _ROWS + 1), measure)
        if _amount(row, measure)
    ]
    amounts = [_amount(row, measure) for row in losses]
    # The rest is no rival of the rows above it, so it has no bar and does not set the scale.
    longest = max((a for row, a in zip(losses, amounts, strict=True) if row.name != ""), default=1)
    rows: list[list[str | Bar]] = [
        [
            _name(row),
            _written(amount, measure, total),
            _percent(amount / total),
            _percent(so_far / total),
            Bar(max(amount / longest, 0) if row.name != "" else 0),
        ]
        for row, amount, so_far in zip(losses, amounts, accumulate(amounts), strict=True)
    ]
    return PageTable(caption, header, rows, total=["Total", _written(total, measure, total)])


def _name(row: Loss) -> str:
    return shown_name(row.name) if row.name else "(no mode)" if row.name is None else "(all others)"


def _percent(ratio: float) -> str:
    """A sum of shares may miss the whole by rounding. A refund makes a share negative."""
    return share(round(ratio, 9)) if 0 <= round(ratio, 9) <= 1 else f"{ratio:.1%}"


def _written(amount: float, measure: LossMeasure, total: float) -> str:
    """With the same decimals down a column."""
    if measure == "failures":
        return f"{amount:,.0f}"
    scale = UNIT_SECONDS["h"] if measure == "downtime_seconds" else 1
    return f"{amount / scale:,.{0 if total >= 1000 * scale else 2}f}"
