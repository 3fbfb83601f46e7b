"""The HTTP routes. All are read-only."""

import base64
import contextlib
import hmac
import ssl
from collections.abc import AsyncIterator

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.config import Config, HttpConfig
from monitor.errors import InputError, listen_problem
from monitor.render.json import status_document
from monitor.render.metrics import Exposition
from monitor.render.state import DaemonState
from monitor.times import Clock
from monitor.tls import load_certificate
from monitor.web.pages.routes import page_routes

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}


def _carries(token: str, authorization: str) -> bool:
    """As a bearer token, or from a browser as the password of any user."""
    scheme, _, text = authorization.partition(" ")
    given = text.encode(errors="replace")
    if scheme.lower() == "basic":
        try:
            given = base64.b64decode(given).partition(b":")[2]
        except ValueError:
            return False
    return scheme.lower() in ("basic", "bearer") and hmac.compare_digest(given, token.encode())


def _application(config: Config, state: DaemonState, clock: Clock) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        token, given = config.http.token, request.headers.get("Authorization", "")
        is_probe = request.path in ("/-/healthy", "/-/ready")
        if token and not is_probe and not _carries(token.get_secret_value(), given):
            raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="relmon"'})
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    routes, exposition = web.RouteTableDef(), Exposition(state)

    @routes.get("/metrics")
    async def metrics(request: web.Request) -> web.Response:
        body, content_type = exposition.encode(request.headers.get("Accept", ""))
        return web.Response(body=body, headers={"Content-Type": content_type})

    @routes.get("/api/v1/status")
    async def status(_: web.Request) -> web.Response:
        if state.snapshot is None:
            return web.json_response({"error": "still reading the event log"}, status=503)
        return web.json_response(body=orjson.dumps(status_document(state.snapshot)))

    @routes.get("/-/healthy")
    async def healthy(_: web.Request) -> web.Response:
        return web.Response(text="healthy\n")

    @routes.get("/-/ready")
    async def ready(_: web.Request) -> web.Response:
        if obstacle := state.obstacle:
            return web.Response(text=f"not ready: {obstacle}\n", status=503)
        return web.Response(text="ready\n")

    application = web.Application(middlewares=[guard])
    application.add_routes([*routes, *page_routes(config, state, clock)])
    return application


def _tls_context(config: HttpConfig) -> ssl.SSLContext | None:
    if not config.cert_file:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    load_certificate(context, "http", config.cert_file, config.key_file)
    return context


@contextlib.asynccontextmanager
async def http_server(config: Config, state: DaemonState, clock: Clock) -> AsyncIterator[None]:
    listen, tls = config.http.listen, _tls_context(config.http)
    runner = web.AppRunner(_application(config, state, clock), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, listen.host, listen.port, ssl_context=tls).start()
        except (OSError, UnicodeError) as error:
            problem = listen_problem(error)
            raise InputError(f"http.listen: cannot listen on {listen}: {problem}") from None
        yield
    finally:
        await runner.cleanup()
