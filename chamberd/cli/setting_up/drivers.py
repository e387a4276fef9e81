"""`chamberd drivers`: what is installed, and the settings that each driver takes."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from chamberd.cli.output import console, print_json, table
from chamberd.config.document import description_of
from chamberd.config.problems import InputError, quoted, refusal, suggest
from chamberd.config.quantities import Unit, format_duration
from chamberd.config.site.address import Transport
from chamberd.hardware.registry import DRIVERS, SIMULATORS, installed

UNTESTED = "The drivers that come with chamberd are tested against simulators only, not on real instruments."


@dataclass(frozen=True)
class Listing:
    name: str
    package: str
    simulator: bool
    role: str | None = None
    description: str = ""
    addresses: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True)
class Setting:
    key: str
    required: bool
    default: str | None
    """As a site file would have it."""
    description: str


def _listing(name: str) -> Listing:
    distribution = installed(DRIVERS.GROUP)[name].dist
    listing = Listing(name, distribution.name if distribution else "", name in installed(SIMULATORS))
    try:
        driver = DRIVERS.driver_type(name)
    except InputError as error:  # one broken plug-in must not hide the rest
        return replace(listing, error=error.problems[0].message)
    forms = tuple("VISA" if kind is Transport.VISA else f"{kind}://" for kind in driver.Settings.transports)
    description = (driver.__doc__ or "").strip().partition("\n")[0].rstrip(".")
    return replace(listing, role=driver.Settings.role, description=description, addresses=forms)


def _default(name: str, field: FieldInfo) -> str | None:
    default = field.default
    if field.is_required() or field.default_factory or default in (None, "", ()) or isinstance(default, Unit):
        return None
    return json.dumps(format_duration(default) if name.endswith("_s") else default, default=str)


def _inner_tables(kind: object, key: str) -> Iterator[tuple[type[BaseModel], str]]:
    """The table that a key contains, if any, and how that table's own keys start. Lists of tables are left out."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        yield kind, f"{key}."
    elif get_origin(kind) is not list:
        for inner in get_args(kind):
            yield from _inner_tables(inner, f"{key}.NAME" if get_origin(kind) is dict else key)


def _settings(model: type[BaseModel], prefix: str = "") -> Iterator[Setting]:
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        if not isinstance(field.default, BaseModel):
            yield Setting(key, field.is_required(), _default(name, field), description_of(model, name))
        for inner, inner_prefix in _inner_tables(field.annotation, key):
            yield from _settings(inner, inner_prefix)


def list_drivers(as_json: bool) -> None:
    listings = [_listing(name) for name in DRIVERS]
    if as_json:
        print_json({"drivers": listings})
        return
    rows = table("Driver", "Role", "Drives", "Addresses", "Simulator", "Package")
    for each in listings:
        simulator = "yes" if each.simulator else "no"
        rows.add_row(
            each.name, each.role, each.error or each.description, " ".join(each.addresses), simulator, each.package
        )
    console().print(rows, "", UNTESTED, "`chamberd drivers DRIVER` shows its settings.", sep="\n")


def show_driver(name: str, as_json: bool) -> None:
    if name not in installed(DRIVERS.GROUP):
        raise refusal("DRIVER", f"no driver {quoted(name)} is installed; {suggest(name, DRIVERS)}")
    settings, listing = list(_settings(DRIVERS.settings_model(name))), _listing(name)
    if as_json:
        print_json(vars(listing) | {"settings": settings})
        return
    rows = table("Key", "Default", "Meaning")
    for each in settings:
        rows.add_row(each.key, "(required)" if each.required else each.default, each.description)
    heading = f"{name}: {listing.description}\nRole: {listing.role}\nAddresses: {' '.join(listing.addresses)}\n"
    console().print(heading, rows, sep="\n")
