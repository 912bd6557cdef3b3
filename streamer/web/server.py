"""The HTTP server: the operator's routes, the page's files and the API."""

import asyncio
import socket
import threading
from collections.abc import Awaitable, Callable
from contextlib import closing
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import generate_latest

from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.support.errors import UserError
from streamer.viewing.painter import Painter
from streamer.viewing.reader import UnknownRegion
from streamer.web.api import api

_STATIC = Path(__file__).with_name("static")
_METRICS_TYPE = "text/plain; version=0.0.4"
_HEADERS = {
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
    # region.svg styles itself inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'",
}


def create_app(settings: Settings, monitor: Monitor, painter: Painter) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(title="rtstream", version="1", summary="Read-only results.", docs_url=None, redoc_url=None)
    app.include_router(api(monitor.board, painter, shared=settings.kafka is not None), prefix="/api/v1")
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.add_middleware(GZipMiddleware, compresslevel=3)

    @app.middleware("http")
    async def add_headers(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(UserError)
    async def explain(_: Request, error: UserError) -> Response:
        return JSONResponse({"detail": str(error)}, 404 if isinstance(error, UnknownRegion) else 503)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(monitor.registry), media_type=_METRICS_TYPE)

    # The probes are async so that they never queue for a worker thread.
    @app.get("/healthz", response_class=PlainTextResponse, responses={503: {"description": "Stuck"}})
    async def healthz() -> Response:
        """Whether the main loop is turning. Restart the daemon if it is not."""
        return _verdict(monitor.healthy, "the main loop is stuck")

    @app.get("/readyz", response_class=PlainTextResponse, responses={503: {"description": "Not ready"}})
    async def readyz() -> Response:
        """Whether reports are being taken: not while starting, stuck or cut off from Kafka."""
        return _verdict(monitor.ready and monitor.healthy, "not taking reports")

    return app


def _verdict(passes: bool, failure: str) -> Response:
    return PlainTextResponse("ok\n") if passes else PlainTextResponse(f"{failure}\n", 503)


def serve_until(done: threading.Event, listener: socket.socket, settings: Settings, monitor: Monitor) -> None:
    async def serve(server: uvicorn.Server) -> None:
        running = asyncio.create_task(server.serve([listener]))
        while not (done.is_set() or running.done()):
            await asyncio.sleep(0.1)
        server.should_exit = True
        await running

    with closing(Painter()) as painter:
        app = create_app(settings, monitor, painter)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, ws="none", timeout_graceful_shutdown=2
        )
        asyncio.run(serve(uvicorn.Server(config)))
