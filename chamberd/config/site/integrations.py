"""The site file's `[mqtt]`, `[notify.*]` and `[retention]` tables."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from chamberd.config.document import Name, Section
from chamberd.config.problems import quoted
from chamberd.config.quantities import Duration, format_duration
from chamberd.config.site.secrets import SecretValue

MOST_RECEIVERS = 16

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12, "kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}


@dataclass(frozen=True)
class Broker:
    tls: bool
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(written: object) -> Broker:
    try:
        url = urlsplit(written.strip() if isinstance(written, str) and written.isprintable() else "")
        host = url.hostname or ""
        host.encode("idna")
        if url.scheme in _PORTS and host and url.port != 0 and url.path + url.query + url.fragment in ("", "/"):
            username, password = (unquote(part) if part else None for part in (url.username, url.password))
            return Broker(url.scheme == "mqtts", host, url.port or _PORTS[url.scheme], username, password)
    except ValueError:
        pass  # its message may quote a password
    raise ValueError('write "mqtt://host:1883", or "mqtts://host:8883" for TLS')


def _parse_size(written: object) -> int:
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,9})?)\s*([a-z]+)", str(written).strip().lower())
    if not found or found[2] not in _BYTES:
        raise ValueError(f'cannot read {quoted(written)}; write a size such as "500 MB" or "2 GB"')
    return round(float(found[1]) * _BYTES[found[2]])


def at_least(least_s: float) -> AfterValidator:
    def check(value_s: float) -> float:
        if value_s < least_s:
            raise ValueError(f"is {format_duration(value_s)}; write at least {format_duration(least_s)}")
        return value_s

    return AfterValidator(check)


class Mqtt(Section):
    broker: Annotated[Broker, PlainValidator(parse_broker)]
    username: Name | None = None
    password: SecretValue | None = None
    ca: str | None = None
    certificate: str | None = None
    key: str | None = None
    status_every_s: Annotated[Duration, at_least(0.2)] = Field(default=5.0, alias="status_every")
    simulated: bool = False
    """Whether a simulation may use a broker that is not on loopback."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.ca or self.certificate) and not self.broker.tls:
            raise ValueError("has certificates for a broker without TLS; write mqtts:// in broker")
        if self.key and not self.certificate:
            raise ValueError("has a key without its certificate; add certificate")
        if (self.password or self.broker.password) and not (self.username or self.broker.username):
            raise ValueError("has a password without a user; add username")
        return self


class Notify(Section):
    url: SecretValue
    on: list[Literal["alarms", "runs", "failures", "prompts"]] = Field(default=["alarms", "runs"], min_length=1)
    severity: Literal["warning", "serious", "critical"] = "warning"
    every_s: Annotated[Duration, at_least(1.0)] = Field(default=60.0, alias="every")
    simulated: bool = False
    """Whether a simulation may notify a host that is not on loopback."""


class Retention(Section):
    samples_s: Annotated[Duration, at_least(86400.0)] | None = Field(default=None, alias="samples")
    """How long after its end a run keeps its samples. The floor catches "6 m" that was meant as months."""
    warn_below_bytes: Annotated[int, BeforeValidator(_parse_size, json_schema_input_type=str)] = Field(
        default=500 * 10**6, alias="warn_below"
    )
