"""The column of serials, which lots, pasted lists, readings, results and files of measurements share."""

import re

from chamberd.config.table import Column

_NAMES = ("serials", "serial number", "serial numbers", "serial no", "serial nr", "serial num", "sn", "unit serial")
_OWNERS = ("unit", "dut", "uut", "device", "board", "product", "module")
_OTHERS = (
    *(
        f"{owner} {name}"
        for owner in _OWNERS
        for name in ("serial", "serial number", "serial no", "sn", "id", "barcode")
    ),
    *(
        f"{owner} {name}"
        for owner in ("pcb", "pcba", "part")
        for name in ("serial", "serial number", "serial no", "sn")
    ),
    *("uut", "qr code", "barcode", "barcodes", "sns", "serial id", "ser no", "ser nr", "seriennummer", "seriennr"),
    *("numéro de série", "número de serie", "número de série", "numero di serie"),
    *("序列号", "序列號", "条码", "條碼", "シリアル", "シリアル番号", "製造番号", "일련번호"),
)
SERIAL = Column("serial", _NAMES, fallbacks=_OTHERS)
VAGUE_SERIAL = Column("serial", ("unit", "unit no", "dut", "device", "sample", "part", "id"))
"""Enough to tell units apart in a comparison, but too vague to put a serial on record."""

_NO_UNIT = re.compile(
    r"[\W_]*(?:(?:slot )?(?:empty|free|unused|vacant|blank|spare|open|skip)(?: slot)?|none|null|nil|nan|n[/.]?a"
    r"|no (?:unit|dut)|not (?:used|loaded|fitted|populated)|leer|frei|vide|libre|vac[ií]o|vuoto|空|无|無|なし)?[\W_]*",
    re.IGNORECASE,
)
_UNKNOWN = re.compile(r"\?+|tbd|unknown|unreadable|missing|no ?read|no (?:label|serial)", re.IGNORECASE)


def is_unknown(serial: str) -> bool:
    """There may be a unit, but this does not name it. A scanner sends NOREAD."""
    return _UNKNOWN.fullmatch(serial) is not None


def means_no_unit(serial: str) -> bool:
    """What people write into the cell of an empty slot, such as "-" or "empty"."""
    return len(serial) < 30 and not is_unknown(serial) and _NO_UNIT.fullmatch(serial) is not None
