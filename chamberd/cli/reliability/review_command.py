"""The options of `review`."""

from typing import Annotated

import typer

from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Confidence, Db, Json, Plot, Simulated, Site, option


def review(
    product: Annotated[str | None, typer.Argument(metavar="[PRODUCT]", help="Needed if there are several.")] = None,
    db: Db = None,
    site: Site = None,
    simulated: Simulated = False,
    goal: Annotated[str, option("PPM", "The most weak units that may escape.")] = "1000ppm",
    confidence: Confidence = "90%",
    period: Annotated[str, option("TIME", "The time in use for the early-life failure rate in ppm.")] = "8760h",
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Advise from a product's lots: shorten, keep or lengthen its burn-in."""
    from chamberd.cli.reliability.review import review_lots

    with refusing(as_json):
        review_lots(product, db, site, simulated, goal, confidence, period, plot, as_json)
