"""The site file: the instruments, and the chambers that they serve."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from chamberd.config.document import Name, Section, Table, read_document, valid_part
from chamberd.config.problems import Problems, quoted, refusal, suggest
from chamberd.config.quantities import Delay
from chamberd.config.ranges import Channel, listed
from chamberd.config.serial_patterns import SerialPattern
from chamberd.config.site.chamber import Chamber
from chamberd.config.site.chamber_checks import check_chamber, named_place
from chamberd.config.site.http import Http
from chamberd.config.site.instrument import Catalog, InstrumentSettings
from chamberd.config.site.integrations import MOST_RECEIVERS, Mqtt, Notify, Retention
from chamberd.config.site.secrets import parse_discreetly, validate_discreetly, without_secrets

MOST_RELEASED = 200


class Heading(Section):
    name: Name = Field(
        default="Site",
        description="The name of the site. The panel shows it, each run stores it, and the MQTT topics contain it.",
    )
    database: str = Field(
        default="chamberd.db",
        min_length=1,
        description="The file in which chamberd keeps its record. Keep this file on a local disk.",
    )
    resume_within_s: Delay = Field(
        default=3600.0,
        alias="resume_within",
        description="After a restart, `chamberd serve` continues an interrupted run by itself only if the outage was "
        "not longer than this time. After a longer outage, a person must resume or abort the run.",
    )
    released_profiles: list[Name] | None = Field(
        default=None,
        max_length=MOST_RELEASED,
        description="The profiles that operators may start. Each entry is the name of a shipped profile, or the path "
        "of a TOML file in the site file's folder. Without this key, operators may start every profile.",
    )
    serial_pattern: SerialPattern | None = Field(
        default=None, description="The pattern that the whole of each serial must match, such as `'SN-\\d{6}'`."
    )
    refuse_failed_serials: bool = Field(
        default=False,
        description="If this is true, chamberd refuses a serial that has failed before at this site, unless the "
        "person who loads the unit states that it was repaired.",
    )


class SiteDocument(Section):
    site: Any = Field(default=None, description="The name of the site, its database, and its rules for starting runs.")
    http: Any = Field(default=None, description="The web server for the panel and the API.")
    mqtt: Any = Field(
        default=None, description="The MQTT broker to which chamberd publishes its status and its log entries."
    )
    notify: Any = Field(
        default=None,
        description="The receivers of notifications. Each receiver has a table with a name that you choose.",
    )
    retention: Any = Field(
        default=None, description="How long chamberd keeps samples, and when it warns of a full disk."
    )
    instruments: Table = Field(
        min_length=1, description="The instruments. Each instrument has a table with a name that you choose."
    )
    chambers: Table = Field(
        min_length=1, description="The chambers. Each chamber has a table with a name that you choose."
    )
    simulation: Table = Field(
        default_factory=dict,
        description="How the simulated chamber and the simulated units behave. Real runs do not use this table.",
    )


@dataclass(frozen=True)
class Site:
    path: Path
    text: str
    """What a run stores. Neither it nor `table` holds a secret."""
    table: Table
    name: str
    database: Path
    resume_within_s: float
    http: Http | None
    mqtt: Mqtt | None
    notify: Mapping[str, Notify]
    retention: Retention
    instruments: Mapping[str, InstrumentSettings]
    chambers: Mapping[str, Chamber]
    released_profiles: Sequence[str] | None = None
    serial_pattern: str | None = None
    refuse_failed_serials: bool = False

    def pattern_for(self, chamber: str | None, of_profile: str | None) -> str | None:
        """The pattern for serials that holds: the profile's, or else the chamber's, or else the site's."""
        of_chamber = self.chambers[chamber].serial_pattern if chamber and chamber in self.chambers else None
        return of_profile or of_chamber or self.serial_pattern

    def pick_chamber(self, name: str | None) -> str:
        if name is None and len(self.chambers) == 1:
            return next(iter(self.chambers))
        if name is None:
            raise refusal(self.path, f"has several chambers; name one of {listed(self.chambers)}")
        if name not in self.chambers:
            raise refusal(self.path, f"has no chamber {quoted(name)}; {suggest(name, self.chambers)}")
        return name


