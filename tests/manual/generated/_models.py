"""Turns a model into the manual's table of its keys.

A key's sentences are its `Field(description=...)`. Its kind of value, its limits and its default come from its type.
Where the type cannot tell them, `Written(kind=..., default=...)` in the key's `Annotated` does.
"""

import json
from dataclasses import dataclass
from datetime import date
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from chamberd.config.document import Written, description_of, keys_of, model_in
from chamberd.config.quantities import CELSIUS, FAHRENHEIT, Dimension, NotNegative, Positive, Quantity, Unit
from chamberd.config.ranges import Channel
from chamberd.config.site.address import Address
from chamberd.config.site.secrets import Secret

REQUIRED, NO_DEFAULT = "required", "none"

_KINDS = {
    bool: "`true` or `false`",
    int: "whole number",
    float: "number",
    str: "text",
    date: "date",
    Any: "any value",
    Address: "address",
    Channel: "one channel",
    tuple[Channel, ...]: "channels",
    Quantity: "number with its unit of measure",
    Secret: "secret",
    Unit: "unit of measure",
}
_QUANTITIES = {
    Dimension.DIFFERENCE: "temperature difference",
    Dimension.RATE: "rate of temperature change",
    Dimension.PERCENT: "percentage",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most", "multiple_of": "in steps of"}


@dataclass(frozen=True)
class Key:
    name: str
    kind: str
    """With its limits."""
    default: str
    description: str

    @property
    def row(self):
        cells = f"`{self.name}`", self.kind, self.default, self.description
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def keys(model):
    """Each key of the model, by the name that it has in a file."""
    found = (_key(model, name, field) for name, field in model.model_fields.items())
    return {key.name: key for key in found}


def table(model, *, beyond=None):
    """With `beyond`, a model that has a table of its own, only the keys that are new or different."""
    known = keys(beyond) if beyond else {}
    return table_of(key for key in keys(model).values() if key != known.get(key.name))


def table_of(some_keys):
    rows = "".join(f"{key.row}\n" for key in some_keys)
    return f"| Key | Value | Default | Meaning |\n|---|---|---|---|\n{rows}" if rows else ""


def inner_models(model):
    """The models of the tables that this model's own keys contain, by key."""
    found = {key: model_in(kind) for key, kind in keys_of(model).items()}
    return {key: inner for key, inner in found.items() if inner}


def undescribed(model):
    """The keys whose description is missing or is no sentence, also in inner tables."""
    own = [f"{model.__name__}.{key.name}" for key in keys(model).values() if not key.description.endswith(".")]
    return own + [key for inner in inner_models(model).values() for key in undescribed(inner)]


def _key(model, name, field):
    key = field.alias or name
    value = _Value(field.annotation, field.metadata, in_hex=key.endswith("mask"))
    default = REQUIRED if field.is_required() else value.default(field.get_default(call_default_factory=True))
    return Key(key, value.kind, value.written.default or default, description_of(model, name))


def _duration(seconds):
    for unit, size, least in ("d", 86400, 2), ("h", 3600, 1), ("min", 60, 1.5):
        if seconds >= size * least and seconds % size == 0:
            return f"{seconds / size:.12g} {unit}"
    return f"{seconds:.12g} s"


class _Value:
    """A type without its `Annotated` and its `| None`, and the marks that they carried."""

    def __init__(self, kind, marks=(), *, in_hex=False):
        self._in_hex, self._marks = in_hex, list(marks)
        while True:
            if get_origin(kind) is Annotated:
                kind, *inner = get_args(kind)
                spread = [each for mark in inner for each in (mark.metadata if type(mark) is FieldInfo else [mark])]
                self._marks[:0] = spread
            elif len(choices := _choices(kind)) == 1 and choices[0] is not kind:
                kind = choices[0]
            else:
                break
        self._type = kind
        told = [mark for mark in self._marks if isinstance(mark, Written)]
        self.written = Written(*(next(filter(None, reversed(texts)), "") for texts in zip(*told, strict=True)))
        readers = [getattr(getattr(mark, "func", None), "keywords", {}) for mark in self._marks]
        told_to_readers = {name: value for each in readers for name, value in each.items()}
        self._dimension, self._least_s = told_to_readers.get("dimension"), told_to_readers.get("least_s")

    @property
    def kind(self):
        return ", ".join(filter(None, [self.written.kind or self._bare_kind(), self._range(), self._length()]))

    def _bare_kind(self):
        kind, origin = self._type, get_origin(self._type)
        if self._dimension:
            return _QUANTITIES.get(self._dimension, self._dimension.name.lower())
        if kind in _KINDS:
            return _KINDS[kind]
        if model_in(kind) is kind:
            return "table"
        if all(get_origin(each) is Literal for each in _choices(kind)):
            return _either([f"`{json.dumps(word)}`" for each in _choices(kind) for word in get_args(each)])
        if isinstance(kind, type) and issubclass(kind, Enum):
            return _either([f'`"{each.value}"`' for each in kind])
        if origin in (list, tuple, dict):
            inner = _Value(get_args(kind)[origin is dict]).kind
            if inner == "table":
                return "tables by name" if origin is dict else "list of tables"
            return f"{'table by name' if origin is dict else 'list'} (each: {inner})"
        assert origin in (Union, UnionType), f"say with Written(kind=...) how a file writes {kind}"
        return _either([_Value(each).kind for each in _choices(kind)])

    def _mark(self, name):
        found = [getattr(mark, name, None) for mark in self._marks]
        return next((each for each in reversed(found) if each is not None), None)

    def _range(self):
        bounds = {name: bound for name in _BOUNDS if (bound := self._mark(name)) is not None}
        if self._least_s:
            bounds = {"ge": self._least_s} | bounds
        if not bounds.keys() & {"gt", "ge"} and (Positive in self._marks or NotNegative in self._marks):
            bounds = {"gt" if Positive in self._marks else "ge": 0} | bounds
        if "lt" in bounds and self._type is int:
            bounds["le"] = bounds.pop("lt") - 1
        shown = {name: self._number(bound) for name, bound in bounds.items()}
        if bounds.keys() >= {"ge", "le"}:
            least, most = shown.pop("ge"), shown.pop("le")
            ends = [least if least == most else f"{least} to {most}"]
        else:
            ends = []
        return ", ".join(ends + [f"{_BOUNDS[name]} {text}" for name, text in shown.items()])

    def _length(self):
        least, most = self._mark("min_length"), self._mark("max_length")
        things = "characters" if self._type is str else "entries"
        if not most:
            return ""
        return f"{most} {things}" if least == most else f"at most {most} {things}"

    def _number(self, number):
        if self._dimension is Dimension.DURATION:
            return _duration(number)
        if self._dimension is Dimension.RATE:
            return f"{number * 60:.12g} K/min"
        if self._in_hex and number > 9:
            return f"0x{number:X}"
        return f"{number:.12g} {self._dimension or ''}".strip()

    def default(self, value):
        if isinstance(value, BaseModel):
            return "see its keys"
        return NO_DEFAULT if value in (None, "", (), [], {}) else f"`{self._toml(value)}`"

    def _toml(self, value):
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(self._toml, value)) + "]"
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{name} = {self._toml(each)}" for name, each in value.items()) + " }"
        if isinstance(value, Unit):
            return json.dumps({CELSIUS: "°C", FAHRENHEIT: "°F"}.get(value, value.dimension), ensure_ascii=False)
        if isinstance(value, int | float) and not isinstance(value, bool):
            return f'"{self._number(value)}"' if self._dimension else self._number(value)
        return json.dumps(value, ensure_ascii=False, default=str)


def _choices(kind):
    if get_origin(kind) not in (Union, UnionType):
        return [kind]
    return [each for each in get_args(kind) if each is not NoneType]


def _either(texts):
    return " or ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
