"""The page's routes."""

import asyncio

from aiohttp import web

from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.results import Results
from monitor.analyses.sprt import TestStatus
from monitor.config import Config
from monitor.render.state import DaemonState
from monitor.times import SECOND, Clock, Instant
from monitor.web.pages import FOLDER, render_page

_PICTURE_LASTS = 5 * SECOND


def page_routes(config: Config, state: DaemonState, clock: Clock) -> web.RouteTableDef:
    routes, drawing = web.RouteTableDef(), asyncio.Lock()
    pictures: dict[tuple[str, str], tuple[Instant, bytes | None]] = {}

    def draw(kind: str, name: str, group: Results) -> bytes | None:
        from monitor.render.plots.group import law_picture, rounds_picture

        if kind == "law":
            status = group.get(LawStatus)
            return law_picture(status.law, status.usage) if status and status.law else None
        design = config.groups[name].design
        return rounds_picture(design, group) if design and group.get(TestStatus) else None

    @routes.get("/")
    async def page(_: web.Request) -> web.Response:
        html = await asyncio.to_thread(render_page, state, clock())
        return web.Response(text=html, content_type="text/html")

    @routes.get(r"/{name:page\.(css|js)}")
    async def asset(request: web.Request) -> web.FileResponse:
        return web.FileResponse(FOLDER / request.match_info["name"])

    @routes.get("/{kind:rounds|law}.svg")
    async def picture(request: web.Request) -> web.Response:
        key = kind, name = request.match_info["kind"], request.query.get("group", "")
        # One at a time, since matplotlib is not thread-safe and the feed must have its turn.
        async with drawing:
            if not (group := state.snapshot.groups.get(name) if state.snapshot else None):
                raise web.HTTPNotFound
            if key not in pictures or abs(clock() - pictures[key][0]) > _PICTURE_LASTS:
                pictures[key] = clock(), await asyncio.to_thread(draw, kind, name, group)
        if (svg := pictures[key][1]) is None:
            raise web.HTTPNotFound
        return web.Response(body=svg, content_type="image/svg+xml")

    return routes
