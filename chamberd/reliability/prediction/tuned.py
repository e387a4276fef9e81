"""MIL-HDBK-217F Notice 2, sections 19 and 21: crystals and filters."""

from chamberd.reliability.prediction.environment import Row, Setting
from chamberd.reliability.prediction.worksheet import Prediction, Worksheet

_CRYSTAL_PI_E: Row = (1, 3, 10, 6, 16, 12, 17, 22, 28, 23, 0.5, 13, 32, 500)
_FILTER_PI_E: Row = (1, 2, 6, 4, 9, 7, 9, 11, 13, 11, 0.8, 7, 15, 120)
_FILTERS = {"ceramic-ferrite": 0.022, "discrete-lc": 0.12, "lc-with-crystals": 0.27}


def crystal(sheet: Worksheet, setting: Setting) -> Prediction:
    def base() -> tuple[float, str]:
        megahertz = sheet.number("frequency_mhz")
        return 0.013 * megahertz**0.23, f"{megahertz:g} MHz"

    rate = sheet.factor("lambda_b", base) * sheet.grade(2.1) * setting.pi_e(sheet, _CRYSTAL_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 19.1", "lambda_b·pi_q·pi_e", 0.0)


def electronic_filter(sheet: Worksheet, setting: Setting) -> Prediction:
    rate = sheet.factor("lambda_b", lambda: sheet.choice("style", _FILTERS))
    rate *= sheet.grade(2.9) * setting.pi_e(sheet, _FILTER_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 21.1", "lambda_b·pi_q·pi_e", 0.0)
