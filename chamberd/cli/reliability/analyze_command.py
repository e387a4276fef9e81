"""The options of `analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Confidence, Db, Factor, Json, Plot, Simulated, Site, option


def analyze(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Life data; or use stored runs.")] = None,
    model: Annotated[str, option("NAME", "exponential, weibull, lognormal, weibull-lfp or lognormal-lfp.")] = "weibull",
    stress: Annotated[
        list[str] | None, option("NAME", "arrhenius, eyring, power, peck, humidity or reciprocal-humidity. Repeatable.")
    ] = None,
    use: Annotated[list[str] | None, option("VALUE", "A stress in use: 55C, 12V or 40%. Repeatable.")] = None,
    factor: Factor = "1",
    at: Annotated[list[str] | None, option("TIME", "Give reliability at this time, in the data's unit.")] = None,
    shape: Annotated[str | None, option("N", "Assume this Weibull shape instead of fitting it.")] = None,
    confidence: Confidence = "90%",
    db: Db = None,
    site: Site = None,
    product: Annotated[str | None, option("NAME", "Use this product's runs.")] = None,
    run: Annotated[list[str] | None, option("ID", "Use this run. Repeatable.")] = None,
    simulated: Simulated = False,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit a life distribution to a file of failure times, or to stored runs."""
    from chamberd.cli.reliability.analyze import Source, analyze_life, read_question

    with refusing(as_json):
        question = read_question(model, stress or [], use or [], factor, at or [], shape, confidence)
        analyze_life(Source(file, db, site, product, run or [], simulated), question, plot, as_json)
