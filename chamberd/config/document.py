"""TOML documents checked against models, with errors that name the key and the likely fix."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from chamberd.config.notes import note
from chamberd.config.problems import Problems, quoted, refusal, suggest
from chamberd.config.text import UNDECODED, UNDECODED_FIX, decode_stating, read_bytes

MOST_BYTES = 2**20
MOST_DEPTH = 24
MOST_NAME_LENGTH = 100

Table = dict[str, Any]

# A text that never closes ends where the parser gives up, so that nothing is searched twice.
_TEXTS_AND_COMMENTS = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\[^\n]?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)


class Section(BaseModel):
    """A TOML table. Unknown keys are errors, and nothing is coerced."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Section)


class Written(NamedTuple):
    """Goes into a key's `Annotated`, where the manual cannot tell its kind of value or its default from its type."""

    kind: str = ""
    default: str = ""


def description_of(model: type[BaseModel], name: str) -> str:
    """A key that is declared again, to change its default or its limits, keeps the description that it had."""
    fields = (base.model_fields.get(name) for base in model.__mro__ if issubclass(base, BaseModel))
    return next((field.description for field in fields if field and field.description), "")


def check_name(text: str) -> str:
    text = text.strip()
    if not 0 < len(text) <= MOST_NAME_LENGTH or not text.replace("\xa0", " ").isprintable():
        raise ValueError(f"{quoted(text)} must be 1 to {MOST_NAME_LENGTH} printable characters on one line")
    return text


Name = Annotated[str, AfterValidator(check_name)]


def read_document(path: Path) -> str:
    text, guesses = decode_stating(read_bytes(path, MOST_BYTES))
    note(path, guesses)
    return text


def check_depth(text: str, source: object) -> None:
    """Before parsing, since the parser's cost grows with the square of a key's parts. No value has two bare points."""
    bare = _TEXTS_AND_COMMENTS.sub(lambda found: "\n" * found[0].count("\n"), text)
    if deep := re.search(rf"(?:^|[=,\[\]{{}}])(?:[^.=,\[\]{{}}\n]*+\.){{{MOST_DEPTH}}}", bare, re.MULTILINE):
        number = bare.count("\n", 0, deep.end()) + 1
        raise refusal(source, f"has a key that is nested deeper than the limit of {MOST_DEPTH}", f"line {number}")


def parse_document(text: str, source: object) -> Table:
    check_depth(text, source)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise refusal(source, f"is nested deeper than the limit of {MOST_DEPTH}") from None
    except ValueError as error:
        raise refusal(source, f"is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    problems = Problems(source)
    for place, value, depth in walk(table):
        if depth > MOST_DEPTH:
            raise refusal(source, f"is nested deeper than the limit of {MOST_DEPTH}", place[:80])
        if isinstance(value, int) and value.bit_length() > 1024:
            raise refusal(source, "is a number beyond the limit of 308 digits", place[:80])
        if isinstance(value, str) and UNDECODED in place + value:
            problems.add(place, f"{quoted(value)} {UNDECODED_FIX}")
    problems.raise_any()
    return table


def _syntax_hint(text: str, error: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()
    if UNDECODED in line:
        return f"; that line {UNDECODED_FIX}"
    if re.search("[“”„‘’]", line):
        return f'; replace the curly quotes in {quoted(line)} with straight ones (")'
    if re.search("[\xa0\u200b\u3000]", line):
        return f"; replace the special space in {quoted(line)} with a plain one"
    if "\\" in line:
        return f"; write the path in {quoted(line)} with / or in single quotes"
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return f'; in {quoted(line)}, text and quantities need quotes, as in "65 °C"'
    return f"; see {quoted(line)}" if line else ""


def walk(value: object, place: str = "", depth: int = 0) -> Iterator[tuple[str, object, int]]:
    yield place, value, depth
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from walk(item, join(place, key), depth + 1)


def join(place: str, *keys: str | int) -> str:
    """A key's path as people count: the first entry of a list is [1]."""
    for key in keys:
        if isinstance(key, int):
            place += f"[{key + 1}]"
        else:
            place += ("." if place else "") + (key if key.isprintable() and len(key) < 60 else quoted(key))
    return place


def validate(model: type[S], table: object, place: str, problems: Problems, folder: Path | None = None) -> S | None:
    """Validators get `folder` in their context. Only with it does a table read the files that it names."""
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        for detail in error.errors():
            problems.add(join(place, *detail["loc"]), _explain(model, detail))
        return None


def valid_part(model: type[S], table: object, place: str, problems: Problems, folder: Path | None = None) -> S | None:
    """Like `validate`, but an unknown key does not keep the known ones from further checks."""
    found = validate(model, table, place, problems, folder)
    if found is None and isinstance(table, dict):
        known = {key: value for key, value in table.items() if key in keys_of(model)}
        return validate(model, known, place, Problems(), folder)
    return found


def keys_of(model: type[BaseModel]) -> Mapping[str, Any]:
    """Each key as a file writes it, with its type."""
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(model_in, get_args(annotation))), None)


_KINDS = {
    "string_type": "text in quotes",
    "int_type": "a whole number without quotes",
    "float_type": "a number without quotes",
    "bool_type": "true or false, without quotes",
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
}


def _explain(model: type[BaseModel], detail: ErrorDetails) -> str:
    kind = detail["type"]
    if kind == "extra_forbidden":
        for key in detail["loc"][:-1]:
            model = model_in(keys_of(model).get(str(key))) or model
        return f"unknown key; {suggest(str(detail['loc'][-1]), keys_of(model))}"
    if kind == "missing":
        return "is missing; add it"
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    wanted = _KINDS.get(kind) or re.sub(r"^\w+ should (be|have) ", "", detail["msg"])
    if detail["loc"][-1:] == ("channels",) and kind == "less_than_equal":
        wanted = f"at most {detail['ctx']['le']}; for more channels, add another instrument"
    return f"found {quoted(detail['input'])}; expected {wanted}"
