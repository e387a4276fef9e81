"""The `[http]` table: where the panel listens, by what names, with what certificate and for which users."""

import re
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from chamberd.config.document import Section, Written
from chamberd.config.problems import quoted

_HOST = r"[A-Za-z0-9_.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\]"


@dataclass(frozen=True)
class Listen:
    host: str = "127.0.0.1"
    port: int = 8080

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_listen(written: object) -> Listen:
    """A port alone is one on loopback."""
    host, _, port = re.sub("^https?://", "", str(written).strip()).rstrip("/").rpartition(":")
    if not re.fullmatch("[0-9]{1,5}", port) or int(port) > 65535:
        raise ValueError(f"the port is {quoted(port)}; write a number from 0 to 65535")
    if host and not re.fullmatch(_HOST, host):
        raise ValueError(f'cannot read {quoted(written)}; write an address and a port, such as "127.0.0.1:8080"')
    return Listen(host.strip("[]") or Listen.host, int(port))


def _host_name(written: str) -> str:
    if not re.fullmatch(_HOST, written):
        raise ValueError(f'cannot use {quoted(written)}; write a name with no scheme or port, such as "oven1.example"')
    return written.strip("[]").lower()


FileName = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]


class Http(Section):
    listen: Annotated[
        Listen, PlainValidator(parse_listen, json_schema_input_type=str | int), Written("address and port")
    ] = Field(
        default=Listen(),
        description="The address and the port on which the web server listens. Any address other than loopback "
        "requires users.",
    )
    hosts: list[Annotated[str, AfterValidator(_host_name)]] = Field(
        default_factory=list,
        max_length=100,
        description='Further host names that browsers use for this server, such as `["oven1.example"]`. This key '
        "requires users.",
    )
    users: FileName | None = Field(
        default=None,
        description="The file that contains the users. Without this key, the file has the name of the database with "
        "`.users` added.",
    )
    tls_certificate: FileName | None = Field(
        default=None,
        description="A PEM file with the server's certificate. Without a certificate, passwords cross the network "
        "unencrypted.",
    )
    tls_key: FileName | None = Field(
        default=None, description="A PEM file with the private key of the certificate. The key must have no passphrase."
    )

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        if self.tls_key and not self.tls_certificate:
            raise ValueError("tls_key needs its certificate; add tls_certificate")
        return self
