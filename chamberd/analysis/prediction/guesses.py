"""Guesses the kind of a part in a bill of materials, from its designator's letters and the words that describe it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from chamberd.config.parts.designators import letters
from chamberd.config.table import heading_key
from chamberd.reliability.prediction.words import by_name

_DESCRIBING = re.compile(
    r"value|val|comment|description|desc|designation|footprint|pcbfootprint|package|pattern|device|libref|libpart"
    r"|cmpname|name|category|dielectric"
)


class Guess(NamedTuple):
    part: str
    style: str | None = None


NO_COMPONENT = Guess("")
"""A test point, a hole or a mark on the board."""

Rules = tuple[tuple[str, Guess], ...]
"""The first pattern that the description matches decides. An empty pattern matches anything."""

_LED = (r"\bleds?\b|chipled|light emitting", Guess("opto", "led"))
_VARISTOR = (r"varistor|\bmov\b", Guess("diode", "varistor"))
_THERMISTOR = (r"thermistor|\bntc\b|\bptc\b", Guess("resistor", "thermistor"))
_ISOLATOR = (r"opto ?(coupler|isolator)|photo ?coupler", Guess("opto", "isolator"))
_CRYSTAL = (r"crystal|xtal|quartz|resonator", Guess("crystal"))
_TRANSFORMER = (r"transformer|xfmr", Guess("transformer", "power"))
_BARE = (r"test ?point|mounting ?hole|fiducial|solder ?jumper|net ?tie", NO_COMPONENT)
_TRANSISTORS: Rules = (
    (r"photo ?transistor", Guess("opto", "phototransistor")),
    (r"jfet", Guess("jfet")),
    (r"mosfet|\b[np] ?mos\b|\b[np] ?ch(annel)?\b|\bfet\b", Guess("mosfet")),
    (r"triac|thyristor|\bscr\b", Guess("thyristor")),
    (
        r"(\b(npn|pnp|bjt)\b.*\bto ?(220|247|252|263))|(\bto ?(220|247|252|263).*\b(npn|pnp|bjt)\b)",
        Guess("bjt", "power"),
    ),
    (r"\b(npn|pnp|bjt)\b", Guess("bjt", "small-signal")),
)
_CONNECTORS: Rules = (
    _BARE,
    (r"\b(sma|smb|bnc|u ?fl|coax|coaxial)\b", Guess("connector", "rf-coaxial")),
    (r"\brj ?\d\d", Guess("connector", "telephone")),
    ("", Guess("connector", "rectangular")),
)
_BY_LETTERS: dict[str, Rules] = {
    "R": (
        _VARISTOR,
        _THERMISTOR,
        (r"network|array|\br pack", Guess("resistor", "network")),
        (r"wire ?wound", Guess("resistor", "power-wirewound")),
        (r"\btht\b|axial", Guess("resistor", "film")),
        ("", Guess("resistor", "chip")),
    ),
    "RN RP RA": (("", Guess("resistor", "network")),),
    "RT TH NTC PTC": (("", _THERMISTOR[1]),),
    "RV VR": (_VARISTOR, (r"potentiometer|trimmer|\bpot\b|trimpot", Guess("resistor", "film"))),
    "MOV VDR": (("", _VARISTOR[1]),),
    "C CP CE EC": (
        (r"\btant.*(\btht\b|radial|axial)|(\btht\b|radial|axial).*\btant", Guess("capacitor", "solid-tantalum")),
        (r"\btant", Guess("capacitor", "tantalum-chip")),
        (r"\belec\b|electrolyt|\belko|\balum|\bcp\b|cpol|\bpolari[sz]ed|\bcap pol", Guess("capacitor", "aluminium")),
        (r"film|\bmk[pst]|polyester|polyprop|\bc rect\b", Guess("capacitor", "film")),
        (r"\bmica\b", Guess("capacitor", "mica")),
        (r"\btht\b|\bdisc\b|radial|axial", Guess("capacitor", "ceramic")),
        ("", Guess("capacitor", "ceramic-chip")),
    ),
    "L FB": (("", Guess("coil", "fixed")),),
    "D CR": (
        _LED,
        (r"photo ?diode", Guess("opto", "photodiode")),
        (r"\btvs\b|\besd\b|suppressor|\bsm[abc]j", Guess("diode", "suppressor")),
        (r"zener|\bbzx", Guess("diode", "zener")),
        (r"schottky", Guess("diode", "schottky")),
        (r"(fast|ultra ?fast) (recovery|rectifier)", Guess("diode", "fast-recovery")),
        (r"rectifier", Guess("diode", "rectifier")),
        (r"switching|1n4148", Guess("diode", "switching")),
        ("", Guess("diode", "general")),
    ),
    "LED": (("", _LED[1]),),
    "ZD DZ": (("", Guess("diode", "zener")),),
    "TVS": (("", Guess("diode", "suppressor")),),
    "Q": (_CRYSTAL, *_TRANSISTORS),
    "T TR": (_TRANSFORMER, *_TRANSISTORS),
    "U IC": (_ISOLATOR,),
    "OK OC": (("", _ISOLATOR[1]),),
    "F FU": (("", Guess("fuse")),),
    "Y XTAL": ((r"^(?!.*(oscillator|\b(tc|vc|oc)xo\b))", Guess("crystal")),),
    "X": (_CRYSTAL, (r"conn|header|terminal|socket|jack|\busb\b", _CONNECTORS[-1][1])),
    "K RL RLY": ((r"solid state|\bssr\b", Guess("relay", "solid-state")), ("", Guess("relay", "general-purpose"))),
    "S SW": (
        *((rf"\b{style}\b", Guess("switch", style)) for style in ("dip", "toggle", "rotary", "rocker", "reed")),
        ("", Guess("switch", "pushbutton")),
    ),
    "J P JP CN CON CONN SV": _CONNECTORS,
    "FAN": (("", Guess("fan")),),
    "M": ((r"\bfan\b", Guess("fan")), (r"\bmotor\b", Guess("motor")), *_TRANSISTORS),
    "PCB": (("", Guess("pcb")),),
    "TP FID FD MH LOGO NT FRAME": (("", NO_COMPONENT),),
    "H MK": (_BARE,),
}
_RULES = by_name(_BY_LETTERS)


def describes(heading: str) -> bool:
    """Whether a column is one in which a CAD program says what a part is."""
    return _DESCRIBING.fullmatch(heading_key(heading)) is not None


def guess(names: Iterable[str], description: str) -> Guess | None:
    """None if the designators do not tell, or are of different kinds."""
    words = re.sub(r"[\W_]+", " ", description[:1000].lower())
    found = {
        next((kind for pattern, kind in _RULES.get(prefix, ()) if re.search(pattern, words)), None)
        for prefix in set(map(letters, names))
    }
    return found.pop() if len(found) == 1 else None
