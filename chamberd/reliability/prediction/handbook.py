"""MIL-HDBK-217F Notice 2: the parts-stress and parts-count methods."""

from chamberd.reliability.prediction import interconnections, microcircuits, passives, semiconductors, switching, tuned
from chamberd.reliability.prediction.default_stresses import DEFAULTS, Model, at_default_stresses
from chamberd.reliability.prediction.environment import COUNT_AMBIENT_C, COUNT_JUNCTION_C, Setting
from chamberd.reliability.prediction.generic_rates import GENERIC_RATES
from chamberd.reliability.prediction.words import by_name
from chamberd.reliability.prediction.worksheet import Component, Prediction, Worksheet

_MODELS: dict[str, Model] = {
    **dict.fromkeys(microcircuits.C1, microcircuits.microcircuit),
    "diode": semiconductors.diode,
    "bjt": semiconductors.bjt,
    "mosfet": semiconductors.fet,
    "jfet": semiconductors.fet,
    "thyristor": semiconductors.thyristor,
    "opto": semiconductors.opto,
    "resistor": passives.resistor,
    "capacitor": passives.capacitor,
    "transformer": passives.winding,
    "coil": passives.winding,
    "motor": passives.motor,
    "fuse": passives.fuse,
    "relay": switching.relay,
    "switch": switching.switch,
    "breaker": switching.breaker,
    "connector": interconnections.connector,
    "socket": interconnections.socket,
    "pcb": interconnections.board,
    "connection": interconnections.connection,
    "solder-joint": interconnections.connection,
    "crystal": tuned.crystal,
    "filter": tuned.electronic_filter,
}
PARTS = tuple(_MODELS)

_CIRCUIT_ROWS = {
    "digital-ic": ("Bipolar gates", "MOS gates"),
    "linear-ic": ("Linear", "Linear"),
    "pla": ("Bipolar PLA", "MOS PLA"),
    "microprocessor": ("Bipolar CPU", "MOS CPU"),
    "rom": ("Bipolar ROM/PROM", "MOS ROM"),
    "prom": ("Bipolar ROM/PROM", "MOS PROM/EEPROM"),
    "eeprom": ("", "MOS PROM/EEPROM"),
    "dram": ("", "DRAM"),
    "sram": ("Bipolar SRAM", "MOS SRAM"),
}
"""How the names of a bipolar and a MOS part's rows start. The rows follow the size bands of the stress model."""

_STYLE_ROWS = {
    "diode": by_name(
        {
            "general": "Diode, general",
            "switching": "Diode, switching",
            "fast-recovery": "Diode, fast recovery",
            "rectifier schottky": "Diode, rectifier/Schottky",
            "suppressor varistor": "Suppressor/varistor",
            "zener": "Zener/reference",
            "current-regulator": "Current regulator",
        }
    ),
    "bjt": {"small-signal": "BJT, small signal", "power": "BJT, power"},
    "opto": {
        **by_name({"photodetector phototransistor photodiode": "Photodetector", "led": "LED"}),
        **{style: "Opto-isolator" for style in ("isolator", *semiconductors.OPTOS) if style.startswith("isolator")},
    },
    "resistor": by_name(
        {
            "rc rcr composition": "RC RCR",
            "rl rlr rn rnr rm film chip": "RL RLR RN RNR RM",
            "rz network": "RZ",
            "rb rbr wirewound": "RB RBR",
            "rw rwr power-wirewound": "RW RWR (8 W)",
            "re rer": "RE RER (40 W)",
            "rth thermistor": "RTH",
        }
    ),
    "capacitor": by_name(
        {
            "cq cqr chr cfr crh film": "CQ CQR CHR CFR CRH (3 µF)",
            "cm cmr cb mica": "CM CMR CB (.003 µF)",
            "ck ckr cc ccr ceramic": "CK CKR CC CCR (2 µF)",
            "cdr ceramic-chip": "CDR (2 µF)",
            "csr solid-tantalum": "CSR (150 µF)",
            "cwr tantalum-chip": "CWR (50 µF)",
            "cl clr crl wet-tantalum": "CL CLR CRL (1000 µF)",
            "cu cur ce aluminium aluminum": "CU CUR CE (6000 µF)",
        }
    ),
    "transformer": {
        **{style: f"Transformer, {style}" for style in ("flyback", "audio", "power", "switching")},
        "rf": "Transformer, RF",
    },
    "coil": {"fixed": "Coil, fixed"},
    "motor": {"general": "Motor, general"},
}
_ONLY_ROWS = {"mosfet": "Si FET", "jfet": "Si FET", "fuse": "Fuse", "pcb": "Board, surface mount"}
_WINDING_QUALITY = {"established": 0.25, "mil-spec": 1.0, "commercial": 3.0, "lower": 3.0}
_DISCRETE_EA_EV = {
    "bjt": semiconductors.BJT_EA_EV,
    "mosfet": semiconductors.FET_EA_EV,
    "jfet": semiconductors.FET_EA_EV,
    "opto": semiconductors.OPTO_EA_EV,
}


