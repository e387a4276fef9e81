"""Routes for reports, certificates, exports, the review and the chart of lots. A child process makes each file."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from chamberd.analysis.fallout import RunFallout, run_fallout
from chamberd.reports.choices import Content, Format
from chamberd.web.jobs import JobResponse
from chamberd.web.routes.context import Call, Hours, Turn

router = APIRouter(prefix="/api/v1/runs/{run_id}", tags=["documents"])

_MEDIA_TYPES = {
    Format.CSV: "text/csv",
    Format.JSON: "application/json",
    Format.XLSX: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    Format.SQLITE: "application/vnd.sqlite3",
    Format.PARQUET: "application/vnd.apache.parquet",
}

Text = Annotated[str | None, Query(max_length=200)]


def _job(call: Call, run_id: str, media_type: str, how: str, name: str, **order: Any) -> JobResponse:
    """No user's text goes into the file's name."""
    run_id = call.snapshot(run_id).header.id
    stem, ending = name.split(".")
    order |= {"database": str(call.daemon.database.path), "run_id": run_id}
    return JobResponse(call.jobs, order, media_type, f'{how}; filename="{stem}-{run_id[:8]}.{ending}"')


@router.get("/report", response_class=HTMLResponse)
def report(call: Call, run_id: str) -> Response:
    """Gives the run's report as one printable HTML file."""
    return _job(call, run_id, "text/html", "inline", "report.html", job="report")


@router.get("/certificates", response_class=HTMLResponse)
def certificates(call: Call, run_id: str, serial: Text = None, slot: Text = None, turn: Turn = None) -> Response:
    """Gives a certificate for each unit, or only for the unit that `serial` or `slot` names."""
    unit = {"serial": serial, "slot": slot, "turn": turn}
    return _job(call, run_id, "text/html", "inline", "certificates.html", job="certificates", **unit)


@router.get(
    "/export", response_class=Response, responses={200: {"content": {each: {} for each in _MEDIA_TYPES.values()}}}
)
def export(
    call: Call,
    run_id: str,
    what: Content = Content.UNITS,
    form: Annotated[Format, Query(alias="format")] = Format.CSV,
    slot: Text = None,
    from_hours: Hours = None,
    to_hours: Hours = None,
    serial: Text = None,
    turn: Turn = None,
) -> Response:
    """Gives a table of the run. The parameters are the options of `chamberd export`."""
    order = {
        "job": "export",
        "what": what,
        "format": form,
        "slot": slot,
        "from_hours": from_hours,
        "to_hours": to_hours,
        "serial": serial,
        "turn": turn,
    }
    return _job(call, run_id, _MEDIA_TYPES[form], "attachment", f"{what}.{form}", **order)


@router.get("/review", response_model=dict[str, Any])
def review(call: Call, run_id: str) -> Response:
    """Gives the review of this run's product over all its lots, with its `figures` in words and an `image`."""
    return _job(call, run_id, "application/json", "inline", "review.json", job="review")


@router.get("/outliers", response_model=dict[str, Any])
def outliers(call: Call, run_id: str) -> Response:
    """Gives the units that are within their pass limits but unlike their lot, and the limits of the lot."""
    return _job(call, run_id, "application/json", "inline", "outliers.json", job="outliers")


@router.get("/fallout")
def fallout(call: Call, run_id: str) -> RunFallout:
    """Gives the fallout of this run and of its product's earlier runs, with the control limits."""
    return run_fallout(call.daemon.database, call.known(run_id))
