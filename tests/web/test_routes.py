"""Every route, against every role and against generated requests."""

import itertools
import re

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from chamberd.web.access import attempts
from tests.web.roles import LEAST_ROLE

pytestmark = pytest.mark.long

ROLES = ["anyone", "viewer", "operator", "engineer"]
PAGES = {
    "/": "anyone",
    "/login": "anyone",
    "/plotly.js": "anyone",
    "/static/base.css": "anyone",
    "/openapi.json": "viewer",
}
IN_A_CHILD = ("report", "certificates", "export", "review", "outliers")


def test_every_route_against_every_role(open_shop):
    shop = open_shop(users=True)
    clients = {role: shop.client(None if role == "anyone" else role) for role in ROLES}
    paths = clients["viewer"].get("/openapi.json").json()["paths"]
    needs = LEAST_ROLE
    assert set(needs) == {(method.upper(), path) for path in paths for method in paths[path]}
    assert {role for (method, path), role in needs.items() if method != "GET" and "session" not in path} == set(
        ROLES[2:]
    )
    for (method, path), least in (needs | {("GET", path): role for path, role in PAGES.items()}).items():
        for role, client in clients.items():
            before = shop.audit()
            with client.stream(method, re.sub("{.*?}", "x", path.replace("{name}", "oven"))) as answer:
                status = answer.status_code
            if ROLES.index(role) < ROLES.index(least):
                assert (status, shop.audit()) == (401 if role == "anyone" else 403, before), (method, path, role)
            else:
                assert status in (200, 204, 404, 409, 422), (method, path, role)
    assert ("operator-script", "alarm_raised") in shop.audit()
    assert shop.client(auth=("operator", "x")).get("/api/v1/status").status_code == 401


def test_generated_requests_cause_no_server_error(open_shop, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(attempts, "MOST_AT_AN_ADDRESS", 3)
    shop = open_shop()
    run_id = shop.soak()
    shop.inject("unit_dies", "A1")
    shop.advance(90)
    schema = schemathesis.openapi.from_dict(shop.client().get("/openapi.json").json())
    operations = [each.ok() for each in schema.get_all_operations()]
    operations.sort(key=lambda each: each.path.endswith(("stop", "abort")))
    real = {"run_id": run_id, "name": "oven", "slot": "A1", "profile": "short.toml", "serial": "SN-A1"}
    reached = set()

    def exercise(strategy):
        numbers = itertools.count()

        @settings(
            max_examples=10,
            deadline=None,
            derandomize=True,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(strategy)
        def send(case):
            """Random names would all end in 404, so every other request names things that exist."""
            number = next(numbers)
            plausible = number == 0 if case.path.endswith(IN_A_CHILD) else number % 2 == 0
            for part in (case.path_parameters, case.query, case.body):
                if plausible and isinstance(part, dict):
                    part |= {key: value for key, value in real.items() if key in part}
            answer = case.call(base_url=shop.url)
            case.validate_response(answer, checks=[not_a_server_error, response_schema_conformance])
            if answer.status_code < 300:
                reached.add(case.operation.label)

        send()

    for operation in operations:
        if not operation.path.endswith("stream"):  # that never ends; test_live.py has it
            exercise(operation.as_strategy())
            if operation.body:
                exercise(operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE))
    assert len(reached) >= len(operations) * 2 // 3
