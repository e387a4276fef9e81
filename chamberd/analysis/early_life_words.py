"""The early-life failure rate in sentences."""

from chamberd.analysis.wording import number, percent, ppm
from chamberd.reliability.early_life import EarlyLife


def describe_early_life(found: EarlyLife) -> str:
    text = (
        f"Early-life failure rate, one-sided at {percent(found.confidence)} confidence: at most "
        f"{number(found.fit)} FIT if the rate is constant, which is {ppm(found.ppm)} in the first "
        f"{number(found.period_hours)} h of use."
    )
    if found.shape is not None:
        text += f" With a Weibull shape of {number(found.shape, 3)}, that period has at most {ppm(found.weibull_ppm)}"
        if found.after_burn_in_ppm is not None:
            burn_in = f"{number(found.burn_in_hours)} equivalent hours"
            text += f" without burn-in, and {ppm(found.after_burn_in_ppm)} after a burn-in of {burn_in}"
        text += "."
    return text
