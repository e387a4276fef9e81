"""GET /metrics for Prometheus, and GET /healthz for anything that only asks whether all is well."""

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from chamberd.daemon.actions import Daemon

STALLED_AFTER_SCANS = 3
STALLED_AFTER_S = 10.0


def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    from chamberd.integrations.collector import CONTENT_TYPE, exposition

    return Response(exposition(request.app.state.daemon), media_type=CONTENT_TYPE)


def health(request: Request) -> JSONResponse:
    """200 while every chamber is scanned and the record is written; else 503. An alarm is not ill health."""
    daemon: Daemon = request.app.state.daemon
    now_s = daemon.loop.time()
    checks = {
        "scanning": all(
            now_s - scan_loop.engine.log.now.clock_s
            < STALLED_AFTER_SCANS * scan_loop.wiring.chamber.scan_s + STALLED_AFTER_S
            for scan_loop in daemon.scan_loops.values()
        ),
        "recording": daemon.recorder.fault is None,
    }
    healthy = all(checks.values())
    return JSONResponse({"healthy": healthy} | checks, 200 if healthy else 503)
