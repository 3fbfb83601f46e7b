"""The status page. Everything that it needs comes from the daemon itself."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from monitor.analyses.assessment import Assessment, Finding
from monitor.analyses.blind import BlindStatus, open_findings
from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.mtbf import Mtbf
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
# The marks before an assessment, gravest first, with their styles.
_MARKS = {"✖": "reject", "?": "undecided", "…": "undecided", "=": "undecided", "✔": "accept"}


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
    groups = _worst_first(snapshot) if snapshot else []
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


def _worst_first(snapshot: Snapshot) -> list[tuple[str, Results]]:
    return sorted(snapshot.groups.items(), key=lambda entry: _rank(entry[1]))


def _rank(group: Results) -> tuple[int, float]:
    """Those that miss their promise come first, by how far. Those with no promise come last."""
    if not (assessment := group.get(Assessment)):
        return len(_MARKS), 0
    band = group[Mtbf].rate_ratio
    excess = (band and band.estimate) if assessment.finding is Finding.WORSE else None
    return list(_MARKS).index(_mark(group)), -(excess or 0)


def _headlines(snapshot: Snapshot) -> list[Headline]:
    """Errors first, then bad news of groups and of stock, then the other groups and stock."""
    groups = _worst_first(snapshot)
    errors = [
        Headline("reject", "✖ ERROR", name, list(group.problems[:1]))
        for name, group in groups
        if group.has_error
    ]
    assessed = [_assessed(name, group) for name, group in groups if group.get(Assessment)]
    unwatched = [
        Headline("undecided", "? NOT FULLY WATCHED", name, list(_doubts(group)), has_section=True)
        for name, group in groups
        if not group.get(TestStatus)
        and (coverage := group.get(CoverageStatus))
        and (coverage.warnings or coverage.blind_assets)
    ]
    stocks = [_stock(*entry) for entry in (*snapshot.parts.items(), *snapshot.reserves.items())]
    return sorted(
        [*errors, *assessed, *unwatched, *stocks], key=lambda line: line.style != "reject"
    )


def _assessed(name: str, group: Results) -> Headline:
    assessment, test, mark = group[Assessment], group[TestStatus], _mark(group)
    words = f"{mark} {assessment.finding.words.upper()}"
    if assessment.caveat:
        words += f", but {assessment.caveat}:"
    figures = assessment.comparison
    notes = [f"{figures[0].upper()}{figures[1:]}.", *_last_round(test, assessment)]
    bursts = group[DispersionStatus]
    if bursts.too_short or bursts.unwidened or bursts.factor > 1:
        notes.append(f"{'⚠ ' if bursts.unwidened else ''}Bursts: {bursts.note}.")
    notes += [*(f"⚠ {warning}" for warning in test.warnings), *_doubts(group)]
    return Headline(_MARKS[mark], words, name, notes, has_section=True)


def _mark(group: Results) -> str:
    """Only a group that is better than promised, with nothing to doubt it, gets a tick."""
    assessment, test = group[Assessment], group[TestStatus]
    is_rejected = test.verdict is Verdict.REJECT and not test.seeks_improvement
    if assessment.finding is Finding.WORSE or is_rejected:
        return "✖"
    if assessment.caveat:
        return "?"
    return {Finding.OPEN: "…", Finding.CONSISTENT: "=", Finding.BETTER: "✔"}[assessment.finding]


def _last_round(test: TestStatus, assessment: Assessment) -> Iterator[str]:
    if test.verdict is Verdict.UNDECIDED:
        return
    text = f"The last round alone: {describe_decision(test.decisions[-1])}"
    if test.seeks_improvement:
        text += f" ({'an' if test.verdict is Verdict.REJECT else 'no'} improvement)"
    is_untold = test.caveat and test.caveat != assessment.caveat
    yield f"{text}, but {test.caveat}." if is_untold else f"{text}."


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
