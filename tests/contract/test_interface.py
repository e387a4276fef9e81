"""What programs may rely on, a line each. A line may be added (renew with CHAMBERD_RENEW=1), but never removed."""

import enum
import importlib
import inspect
import os
import re
from pathlib import Path

import pytest
import typer

from chamberd.cli.app import app
from chamberd.client import Client
from chamberd.config.schemas import profile_schema, site_schema
from chamberd.hardware.registry import DRIVERS
from tests.processes import copy_example, running
from tests.sites import BENCH, ROOT

PACKAGES = ROOT / "chamberd", ROOT / "drivers" / "chamberd_drivers", ROOT / "simulators" / "chamberd_simulators"


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in parameters
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def _members(name, thing):
    if inspect.isfunction(thing):
        yield name + _signature(thing)
        return
    yield name
    if inspect.isclass(thing) and issubclass(thing, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("chamberd")]
        for key in {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}:
            member = getattr(thing, key, None)
            if key == "__init__" or not key.startswith(("_", "model_")):
                yield f"{name}.{key}" + (_signature(member) if inspect.isfunction(member) else "")


def python(_):
    for package in PACKAGES:
        for path in package.rglob("*.py"):
            if "\n__all__ = " in path.read_text():
                name = ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
                module = importlib.import_module(name)
                for exported in module.__all__:
                    yield from _members(f"{name}.{exported}", getattr(module, exported))


def _commands(name, command):
    words = [each.opts[0] if each.opts[0].startswith("-") else f"<{each.name}>" for each in command.params]
    yield " ".join([name, *(word for word in words if word.startswith("<"))])
    yield from (f"{name} {option}" for each in command.params for option in each.opts if option.startswith("-"))
    for key, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {key}", inner)


def commands(_):
    return _commands("chamberd", typer.main.get_command(app))


def _keys(schema, document, place, seen=()):
    """Each key's path, and each value of a choice. Models' own names are left out, since nobody relies on them."""
    if reference := schema.get("$ref"):
        for part in reference.split("/")[1:]:
            schema = (document if schema.get("$ref") == reference else schema)[part]
        if reference in seen:
            return
        seen = (*seen, reference)
    yield from (f"{place} = {value}" for value in schema.get("enum", ()))
    for key, inner in schema.get("properties", {}).items():
        yield f"{place}.{key}"
        yield from _keys(inner, document, f"{place}.{key}", seen)
    for inner in schema.get("anyOf", ()):
        yield from _keys(inner, document, place, seen)
    for key, suffix in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(key), dict):
            yield from _keys(schema[key], document, place + suffix, seen)


def files(_):
    site, profile = site_schema(DRIVERS), profile_schema()
    yield from (line for line in _keys(site, site, "site") if line.count("[]") < 2)
    yield from (line for line in _keys(profile, profile, "profile") if line.count("steps[]") < 2)
    for entry in site["properties"]["instruments"]["additionalProperties"]["allOf"]:
        keys = sorted(site["$defs"][entry["then"]["$ref"].rpartition("/")[2]]["properties"])
        yield from (f"driver {entry['if']['properties']['driver']['const']}.{key}" for key in keys)


def routes(folder):
    import httpx

    with running("serve", copy_example(BENCH, folder), "--simulate") as daemon, Client(daemon.url) as client:
        assert client.status()
        document = httpx.get(f"{daemon.url}openapi.json", trust_env=False).json()
    shapes = {}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            name = f"{method.upper()} {path}"
            yield name
            yield from (f"{name} ?{each['name']}" for each in operation.get("parameters", ()) if each["in"] == "query")
            answers = [(code, answer) for code, answer in operation["responses"].items() if code < "300"]
            for part, body in [("body", operation.get("requestBody", {})), *answers]:
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                first = shapes.setdefault(str(schema), f"{name} {part}")
                if first == f"{name} {part}":
                    yield from _keys(schema, document, first)
                elif schema:
                    yield f"{name} {part} is as {first}"


def _earlier_forms(line):
    """A signature that has gained optional arguments at its end keeps the promise of the shorter one."""
    yield line
    if shorter := re.fullmatch(r"(.*), \w+=\.\.\.\)", line):
        yield from _earlier_forms(f"{shorter[1]})")


def _keeps(line, promise):
    """An optional argument that can only be passed by its name may be added anywhere among the others."""
    (start, _, named), (promised_start, _, promised) = (
        each.removesuffix(")").replace(", *, ", "*, ").partition("*, ") for each in (line, promise)
    )
    added = set(named.split(", ")) - set(promised.split(", "))
    kept = start == promised_start and set(filter(None, promised.split(", "))) <= set(named.split(", "))
    return bool(named) and kept and all(each.endswith("=...") for each in added)


def _shape(name, lines):
    """The keys of a request or an answer, also if it is described as being like another."""
    alike = [line.partition(" is as ")[2] for line in lines if line.startswith(f"{name} is as ")]
    return {line.removeprefix(each) for each in (name, *alike) for line in lines if line.startswith(f"{each}.")}


def _has_parted(promise, pinned, found):
    """One of two answers that were alike has gained keys. The other must keep all that it had."""
    name, _, other = promise.partition(" is as ")
    own = {line for line in found if line.startswith((f"{name}.", f"{name} is as "))}
    return bool(other) and (bool(own & pinned) or _shape(other, pinned) <= _shape(name, found))


@pytest.mark.parametrize("describe", [python, commands, files, routes])
def test_the_interface_is_as_pinned(describe, tmp_path):
    pinned, found = Path(__file__).with_name(f"{describe.__name__}.txt"), set(describe(tmp_path))
    lines = set(pinned.read_text("utf-8").splitlines())
    changed = lines - {form for line in found for form in _earlier_forms(line)}
    broken = [promise for promise in changed if not any(_keeps(line, promise) for line in found)]
    assert sorted(each for each in broken if not _has_parted(each, lines, found)) == [], "these promises are broken"
    if os.environ.get("CHAMBERD_RENEW"):
        lines |= found
        pinned.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
    assert sorted(found - lines) == [], "these would become promises"
