"""A profile's `[parameters]`: values that can be set when a run starts, and are written "{name}" where used."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from chamberd.config.document import Table, join
from chamberd.config.problems import Problems, quoted, suggest

Scalar = str | int | float | bool
_REFERENCE = re.compile(r"\{([A-Za-z_][\w.]*)\}")
_PROSE = ("name", "product", "description", "prompt", "readpoint", "test")


@dataclass(frozen=True)
class Parameter:
    """With `choices`, each choice brings further values, written "{name.key}".

    The default of one that is `required` serves only for checks and simulations.
    """

    default: Scalar
    choices: Mapping[str, Mapping[str, Scalar]]
    required: bool


def read_parameters(written: object, problems: Problems) -> dict[str, Parameter]:
    found = {}
    for name, entry in written.items() if isinstance(written, dict) else ():
        table = dict(entry) if isinstance(entry, dict) else {"default": entry}
        default, choices, required = table.pop("default", None), table.pop("choices", {}), table.pop("required", False)
        listed = (
            isinstance(choices, dict)
            and all(map(_is_flat, choices.values()))
            and str(default) in (choices or str(default))
        )
        if isinstance(default, Scalar) and isinstance(required, bool) and listed and name.isidentifier() and not table:
            found[name] = Parameter(default, choices, required)
        else:
            forms = 'hours = "168 h", or grade = { default = "A", choices = { A = { hours = "168 h" } } }'
            problems.add(join("parameters", name), f"is not a parameter; write {forms}")
    return found


def _is_flat(choice: object) -> bool:
    return isinstance(choice, dict) and all(isinstance(value, Scalar) for value in choice.values())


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
