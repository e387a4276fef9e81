"""The application: routes, the panel's files, and what each kind of refusal looks like."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from chamberd import __version__
from chamberd.config.document import join
from chamberd.config.problems import MOST_SHOWN, InputError, Problem
from chamberd.daemon.service import Daemon
from chamberd.engine.events import NotNowError
from chamberd.store.database import StoreError
from chamberd.web import chambers, runs, tasks
from chamberd.web.guard import Guard

STATIC = Path(__file__).with_name("static")


def _refused(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        error = InputError(Problem("request", join("", *each["loc"]), each["msg"]) for each in error.errors())
    if isinstance(error, InputError):
        return JSONResponse({"detail": str(error), "errors": [vars(each) for each in error.problems[:MOST_SHOWN]]}, 422)
    if isinstance(error, NotNowError):
        return JSONResponse({"detail": str(error)}, 409)
    done = "" if request.method == "GET" else "; the action has taken effect, but is not on disk yet"
    return JSONResponse({"detail": f"the database fails ({error}){done}"}, 503)


def create_app(daemon: Daemon) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet, so they are off.
    app = FastAPI(title="chamberd", version=__version__, docs_url=None, redoc_url=None)
    app.state.daemon = daemon
    app.include_router(chambers.router)
    app.include_router(runs.router)
    app.include_router(tasks.router)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.add_api_route("/", lambda: FileResponse(STATIC / "index.html"), include_in_schema=False)
    for kind in (RequestValidationError, InputError, NotNowError, StoreError):
        app.add_exception_handler(kind, _refused)
    app.add_middleware(Guard)
    return app
