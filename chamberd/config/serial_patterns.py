"""The form that a serial must have, as a regular expression for the whole of it.

Pydantic's engine matches in linear time, so no pattern and no serial can hold the daemon up. Python's `re` could.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, StringConstraints, TypeAdapter, ValidationError
from pydantic_core import SchemaError

from chamberd.config.document import Written
from chamberd.config.problems import quoted

LONGEST_PATTERN = 200
_EXAMPLE = r"'SN-\d{6}', in single quotes"


@lru_cache(64)
def _compiled(pattern: str) -> TypeAdapter[str]:
    return TypeAdapter(Annotated[str, StringConstraints(pattern=pattern)], config=ConfigDict(regex_engine="rust-regex"))


def _for_the_whole(pattern: str) -> TypeAdapter[str]:
    return _compiled(f"^(?:{pattern})$")


def _check_pattern(pattern: str) -> str:
    if not 0 < len(pattern) <= LONGEST_PATTERN or not pattern.isprintable():
        raise ValueError(f"must be 1 to {LONGEST_PATTERN} printable characters; write one such as {_EXAMPLE}")
    try:
        _compiled(pattern)  # by itself too, since a stray bracket could close the one around it
        _for_the_whole(pattern)
    except SchemaError as error:
        why = str(error).splitlines()[-1].strip().removeprefix("SchemaError: ").removeprefix("error: ").rstrip(".")
        raise ValueError(f"cannot be used ({why}); write a regular expression such as {_EXAMPLE}") from None
    return pattern


SerialPattern = Annotated[
    str, AfterValidator(_check_pattern), Written(f"regular expression, at most {LONGEST_PATTERN} characters")
]


def mismatches(serials: Mapping[str, str], pattern: str | None) -> dict[str, str]:
    """What is wrong with each serial that does not match, under the serial's own key."""
    return {key: why for key, serial in serials.items() if pattern and (why := _mismatch(serial, pattern))}


def _mismatch(serial: str, pattern: str) -> str:
    try:
        _for_the_whole(pattern).validate_python(serial)
    except ValidationError:
        return f"{quoted(serial)} does not match the pattern for serials, {pattern}; check that it is the right label"
    return ""
