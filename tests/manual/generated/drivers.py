"""The keys of the drivers that come with chamberd. A key's meaning stands once, and other sections link to it."""

from dataclasses import replace

from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd.hardware.registry import DRIVERS
from chamberd_drivers import LineSettings, ModbusSettings
from chamberd_drivers.register_chamber import RegisterChamberSettings
from chamberd_drivers.registers import NumberSettings
from chamberd_drivers.reports import ReportSettings
from chamberd_drivers.scpi import ScpiSettings
from chamberd_drivers.scpi_load import LoadSettings
from chamberd_drivers.scpi_source import SourceSettings
from chamberd_drivers.scpi_supply import SupplySettings
from tests.manual.generated._models import inner_models, keys, table_of

OURS = [name for name in DRIVERS if DRIVERS.driver_type(name).__module__.startswith("chamberd_drivers.")]

_OPENING = """\
# Driver keys

This page lists the keys of each driver, for the `[instruments.NAME]` tables of a site file.
`chamberd drivers NAME` shows all keys of one driver in the terminal, and also the commands that the driver sends.
The pages on [drivers](drivers.md), [controllers](controllers.md) and [supplies](supplies.md) explain
each device's limits.

Every driver also has the keys of an instrument, which [the site's keys](site-keys.md) list: {common}.
A driver's own table shows such a key only if the driver changes its default, its limits or its meaning.
Register addresses count from 0, as they do on the wire. For example, a manual's register 40101 has the address 100.
"""
_SHARED = {
    "Links": [ModbusSettings, LineSettings],
    "Controllers": [RegisterChamberSettings],
    "Numbers in registers": [NumberSettings],
    "SCPI instruments": [ScpiSettings],
    "Supplies and electronic loads": [SourceSettings],
    "Supplies": [SupplySettings],
    "Electronic loads": [LoadSettings],
    "Reporting units": [ReportSettings],
}
_ROLES = {
    Role.CONTROLLER: ("Drivers for temperature controllers", "temperature controller"),
    Role.INPUTS: ("Drivers for inputs", "inputs"),
    Role.SWITCHES: ("Drivers for relays", "relays"),
    Role.SUPPLY: ("Drivers for supplies", "supply"),
    Role.LOAD: ("Drivers for electronic loads", "electronic load"),
    Role.REPORTS: ("Drivers for units that report on themselves", "reports of units"),
}


def _link(text, heading):
    return f"[{text}](#{heading.strip('`').lower().replace(' ', '-')})"


class _Page:
    """Remembers where each meaning has been given."""

    def __init__(self):
        self._common = keys(InstrumentSettings)
        self._given = {(key.name, key.description): (key, None) for key in self._common.values()}

    def opening(self):
        return _OPENING.format(common=", ".join(f"`{name}`" for name in self._common))

    def _new(self, model, heading):
        """The model's keys whose meaning has not been given. From here on, it counts as given under the heading."""
        found = [key for key in keys(model).values() if (key.name, key.description) not in self._given]
        self._given |= {(key.name, key.description): (key, heading) for key in found}
        return found

    def _inner_tables(self, model, heading):
        inner = {name: each for name, each in inner_models(model).items() if name not in self._common}
        for table in dict.fromkeys(inner.values()):
            names = ", ".join(f"`{name}`" for name, each in inner.items() if each is table)
            new = self._new(table, heading)
            if names == "`commands`":
                new = [replace(key, default="by driver") for key in new]
            if new:
                yield f"These keys go inside {names}.\n\n{table_of(new)}"

    def shared(self, heading, models):
        new = [key for model in models for key in self._new(model, heading)]
        return [f"### {heading}\n", table_of(new), *self._inner_tables(models[0], heading)]

    def driver(self, name):
        driver, heading = DRIVERS.driver_type(name), f"`{name}`"
        model = driver.Settings
        rows, same = [], []
        new = self._new(model, heading)
        for key in keys(model).values():
            first, where = self._given[key.name, key.description]
            if key in new:
                rows.append(key)
            elif key != first and (key.name, key.kind) != ("channels", "`1`"):
                place = _link(where, where) if where else "[the site's keys](site-keys.md)"
                rows.append(replace(key, description=f"See {place}."))
            elif where:
                same.append(_link(f"`{key.name}`", where))
        forms = ", ".join("VISA" if kind == "visa" else f"`{kind}://`" for kind in model.transports)
        facts = [f"Device: {driver.__doc__.splitlines()[0]}", f"Role: {_ROLES[model.role][1]}.", f"Links: {forms}."]
        if keys(model)["channels"].kind == "`1`" and model.role is not Role.CONTROLLER:
            facts.append("Channels: 1.")
        if hasattr(model, "event_numbers"):
            facts.append(f"Chamber outputs: {model.event_numbers[0]} to {model.event_numbers[-1]}.")
        if same:
            facts.append(f"Shared keys, with their usual defaults: {', '.join(same)}.")
        listed = "".join(f"- {fact}\n" for fact in facts)
        return [f"### {heading}\n", listed, table_of(rows), *self._inner_tables(model, heading)]


def pages():
    page = _Page()
    parts = [
        page.opening(),
        "## Keys that several drivers share\n",
        "A driver has only the keys that its own section names.\n",
    ]
    for heading, models in _SHARED.items():
        parts += page.shared(heading, models)
    for role, (heading, _) in _ROLES.items():
        parts.append(f"## {heading}\n")
        parts += [part for name in OURS if DRIVERS.settings_model(name).role is role for part in page.driver(name)]
    return {"reference/driver-keys.md": "\n".join(filter(None, parts))}
