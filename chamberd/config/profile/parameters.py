"""A profile's `[parameters]`: values that can be set when a run starts, and are written "{name}" where used."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from chamberd.config.document import Section, Table, Written, join, validate, walk
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.profile.parameter_bounds import Bounds, are_equal, is_difference
from chamberd.config.profile.parameter_bounds import Scalar as Scalar

_REFERENCE = re.compile(r"\{([A-Za-z_][\w.]*)\}")
_PROSE = ("name", "product", "description", "prompt", "readpoint", "test")


Value = Annotated[Scalar, Written("text, number, `true` or `false`")]
End = Annotated[Any, Written("number, or number with its unit of measure")]


class ParameterTable(Section):
    model_config = ConfigDict(allow_inf_nan=True)

    default: Value = Field(description="The value that a run gets if nobody sets another value.")
    min: End = Field(
        default=None, description="The lowest value that may be set. Write it in the same way as the default."
    )
    max: End = Field(
        default=None, description="The highest value that may be set. Write it in the same way as the default."
    )
    locked: bool = Field(default=False, description="If this is true, nobody can set a value other than the default.")
    required: bool = Field(
        default=False,
        description="If this is true, the parameter must be set for a run on real hardware. The default then serves "
        "only for checks and simulations.",
    )
    choices: Annotated[dict[str, dict[str, Scalar]], Written("tables by name")] = Field(
        default_factory=dict,
        description="The only values that may be set. Each choice is a table of further values, which the profile "
        'uses as `"{parameter.key}"`.',
    )


@dataclass(frozen=True)
class Parameter:
    """With `choices`, each choice brings further values, written "{name.key}".

    The default of one that is `required` serves only for checks and simulations.
    """

    default: Scalar
    choices: Mapping[str, Mapping[str, Scalar]]
    required: bool
    locked: bool
    bounds: Bounds

    def is_default(self, value: Scalar) -> bool:
        if self.choices:
            return str(value) == str(self.default)
        return are_equal(value, self.default, difference=self.bounds.difference)


@dataclass(frozen=True)
class ChangedParameter:
    """If it is `required`, the profile's value is only an example."""

    name: str
    value: Scalar
    profile_value: Scalar
    required: bool


def changes_in(parameters: Mapping[str, Parameter], values: Mapping[str, Scalar]) -> list[ChangedParameter]:
    return [
        ChangedParameter(name, values[name], each.default, each.required)
        for name, each in parameters.items()
        if not each.is_default(values.get(name, each.default))
    ]


def read_parameters(profile: Table, problems: Problems) -> dict[str, Parameter]:
    found, written = {}, profile.get("parameters")
    keys = _keys_by_parameter(profile) if written else {}
    for name, entry in written.items() if isinstance(written, dict) else ():
        table = validate(ParameterTable, entry if isinstance(entry, dict) else {"default": entry}, "", Problems())
        if table and name.isidentifier() and (not table.choices or str(table.default) in table.choices):
            bounds = Bounds(table.min, table.max, is_difference(keys.get(name, ())))
            found[name] = Parameter(table.default, table.choices, table.required, table.locked, bounds)
            try:
                _check_protection(found[name])
            except ValueError as error:
                problems.add(join("parameters", name), str(error))
                found[name] = replace(found[name], bounds=Bounds())
        else:
            forms = 'hours = "168 h", or grade = { default = "A", choices = { A = { hours = "168 h" } } }'
            forms += "; a table with a default may also have required, locked, min and max"
            problems.add(join("parameters", name), f"is not a parameter; write {forms}")
    return found


def _keys_by_parameter(profile: Table) -> dict[str, list[str]]:
    """The keys in which each parameter stands."""
    keys: dict[str, list[str]] = {}
    for place, value, _ in walk(profile):
        if isinstance(value, str) and (found := _REFERENCE.fullmatch(value.strip())):
            keys.setdefault(found[1], []).append(place.rpartition(".")[2])
    return keys


def _check_protection(parameter: Parameter) -> None:
    if parameter.locked and parameter.required:
        raise ValueError("cannot be both locked and required; remove one of the two")
    if (parameter.bounds.min, parameter.bounds.max) != (None, None):
        if parameter.choices:
            raise ValueError("has choices, which already limit it; remove min and max")
        parameter.bounds.check(parameter.default)


def choose(parameters: Mapping[str, Parameter], given: Mapping[str, Scalar], problems: Problems) -> dict[str, Scalar]:
    chosen = {name: parameter.default for name, parameter in parameters.items()}
    for name, value in given.items():
        place = join("parameters", name)
        if name not in parameters:
            problems.add(place, f"the profile has no such parameter; {suggest(name, parameters)}")
        elif choices := parameters[name].choices:
            by_case = {_loosely(choice): choice for choice in choices}
            if _loosely(value) not in by_case:
                problems.add(place, f"{quoted(value)} is not a choice; expected one of {', '.join(choices)}")
            chosen[name] = by_case.get(_loosely(value), chosen[name])
        else:
            try:
                chosen[name] = _like(chosen[name], value)
            except (ValueError, KeyError):
                problems.add(place, f"cannot use {quoted(value)}; write a value like {chosen[name]!r}")
    for name, parameter in parameters.items():
        place, value = join("parameters", name), chosen[name]
        if parameter.locked and not parameter.is_default(value):
            problems.add(place, f"is locked at {parameter.default}, so it cannot be {quoted(value)}; leave it out")
        elif not parameter.bounds.allow(value):
            problems.add(place, f"{quoted(value)} is outside the range that the profile allows; use {parameter.bounds}")
    return chosen


def _loosely(choice: Scalar) -> str:
    return str(choice).casefold().replace(" ", "")


def _like(default: Scalar, value: Scalar) -> Scalar:
    text = str(value).strip()
    if len(text) > 200 or not text.isprintable():
        raise ValueError(text)
    if isinstance(default, bool):
        return {"true": True, "false": False}[text.lower()]
    return type(default)(text)


def fill_in(
    table: Table, parameters: Mapping[str, Parameter], chosen: Mapping[str, Scalar], problems: Problems
) -> Table:
    """Commands and paths are left alone, so that nobody who starts a run can choose what is executed or read."""
    values = dict(chosen)
    for name, parameter in parameters.items():
        values |= {f"{name}.{key}": each for key, each in parameter.choices.get(str(chosen[name]), {}).items()}

    def fill(item: Any, place: str, key: object) -> Any:
        if key in ("command", "function", "parts") or place == "parameters":
            return item
        if isinstance(item, dict):
            return {
                fill(name, place, None) if place == "limits" else name: fill(each, join(place, name), name)
                for name, each in item.items()
            }
        if isinstance(item, list):
            return [fill(each, join(place, index), key) for index, each in enumerate(item)]
        if isinstance(item, str) and key in _PROSE:
            return _REFERENCE.sub(lambda found: str(values.get(found[1], found[0])), item)
        if isinstance(item, str) and (found := _REFERENCE.fullmatch(item.strip())):
            if found[1] not in values:
                problems.add(place, f"there is no parameter {quoted(found[1])}; {suggest(found[1], values)}")
            return values.get(found[1], item)
        return item

    filled: Table = fill(table, "", None)
    return filled
