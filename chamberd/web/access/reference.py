"""The page /docs: a server's OpenAPI description in readable form. It needs no script, and no other host."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment
from markupsafe import Markup, escape

Schema = Mapping[str, Any]

_BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "below {}",
    "maxLength": "up to {} characters",
    "minItems": "at least {} items",
    "maxItems": "up to {} items",
}


def _type_of(schema: Schema) -> Markup:
    if "$ref" in schema:
        return Markup('<a href="#{0}">{0}</a>').format(schema["$ref"].rpartition("/")[2])
    if "enum" in schema:
        return Markup(", ").join(Markup("<code>{}</code>").format(json.dumps(each)) for each in schema["enum"])
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return Markup(" or ").join(map(_type_of, choices))
    if "prefixItems" in schema:
        return Markup("[{}]").format(Markup(", ").join(map(_type_of, schema["prefixItems"])))
    kind = escape(schema.get("type", "any value"))
    if schema.get("items"):
        kind = Markup("list of {}").format(_type_of(schema["items"]))
    elif isinstance(values := schema.get("additionalProperties"), dict):
        kind = Markup("names, each with {}").format(_type_of(values))
    bounds = [words.format(f"{schema[key]:,.16g}") for key, words in _BOUNDS.items() if key in schema]
    return kind + (f" ({', '.join(bounds)})" if bounds else "")


def _prose(text: str) -> Markup:
    """What is between backticks is code."""
    parts = enumerate(text.split("`"))
    return Markup().join(Markup("<code>{}</code>").format(part) if index % 2 else part for index, part in parts)


def _routes(description: Schema) -> Iterator[dict[str, Any]]:
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            yield route | {"method": method.upper(), "path": path, "group": route.get("tags", ["other"])[0]}


def reference_page(description: Schema, root: str) -> str:
    templates = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters |= {"type_of": _type_of, "prose": _prose}
    page = templates.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    shapes = description["components"]["schemas"]
    return page.render(root=root, info=description["info"], routes=list(_routes(description)), shapes=shapes)
