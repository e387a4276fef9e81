"""A run's checkpoint as bytes: one line of JSON, then the bytes of each array that it lists, compressed."""

import json
import zlib
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from chamberd.engine.state import RunState
from chamberd.store.migrations.checkpoints import Surroundings, upgraded

FORMAT = 3


_is_part: Callable[[type], bool] = cache(is_dataclass)
"""Of a type. A checkpoint asks it for each of its fields, in every commit."""


def _flat(part: Any, prefix: str, found: dict[str, Any]) -> dict[str, Any]:
    for name, value in vars(part).items():
        if _is_part(type(value)):
            _flat(value, f"{prefix}{name}.", found)
        else:
            found[prefix + name] = value
    return found


def pack_state(state: RunState) -> bytes:
    values = _flat(state, "", {"format": FORMAT})
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    plain = {name: value for name, value in values.items() if name not in arrays}
    plain["arrays"] = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    parts = json.dumps(plain, default=vars).encode(), b"\n", *(array.tobytes() for array in arrays.values())
    return zlib.compress(b"".join(parts), 1)


@cache
def _reader(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _built(kind: Any, prefix: str, values: dict[str, Any]) -> Any:
    def value_of(name: str, inner: Any) -> Any:
        if is_dataclass(inner):
            return _built(inner, f"{prefix}{name}.", values)
        value = values[prefix + name]
        return value if isinstance(value, np.ndarray) else _reader(inner).validate_python(value)

    return kind(**{field.name: value_of(field.name, field.type) for field in fields(kind)})


def unpack_state(data: bytes, surroundings: Surroundings) -> RunState:
    line, _, rest = zlib.decompress(data).partition(b"\n")
    values, offset = json.loads(line), 0
    for name, dtype, shape in values.pop("arrays"):
        values[name] = np.frombuffer(rest, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        offset += values[name].nbytes
    state: RunState = _built(RunState, "", upgraded(values, surroundings))
    return state
