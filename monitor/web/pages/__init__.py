"""The status page. Everything that it needs comes from the daemon itself."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from monitor.analyses.blind import BlindStatus, open_findings
from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.registry import Scope
from monitor.analyses.reserves import ReserveStatus
from monitor.analyses.results import Results, Snapshot
from monitor.analyses.spares import PartStatus
from monitor.analyses.sprt import TestStatus, describe_decision
from monitor.render.state import DaemonState
from monitor.render.text import rows
from monitor.sequential.rounds import Verdict
from monitor.times import SECOND, Instant, format_duration, to_the_second
from monitor.words import share

FOLDER = Path(__file__).parent
_STALE_SECONDS = 60
_MOSTLY_WATCHED = 0.99


class Headline(NamedTuple):
    """One line of the summary at the top of the page."""

    style: str
    word: str
    name: str
    notes: list[str]
    has_section: bool = False


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.globals.update(to_the_second=to_the_second)
    return environment.get_template("page.html")


def render_page(state: DaemonState, now: Instant) -> str:
    snapshot, stale = state.snapshot, state.obstacle
    if snapshot and (age := (now - snapshot.time) / SECOND) > _STALE_SECONDS:
        stale = f"they are {format_duration(age)} old" + (f"; {stale}" if stale else "")
    groups = sorted(
        snapshot.groups.items() if snapshot else (), key=lambda g: not _is_rejected(g[1])
    )
    sections = [
        (name, group.get(TestStatus), group.get(LawStatus), list(rows(Scope.GROUP, group)))
        for name, group in groups
    ]
    return str(
        _template().render(
            snapshot=snapshot,
            headlines=_headlines(snapshot) if snapshot else [],
            sections=sections,
            stale=stale,
            tick=now // (10 * SECOND),  # In the pictures' addresses, so that they are fetched anew.
        )
    )


def _headlines(snapshot: Snapshot) -> list[Headline]:
    """Errors first, then rejections and shortages, then the other groups and the other stock."""
    groups = snapshot.groups.items()
    errors = [
        Headline("reject", "✖ ERROR", name, list(group.problems[:1]))
        for name, group in groups
        if group.has_error
    ]
    verdicts = [_verdict(name, group) for name, group in groups if group.get(TestStatus)]
    unwatched = [
        Headline("undecided", "? NOT FULLY WATCHED", name, list(_doubts(group)), has_section=True)
        for name, group in groups
        if not group.get(TestStatus)
        and (coverage := group.get(CoverageStatus))
        and (coverage.warnings or coverage.blind_assets)
    ]
    stocks = [_stock(*entry) for entry in (*snapshot.parts.items(), *snapshot.reserves.items())]
    return sorted(
        [*errors, *verdicts, *unwatched, *stocks], key=lambda line: line.style != "reject"
    )


def _verdict(name: str, group: Results) -> Headline:
    test = group[TestStatus]
    notes = [] if test.verdict is Verdict.UNDECIDED else [describe_decision(test.decisions[-1])]
    notes += [*(f"⚠ {warning}" for warning in test.warnings), *_doubts(group)]
    return Headline(*_looks(test), name, notes, has_section=True)


def _doubts(group: Results) -> Iterator[str]:
    coverage = group[CoverageStatus]
    if coverage.watched_ratio is not None and coverage.watched_ratio < _MOSTLY_WATCHED:
        yield f"{share(coverage.watched_ratio)} of its time was watched"
    yield from (f"⚠ blind {finding}" for finding in open_findings(group[BlindStatus].events))
    yield from (f"⚠ {warning}" for warning in coverage.warnings)


def _stock(name: str, results: Results) -> Headline:
    part = results.get(PartStatus)
    status, warnings = part or results.get(ReserveStatus), part.warnings if part else ()
    notes = [status.describe().removeprefix("ALERT: ")] if status else []
    notes += [f"⚠ {text}" for text in (*results.problems, *warnings)]
    if status and status.alert:
        is_only_late = part and part.expedite and not part.to_order
        return Headline("reject", "✖ EXPEDITE" if is_only_late else "✖ SHORT", name, notes)
    if not status or status.alert is None:
        return Headline("undecided", "? UNKNOWN", name, notes)
    return Headline(
        *(("undecided", "? IN DOUBT") if warnings else ("accept", "✔ ENOUGH")), name, notes
    )


def _is_rejected(group: Results) -> bool:
    return (test := group.get(TestStatus)) is not None and _looks(test)[0] == "reject"


def _looks(test: TestStatus) -> tuple[str, str]:
    """The style and the words for a verdict. Good news that is in doubt gets no tick."""
    style, words = _verdict_looks(test)
    if test.caveat:
        return "undecided", f"? {words.removeprefix('✔ ')}, but {test.caveat}:"
    return style, words


def _verdict_looks(test: TestStatus) -> tuple[str, str]:
    if test.verdict is Verdict.REJECT:
        return ("accept", "✔ IMPROVED") if test.seeks_improvement else ("reject", "✖ REJECTED")
    if test.verdict is Verdict.ACCEPT:
        return (
            ("undecided", "= NOT IMPROVED") if test.seeks_improvement else ("accept", "✔ ACCEPTED")
        )
    return "undecided", "… UNDECIDED"
