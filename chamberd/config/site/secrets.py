"""Passwords and URLs with tokens: where they come from, and keeping them out of the record and of messages."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import PlainValidator

from chamberd.config.document import S, Table, parse_document, valid_part
from chamberd.config.problems import InputError, Problems, refusal
from chamberd.config.text import UNDECODED_FIX, read_bytes

HIDDEN = "(hidden)"
MOST_SECRET_BYTES = 2**20

_TELLING = re.compile(r"(?i)password|\burl\b|broker|mqtt|notify|://")


@dataclass(frozen=True)
class Secret:
    """Read only when it is needed, so that `chamberd safe` works without it."""

    origin: str
    written: str = field(repr=False)

    def reveal(self, document: Path, place: str) -> str:
        if self.origin == "text":
            return self.written
        if self.origin == "env":
            value, where = os.environ.get(self.written, ""), f"the environment variable {self.written}"
        else:
            path = document.parent / os.path.expanduser(self.written)  # noqa: PTH111 (Path's raises for an unknown user)
            value, where = read_bytes(path, MOST_SECRET_BYTES).decode("utf-8-sig", "replace"), str(path)
        if not (value := value.strip("\r\n")):
            raise refusal(document, f"{where} holds nothing; put the secret there", place)
        return value


def _parse_secret(written: object) -> Secret:
    if isinstance(written, str) and written:
        return Secret("text", written)
    if isinstance(written, dict) and len(written) == 1:
        ((origin, name),) = written.items()
        if isinstance(name, str) and re.fullmatch({"env": r"\w+", "file": r"[^\0]+"}.get(origin, "(?!)"), name):
            return Secret(origin, name)
    raise ValueError('write { env = "NAME" }, { file = "path" }, or the text in quotes')


SecretValue = Annotated[
    Secret, PlainValidator(_parse_secret, json_schema_input_type=str | dict[Literal["env", "file"], str])
]


def parse_discreetly(text: str, source: object) -> Table:
    """Like `parse_document`, but no message quotes a line that may hold a secret."""
    try:
        return parse_document(text, source)
    except InputError as error:
        problems = []
        for problem in error.problems:
            number = re.search(r"line (\d+)", problem.message)
            lines = text.split("\n")[: int(number[1]) if number else None]
            if problem.message.endswith(UNDECODED_FIX) and _TELLING.search(problem.place + problem.message):
                problem = replace(problem, message=UNDECODED_FIX)
            elif problem.message.startswith("is not valid TOML") and _TELLING.search(lines[-1]):
                told = problem.message.partition("; ")[0]
                problem = replace(problem, message=f"{told}; put text in straight quotes, single ones if it has a \\")
            problems.append(problem)
        raise InputError(problems) from None


def validate_discreetly(model: type[S], table: object, place: str, problems: Problems) -> S | None:
    """Like `valid_part`, but no message quotes what was found: it may be a secret in the wrong place."""
    found = Problems()
    section = valid_part(model, table, place, found)
    for problem in found.found:
        problems.add(problem.place, re.sub(r"(?s)^found .*; (?=expected )", "", problem.message))
    return section


def without_secrets(text: str, table: Table) -> tuple[str, Table]:
    """A valid site file. If it can hold secrets it is written afresh, since a comment may hold an old one too."""
    if "mqtt" not in table and "notify" not in table:
        return text, table
    import tomli_w

    def hide(section: Table, key: str) -> Table:
        return section | {key: HIDDEN} if isinstance(section.get(key), str) else section

    table = dict(table)
    if mqtt := table.get("mqtt"):
        table["mqtt"] = hide(mqtt, "password") | {"broker": re.sub("//.*@", "//", mqtt["broker"])}
    if "notify" in table:
        table["notify"] = {name: hide(receiver, "url") for name, receiver in table["notify"].items()}
    return tomli_w.dumps(table), table
