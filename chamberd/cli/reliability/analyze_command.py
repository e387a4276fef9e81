"""The options of `analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Encoding
from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Confidence, Db, Factor, Json, Plot, Simulated, Site, option


def analyze(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Life data; or use stored runs.")] = None,
    model: Annotated[str, option("NAME", "exponential, weibull, lognormal, weibull-lfp or lognormal-lfp.")] = "weibull",
    stress: Annotated[
        list[str] | None,
        option(
            "NAME", "arrhenius, eyring, power, exponential-voltage, peck, humidity or reciprocal-humidity. Repeatable."
        ),
    ] = None,
    use: Annotated[list[str] | None, option("VALUE", "A stress in use: 55C, 12V or 40%. Repeatable.")] = None,
    factor: Factor = "1",
    at: Annotated[list[str] | None, option("TIME", "Give reliability at this time, in the data's unit.")] = None,
    shape: Annotated[str | None, option("N", "Assume this Weibull shape instead of fitting it.")] = None,
    confidence: Confidence = "90%",
    time_column: Annotated[str | None, option("COLUMN", "The times. Give a heading, or a number from 1.")] = None,
    status_column: Annotated[str | None, option("COLUMN", "The codes that say who failed.")] = None,
    count_column: Annotated[str | None, option("COLUMN", "The number of units in each row.")] = None,
    lower_column: Annotated[str | None, option("COLUMN", "The starts of the intervals of the failures.")] = None,
    upper_column: Annotated[str | None, option("COLUMN", "Their ends, instead of --time-column.")] = None,
    mode_column: Annotated[str | None, option("COLUMN", "The failure modes.")] = None,
    temperature_column: Annotated[str | None, option("COLUMN", "The temperatures of the test.")] = None,
    voltage_column: Annotated[str | None, option("COLUMN", "The voltages of the test.")] = None,
    humidity_column: Annotated[str | None, option("COLUMN", "The humidities of the test.")] = None,
    ignore_column: Annotated[list[str] | None, option("COLUMN", "Do not use this column. Repeatable.")] = None,
    failure_code: Annotated[list[str] | None, option("CODE", "This status is a failure. Repeatable.")] = None,
    survivor_code: Annotated[list[str] | None, option("CODE", "This status is a survivor. Repeatable.")] = None,
    encoding: Encoding = None,
    db: Db = None,
    site: Site = None,
    product: Annotated[str | None, option("NAME", "Use this product's runs.")] = None,
    run: Annotated[list[str] | None, option("ID", "Use this run. Repeatable.")] = None,
    modes_by: Annotated[str | None, option("mode|mechanism", "What tells the classed failures apart.")] = None,
    simulated: Simulated = False,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit a life distribution to a file of failure times, or to stored runs."""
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
