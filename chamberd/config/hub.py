"""A hub's settings: an optional file with `[hub]`, `[mqtt]` and `[http]`, and the options that override it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from chamberd.config.document import Name, Section, Table, read_document
from chamberd.config.problems import Problems
from chamberd.config.quantities import Duration
from chamberd.config.site.http import Http
from chamberd.config.site.integrations import Mqtt, at_least
from chamberd.config.site.secrets import SecretValue, parse_discreetly, validate_discreetly

KEEP_MINUTES_S = 90 * 86400.0
DEFAULTS: Table = {"mqtt": {"broker": "mqtt://127.0.0.1:1883"}, "http": {"listen": "127.0.0.1:8090"}, "hub": {}}


class HubHeading(Section):
    database: SecretValue | None = Field(
        default=None,
        description='The hub\'s SQLite file, or a URL such as `"postgresql://user@host/name"`. Without this key, the '
        "hub uses the file `hub.db`.",
    )
    sites: list[Name] = Field(
        default_factory=list,
        max_length=1000,
        description="The names of the sites whose records the hub collects. Without this key, the hub collects all "
        "sites.",
    )
    keep_minutes_s: Annotated[Duration, at_least(86400.0)] = Field(
        default=KEEP_MINUTES_S,
        alias="keep_summaries",
        description="How long the hub keeps the summary of each minute, from which it draws its charts.",
    )


class _Document(Section):
    hub: HubHeading
    mqtt: Mqtt
    http: Http


@dataclass(frozen=True)
class HubSettings:
    path: Path
    """Other paths are relative to its folder. It need not exist."""
    database: Path | str = field(repr=False)
    sites: Sequence[str]
    """Empty for all."""
    mqtt: Mqtt
    http: Http
    keep_minutes_s: float = KEEP_MINUTES_S


def load_hub(
    path: Path | None,
    *,
    broker: str | None = None,
    database: str | None = None,
    listen: str | None = None,
    sites: Sequence[str] | None = None,
) -> HubSettings:
    table = parse_discreetly(read_document(path), path) if path else {}
    options: dict[str, dict[str, Any]] = {
        "mqtt": {"broker": broker},
        "http": {"listen": listen},
        "hub": {"database": database, "sites": list(sites) if sites else None},
    }
    for name, given in options.items():
        if isinstance(table.setdefault(name, {}), dict):
            table[name] = (
                DEFAULTS[name] | table[name] | {key: value for key, value in given.items() if value is not None}
            )
    problems = Problems(path or "")
    document = validate_discreetly(_Document, table, "", problems)
    problems.raise_any()
    assert document is not None
    path = path or Path("hub")
    written = document.hub.database.reveal(path, "hub.database") if document.hub.database else "hub.db"
    folder = path.parent if database is None else Path()
    location = written if "://" in written else folder / written
    return HubSettings(path, location, document.hub.sites, document.mqtt, document.http, document.hub.keep_minutes_s)
