"""The options of `predict`."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Encoding
from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Json, Plot, option


def predict(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The parts list, or a bill of materials.")],
    method: Annotated[str, option("stress|count", "The method of MIL-HDBK-217F.")] = "stress",
    environment: Annotated[str | None, option("CODE", "The handbook's environment, such as GB, GF or GM.")] = None,
    ambient: Annotated[str | None, option("TEMP", "The air temperature around the parts in use.")] = None,
    time: Annotated[str | None, option("TIME", "Give the reliability after this long, such as 5y.")] = None,
    mission: Annotated[Path | None, option("FILE", "The mission profile for IEC 62380.")] = None,
    rate_unit: Annotated[
        str | None, option("UNIT", "The unit of the failure_rate column: fit or per-million-hours.")
    ] = None,
    write_parts: Annotated[Path | None, option("FILE", "Write a parts list for plan burn-in.")] = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Predict the failure rate of a product from its parts list."""
    from chamberd.cli.reliability.predict import predict_rates, read_request

    with refusing(as_json):
        request = read_request(method, environment, ambient, time, mission, rate_unit)
        predict_rates(file, request, write_parts, plot, as_json)
