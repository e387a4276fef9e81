"""MIL-HDBK-217F Notice 2, section 5."""

import math

from chamberd.reliability.prediction.environment import Row, Setting, pi_t, thermal
from chamberd.reliability.prediction.words import by_name
from chamberd.reliability.prediction.worksheet import ComponentError, Prediction, Worksheet

_PI_E: Row = (0.5, 2, 4, 4, 6, 4, 5, 5, 8, 8, 0.5, 5, 12, 220)

_GATES = (100, 1000, 3000, 10_000, 30_000, 60_000)
_BITS = (2**14, 2**16, 2**18, 2**20)
_LINEAR = ((100, 300, 1000, 10_000), (0.01, 0.02, 0.04, 0.06))
_BIPOLAR_ROM = (_BITS, (0.0094, 0.019, 0.038, 0.075))
_MOS_PROM = (_BITS, (0.00085, 0.0017, 0.0034, 0.0068))
C1: dict[str, dict[str, tuple[Row, Row]]] = {
    "digital-ic": {
        "bipolar": (_GATES, (0.0025, 0.005, 0.01, 0.02, 0.04, 0.08)),
        "mos": (_GATES, (0.01, 0.02, 0.04, 0.08, 0.16, 0.29)),
    },
    "linear-ic": {"bipolar": _LINEAR, "mos": _LINEAR},
    "pla": {
        "bipolar": ((200, 1000, 5000), (0.01, 0.021, 0.042)),
        "mos": ((500, 1000, 5000, 20_000), (0.00085, 0.0017, 0.0034, 0.0068)),
    },
    "microprocessor": {"bipolar": ((8, 16, 32), (0.06, 0.12, 0.24)), "mos": ((8, 16, 32), (0.14, 0.28, 0.56))},
    "rom": {"bipolar": _BIPOLAR_ROM, "mos": (_BITS, (0.00065, 0.0013, 0.0026, 0.0052))},
    "prom": {"bipolar": _BIPOLAR_ROM, "mos": _MOS_PROM},
    "eeprom": {"mos": _MOS_PROM},
    "dram": {"mos": (_BITS, (0.0013, 0.0025, 0.005, 0.01))},
    "sram": {"bipolar": (_BITS, (0.0052, 0.011, 0.021, 0.042)), "mos": (_BITS, (0.0078, 0.016, 0.031, 0.062))},
}
"""For each part and process, the upper limits of the size bands and their die complexity rates."""

_MEMORIES = ("rom", "prom", "eeprom", "dram", "sram")
_MOS = ("mos", "cmos", "nmos", "pmos", "bicmos")
_LOGIC_EA_EV = by_name(
    {
        "mos cmos nmos pmos": 0.35,
        "ttl asttl cml httl fttl dtl ecl alsttl": 0.4,
        "f lttl sttl": 0.45,
        "bicmos lsttl": 0.5,
        "iii i3l isl": 0.6,
    }
)
_PACKAGES = {
    "hermetic": (2.8e-4, 1.08),
    "glass-dip": (9.0e-5, 1.51),
    "flatpack": (3.0e-5, 1.82),
    "can": (3.0e-5, 2.01),
    "plastic": (3.6e-4, 1.08),
}
_QUALITY = {"s": 0.25, "b": 1.0, "b-1": 2.0, "commercial": 10.0}
_WRITES = (100, 200, 500, 1e3, 3e3, 7e3, 15e3, 20e3, 30e3, 100e3, 200e3, 400e3, 500e3)
_A1 = {
    "flotox": (0.0007, 0.0014, 0.0034, 0.0068, 0.020, 0.049, 0.10, 0.14, 0.20, 0.68, 1.3, 2.7, 3.4),
    "textured-poly": (0.0097, 0.014, 0.023, 0.033, 0.061, 0.14, *[0.30] * 7),
}
_ECC = {"none": 1.0, "hamming": 0.72, "redundant-cell": 0.68}


def process(sheet: Worksheet) -> str:
    """Bipolar or MOS, asked for only where it makes a difference."""
    processes = C1[sheet.kind]
    if sheet.kind == "linear-ic":
        return "mos"
    known = [name for name in ("bipolar", *_LOGIC_EA_EV) if ("mos" if name in _MOS else "bipolar") in processes]
    return "mos" if sheet.word("technology", known, "mos" if len(processes) == 1 else None) in _MOS else "bipolar"


