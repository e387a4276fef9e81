"""What every chamberd server starts from: the guard, log-in, the shared static files and the shape of a refusal."""

import asyncio
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

from chamberd import __version__
from chamberd.config.document import join
from chamberd.config.problems import MOST_SHOWN, InputError, Problem
from chamberd.web.access import login
from chamberd.web.access.gate import VIEWER, Gate
from chamberd.web.access.guard import Guard
from chamberd.web.access.prefix import prefix_of, root_of

STATIC = Path(__file__).parents[1] / "static"


@dataclass(frozen=True)
class Refusal:
    """`errors` come with bad input."""

    detail: str
    errors: list[Problem] = field(default_factory=list)


_REFUSAL: dict[str, Any] = {
    "description": "A refusal",
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Refusal"}}},
}


async def _bad_input(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        error = InputError(Problem("request", join("", *each["loc"]), each["msg"]) for each in error.errors())
    assert isinstance(error, InputError)

    def encodable(text: str) -> str:
        return text.encode(errors="replace").decode()

    errors = [{key: encodable(text) for key, text in vars(each).items()} for each in error.problems[:MOST_SHOWN]]
    return JSONResponse({"detail": encodable(str(error)), "errors": errors}, 422)


def static_page(request: Request, name: str) -> HTMLResponse:
    """Such a page starts each of its addresses with "./"."""
    return HTMLResponse((STATIC / name).read_text("utf-8").replace('="./', f'="{root_of(request.scope)}'))


def guarded_app(gate: Gate, title: str = "chamberd") -> FastAPI:
    """Give each route that is added a role: `dependencies=[VIEWER]`. A page sends strangers to /login."""
    # FastAPI's own documentation pages load their scripts from the internet, so /docs is our own.
    app = FastAPI(title=title, version=__version__, openapi_url=None, responses={"4XX": _REFUSAL, 503: _REFUSAL})
    app.state.gate = gate
    app.include_router(login.router, responses={422: {"model": Refusal}})
    app.mount("/static", StaticFiles(directory=STATIC))

    @app.get("/login", include_in_schema=False)
    async def login_page(request: Request) -> HTMLResponse:
        return static_page(request, "login.html")

    @app.get("/openapi.json", include_in_schema=False, dependencies=[VIEWER])
    def description(request: Request) -> JSONResponse:
        prefix = prefix_of(request.scope)
        return JSONResponse(app.openapi() | ({"servers": [{"url": prefix}]} if prefix else {}))

    @app.get("/docs", include_in_schema=False)
    async def reference(request: Request) -> Response:
        from chamberd.web.access.reference import reference_page

        if gate.identify(request) is None:
            return RedirectResponse("/login", 303)
        root = root_of(request.scope)
        return HTMLResponse(await asyncio.to_thread(lambda: reference_page(app.openapi(), root)))

    for kind in (RequestValidationError, InputError):
        app.add_exception_handler(kind, _bad_input)
    app.add_middleware(Guard, http=gate.http)
    return app
