"""MIL-HDBK-217F Notice 2, sections 15 to 17: connectors, sockets, boards and connections."""

import math

from chamberd.reliability.prediction.environment import Row, Setting, pi_t
from chamberd.reliability.prediction.passives import worn
from chamberd.reliability.prediction.words import by_name
from chamberd.reliability.prediction.worksheet import ComponentError, Prediction, Worksheet

_CONNECTOR_PI_E: Row = (1, 1, 8, 5, 13, 3, 5, 8, 12, 19, 0.5, 10, 27, 490)
_SOCKET_PI_E: Row = (1, 3, 14, 6, 18, 8, 12, 11, 13, 25, 0.5, 14, 36, 650)
_BOARD_PI_E: Row = (1, 2, 7, 5, 13, 5, 8, 16, 28, 19, 0.5, 10, 27, 500)
_CONNECTION_PI_E: Row = (1, 2, 7, 4, 11, 4, 6, 6, 8, 16, 0.5, 9, 24, 420)
_SWING_K: Row = (7, 21, 26, 26, 61, 31, 31, 57, 57, 31, 7, math.nan, math.nan, math.nan)

_CONNECTOR_EA_EV = 0.14
_CONNECTORS = by_name(
    {
        **{"rectangular": 0.046, "circular": 0.0010, "rf-coaxial coaxial": 0.00041, "triaxial": 0.0036},
        **{"power": 0.0070, "telephone": 0.0075, "rack-and-panel": 0.021, "card-edge": 0.040, "hexagonal": 0.15},
    }
)
_CONTACT_HEATING = {12: 0.100, 16: 0.274, 18: 0.429, 20: 0.640, 22: 0.989, 24: 1.345, 28: 2.286, 30: 2.856, 32: 3.256}
_MATINGS = ((0.05, 0.5, 5, 50, math.inf), (1.0, 1.5, 2.0, 3.0, 4.0))
_SOCKETS = {"ic": 0.00064, "transistor": 0.0051, "relay": 0.037}

BOARDS = ("plated-holes", "surface-mount")
_LEADS = {"leadless": 1.0, "j-lead": 150.0, "s-lead": 150.0, "gull-wing": 5000.0}
_PACKAGE_PPM = {"plastic": 7.0, "ceramic": 6.0}
_SUBSTRATE_PPM = {"fr-4": 18.0, "fr-4-multilayer": 20.0, "epoxy-glass": 15.0, "polyimide-glass": 13.0, "alumina": 7.0}
_CYCLES_PER_HOUR = {
    **{"telecommunications": 0.0042, "industrial": 0.021, "military-ground": 0.03},
    **{"consumer": 0.08, "computer": 0.17, "automotive": 1.0},
}

_SOLDERED = by_name({"reflow reflow-solder": 0.000069, "hand hand-solder": 0.0013, "wrapped-solder": 0.000070})
_CONNECTIONS = _SOLDERED | {
    **{"clip": 0.00012, "crimp": 0.00026, "weld": 0.000015, "solderless-wrap": 0.0000068},
    **{"terminal-block": 0.062, "spring-contact": 0.17},
}


