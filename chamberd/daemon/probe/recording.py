"""The file that `chamberd probe --record` writes: every byte of the exchange, and what the drivers made of it."""

import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, Self

import tomli_w
from pydantic import BaseModel, Field, ValidationError

from chamberd import __version__
from chamberd.config.document import Table
from chamberd.config.problems import InputError, refusal
from chamberd.config.ranges import Channel
from chamberd.config.text import read_bytes
from chamberd.daemon.probe import Finding, Subject, probe
from chamberd.hardware.traffic import Passage, tapping
from chamberd.store.records import stamp

MOST_BYTES = 64 * 2**20
_HEX = r"^([0-9A-Fa-f]{2} ?)*$"


class Message(BaseModel):
    """Plain ASCII is kept as `text`, and anything else as `hex`."""

    at_s: float
    way: Literal["sent", "received"]
    text: str | None = None
    hex: str | None = Field(default=None, pattern=_HEX)

    @classmethod
    def of(cls, passage: Passage, began_s: float) -> Self:
        data = passage.data
        plain = data.isascii() and data.translate(None, b"\r\n\t").decode().isprintable()
        return cls(
            at_s=round(passage.at_s - began_s, 4),
            way="sent" if passage.sent else "received",
            text=data.decode() if plain else None,
            hex=None if plain else data.hex(" ").upper(),
        )

    @property
    def data(self) -> bytes:
        return bytes.fromhex(self.hex) if self.hex else (self.text or "").encode()


class RecordedInstrument(BaseModel):
    entry: str
    """Its table in the site file, as TOML."""
    used: list[Channel]
    finding: Finding


class RecordedLine(BaseModel):
    instruments: list[RecordedInstrument] = Field(min_length=1)
    exchange: list[Message]


class Recording(BaseModel):
    probe_recording: Literal[1]
    """The version of this format."""
    software_version: str
    recorded_at: str
    simulated: bool
    lines: list[RecordedLine]


async def record_probe(
    subjects: Sequence[Subject], entries: Mapping[str, Table], *, simulated: bool
) -> tuple[list[Finding], Recording]:
    """`entries` are the instruments' tables in the site file."""
    with tapping() as passages:
        findings = await probe(subjects)
    lines: dict[str, list[RecordedInstrument]] = {}
    for each, finding in zip(subjects, findings, strict=True):
        recorded = RecordedInstrument(entry=tomli_w.dumps(entries[each.name]), used=list(each.used), finding=finding)
        lines.setdefault(each.settings.address.line, []).append(recorded)
    return findings, Recording(
        probe_recording=1,
        software_version=__version__,
        recorded_at=stamp(time.time()),
        simulated=simulated,
        lines=[
            RecordedLine(instruments=each, exchange=_messages(passages.get(line, []))) for line, each in lines.items()
        ],
    )


def _messages(passages: Sequence[Passage]) -> list[Message]:
    return [Message.of(each, passages[0].at_s) for each in passages]


def check_target(path: Path) -> None:
    """Only an earlier recording is replaced, so that a slip of the hand cannot cost the site file."""
    if not path.absolute().parent.is_dir():
        raise refusal(path, "is in a folder that does not exist; make the folder, or name another file")
    try:
        if path.exists() and (path.is_dir() or path.stat().st_size):
            load_recording(path)
    except InputError:
        raise refusal(path, "exists, and is no recording of a probe; name a new file") from None


def save_recording(recording: Recording, path: Path) -> None:
    document = recording.model_dump(mode="json")
    for line in document["lines"]:
        line["exchange"] = [{key: each for key, each in said.items() if each is not None} for said in line["exchange"]]
    try:
        path.write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n", "utf-8")
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror}); name a file in a writable folder") from None


def load_recording(path: Path) -> Recording:
    try:
        return Recording.model_validate_json(read_bytes(path, MOST_BYTES).removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors()[0]
        fix = "make it with `chamberd probe --record`"
        raise refusal(path, f"is no recording ({first['msg']}); {fix}", ".".join(map(str, first["loc"]))) from None
