"""The least role of each route, written by hand. test_routes.py holds the server to it, and the manual prints it."""

_UNDER_THE_API = {
    "anyone": """
        GET /session
        POST /session
        DELETE /session
    """,
    "viewer": """
        GET /status
        GET /stream
        GET /chambers/{name}/slots
        GET /chambers/{name}/trend
        GET /chambers/{name}/manual
        GET /chambers/{name}/lock-outs
        GET /alarms
        GET /runs
        GET /runs/{run_id}
        GET /runs/{run_id}/units
        GET /runs/{run_id}/events
        GET /runs/{run_id}/journal
        GET /runs/{run_id}/observations
        GET /runs/{run_id}/trend
        GET /runs/{run_id}/limits
        GET /runs/{run_id}/classes
        GET /runs/{run_id}/report
        GET /runs/{run_id}/certificates
        GET /runs/{run_id}/export
        GET /runs/{run_id}/outliers
        GET /runs/{run_id}/review
        GET /runs/{run_id}/fallout
        GET /units
    """,
    "operator": """
        POST /chambers/{name}/stop
        GET /chambers/{name}/safe-state
        POST /chambers/{name}/clear
        POST /chambers/{name}/manual
        DELETE /chambers/{name}/manual
        POST /chambers/{name}/delayed-start
        POST /chambers/{name}/delayed-start/now
        DELETE /chambers/{name}/delayed-start
        POST /chambers/{name}/lock-outs/{slot}
        DELETE /chambers/{name}/lock-outs/{slot}
        POST /alarms/{alarm_id}/acknowledge
        GET /profiles
        POST /chambers/{name}/preview
        POST /chambers/{name}/lot
        POST /serials/check
        POST /runs
        POST /runs/{run_id}/hold
        POST /runs/{run_id}/cool
        POST /runs/{run_id}/resume
        POST /runs/{run_id}/abort
        POST /runs/{run_id}/units
        POST /runs/{run_id}/finish
        DELETE /runs/{run_id}/units/{slot}
        POST /runs/{run_id}/answer
        POST /runs/{run_id}/readings
        POST /runs/{run_id}/notes
    """,
    "engineer": """
        POST /runs/{run_id}/skip
        POST /runs/{run_id}/results
        POST /runs/{run_id}/classes
        GET /audit
    """,
}
LEAST_ROLE = {("GET", "/metrics"): "viewer", ("GET", "/healthz"): "anyone"} | {
    (method, f"/api/v1{path}"): role
    for role, routes in _UNDER_THE_API.items()
    for method, path in map(str.split, routes.strip().splitlines())
}