def connector(sheet: Worksheet, setting: Setting) -> Prediction:
    def heat() -> tuple[float, str]:
        if sheet.temperature_c is None and not sheet.has("rise_k"):
            amperes = sheet.number("current_a", "give the current in one contact, or rise_k")
            sheet.temperature_c = setting.body_c(sheet) + (amperes and _heating(sheet) * amperes**1.85)
        return pi_t(_CONNECTOR_EA_EV, setting.body_c(sheet))

    def matings() -> tuple[float, str]:
        value, _ = sheet.band("matings_per_1000h", *_MATINGS)
        return value, f"{sheet.number('matings_per_1000h'):g} matings in 1000 h"

    def base() -> tuple[float, str]:
        value, style = sheet.choice("style", _CONNECTORS)
        share, sides = sheet.choice("application", {"mated-pair": 1.0, "one-side": 0.5}, "mated-pair")
        return value * share, f"{style}, {sides}"

    rate = sheet.factor("lambda_b", base) * sheet.factor("pi_t", heat) * sheet.factor("pi_k", matings)
    rate *= sheet.grade(2.0) * setting.pi_e(sheet, _CONNECTOR_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 15.1", "lambda_b·pi_t·pi_k·pi_q·pi_e", _CONNECTOR_EA_EV)


def _heating(sheet: Worksheet) -> float:
    if (gauge := sheet.number("gauge")) not in _CONTACT_HEATING:
        raise ComponentError(
            "gauge", f"is {gauge:g}; use one of {', '.join(map(str, _CONTACT_HEATING))}, or give rise_k"
        )
    return _CONTACT_HEATING[int(gauge)]


def socket(sheet: Worksheet, setting: Setting) -> Prediction:
    def pins() -> tuple[float, str]:
        count = sheet.number("pins")
        return math.exp((max(count - 1, 0) / 10) ** 0.39), f"{count:g} pins"

    rate = sheet.factor("lambda_b", lambda: sheet.choice("style", _SOCKETS)) * sheet.factor("pi_p", pins)
    rate *= sheet.grade(1.0, 0.3) * setting.pi_e(sheet, _SOCKET_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 15.2", "lambda_b·pi_p·pi_q·pi_e", 0.0)


def board(sheet: Worksheet, setting: Setting) -> Prediction:
    if sheet.word("style", BOARDS, "plated-holes") == "surface-mount":
        return _surface_mount(sheet, setting)

    def planes() -> tuple[float, str]:
        if not 2 <= (count := sheet.number("planes")) <= 18:
            raise ComponentError("planes", f"is {count:g}; the model covers 2 to 18")
        return 0.65 * count**0.63, f"{count:g} planes"

    rate = sheet.factor("lambda_b", lambda: sheet.choice("style", {"plated-holes": 0.000017}, "plated-holes"))
    pi_c = sheet.factor("pi_c", planes)
    by_hand = sheet.number("hand_holes") if sheet.has("hand_holes") else 0.0
    by_machine = sheet.number("holes") if sheet.has("holes") or not by_hand else 0.0
    rate *= by_machine * pi_c + by_hand * (pi_c + 13)
    rate *= sheet.grade(2.0, more={"ipc-3": 1.0}) * setting.pi_e(sheet, _BOARD_PI_E)
    formula = f"lambda_b·({by_machine:g}·pi_c + {by_hand:g}·(pi_c + 13))·pi_q·pi_e"
    return sheet.result(rate, "MIL-HDBK-217F 16.1", formula, 0.0)


def _surface_mount(sheet: Worksheet, setting: Setting) -> Prediction:
    """The row describes the one part whose joints fatigue first."""

    def number_or_word(number: str, word: str, table: dict[str, float]) -> float:
        return sheet.number(number) if sheet.has(number) else sheet.choice(word, table)[0]

    def cycles_to_failure() -> tuple[float, str]:
        if math.isnan(swing_k := sheet.number("swing_k") if sheet.has("swing_k") else setting.of(_SWING_K)):
            raise ComponentError("swing_k", f"is needed, because the handbook gives none for {setting.environment}")
        below = number_or_word("substrate_ppm", "substrate", _SUBSTRATE_PPM) * swing_k
        above = number_or_word("package_ppm", "package", _PACKAGE_PPM) * (swing_k + sheet.number("rise_k"))
        shear_mm = sheet.number("joint_distance_mm") * abs(below - above) * 1e-6
        if not (shear_mm and (height_mm := sheet.number("joint_height_mm"))):
            raise ComponentError("n_f", "cannot be worked out for a joint with no strain or no height; give it")
        pi_lc, lead = sheet.choice("lead", _LEADS)
        return 3.5 * (shear_mm / (0.65 * height_mm)) ** -2.26 * pi_lc, f"cycles of {swing_k:g} K, {lead}"

    def life() -> tuple[float, str]:
        if not (per_hour := number_or_word("cycles_per_hour", "application", _CYCLES_PER_HOUR)):
            raise ComponentError("cycles_per_hour", "is 0; the model is one of fatigue, and needs cycles")
        return cycles / per_hour, f"life in hours at {per_hour:g} cycles an hour"

    cycles = sheet.factor("n_f", cycles_to_failure)
    if not (alpha := sheet.factor("alpha_smt", life)):
        raise ComponentError("alpha_smt", "is 0; a life must be above zero")
    rate = 1e6 * sheet.factor("ecf", lambda: worn(sheet, "alpha_smt", alpha)) / alpha
    return sheet.result(rate, "MIL-HDBK-217F 16.2", "1e6·ecf/alpha_smt", 0.0)


def connection(sheet: Worksheet, setting: Setting) -> Prediction:
    styles, default = (_SOLDERED, "reflow") if sheet.kind == "solder-joint" else (_CONNECTIONS, None)
    rate = sheet.factor("lambda_b", lambda: sheet.choice("style", styles, default))
    return sheet.result(rate * setting.pi_e(sheet, _CONNECTION_PI_E), "MIL-HDBK-217F 17.1", "lambda_b·pi_e", 0.0)
