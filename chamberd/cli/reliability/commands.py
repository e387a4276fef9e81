"""The options of `analyze`, `review` and `predict`."""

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


def review(
    product: Annotated[str | None, typer.Argument(metavar="[PRODUCT]", help="Needed if there are several.")] = None,
    db: Db = None,
    site: Site = None,
    simulated: Simulated = False,
    goal: Annotated[str, option("PPM", "The most weak units that may escape.")] = "1000ppm",
    confidence: Confidence = "90%",
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Advise from a product's lots: shorten, keep or lengthen its burn-in."""
    from chamberd.cli.reliability.review import review_lots

    with refusing(as_json):
        review_lots(product, db, site, simulated, goal, confidence, plot, as_json)


def predict(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The components.")],
    method: Annotated[str, option("stress|count", "The method of MIL-HDBK-217F.")] = "stress",
    environment: Annotated[str | None, option("CODE", "The handbook's environment, such as GB, GF or GM.")] = None,
    ambient: Annotated[str | None, option("TEMP", "The air around the parts in use.")] = None,
    time: Annotated[str | None, option("TIME", "Give the reliability after this long, such as 5y.")] = None,
    mission: Annotated[Path | None, option("FILE", "The mission profile for IEC 62380.")] = None,
    rate_unit: Annotated[str | None, option("UNIT", "Of the failure_rate column: fit or per-million-hours.")] = None,
    write_parts: Annotated[Path | None, option("FILE", "Write a parts list for plan burn-in.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Predict a failure rate from given rates, MIL-HDBK-217F or IEC 62380."""
    from chamberd.cli.reliability.predict import predict_rates, read_request

    with refusing(as_json):
        request = read_request(method, environment, ambient, time, mission, rate_unit)
        predict_rates(file, request, write_parts, plot, as_json)
