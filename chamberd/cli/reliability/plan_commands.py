"""The options of the `plan` commands."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Encoding
from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Db, Factor, Json, Plot, Simulated, Site, option

plan = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Plan a burn-in or a qualification test.")

Shape = Annotated[str | None, option("N", "The Weibull shape.")]
Scale = Annotated[str | None, option("TIME", "The Weibull scale, in use.")]
Sigma = Annotated[str | None, option("N", "The sigma of a lognormal life, instead.")]
Median = Annotated[str | None, option("TIME", "The median of a lognormal life, in use.")]
WeakShare = Annotated[str, option("PCT", "The share of the units that has this life. The rest do not fail.")]
Warranty = Annotated[str, option("TIME", "The time in use that matters.")]
Units = Annotated[int, typer.Option(metavar="N", min=1, max=10**12, help="Count the fallout among so many units.")]
Failures = Annotated[int, typer.Option(metavar="N", min=0, max=10**9, help="The number of failures.")]


@plan.command("burn-in")
def burn_in(
    parts: Annotated[Path, typer.Argument(metavar="PARTS", help="The parts list.")],
    measured_at: Annotated[str, option("TEMP", "The ambient at which the list's temperatures hold.")],
    use: Annotated[str, option("TEMP", "The ambient in use.")],
    cover: Annotated[str | None, option("TIME", "The life in use to cover.")] = None,
    design_life: Annotated[str | None, option("TIME", "Cover 0.5% of this, instead.")] = None,
    test: Annotated[str | None, option("TEMP", "The chamber's temperature. By default the hottest safe one.")] = None,
    on: Annotated[str | None, option("TIME", "The ON time of each power cycle. By default always on.")] = None,
    off: Annotated[str | None, option("TIME", "The OFF time of each power cycle.")] = None,
    shift: Annotated[str, option("TIME", "Fit the soak to whole shifts of this length.")] = "8h",
    soak: Annotated[str | None, option("TIME", "Choose this soak instead.")] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="Show so many contributors.")] = 5,
    run: Annotated[str | None, option("ID", "Take temperatures from this stored run.")] = None,
    sensor: Annotated[list[str] | None, option("REF=SENSOR", "The run's thermocouple on a part. Repeatable.")] = None,
    db: Db = None,
    site: Site = None,
    simulated: Simulated = False,
    write_profile: Annotated[Path | None, option("FILE", "Write a profile, and its parts list beside it.")] = None,
    like: Annotated[str | None, option("PROFILE", "Power and judge the units as this profile does.")] = None,
    supply: Annotated[str | None, option("VOLTS", "The profile's supply voltage.")] = None,
    current_limit: Annotated[str | None, option("AMPS", "The profile's current limit.")] = None,
    limit: Annotated[list[str] | None, option("NAME=MIN..MAX", "A limit, as v5=4.75V..5.25V. Repeatable.")] = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """From a parts list: how hot, and for how long."""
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
    use: Annotated[str | None, option("TEMP", "The ambient in use; for solder, the peak.")] = None,
    test: Annotated[str | None, option("TEMP", "The ambient in test; for solder, the peak.")] = None,
    use_rise: Annotated[str | None, option("K", "Self-heating in use.")] = None,
    test_rise: Annotated[str | None, option("K", "Self-heating in test.")] = None,
    theta: Annotated[str | None, option("K/W", "Junction to ambient, to work out self-heating.")] = None,
    use_power: Annotated[str | None, option("WATTS", "Dissipated in use.")] = None,
    test_power: Annotated[str | None, option("WATTS", "Dissipated in test.")] = None,
    use_voltage: Annotated[str | None, option("VOLTS", "For power and exponential-voltage.")] = None,
    test_voltage: Annotated[str | None, option("VOLTS", "For power and exponential-voltage.")] = None,
    exponent: Annotated[str | None, option("N", "Of voltage, for power.")] = None,
    gamma: Annotated[str | None, option("N/V", "For exponential-voltage, such as 5.5/V.")] = None,
    use_humidity: Annotated[str | None, option("PCT", "Of the air, for peck.")] = None,
    test_humidity: Annotated[str | None, option("PCT", "Of the air, for peck.")] = None,
    humidity_exponent: Annotated[str | None, option("N", "For peck; 2.66 by default.")] = None,
    use_swing: Annotated[str | None, option("K", "The temperature swing of a cycle in use.")] = None,
    test_swing: Annotated[str | None, option("K", "The temperature swing of a cycle in test.")] = None,
    swing_exponent: Annotated[str | None, option("N", "For coffin-manson; 2 by default.")] = None,
    use_cycle: Annotated[str | None, option("TIME", "How long a cycle lasts in use.")] = None,
    test_cycle: Annotated[str | None, option("TIME", "How long a cycle lasts in test.")] = None,
    solder: Annotated[str | None, option("snpb|sac", "For norris-landzberg.")] = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    context: typer.Context,
) -> None:
    """The acceleration factor of a test over use."""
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
    """The shortest burn-in that reaches a reliability target."""
    from chamberd.cli.reliability.length import plan_for_target, read_case

    with refusing(as_json):
        case = read_case(shape, scale, sigma, median, weak_share, warranty, factor, units)
        plan_for_target(case, target, plot, as_json)


@plan.command()
def cost(
    warranty: Warranty,
    burn_in_cost: Annotated[str, option("N/TIME", "Of keeping one unit in the chamber, such as 80/d.")],
    failure_cost: Annotated[str, option("N", "Of a failure in burn-in.")],
    field_cost: Annotated[str, option("N", "Of a failure in warranty.")],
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
    """The burn-in with the least total cost."""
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
    """How many units a test needs to prove a failure rate."""
    from chamberd.cli.reliability.qualification import plan_samples

    with refusing(as_json):
        plan_samples(fit, hours, confidence, factor, failures, plot, as_json)


@plan.command()
def fit(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Several tests, one in each row.")] = None,
    units: Annotated[int | None, typer.Option(metavar="N", min=1, max=10**12, help="The units of one test.")] = None,
    hours: Annotated[str | None, option("TIME", "Its length.")] = None,
    factor: Factor = "1",
    failures: Failures = 0,
    confidence: Annotated[list[str] | None, option("PCT", "Repeatable; 50%, 60% and 90% by default.")] = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The failure rate in FIT that tests have proved."""
    from chamberd.cli.reliability.qualification import read_tests, show_bounds

    with refusing(as_json):
        tests, notes = read_tests(file, units, hours, factor, failures)
        show_bounds(tests, notes, confidence or ["50%", "60%", "90%"], plot, as_json)


@plan.command("early-life")
def early_life(
    units: Annotated[int, typer.Option(metavar="N", min=1, max=10**12, help="The units of the test.")],
    hours: Annotated[str, option("TIME", "Its length.")],
    factor: Factor = "1",
    failures: Failures = 0,
    period: Annotated[str, option("TIME", "The early life in use, for the rate in ppm.")] = "8760h",
    confidence: Annotated[str, option("PCT", "The one-sided confidence.")] = "60%",
    shape: Annotated[str | None, option("N", "The Weibull shape, if the rate falls.")] = None,
    burn_in: Annotated[str | None, option("TIME", "A burn-in at the test's stress. Needs --shape.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The early-life failure rate that a test has proved, in FIT and ppm."""
    from chamberd.cli.reliability.early_life import show_early_life
    from chamberd.cli.reliability.qualification import read_tests

    with refusing(as_json):
        (test,), _ = read_tests(None, units, hours, factor, failures)
        show_early_life(test, period, confidence, shape, burn_in, plot, as_json)
