"""The site file's `[mqtt]`, `[notify.*]` and `[retention]` tables."""

import re
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from chamberd.config.document import Name, Section, Written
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


def _long_enough(value_s: float, *, least_s: float) -> float:
    if value_s < least_s:
        raise ValueError(f"is {format_duration(value_s)}; write at least {format_duration(least_s)}")
    return value_s


def at_least(least_s: float) -> AfterValidator:
    return AfterValidator(partial(_long_enough, least_s=least_s))


class Mqtt(Section):
    broker: Annotated[Broker, PlainValidator(parse_broker), Written("URL")] = Field(
        description='The address of the broker. Write `"mqtt://host:1883"`, or `"mqtts://host:8883"` for TLS.'
    )
    username: Name | None = Field(default=None, description="The user name with which chamberd logs in to the broker.")
    password: SecretValue | None = Field(
        default=None, description="The password with which chamberd logs in to the broker."
    )
    ca: str | None = Field(
        default=None,
        description="A PEM file against which chamberd checks the broker's certificate. Without this key, chamberd "
        "uses the certificates of the operating system.",
    )
    certificate: str | None = Field(
        default=None, description="A PEM file with a client certificate, for a broker that asks for one."
    )
    key: str | None = Field(
        default=None,
        description="A PEM file with the private key of the client certificate. The key must have no passphrase.",
    )
    status_every_s: Annotated[Duration, at_least(0.2)] = Field(
        default=5.0,
        alias="status_every",
        description="The time between two status messages. chamberd also sends the status soon after each log entry.",
    )
    simulated: bool = Field(
        default=False, description="If this is true, a simulation may use a broker on another computer."
    )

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
    url: SecretValue = Field(
        description='An Apprise URL that says where the notifications go, such as `"jsons://host/path"` for a webhook.'
    )
    on: list[Literal["alarms", "runs", "failures", "prompts"]] = Field(
        default=["alarms", "runs"],
        min_length=1,
        description='The subjects of the notifications. `"alarms"` reports alarms, and `"runs"` reports a run that '
        'has ended or was interrupted. `"failures"` reports each failed unit, and `"prompts"` reports a run that '
        "waits for an operator.",
    )
    severity: Literal["warning", "serious", "critical"] = Field(
        default="warning", description="The lowest severity of an alarm that this receiver is told of."
    )
    every_s: Annotated[Duration, at_least(1.0)] = Field(
        default=60.0,
        alias="every",
        description="The limit on the rate of notifications. chamberd sends up to five notifications at once, and "
        "after that one notification in each such period.",
    )
    simulated: bool = Field(
        default=False, description="If this is true, a simulation may notify a receiver on another computer."
    )


class Retention(Section):
    # The floor catches "6 m" that was meant as months.
    samples_s: Annotated[Duration, at_least(86400.0)] | None = Field(
        default=None,
        alias="samples",
        description="How long a run keeps its samples after it has ended. Without this key, chamberd never deletes "
        "samples.",
    )
    warn_below_bytes: Annotated[
        int, BeforeValidator(_parse_size, json_schema_input_type=str), Written("size", '`"500 MB"`')
    ] = Field(
        default=500 * 10**6,
        alias="warn_below",
        description="chamberd raises the warning `disk_low` if the database's disk has less free space than this. "
        "Runs continue.",
    )