def parts_stress(component: Component, environment: str, ambient_c: float | None = None) -> Prediction:
    """Raises ComponentError for a part that is not modelled, lacks an input, or is overstressed."""
    sheet = Worksheet(component)
    return _MODELS[sheet.part(PARTS)](sheet, Setting(environment, ambient_c))


def parts_count(component: Component, environment: str) -> Prediction:
    """Appendix A, which assumes every stress and temperature. Raises ComponentError as `parts_stress` does."""
    sheet, setting = Worksheet(component), Setting(environment)
    kind = sheet.part(PARTS)
    has_row = kind == "pcb" and sheet.word("style", interconnections.BOARDS, "plated-holes") == "surface-mount"
    if kind in DEFAULTS and not has_row:
        return at_default_stresses(sheet, setting, _MODELS[kind])

    def generic() -> tuple[float, str]:
        row = _generic_row(sheet)
        return setting.of(GENERIC_RATES[row]), f"{row}, {environment}"

    rate, formula = sheet.factor("lambda_g", generic), "lambda_g·pi_q"
    temperatures_c, ea_ev = COUNT_AMBIENT_C, 0.0
    if kind in _CIRCUIT_ROWS:
        pi_q, pi_l = microcircuits.quality_and_learning(sheet)
        rate, formula, temperatures_c = rate * pi_q * pi_l, "lambda_g·pi_q·pi_l", COUNT_JUNCTION_C
        ea_ev = microcircuits.die_ea_ev(
            sheet, setting.of(temperatures_c), setting.of(GENERIC_RATES[_generic_row(sheet)])
        )
    elif kind == "diode" or kind in _DISCRETE_EA_EV:
        rate, temperatures_c = rate * semiconductors.quality(sheet), COUNT_JUNCTION_C
        ea_ev = _DISCRETE_EA_EV.get(kind) or semiconductors.diode_ea_ev(sheet.word("style", _STYLE_ROWS[kind]))
    elif kind in ("resistor", "capacitor"):
        rate *= passives.quality(sheet)
        styles = passives.RESISTORS if kind == "resistor" else passives.CAPACITORS
        ea_ev = styles[sheet.word("style", styles)].ea_ev
    elif kind in ("transformer", "coil"):
        rate *= sheet.factor("pi_q", lambda: sheet.choice("quality", _WINDING_QUALITY, "commercial"))
        ea_ev = passives.WINDING_EA_EV
    else:
        formula = "lambda_g"
    sheet.temperature_c = setting.of(temperatures_c)
    return sheet.result(rate, "MIL-HDBK-217F Appendix A", formula, ea_ev)


def _generic_row(sheet: Worksheet) -> str:
    if sheet.kind in _ONLY_ROWS:
        return _ONLY_ROWS[sheet.kind]
    if sheet.kind in _STYLE_ROWS:
        rows = _STYLE_ROWS[sheet.kind]
        return sheet.choice("style", rows, next(iter(rows)) if len(rows) == 1 else None)[0]
    process = microcircuits.process(sheet)
    start = _CIRCUIT_ROWS[sheet.kind][process == "mos"] + " "
    limits, _ = microcircuits.C1[sheet.kind][process]
    return sheet.band("size", limits, [name for name in GENERIC_RATES if name.startswith(start)])[0]
