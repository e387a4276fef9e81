"""The options of the commands that drive real or simulated instruments."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chamberd.config.problems import quoted, refusal

if TYPE_CHECKING:
    from chamberd.cli.running.daemon_process import Simulation


Simulate = Annotated[bool, typer.Option("--simulate", help="Use simulators, and contact no real instrument.")]
Speed = Annotated[str | None, typer.Option(metavar="N|max", help="Run simulated time N times faster than real time.")]
Seed = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="The same number gives the same simulated units and noise.")
]
Scenario = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Make the simulators play the faults in this file.")
]
ListenAt = Annotated[
    str | None, typer.Option(metavar="ADDR", help="Serve the panel at this address, such as 127.0.0.1:8080.")
]
Clear = Annotated[bool, typer.Option("--clear", help="First clear the alarms whose cause has gone.")]


def read_speed(written: str | None) -> float:
    try:
        speed = math.inf if written == "max" else float((written or "1").rstrip("x"))
    except ValueError:
        speed = 0.0
    if not speed >= 0.01:
        raise refusal("--speed", f"cannot use {quoted(written)}; write a number from 0.01 up, such as 600, or max")
    return speed


def read_simulation(simulate: bool, speed: str | None, seed: int | None, scenario: Path | None) -> "Simulation | None":
    from chamberd.cli.running.daemon_process import Simulation

    if simulate:
        return Simulation(read_speed(speed), seed or 0, scenario)
    for option, value in {"--speed": speed, "--seed": seed, "--scenario": scenario}.items():
        if value is not None:
            raise refusal(option, "applies only to simulators; add --simulate, or leave it out")
    return None
