"""The options of `review`."""

from typing import Annotated

import typer

from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Confidence, Db, Json, Plot, Simulated, Site, option


def review(
    product: Annotated[
        str | None, typer.Argument(metavar="[PRODUCT]", help="The product name, if the database has several.")
    ] = None,
    db: Db = None,
    site: Site = None,
    simulated: Simulated = False,
    goal: Annotated[str, option("PPM", "The highest share of weak units that may be shipped.")] = "1000ppm",
    confidence: Confidence = "90%",
    period: Annotated[str, option("TIME", "The time in use for the early-life failure rate in ppm.")] = "8760h",
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Advise whether to shorten, keep or lengthen a burn-in."""
    from chamberd.cli.reliability.review import review_lots

    with refusing(as_json):
        review_lots(product, db, site, simulated, goal, confidence, period, plot, as_json)
