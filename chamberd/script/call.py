"""What runs in the process of one functional test: a user's function, given one unit."""

import os
import runpy
import sys
from dataclasses import dataclass
from pathlib import Path

FAILED_STATUS = 10
"""Python itself exits with 1 on any crash, which must blame no unit."""


@dataclass(frozen=True)
class Unit:
    """`position` counts the chamber's slots from 1. In a `simulated` run, open no real port."""

    serial: str
    slot: str
    position: int
    chamber: str
    run: str
    simulated: bool


class UnitFailedError(Exception):
    """Raise it to fail the unit, with an error code or a reason. Any other exception gives no verdict."""


def call(reference: str) -> int:
    path, _, name = reference.rpartition(":")
    serial, slot, position, chamber, run, simulated = (
        os.environ[f"CHAMBERD_{field.upper()}"] for field in Unit.__dataclass_fields__
    )
    sys.path.insert(0, str(Path(path).absolute().parent))
    try:
        passed = runpy.run_path(path)[name](Unit(serial, slot, int(position), chamber, run, simulated == "1"))
    except UnitFailedError as failure:
        print(failure)
        return FAILED_STATUS
    except SystemExit:
        passed = None
    if passed not in (True, False):
        raise TypeError(f"{name} must return True or False")
    return 0 if passed else FAILED_STATUS
