"""The hub's pages and API. They only read, and stand behind the same gate as a daemon's."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader
from prometheus_client import generate_latest

from chamberd.config.problems import quoted
from chamberd.hub import fleet
from chamberd.hub.minutes import StoredMinute, read_minutes
from chamberd.reports.wording import outcome_of
from chamberd.store import history, queries
from chamberd.store.database import Database, StoreError
from chamberd.store.records import RunRecord, RunSummary, StoredEvent, count_passed
from chamberd.web.access.application import guarded_app
from chamberd.web.access.gate import VIEWER, Gate
from chamberd.web.access.prefix import root_of

PAGES = Path(__file__).with_name("pages")
RUNS_A_PAGE = 100
UNITS_A_PAGE = 500
EVENTS_A_PAGE = 500
SPANS = {2: "2 hours", 24: "24 hours", 7 * 24: "7 days", 31 * 24: "31 days"}

Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=2**53)]
Hours = Annotated[int, Query(ge=1, le=max(SPANS))]
Text = Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")]

_templates = Environment(loader=FileSystemLoader(PAGES), autoescape=True, trim_blocks=True, lstrip_blocks=True)
_templates.globals["outcome_of"] = outcome_of


@dataclass(frozen=True)
class Hub:
    database: Database
    checks: Callable[[], dict[str, bool]]
    """Whether it is `connected` to the broker, and `recording`."""


async def _hub(request: Request) -> Hub:
    hub: Hub = request.app.state.hub
    return hub


This = Annotated[Hub, Depends(_hub)]

api = APIRouter(prefix="/api/v1", dependencies=[VIEWER])
pages = APIRouter(dependencies=[VIEWER], include_in_schema=False, default_response_class=HTMLResponse)


@api.get("/fleet")
def sites(hub: This) -> dict[str, list[fleet.FleetSite]]:
    """Every site, with the latest status of each of its chambers."""
    return {"sites": fleet.list_sites(hub.database)}


@api.get("/units")
def units(hub: This, serial: Text) -> dict[str, list[fleet.Finding]]:
    """Each run of a unit, anywhere in the plant. Without an exact match, serials that contain the text."""
    return {"units": fleet.find_serial(hub.database, serial.strip()) if serial.strip() else []}


@api.get("/runs")
def runs(
    hub: This, limit: Limit = 100, offset: Offset = 0, site: Text = "", lot: Text = ""
) -> dict[str, list[RunSummary]]:
    """Newest first. `lot` is a lot number or a work order."""
    return {"runs": fleet.list_runs(hub.database, limit, offset, site or None, lot.strip())}


@api.get("/minutes")
def minutes(hub: This, site: Text = "", chamber: Text = "", hours: Hours = 24) -> dict[str, list[StoredMinute]]:
    """A chamber's summaries of each minute, oldest first, for the `hours` up to its newest."""
    return {"minutes": read_minutes(hub.database, site, chamber, hours)}


def _summary(hub: Hub, run_id: str) -> RunSummary:
    if "\0" not in run_id and (summary := fleet.find_summary(hub.database, run_id)):
        return summary
    raise HTTPException(404, f"there is no run {quoted(run_id)}")


@api.get("/runs/{run_id}")
def run(hub: This, run_id: str) -> RunRecord:
    if "\0" not in run_id and (record := queries.find_run(hub.database, run_id)):
        return record
    raise HTTPException(404, f"there is no run {quoted(run_id)}")


@api.get("/runs/{run_id}/events")
def events(hub: This, run_id: str, after: Offset = 0, limit: Limit = 100) -> dict[str, list[StoredEvent]]:
    """In order. `seq` is the hub's own number; `id` is the same as at the site."""
    return {"events": queries.list_events(hub.database, _summary(hub, run_id).id, after, limit)}


def _page(request: Request, name: str, **values: Any) -> str:
    checks, gate = request.app.state.hub.checks(), request.app.state.gate
    person = getattr(request.state, "person", None) if gate.required else None
    frame = {"page": name, "checks": checks, "person": person, "root": root_of(request.scope)}
    return _templates.get_template(f"{name}.html").render(frame | values)


@pages.get("/")
def fleet_page(request: Request, hub: This) -> str:
    return _page(request, "fleet", count_passed=count_passed, **sites(hub))


@pages.get("/search")
def search_page(request: Request, hub: This, serial: Text = "") -> str:
    is_lot = bool(serial.strip() and runs(hub, 1, lot=serial)["runs"])
    return _page(request, "search", serial=serial, most=fleet.MOST_FOUND, is_lot=is_lot, **units(hub, serial))


@pages.get("/chart")
def chart_page(request: Request, hub: This, site: Text = "", chamber: Text = "", hours: Hours = 24) -> str:
    from chamberd.hub.charts import chart_of

    found = read_minutes(hub.database, site, chamber, hours)
    chart = chart_of(found, hours) if found else None
    return _page(request, "chart", site=site, chamber=chamber, hours=hours, spans=SPANS, minutes=found, chart=chart)


@pages.get("/runs")
def runs_page(request: Request, hub: This, offset: Offset = 0, site: Text = "", lot: Text = "") -> str:
    found = runs(hub, RUNS_A_PAGE, offset, site, lot)
    untested = fleet.count_untested(hub.database, found["runs"])
    return _page(request, "runs", offset=offset, site=site, lot=lot, most=RUNS_A_PAGE, untested=untested, **found)


@pages.get("/runs/{run_id}")
def run_page(
    request: Request, hub: This, run_id: str, after: Offset = 0, offset: Offset = 0, failed: bool = False
) -> str:
    """The events of a rolling run are newest first too. `after` is the last one of the page before."""
    summary = _summary(hub, run_id)
    if summary.mode == "rolling":
        listed = history.journal(hub.database, summary.id, None, after or None, EVENTS_A_PAGE)
    else:
        listed = queries.list_events(hub.database, summary.id, after, EVENTS_A_PAGE)
    found = fleet.list_units(hub.database, summary, UNITS_A_PAGE + 1, offset, failed=failed)
    return _page(
        request,
        "run",
        run=summary,
        units=found[:UNITS_A_PAGE],
        next_offset=offset + UNITS_A_PAGE if len(found) > UNITS_A_PAGE else None,
        only_failed=failed,
        untested=fleet.count_untested(hub.database, [summary]).get(summary.id, 0),
        events=listed,
        most=EVENTS_A_PAGE,
    )


async def _refused(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        error = HTTPException(503, f"the database fails ({error})")
    if request.url.path.startswith(("/api/", "/metrics", "/openapi")):
        return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
    if error.status_code == 401:
        return RedirectResponse("/login", 303)
    return HTMLResponse(_page(request, "refused", detail=error.detail), error.status_code)


def create_app(hub: Hub, gate: Gate) -> FastAPI:
    app = guarded_app(gate, "chamberd hub")
    app.state.hub = hub
    app.include_router(api)
    app.include_router(pages)

    @app.get("/hub.js", include_in_schema=False)
    async def script() -> FileResponse:
        return FileResponse(PAGES / "hub.js")

    @app.get("/metrics", dependencies=[VIEWER], response_class=Response)
    def metrics() -> Response:
        return Response(generate_latest(), media_type="text/plain; version=0.0.4; charset=utf-8")

    @app.get("/healthz")
    async def health() -> JSONResponse:
        """200 while the broker is connected and the database can be written; else 503."""
        checks = hub.checks()
        return JSONResponse({"healthy": all(checks.values())} | checks, 200 if all(checks.values()) else 503)

    for kind in (HTTPException, StoreError):
        app.add_exception_handler(kind, _refused)
    return app
