"""The daemon's application: its routes, the panel's files, and what its refusals look like."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse

from chamberd.daemon.service import Daemon
from chamberd.engine.events import NotNowError
from chamberd.integrations import metrics
from chamberd.store.database import StoreError
from chamberd.web import chambers, charts, documents, history, loading, runs, tasks
from chamberd.web.access import VIEWER, Gate, guarded_app
from chamberd.web.access.application import STATIC
from chamberd.web.jobs import Jobs
from chamberd.web.live import Live


async def _refused(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, NotNowError):
        return JSONResponse({"detail": str(error)}, 409)
    done = "; the action has taken effect, but is not on disk yet" if getattr(request.state, "acted", False) else ""
    return JSONResponse({"detail": f"the database fails ({error}){done}"}, 503)


async def _page() -> FileResponse:
    return FileResponse(STATIC / "index.html")


async def _chart_script() -> FileResponse:
    """From plotly's package, which is found but not imported."""
    package = find_spec("plotly")
    path = Path(package.origin or "" if package else "").parent / "package_data" / "plotly.min.js"
    return FileResponse(path, headers={"Cache-Control": "max-age=86400"})


def create_app(daemon: Daemon, gate: Gate) -> FastAPI:
    app = guarded_app(gate)
    app.state.daemon, app.state.live, app.state.jobs = daemon, Live(daemon), Jobs()
    for module in (chambers, loading, runs, tasks, charts, history, documents):
        app.include_router(module.router, dependencies=[VIEWER])
    app.add_api_route("/metrics", metrics.metrics, response_class=Response, dependencies=[VIEWER], tags=["monitoring"])
    app.add_api_route("/healthz", metrics.health, tags=["monitoring"])
    app.add_api_route("/", _page, include_in_schema=False)
    app.add_api_route("/plotly.js", _chart_script, include_in_schema=False)
    for kind in (NotNowError, StoreError):
        app.add_exception_handler(kind, _refused)
    return app
