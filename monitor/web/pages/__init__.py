"""The status page. Everything that it needs comes from the daemon itself."""

from functools import cache
from pathlib import Path
from typing import Any

from monitor.render import text
from monitor.render.coverage_text import open_findings
from monitor.render.state import DaemonState
from monitor.sequential.rounds import Verdict
from monitor.times import SECOND, Instant, format_duration
from monitor.tracking.snapshot import GroupStatus, TestStatus

FOLDER = Path(__file__).parent
_STALE_SECONDS = 60


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.globals.update(text=text, looks=_looks, open_findings=open_findings)
    return environment.get_template("page.html")


def render_page(state: DaemonState, now: Instant) -> str:
    snapshot, stale = state.snapshot, state.obstacle
    if snapshot and (age := (now - snapshot.time) / SECOND) > _STALE_SECONDS:
        stale = f"they are {format_duration(age)} old" + (f"; {stale}" if stale else "")
    groups = sorted(
        snapshot.groups.items() if snapshot else (), key=lambda g: not _is_rejected(g[1])
    )
    tick = now // (10 * SECOND)  # In the pictures' addresses, so that a browser fetches them anew.
    return str(_template().render(snapshot=snapshot, groups=groups, stale=stale, tick=tick))


def _is_rejected(group: GroupStatus) -> bool:
    return group.test is not None and _looks(group)[0] == "reject"


def _looks(group: GroupStatus) -> tuple[str, str]:
    """The style and the words for a group's verdict. Good news that is in doubt gets no tick."""
    assert group.test
    style, words = _verdict_looks(group.test)
    if caveat := text.acceptance_caveat(group):
        return "undecided", f"? {words.removeprefix('✔ ')}, but {caveat}:"
    return style, words


def _verdict_looks(test: TestStatus) -> tuple[str, str]:
    if test.round.verdict is Verdict.REJECT:
        return ("accept", "✔ IMPROVED") if test.seeks_improvement else ("reject", "✖ REJECTED")
    if test.round.verdict is Verdict.ACCEPT:
        return (
            ("undecided", "= NOT IMPROVED") if test.seeks_improvement else ("accept", "✔ ACCEPTED")
        )
    return "undecided", "… UNDECIDED"
