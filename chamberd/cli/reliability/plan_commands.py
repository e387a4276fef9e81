"""The options of the `plan` commands."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Encoding
from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Db, Factor, Json, Plot, Simulated, Site, option

plan = typer.Typer(
    name="plan", no_args_is_help=True, rich_markup_mode=None, help="Plan a burn-in or a qualification test."
)

Shape = Annotated[str | None, option("N", "The shape of a Weibull life.")]
Scale = Annotated[str | None, option("TIME", "The scale of a Weibull life, in normal use.")]
Sigma = Annotated[str | None, option("N", "The sigma of a lognormal life.")]
Median = Annotated[str | None, option("TIME", "The median of a lognormal life, in normal use.")]
WeakShare = Annotated[str, option("PCT", "The share of the units that has this life. The other units do not fail.")]
Warranty = Annotated[str, option("TIME", "The length of the warranty, as time in use.")]
Units = Annotated[int, typer.Option(metavar="N", min=1, max=10**12, help="Count the failures among this many units.")]
Failures = Annotated[int, typer.Option(metavar="N", min=0, max=10**9, help="The number of failures.")]


@plan.command("burn-in")
def burn_in(
    parts: Annotated[Path, typer.Argument(metavar="PARTS", help="The parts list.")],
    measured_at: Annotated[str, option("TEMP", "The air temperature at which the parts were measured.")],
    use: Annotated[str, option("TEMP", "The air temperature in normal use.")],
    cover: Annotated[str | None, option("TIME", "The time in use that the burn-in must be worth.")] = None,
    design_life: Annotated[str | None, option("TIME", "Instead of --cover: cover 0.5% of this life.")] = None,
    test: Annotated[str | None, option("TEMP", "The chamber temperature. The default is the highest safe one.")] = None,
    on: Annotated[str | None, option("TIME", "The ON time of a power cycle. The default is always on.")] = None,
    off: Annotated[str | None, option("TIME", "The OFF time of each power cycle.")] = None,
    shift: Annotated[str, option("TIME", "Fit the soak to whole shifts of this length.")] = "8h",
    soak: Annotated[str | None, option("TIME", "Use this soak time instead of whole shifts.")] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="Show this many of the parts that fail most.")] = 5,
    run: Annotated[str | None, option("ID", "Read temperatures of parts from this stored run.")] = None,
    sensor: Annotated[
        list[str] | None, option("REF=SENSOR", "The run's thermocouple on a part. You can repeat this option.")
    ] = None,
    db: Db = None,
    site: Site = None,
    simulated: Simulated = False,
    write_profile: Annotated[Path | None, option("FILE", "Write a profile, and its parts list beside it.")] = None,
    like: Annotated[str | None, option("PROFILE", "Copy the power settings and limits of this profile.")] = None,
    supply: Annotated[str | None, option("VOLTS", "The supply voltage for the written profile.")] = None,
    current_limit: Annotated[str | None, option("AMPS", "The current limit for the written profile.")] = None,
    limit: Annotated[
        list[str] | None,
        option(
            "NAME=MIN..MAX",
            "A pass range for the written profile, such as v5=4.75V..5.25V. You can repeat this option.",
        ),
    ] = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Plan the temperature and length of a burn-in from its parts."""
    from chamberd.cli.reliability import burn_in as job

    with refusing(as_json):
        wish = job.read_wish(measured_at, use, cover, design_life, test, on, off, shift, soak)
        rises = job.read_rises(run, sensor or [], db, site, simulated)
        inherited = job.read_inherited(write_profile, like, supply, current_limit, limit or [])
        job.plan_assembly(parts, wish, rises, top, write_profile, inherited, plot, as_json)


@plan.command()
def factor(
    models: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MODEL]...",
            help="arrhenius (the default), eyring, power, exponential-voltage, peck, coffin-manson or "
            "norris-landzberg. Several multiply.",
        ),
    ] = None,
    ea: Annotated[str | None, option("EV|NAME", "The activation energy: 0.7eV, or a name from plan energies.")] = None,
    use: Annotated[str | None, option("TEMP", "The air temperature in use. For solder, give the peak.")] = None,
    test: Annotated[str | None, option("TEMP", "The air temperature in test. For solder, give the peak.")] = None,
    use_rise: Annotated[str | None, option("K", "The self-heating in use.")] = None,
    test_rise: Annotated[str | None, option("K", "The self-heating in test.")] = None,
    theta: Annotated[str | None, option("K/W", "The thermal resistance from junction to air.")] = None,
    use_power: Annotated[str | None, option("WATTS", "The power loss in use, for --theta.")] = None,
    test_power: Annotated[str | None, option("WATTS", "The power loss in test, for --theta.")] = None,
    use_voltage: Annotated[str | None, option("VOLTS", "The voltage in use, for a voltage model.")] = None,
    test_voltage: Annotated[str | None, option("VOLTS", "The voltage in test, for a voltage model.")] = None,
    exponent: Annotated[str | None, option("N", "The exponent of the voltage, for the power model.")] = None,
    gamma: Annotated[str | None, option("N/V", "The constant of exponential-voltage, such as 5.5/V.")] = None,
    use_humidity: Annotated[str | None, option("PCT", "The relative humidity in use, for peck.")] = None,
    test_humidity: Annotated[str | None, option("PCT", "The relative humidity in test, for peck.")] = None,
    humidity_exponent: Annotated[str | None, option("N", "The exponent for peck. The default is 2.66.")] = None,
    use_swing: Annotated[str | None, option("K", "The temperature swing of a cycle in use.")] = None,
    test_swing: Annotated[str | None, option("K", "The temperature swing of a cycle in test.")] = None,
    swing_exponent: Annotated[str | None, option("N", "The exponent for coffin-manson. The default is 2.")] = None,
    use_cycle: Annotated[str | None, option("TIME", "How long a cycle lasts in use.")] = None,
    test_cycle: Annotated[str | None, option("TIME", "How long a cycle lasts in test.")] = None,
    solder: Annotated[str | None, option("snpb|sac", "The kind of solder, for norris-landzberg.")] = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    context: typer.Context,
) -> None:
    """Calculate the acceleration factor of a test."""
    from chamberd.cli.reliability.factor import show_factor

    given = {name: value for name, value in context.params.items() if isinstance(value, str) and name != "plot"}
    with refusing(as_json):
        show_factor(models or ["arrhenius"], given, plot, as_json)


