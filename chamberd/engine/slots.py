"""Gives one slot the state of a new unit, when a rolling run changes the unit in it."""

from dataclasses import is_dataclass
from typing import TypeVar

import numpy as np

Part = TypeVar("Part")


def renew_slot(part: Part, new: Part, slot: int) -> None:
    """`part` and `new` are one stage's checkpoint. The slot is its arrays' last axis, and its dicts' key."""
    for name, value in vars(part).items():
        if is_dataclass(value):
            renew_slot(value, getattr(new, name), slot)
        elif isinstance(value, np.ndarray):
            value[..., slot] = getattr(new, name)[..., slot]
        elif isinstance(value, dict):
            value.pop(slot, None)
