"""The daemon's application: its routes, the panel's files, and what its refusals look like."""

from functools import cache

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse, JSONResponse, StreamingResponse

from chamberd.daemon.actions import Daemon
from chamberd.engine.events import NotNowError
from chamberd.store.database import StoreError
from chamberd.web.access.application import guarded_app, static_page
from chamberd.web.access.gate import VIEWER, Gate
from chamberd.web.jobs import Jobs
from chamberd.web.live_status import Live
from chamberd.web.routes import (
    between_runs,
    chambers,
    charts,
    history,
    loading,
    monitoring,
    reports,
    results,
    runs,
    units,
)

PART_BYTES = 2**16


async def _refused(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, NotNowError):
        return JSONResponse({"detail": str(error)}, 409)
    done = "; the action has taken effect, but is not on disk yet" if getattr(request.state, "acted", False) else ""
    return JSONResponse({"detail": f"the database fails ({error}){done}"}, 503)


async def _page(request: Request) -> HTMLResponse:
    return static_page(request, "index.html")


@cache
def _chart_script_parts() -> list[bytes]:
    """In parts, so that a client that stops reading holds no copy of the whole."""
    from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

    script = get_plotlyjs().encode()
    return [script[start : start + PART_BYTES] for start in range(0, len(script), PART_BYTES)]


def _chart_script() -> StreamingResponse:
    parts = _chart_script_parts()
    headers = {"Cache-Control": "max-age=86400", "Content-Length": str(sum(map(len, parts)))}
    return StreamingResponse(iter(parts), media_type="text/javascript", headers=headers)


def create_app(daemon: Daemon, gate: Gate) -> FastAPI:
    app = guarded_app(gate)
    app.state.daemon, app.state.live, app.state.jobs = daemon, Live(daemon), Jobs()
    for module in (chambers, loading, runs, between_runs, units, results, charts, history, reports):
        app.include_router(module.router, dependencies=[VIEWER])
    app.include_router(monitoring.router)
    app.add_api_route("/", _page, include_in_schema=False)
    app.add_api_route("/plotly.js", _chart_script, include_in_schema=False)
    for kind in (NotNowError, StoreError):
        app.add_exception_handler(kind, _refused)
    return app
