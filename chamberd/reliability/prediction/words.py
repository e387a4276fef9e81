"""The everyday words for parts, and how each is read in the handbook's terms."""

import unicodedata
from typing import TypeVar

T = TypeVar("T")

FANS = ("fan", "blower")

_STYLED = {
    "led": ("opto", "led"),
    "photodiode": ("opto", "photodiode"),
    "phototransistor": ("opto", "phototransistor"),
    **dict.fromkeys(("optocoupler", "optoisolator", "photocoupler"), ("opto", "isolator")),
    **{word + end: ("diode", word) for word in ("zener", "schottky", "rectifier", "varistor") for end in ("", "diode")},
    **dict.fromkeys(("tvs", "tvsdiode"), ("diode", "suppressor")),
    **dict.fromkeys(("electrolytic", "electrolyticcapacitor"), ("capacitor", "aluminium")),
    "mlcc": ("capacitor", "ceramic-chip"),
    **dict.fromkeys(("thermistor", "ntc"), ("resistor", "thermistor")),
    **dict.fromkeys(("ssr", "solidstaterelay"), ("relay", "solid-state")),
}
_PLAIN = {
    "coil": "inductor choke",
    "linear-ic": "opamp operationalamplifier comparator regulator voltageregulator ldo",
    "microprocessor": "microcontroller mcu cpu",
    "bjt": "npn pnp",
    "pcb": "board pwb",
    "crystal": "xtal quartz",
    "thyristor": "scr triac",
    "breaker": "circuitbreaker",
    "motor": " ".join(FANS),
}
_READINGS: dict[str, tuple[str, str | None]] = {
    **{word: (part, None) for part, words in _PLAIN.items() for word in words.split()},
    **_STYLED,
}
_CIRCUITS = "digital-ic, linear-ic, microprocessor, pla, or a memory such as sram or eeprom"
_AMBIGUOUS = {
    "transistor": "bjt, mosfet or jfet",
    "fet": "mosfet or jfet",
    "memory": "rom, prom, eeprom, dram or sram",
    **dict.fromkeys(("ic", "integratedcircuit"), _CIRCUITS),
}


def by_name(table: dict[str, T]) -> dict[str, T]:
    """One entry for each word of each key."""
    return {name: value for names, value in table.items() for name in names.split()}


def spelled(name: str) -> str:
    """Without full-width letters, as an East Asian keyboard types them, and without a final full stop."""
    return "-".join(unicodedata.normalize("NFKC", name).lower().replace("_", " ").rstrip(". ").split())


def everyday(word: str) -> tuple[str, str | None] | None:
    """The handbook's part, and the style if the word tells it."""
    return _READINGS.get(spelled(word).replace("-", ""))


def meanings(word: str) -> str | None:
    """The parts that an ambiguous word could mean."""
    return _AMBIGUOUS.get(spelled(word).replace("-", ""))
