"""Serving the page to this computer alone, and to whoever has the address that it prints."""

import asyncio
import contextlib
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

from aiohttp import web

from neuromech.control.session.loop import Session
from neuromech.errors import InputError
from neuromech.report.live.state import Viewer

_FILES = {"": "page.html", "page.js": "page.js", "page.css": "page.css"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _application(session: Session, token: str, port: int) -> web.Application:
    hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
    viewer = Viewer(session)

    @web.middleware
    async def only_its_own_page(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site can make a browser send requests here, even under a name of its own.
        host = request.headers.get("Host")
        sent_token = request.match_info.get("token", "")
        same_origin = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        has_token = secrets.compare_digest(sent_token.encode(errors="replace"), token.encode())
        if not (host in hosts and same_origin and has_token):
            raise web.HTTPForbidden(text="Open the address that neuromech live printed.")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def file(request: web.Request) -> web.StreamResponse:
        if (name := _FILES.get(request.match_info["file"])) is None:
            raise web.HTTPNotFound()
        return web.FileResponse(Path(__file__).with_name(name))

    async def state(_: web.Request) -> web.StreamResponse:
        return web.json_response(viewer.state())

    async def act(request: web.Request) -> web.StreamResponse:
        try:
            session.ask(request.match_info["action"], int(request.query.get("axis", "0")))
        except ValueError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.Response(status=204)

    application = web.Application(middlewares=[only_its_own_page], client_max_size=1024)
    application.router.add_get("/{token}/state", state)
    application.router.add_post("/{token}/do/{action}", act)
    application.router.add_get("/{token}/{file:[^/]*}", file)
    return application


@contextlib.contextmanager
def serving(session: Session, port: int = 0) -> Iterator[str]:
    """Serve a session's page from a thread, within the block. Gives its address."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"The port {port} cannot be used: {error}.") from None
    token = secrets.token_urlsafe(16)
    port = listener.getsockname()[1]
    application = _application(session, token, port)
    loop = asyncio.new_event_loop()
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield f"http://127.0.0.1:{port}/{token}/"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        asyncio.run_coroutine_threadsafe(loop.shutdown_default_executor(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
