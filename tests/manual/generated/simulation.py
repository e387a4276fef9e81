"""The simulator's faults, and the keys of `[simulation]`."""

import inspect
import math

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import Role
from chamberd_simulators.faults import GROUPS, KINDS
from chamberd_simulators.faults.kinds import Aim
from chamberd_simulators.scenario import FaultEntry
from chamberd_simulators.settings import Simulation
from tests.manual.generated._models import table

_FAULTS = """\
# Simulated faults

This page lists every fault that a [simulation](simulation.md) can play.
Write the faults in a scenario file and give that file to `--scenario`, or
call `bench.inject` in [a test](../how-to/test-in-ci.md).

```toml
faults = [
    {{ kind = "unit_dies", target = "A2", at = "2 h" }},
    {{ kind = "silent", target = "adc", at = "3 h", for = "10 min" }},
    {{ kind = "sensor_reads", target = "thermocouples:1", value = "95 °C", at = "5 h" }},
]
```

## Keys of a fault

{keys}
## Targets

| Target | How to write it |
|---|---|
| slots | Write `"A1"` or `"A1-A4"`. If the site has several chambers, write `"oven1/A1-A4"`. |
| slots and rail | Write the slots and the name of a rail, as in `"A1:core"`. |
| slots and measurement | Write the slots and the name of a measurement or of an electronic load, as in `"A1:v5"`. |
| a kind of instrument | Write `"adc"` for all channels of that instrument, or `"adc:1-4"` for some of them. |
| chamber | Write the chamber's name. If the site has only one chamber, you can leave `target` out. |
| none | Leave `target` out. |
"""
_KEYS = """\
# Simulation keys

This page lists the keys of the `[simulation]` table in a site file. They describe the chamber and the units of a
[simulation](simulation.md), and have no effect on a real run. Every key is optional.

"""
_AIMS = {
    Aim.SITE: "none",
    Aim.CHAMBER: "chamber",
    Aim.SLOTS: "slots",
    Aim.RAIL: "slots and rail",
    Aim.VALUE: "slots and measurement",
}
_ROLES = {
    Role.CONTROLLER: "controller",
    Role.INPUTS: "inputs",
    Role.SWITCHES: "relays",
    Role.SUPPLY: "supply",
    Role.LOAD: "electronic load",
    Role.REPORTS: "reporting units",
}
_VALUES = {None: "none", Dimension.DIFFERENCE: "temperature difference", Dimension.PERCENT: "percentage"}


def description(kind):
    return " ".join((kind.effect.__doc__ or "").split())


def _target(kind):
    if kind.aim in _AIMS:
        return _AIMS[kind.aim]
    return "any instrument" if set(kind.roles) == set(Role) else ", ".join(_ROLES[role] for role in kind.roles)


def _value(kind):
    name, (low, high) = _VALUES.get(kind.value) or kind.value.name.lower(), kind.within
    if low == -math.inf:
        return name
    limits = f"at least {low:g}" if high == math.inf else f"{low:g} to {high:g}"
    return f"{name}, {limits} {kind.value}".strip()


def _group(module):
    title, _, opening = inspect.getdoc(module).partition("\n\n")
    rows = "".join(
        f"| `{name}` | {_target(kind)} | {_value(kind)} | {description(kind)} |\n"
        for name, kind in KINDS.items()
        if kind.effect.__module__ == module.__name__
    )
    paragraphs = [
        f"## {title.rstrip('.')}",
        opening,
        f"| Kind | Target | Value | What happens |\n|---|---|---|---|\n{rows}",
    ]
    return "\n\n".join(filter(None, paragraphs))


def pages():
    return {
        "reference/faults.md": "\n".join([_FAULTS.format(keys=table(FaultEntry)), *map(_group, GROUPS)]),
        "reference/simulation-keys.md": _KEYS + table(Simulation),
    }
