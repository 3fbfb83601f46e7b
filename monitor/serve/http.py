"""The HTTP routes. All are read-only."""

import contextlib
from collections.abc import AsyncIterator

import orjson
from aiohttp import web
from prometheus_client.exposition import choose_encoder

from monitor.config import Endpoint
from monitor.errors import InputError, listen_problem
from monitor.serve.board import Board
from monitor.serve.document import status_document
from monitor.serve.metrics import registry


def _application(board: Board) -> web.Application:
    routes, collectors = web.RouteTableDef(), registry(board)

    @routes.get("/metrics")
    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(collectors), headers={"Content-Type": content_type})

    @routes.get("/api/v1/status")
    async def status(_: web.Request) -> web.Response:
        if board.snapshot is None:
            return web.json_response({"error": "still reading the event log"}, status=503)
        return web.json_response(body=orjson.dumps(status_document(board.snapshot)))

    @routes.get("/-/healthy")
    async def healthy(_: web.Request) -> web.Response:
        return web.Response(text="healthy\n")

    @routes.get("/-/ready")
    async def ready(_: web.Request) -> web.Response:
        if obstacle := board.obstacle:
            return web.Response(text=f"not ready: {obstacle}\n", status=503)
        return web.Response(text="ready\n")

    @routes.get("/")
    async def index(_: web.Request) -> web.Response:
        return web.Response(text="relmon\n\n/metrics\n/api/v1/status\n/-/healthy\n/-/ready\n")

    application = web.Application()
    application.add_routes(routes)
    return application


@contextlib.asynccontextmanager
async def http_server(listen: Endpoint, board: Board) -> AsyncIterator[None]:
    runner = web.AppRunner(_application(board), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *listen).start()
        except (OSError, UnicodeError) as error:
            problem = listen_problem(error)
            raise InputError(f"http.listen: cannot listen on {listen}: {problem}") from None
        yield
    finally:
        await runner.cleanup()
