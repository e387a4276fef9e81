"""The options of `coverage`. Those of the model are the keys of a profile's `[coverage]` table."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Encoding
from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Json, Plot, option


def coverage(
    context: typer.Context,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A data logger's file of temperatures.")],
    use_temperature: Annotated[str | None, option("TEMP", "The air temperature in normal use.")] = None,
    ea: Annotated[str | None, option("EV", "The activation energy, such as 0.6eV.")] = None,
    self_heating: Annotated[str | None, option("RISE", "How much warmer than the air a unit is.")] = None,
    target: Annotated[str | None, option("TIME", "The goal, in equivalent hours.")] = None,
    column: Annotated[list[str] | None, option("NAME", "A column of temperatures. You can repeat this option.")] = None,
    unit: Annotated[str | None, option("C|F|K", "The unit of measure, if the file names none.")] = None,
    time_column: Annotated[
        list[str] | None, option("NAME", "A column of times or dates. You can repeat this option.")
    ] = None,
    time_unit: Annotated[str | None, option("s|min|h|d", "The unit of measure of elapsed times.")] = None,
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "How to read a date such as 01/02/2026.")] = None,
    humidity_column: Annotated[str | None, option("NAME", "The column of relative humidity.")] = None,
    interval: Annotated[str | None, option("TIME", "The time between two readings of the logger.")] = None,
    max_temperature: Annotated[str, option("TEMP", "A hotter reading counts as a broken sensor.")] = "250C",
    model: Annotated[str | None, option("NAME", "The acceleration model. The default is arrhenius.")] = None,
    use_self_heating: Annotated[str | None, option("RISE", "The self-heating in use, if it differs.")] = None,
    parts: Annotated[str | None, option("FILE", "A parts list, instead of --ea.")] = None,
    measured_at: Annotated[str | None, option("TEMP", "The air temperature of the parts list.")] = None,
    use_humidity: Annotated[str | None, option("PCT", "The relative humidity in use, for peck.")] = None,
    humidity_exponent: Annotated[float | None, option("N", "The exponent of the humidity, for peck.")] = None,
    voltage: Annotated[str | None, option("VOLTS", "The voltage throughout the test.")] = None,
    use_voltage: Annotated[str | None, option("VOLTS", "The voltage in use.")] = None,
    voltage_exponent: Annotated[float | None, option("N", "The exponent of the inverse power model.")] = None,
    voltage_gamma: Annotated[str | None, option("N/V", "The constant of the exponential model.")] = None,
    use_swing: Annotated[str | None, option("RISE", "The temperature swing of a cycle in use.")] = None,
    use_cycle: Annotated[str | None, option("TIME", "The length of a thermal cycle in use.")] = None,
    exponent: Annotated[float | None, option("N", "The exponent of the swing, for coffin-manson.")] = None,
    use_peak: Annotated[str | None, option("TEMP", "The peak in use, for norris-landzberg.")] = None,
    solder: Annotated[str | None, option("snpb|sac", "The kind of solder, for norris-landzberg.")] = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Calculate equivalent hours from a data logger's file."""
    from chamberd.cli.reliability.coverage import cover_log, read_choices, read_rules

    with refusing(as_json):
        rules, remarks = read_rules(context.params)
        cover_log(log, read_choices(context.params, rules), rules, remarks, plot, as_json)