def load_site(path: Path, catalog: Catalog) -> Site:
    return parse_site(read_document(path), path, catalog)


def parse_site(text: str, path: Path, catalog: Catalog) -> Site:
    table = parse_discreetly(text, path)
    problems = Problems(path)
    document = valid_part(SiteDocument, table, "", problems)
    heading = valid_part(Heading, table.get("site", {}), "site", problems)
    http = valid_part(Http, table["http"], "http", problems) if "http" in table else None
    mqtt = validate_discreetly(Mqtt, table["mqtt"], "mqtt", problems) if "mqtt" in table else None
    notify = _receivers(table.get("notify", {}), problems)
    retention = valid_part(Retention, table.get("retention", {}), "retention", problems)
    instruments: dict[str, InstrumentSettings | None] = {}
    chambers: dict[str, Chamber] = {}
    if document:
        for name, entry in document.instruments.items():
            place = named_place("instruments", name, problems)
            instruments[name] = _instrument(entry, place, catalog, problems, path.parent)
        _check_lines(instruments, problems)
        taken: dict[Channel, str] = {}
        for name, entry in document.chambers.items():
            place = named_place("chambers", name, problems)
            if chamber := valid_part(Chamber, entry, place, problems):
                chambers[name] = chamber
                check_chamber(chamber, place, instruments, taken, problems)
    problems.raise_any()
    assert heading is not None
    assert retention is not None
    text, table = without_secrets(text, table)
    return Site(
        path=path,
        text=text,
        table=table,
        name=heading.name,
        database=database_path(path, heading.database),
        resume_within_s=heading.resume_within_s,
        http=http,
        mqtt=mqtt,
        notify=notify,
        retention=retention,
        instruments={name: settings for name, settings in instruments.items() if settings},
        chambers=chambers,
        released_profiles=heading.released_profiles,
        serial_pattern=heading.serial_pattern,
        refuse_failed_serials=heading.refuse_failed_serials,
    )


def database_path(site_path: Path, written: str) -> Path:
    with suppress(RuntimeError):  # the home folder of an unknown user
        if "\0" not in written:
            return site_path.parent / Path(written).expanduser()
    raise refusal(site_path, f"cannot use {quoted(written)}; name a file in a writable folder", "site.database")


def _receivers(tables: object, problems: Problems) -> dict[str, Notify]:
    if not isinstance(tables, dict) or not all(isinstance(entry, dict) for entry in tables.values()):
        problems.add("notify", "give each receiver a table with a name of its own, such as [notify.shift]")
        return {}
    if len(tables) > MOST_RECEIVERS:
        problems.add("notify", f"has more than the limit of {MOST_RECEIVERS} receivers")
    found = {
        name: validate_discreetly(Notify, entry, named_place("notify", name, problems), problems)
        for name, entry in tables.items()
    }
    return {name: receiver for name, receiver in found.items() if receiver}


def _instrument(
    entry: object, place: str, catalog: Catalog, problems: Problems, folder: Path
) -> InstrumentSettings | None:
    driver = entry.get("driver") if isinstance(entry, dict) else None
    if driver is None:
        problems.add(f"{place}.driver", f"is missing; {suggest('', catalog)}")
    elif driver not in list(catalog):
        problems.add(f"{place}.driver", f"no driver {quoted(driver)} is installed; {suggest(str(driver), catalog)}")
    else:
        with problems.gathering():
            return valid_part(catalog.settings_model(driver), entry, place, problems, folder)
    return None


def _check_lines(instruments: Mapping[str, InstrumentSettings | None], problems: Problems) -> None:
    first_on: dict[str, tuple[str, InstrumentSettings]] = {}
    for name, settings in instruments.items():
        if settings is None:
            continue
        other, first = first_on.setdefault(settings.address.line, (name, settings))
        if vars(first.address) | {"text": ""} != vars(settings.address) | {"text": ""}:
            problems.add(
                f"instruments.{name}.address",
                f"shares a line with {other} but not its protocol or options; write {first.address.text!r}",
            )
