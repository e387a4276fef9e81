"""What a reload of the site file may change now, and what must wait for a run to end."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from chamberd.config.ranges import Channel
from chamberd.config.site import Site

_NEED_A_RESTART = {
    "name": "site.name",
    "database": "site.database",
    "http": "[http]",
    "mqtt": "[mqtt]",
    "notify": "[notify]",
    "retention": "[retention]",
}


@dataclass(frozen=True)
class Changes:
    added: list[str]
    changed: list[str]
    removed: list[str]
    waiting: dict[str, str]
    """Chambers that stay as they are for now, each with the reason."""


def without_what_needs_a_restart(wanted: Site, present: Site) -> tuple[Site, list[str]]:
    """Returns the site as it can be applied, and what was left out."""
    kept = {field: getattr(present, field) for field in _NEED_A_RESTART}
    left_out = [_NEED_A_RESTART[field] for field, value in kept.items() if getattr(wanted, field) != value]
    return replace(wanted, **kept), left_out


def _tables(site: Site, name: str) -> object:
    instruments = site.chambers[name].instruments
    return site.table["chambers"][name], {each: site.table["instruments"][each] for each in instruments}


def _channels(site: Site, name: str) -> set[Channel]:
    return {channel for use in site.chambers[name].uses() for channel in use.channels}


def _contested(wanted: Site, name: str, old: Site, holder: str) -> str | None:
    """What `name` would need, and `holder` still uses as the old file has it."""
    for ours in wanted.chambers[name].instruments:
        for theirs in old.chambers[holder].instruments:
            if ours == theirs and wanted.table["instruments"][ours] == old.table["instruments"][theirs]:
                continue
            new, held = wanted.instruments[ours], old.instruments[theirs]
            same_device = getattr(new, "device_id", None) == getattr(held, "device_id", None)
            other_options = replace(new.address, text="") != replace(held.address, text="")
            if ours == theirs or (new.address.line == held.address.line and (same_device or other_options)):
                return theirs
    taken = _channels(wanted, name) & _channels(old, holder)
    return str(min(taken)) if taken else None


def plan_changes(present: Mapping[str, Site], wanted: Site, busy: Collection[str]) -> Changes:
    """`present` has the version of the file that each chamber now follows."""
    different = [
        name for name in wanted.chambers if name not in present or _tables(wanted, name) != _tables(present[name], name)
    ]
    gone = [name for name in present if name not in wanted.chambers]
    waiting = {name: "it is in use" for name in different + gone if name in busy}
    holders = list(waiting)
    for holder in holders:  # a chamber that waits keeps its own old instruments, so the list grows
        for name in different:
            if name not in waiting and (what := _contested(wanted, name, present[holder], holder)):
                waiting[name] = f"{holder} still uses {what} as it was"
                holders += [name] * (name in present)
    return Changes(
        added=[name for name in different if name not in waiting and name not in present],
        changed=[name for name in different if name not in waiting and name in present],
        removed=[name for name in gone if name not in waiting],
        waiting=waiting,
    )


def in_force(versions: Mapping[str, Site], wanted: Site) -> Site:
    """The wanted site, with each chamber and its instruments as they really are. Its `text` is the wanted one."""
    chambers = {name: site.chambers[name] for name, site in versions.items()}
    sources = {each: versions[name] for name, chamber in chambers.items() for each in chamber.instruments}
    table = wanted.table | {
        "chambers": {name: site.table["chambers"][name] for name, site in versions.items()},
        "instruments": {name: site.table["instruments"][name] for name, site in sources.items()},
    }
    instruments = {name: site.instruments[name] for name, site in sources.items()}
    return replace(wanted, table=table, chambers=chambers, instruments=instruments)
