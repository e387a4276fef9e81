"""The daemon's routes from its OpenAPI description, and the metrics of a daemon and a hub."""

import importlib
import tempfile
import textwrap
from pathlib import Path

from prometheus_client import REGISTRY

from chamberd.config.site.http import Http
from chamberd.integrations.metrics import HELP
from chamberd.web.access.gate import Gate
from chamberd.web.app import create_app
from tests.web.roles import LEAST_ROLE

ROUTES = """\
# Routes

This page lists every route of a daemon, with the least [role](access.md#roles) that it needs. Read [the API](api.md)
first. A running daemon's page `/docs` also shows the type of every key, and the keys of every answer.

In a body, the keys in **bold** are required. `turn` chooses one of the units that a slot has had in a rolling run.
"""
HEADINGS = {
    "chambers": "Chambers and alarms",
    "operating": "Between runs",
    "loading": "Before a run",
    "runs": "Runs",
    "charts": "Charts",
    "record": "Notes, searches and the audit trail",
    "documents": "Reports and exports",
    "session": "Log-in",
    "monitoring": "Monitoring",
}
METRICS = """\
# Metrics

This page lists the metrics that `GET /metrics` gives to Prometheus. [Integrations](integrations.md#monitoring) says how
to collect them. A chamber's metrics have the label `chamber`. A missing reading has no series, and never appears as 0.
"""
_WITH_METRICS = ("integrations.publisher", "integrations.notifier", "hub.service")


def _describe(method, path, route, shapes):
    body = route.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
    body = shapes.get(body.get("anyOf", [body])[0].get("$ref", "").rpartition("/")[2], {})
    yield f"### `{method} {path}`"
    for paragraph in "\n\n".join(filter(None, [route["description"], body.get("description")])).split("\n\n"):
        yield textwrap.fill(" ".join(paragraph.split()), 125, break_on_hyphens=False)
    facts = {
        "Role": [LEAST_ROLE[method, path]],
        "Query": [f"`{each['name']}`" for each in route.get("parameters", ()) if each["in"] == "query"],
        "Body": [
            f"**`{key}`**" if key in body.get("required", ()) else f"`{key}`" for key in body.get("properties", ())
        ],
    }
    lines = (f"- {name}: {', '.join(each)}" for name, each in facts.items() if each)
    yield "\n".join(textwrap.fill(line, 125, subsequent_indent="  ") for line in lines)


def _routes():
    with tempfile.TemporaryDirectory() as folder:
        description = create_app(None, Gate(Http(), Path(folder, "users"))).openapi()
    groups = {tag: [] for tag in HEADINGS}
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            groups[route["tags"][0]] += _describe(method.upper(), path, route, description["components"]["schemas"])
    return "\n\n".join(part for tag, parts in groups.items() if parts for part in (f"## {HEADINGS[tag]}", *parts))


def _metrics():
    for name in _WITH_METRICS:
        importlib.import_module(f"chamberd.{name}")
    others = {each.name + "_total" * (each.type == "counter"): each.documentation for each in REGISTRY.collect()}
    found = {f"chamberd_{name}": text for name, text in HELP.items()} | dict(sorted(others.items()))
    for heading, of_a_hub in {"A daemon": False, "A hub": True}.items():
        names = [
            name for name in found if name.startswith("chamberd_") and name.startswith("chamberd_hub_") == of_a_hub
        ]
        yield f"## {heading}"
        yield "\n".join(["| Metric | Meaning |", "|---|---|", *(f"| `{name}` | {found[name]} |" for name in names)])


def pages():
    metrics = "\n\n".join(_metrics())
    return {"reference/routes.md": f"{ROUTES}\n{_routes()}\n", "reference/metrics.md": f"{METRICS}\n{metrics}\n"}
