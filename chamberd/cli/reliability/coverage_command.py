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
    use_temperature: Annotated[str | None, option("TEMP", "The air around a unit in use.")] = None,
    ea: Annotated[str | None, option("EV", "The activation energy, such as 0.6eV.")] = None,
    self_heating: Annotated[str | None, option("RISE", "How much warmer than the air a unit runs.")] = None,
    target: Annotated[str | None, option("TIME", "The hours of use to cover.")] = None,
    column: Annotated[list[str] | None, option("NAME", "A column of temperatures. Give it once for each.")] = None,
    unit: Annotated[str | None, option("C|F|K", "The unit of temperatures that have none.")] = None,
    time_column: Annotated[list[str] | None, option("NAME", "The column of times, and that of dates.")] = None,
    time_unit: Annotated[str | None, option("s|min|h|d", "The unit of a time since the start.")] = None,
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "How to read a date such as 01/02/2026.")] = None,
    humidity_column: Annotated[str | None, option("NAME", "The column of relative humidity.")] = None,
    interval: Annotated[str | None, option("TIME", "The logger's interval. By default its rows tell it.")] = None,
    max_temperature: Annotated[str, option("TEMP", "A hotter reading is a broken sensor.")] = "250C",
    model: Annotated[str | None, option("NAME", "A model of a profile. By default arrhenius.")] = None,
    use_self_heating: Annotated[str | None, option("RISE", "The self-heating in use, if it differs.")] = None,
    parts: Annotated[str | None, option("FILE", "A parts list, instead of --ea.")] = None,
    measured_at: Annotated[str | None, option("TEMP", "The ambient of the parts list.")] = None,
    use_humidity: Annotated[str | None, option("PCT", "For peck: the humidity in use.")] = None,
    humidity_exponent: Annotated[float | None, option("N", "For peck.")] = None,
    voltage: Annotated[str | None, option("VOLTS", "The voltage throughout the test.")] = None,
    use_voltage: Annotated[str | None, option("VOLTS", "The voltage in use.")] = None,
    voltage_exponent: Annotated[float | None, option("N", "Of the inverse power law.")] = None,
    voltage_gamma: Annotated[str | None, option("N/V", "Of the exponential voltage model.")] = None,
    use_swing: Annotated[str | None, option("RISE", "For cycles: the swing in use.")] = None,
    use_cycle: Annotated[str | None, option("TIME", "For cycles: the length of one in use.")] = None,
    exponent: Annotated[float | None, option("N", "For coffin-manson.")] = None,
    use_peak: Annotated[str | None, option("TEMP", "For norris-landzberg: the peak in use.")] = None,
    solder: Annotated[str | None, option("snpb|sac", "For norris-landzberg.")] = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Work out the equivalent hours in any data logger's file of temperatures."""
    from chamberd.cli.reliability.coverage import cover_log, read_choices, read_rules

    with refusing(as_json):
        rules, remarks = read_rules(context.params)
        cover_log(log, read_choices(context.params, rules), rules, remarks, plot, as_json)
