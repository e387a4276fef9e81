"""The daemon's application: its routes, the panel's page, and what its refusals look like."""

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, JSONResponse

from chamberd.daemon.service import Daemon
from chamberd.engine.events import NotNowError
from chamberd.store.database import StoreError
from chamberd.web import chambers, runs, tasks
from chamberd.web.access import VIEWER, Gate, guarded_app
from chamberd.web.access.application import STATIC


async def _refused(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, NotNowError):
        return JSONResponse({"detail": str(error)}, 409)
    done = "; the action has taken effect, but is not on disk yet" if getattr(request.state, "acted", False) else ""
    return JSONResponse({"detail": f"the database fails ({error}){done}"}, 503)


async def _page() -> FileResponse:
    return FileResponse(STATIC / "index.html")


def create_app(daemon: Daemon, gate: Gate) -> FastAPI:
    app = guarded_app(gate)
    app.state.daemon = daemon
    for module in (chambers, runs, tasks):
        app.include_router(module.router, dependencies=[VIEWER])
    app.add_api_route("/", _page, include_in_schema=False)
    for kind in (NotNowError, StoreError):
        app.add_exception_handler(kind, _refused)
    return app
