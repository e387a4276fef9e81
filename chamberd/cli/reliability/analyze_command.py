"""The options of `analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Encoding
from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Confidence, Db, Factor, Json, Plot, Simulated, Site, option


def analyze(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A table of life data.")] = None,
    model: Annotated[str, option("NAME", "exponential, weibull, lognormal, weibull-lfp or lognormal-lfp.")] = "weibull",
    stress: Annotated[
        list[str] | None,
        option(
            "NAME",
            "arrhenius, eyring, power, exponential-voltage, peck, humidity or reciprocal-humidity. "
            "You can repeat this option.",
        ),
    ] = None,
    use: Annotated[
        list[str] | None, option("VALUE", "A stress in normal use: 55C, 12V or 40%. You can repeat this option.")
    ] = None,
    factor: Factor = "1",
    at: Annotated[
        list[str] | None, option("TIME", "Give the reliability at this time. You can repeat this option.")
    ] = None,
    shape: Annotated[str | None, option("N", "Assume this Weibull shape instead of fitting it.")] = None,
    confidence: Confidence = "90%",
    time_column: Annotated[str | None, option("COLUMN", "The column of times: its heading or number.")] = None,
    status_column: Annotated[str | None, option("COLUMN", "The column that says which units failed.")] = None,
    count_column: Annotated[str | None, option("COLUMN", "The column with each row's number of units.")] = None,
    lower_column: Annotated[str | None, option("COLUMN", "The column with the start of each interval.")] = None,
    upper_column: Annotated[str | None, option("COLUMN", "The column with the end of each interval.")] = None,
    mode_column: Annotated[str | None, option("COLUMN", "The column of failure modes.")] = None,
    temperature_column: Annotated[str | None, option("COLUMN", "The column of test temperatures.")] = None,
    voltage_column: Annotated[str | None, option("COLUMN", "The column of test voltages.")] = None,
    humidity_column: Annotated[str | None, option("COLUMN", "The column of test humidities.")] = None,
    ignore_column: Annotated[
        list[str] | None, option("COLUMN", "Do not use this column. You can repeat this option.")
    ] = None,
    failure_code: Annotated[
        list[str] | None, option("CODE", "This status means failed. You can repeat this option.")
    ] = None,
    survivor_code: Annotated[
        list[str] | None, option("CODE", "This status means survived. You can repeat this option.")
    ] = None,
    encoding: Encoding = None,
    db: Db = None,
    site: Site = None,
    product: Annotated[str | None, option("NAME", "Use the stored runs with this product name.")] = None,
    run: Annotated[list[str] | None, option("ID", "Use this stored run. You can repeat this option.")] = None,
    modes_by: Annotated[str | None, option("mode|mechanism", "Group stored failures by this field.")] = None,
    simulated: Simulated = False,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit a life distribution to failure times or to stored runs."""
    from chamberd.cli.reliability.analyze import Source, analyze_life, read_question
    from chamberd.config.life import Choices

    columns = {
        "time": time_column,
        "status": status_column,
        "count": count_column,
        "time_lower": lower_column,
        "time_upper": upper_column,
        "mode": mode_column,
        "temperature_c": temperature_column,
        "voltage": voltage_column,
        "humidity_pct": humidity_column,
    }
    named = {name: written for name, written in columns.items() if written is not None}
    choices = Choices(named, ignore_column or (), failure_code or (), survivor_code or ())
    with refusing(as_json):
        question = read_question(model, stress or [], use or [], factor, at or [], shape, confidence)
        analyze_life(Source(file, db, site, product, run or [], simulated, modes_by, choices), question, plot, as_json)
