"""The settings of inputs whose `scan` table says what each of the instrument's own inputs measures."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pydantic import model_validator

from chamberd.hardware import Dimension, InstrumentSettings, Role


class ScanSettings(InstrumentSettings):
    """The lowest input is channel 1."""

    role = Role.INPUTS

    scan: dict[str, Any]

    @classmethod
    def numbers(cls, written: str) -> Sequence[int]:
        """The inputs that a key of `scan` names. Raises ValueError, with the fix, if it names none."""
        raise NotImplementedError

    @model_validator(mode="before")
    @classmethod
    def _counts_its_channels(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and isinstance(scan := table.get("scan"), dict) and scan):
            return table
        inputs = [number for key in scan for number in cls.numbers(key)]
        if len(set(inputs)) < len(inputs):
            raise ValueError("scan lists an input twice; give each one kind")
        if table.get("channels", len(inputs)) != len(inputs):
            raise ValueError(f"scan has {len(inputs)} inputs; remove channels")
        return table | {"channels": len(inputs)}

    def dimension(self, channel: int) -> Dimension:
        """For a table of thermocouple types and "volts"."""
        return Dimension.VOLTAGE if self.inputs[channel - 1][1] == "volts" else Dimension.TEMPERATURE

    @cached_property
    def inputs(self) -> list[tuple[int, Any]]:
        """Each channel's input, and what it measures."""
        return sorted({number: kind for key, kind in self.scan.items() for number in self.numbers(key)}.items())
