"""The status page. Everything that it needs comes from the daemon itself."""

from functools import cache
from pathlib import Path
from typing import Any

from monitor.serve import text
from monitor.serve.board import Board
from monitor.times import SECOND, Instant, format_duration

FOLDER = Path(__file__).parent
_STALE_SECONDS = 60


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.globals["text"] = text
    return environment.get_template("page.html")


def render_page(board: Board, now: Instant) -> str:
    snapshot, stale = board.snapshot, board.obstacle
    if snapshot and (age := (now - snapshot.time) / SECOND) > _STALE_SECONDS:
        stale = f"they are {format_duration(age)} old" + (f"; {stale}" if stale else "")
    return str(_template().render(snapshot=snapshot, stale=stale, tick=now // (10 * SECOND)))