@plan.command()
def energies(as_json: Json = False) -> None:
    """List the activation energies that --ea knows by name."""
    from chamberd.cli.reliability.factor import show_energies

    show_energies(as_json)


@plan.command()
def reliability(
    warranty: Warranty,
    target: Annotated[str, option("PCT", "The share of shipped units that must last the warranty.")],
    shape: Shape = None,
    scale: Scale = None,
    sigma: Sigma = None,
    median: Median = None,
    weak_share: WeakShare = "100%",
    factor: Factor = "1",
    units: Units = 1000,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find the shortest burn-in that reaches a reliability target."""
    from chamberd.cli.reliability.length import plan_for_target, read_case

    with refusing(as_json):
        case = read_case(shape, scale, sigma, median, weak_share, warranty, factor, units)
        plan_for_target(case, target, plot, as_json)


@plan.command()
def cost(
    warranty: Warranty,
    burn_in_cost: Annotated[str, option("N/TIME", "The cost of one unit's time in the chamber, such as 80/d.")],
    failure_cost: Annotated[str, option("N", "The cost of a failure during the burn-in.")],
    field_cost: Annotated[str, option("N", "The cost of a failure during the warranty.")],
    shape: Shape = None,
    scale: Scale = None,
    sigma: Sigma = None,
    median: Median = None,
    weak_share: WeakShare = "100%",
    factor: Factor = "1",
    units: Units = 1000,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find the burn-in with the lowest total cost."""
    from chamberd.cli.reliability.length import plan_for_cost, read_case

    with refusing(as_json):
        case = read_case(shape, scale, sigma, median, weak_share, warranty, factor, units)
        plan_for_cost(case, burn_in_cost, failure_cost, field_cost, plot, as_json)


@plan.command()
def samples(
    fit: Annotated[str, option("N", "The failure rate to prove, in FIT.")],
    hours: Annotated[str, option("TIME", "The length of the test.")],
    confidence: Annotated[str, option("PCT", "The confidence of the proof.")] = "90%",
    factor: Factor = "1",
    failures: Failures = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Calculate how many units can prove a failure rate."""
    from chamberd.cli.reliability.qualification import plan_samples

    with refusing(as_json):
        plan_samples(fit, hours, confidence, factor, failures, plot, as_json)


@plan.command()
def fit(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A table with one test in each row.")] = None,
    units: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10**12, help="The number of units in the test.")
    ] = None,
    hours: Annotated[str | None, option("TIME", "The length of the test.")] = None,
    factor: Factor = "1",
    failures: Failures = 0,
    confidence: Annotated[
        list[str] | None,
        option("PCT", "The confidence. The defaults are 50%, 60% and 90%. You can repeat this option."),
    ] = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Calculate the failure rate in FIT that tests have proved."""
    from chamberd.cli.reliability.qualification import read_tests, show_bounds

    with refusing(as_json):
        tests, notes = read_tests(file, units, hours, factor, failures)
        show_bounds(tests, notes, confidence or ["50%", "60%", "90%"], plot, as_json)


@plan.command("early-life")
def early_life(
    units: Annotated[int, typer.Option(metavar="N", min=1, max=10**12, help="The number of units in the test.")],
    hours: Annotated[str, option("TIME", "The length of the test.")],
    factor: Factor = "1",
    failures: Failures = 0,
    period: Annotated[str, option("TIME", "The early life in use, for the rate in ppm.")] = "8760h",
    confidence: Annotated[str, option("PCT", "The one-sided confidence.")] = "60%",
    shape: Annotated[str | None, option("N", "The Weibull shape, if the rate falls.")] = None,
    burn_in: Annotated[str | None, option("TIME", "A burn-in at the stress of the test. It needs --shape.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Calculate the early-life failure rate that a test has proved."""
    from chamberd.cli.reliability.early_life import show_early_life
    from chamberd.cli.reliability.qualification import read_tests

    with refusing(as_json):
        (test,), _ = read_tests(None, units, hours, factor, failures)
        show_early_life(test, period, confidence, shape, burn_in, plot, as_json)