def _activation_ev(sheet: Worksheet, logic: str | None = None) -> float:
    if sheet.kind == "linear-ic":
        return 0.65
    return 0.6 if sheet.kind in _MEMORIES else _LOGIC_EA_EV[logic or sheet.word("technology", _LOGIC_EA_EV)]


def die_ea_ev(sheet: Worksheet, junction_c: float, generic_rate: float) -> float:
    """The activation energy of a generic rate, of which only the die's share grows with temperature."""
    made_as = process(sheet)
    ea_ev = _activation_ev(sheet, "mos" if made_as == "mos" else "ttl")
    die = sheet.band("size", *C1[sheet.kind][made_as])[0] * 0.1 * thermal(ea_ev, junction_c)
    return ea_ev * min(die / generic_rate, 1.0)


def quality_and_learning(sheet: Worksheet) -> tuple[float, float]:
    def quality() -> tuple[float, str]:
        if not sheet.has("screening_points"):
            return sheet.choice("quality", _QUALITY, "commercial")
        if not (points := sheet.number("screening_points")):
            raise ComponentError("screening_points", "is 0; leave it empty for an unscreened part")
        return 2 + 87 / points, f"{points:g} screening points"

    def learning() -> tuple[float, str]:
        if not sheet.has("years"):
            return 1.0, "2 years or more in production (assumed)"
        years = sheet.number("years")
        value = 2.0 if years <= 0.1 else 1.0 if years >= 2 else 0.01 * math.exp(5.35 - 0.35 * years)
        return value, f"{years:g} years in production"

    return sheet.factor("pi_q", quality), sheet.factor("pi_l", learning)


def microcircuit(sheet: Worksheet, setting: Setting) -> Prediction:
    def package() -> tuple[float, str]:
        (scale, power), name = sheet.choice("package", _PACKAGES)
        return scale * sheet.number("pins") ** power, f"{sheet.number('pins'):g} pins, {name}"

    ea_ev = _activation_ev(sheet)
    die = sheet.factor("c1", lambda: sheet.band("size", *C1[sheet.kind][process(sheet)]))
    die *= sheet.factor("pi_t", lambda: pi_t(ea_ev, setting.junction_c(sheet), 0.1))
    total = die + sheet.factor("c2", package) * setting.pi_e(sheet, _PI_E)
    pi_q, pi_l = quality_and_learning(sheet)
    cycling = ""
    if sheet.kind == "eeprom":
        total += sheet.factor("lambda_cyc", lambda: _write_wear(sheet, setting, pi_q))
        cycling = " + lambda_cyc"
    return sheet.result(
        total * pi_q * pi_l,
        f"MIL-HDBK-217F {'5.2' if sheet.kind in _MEMORIES else '5.1'}",
        f"(c1·pi_t + c2·pi_e{cycling})·pi_q·pi_l",
        ea_ev * die / total if total else 0.0,
    )


def _write_wear(sheet: Worksheet, setting: Setting, pi_q: float) -> tuple[float, str]:
    style, bits, junction_c = sheet.word("style", _A1), sheet.number("size"), setting.junction_c(sheet)
    a1, _ = sheet.band("write_cycles", _WRITES, _A1[style])
    pi_ecc, ecc = sheet.choice("ecc", _ECC, "none")
    a2 = b2 = 0.0
    if style == "flotox":
        b1 = (bits / 16000) ** 0.5 * thermal(0.15, junction_c, 333)
    else:
        b1, b2 = ((bits / 64000) ** 0.25 * thermal(ea_ev, junction_c, 303) for ea_ev in (0.12, -0.1))
        a2, _ = sheet.band("write_cycles", (300e3, 400e3, 500e3), (0.0, 1.1, 2.3))
    second = f", A2 {a2:g}, B2 {b2:.3g}" if a2 else ""
    wear = a1 * b1 + (a2 * b2 / pi_q if a2 else 0.0)
    return wear * pi_ecc, f"A1 {a1:g}, B1 {b1:.3g}{second}, ECC {ecc}; a life of 10,000 h"
