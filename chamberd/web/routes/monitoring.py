"""GET /metrics for Prometheus, and GET /healthz for anything that only asks whether all is well."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from chamberd.web.access.gate import VIEWER

router = APIRouter(tags=["monitoring"])


@router.get("/metrics", response_class=Response, dependencies=[VIEWER])
def metrics(request: Request) -> Response:
    """Gives the metrics in Prometheus's text format."""
    from chamberd.integrations.metrics import CONTENT_TYPE, exposition

    return Response(exposition(request.app.state.daemon), media_type=CONTENT_TYPE)


@router.get("/healthz")
async def health(request: Request) -> JSONResponse:
    """Answers with status 200 while every chamber is measured and the record is written, and otherwise with 503."""
    state = request.app.state
    checks = {"scanning": not state.live.stale(), "recording": state.daemon.recorder.fault is None}
    healthy = all(checks.values())
    return JSONResponse({"healthy": healthy} | checks, 200 if healthy else 503)
