"""The one place that turns a saved file into text."""

import codecs
import re
from pathlib import Path

from chamberd.config.problems import refusal

UNDECODED = "\ufffd"
UNDECODED_FIX = "has characters of an unknown code page; save the file as UTF-8"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No-break space, degree, plus-minus and micro have the same byte in every Windows-125x code page.
_UNAMBIGUOUS = {0xDC00 + byte: chr(byte) if byte in b"\xa0\xb0\xb1\xb5" else UNDECODED for byte in range(128, 256)}


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        if path.exists() and not path.is_file() and not path.is_fifo():
            raise refusal(path, "is not a file; give the path of a file")
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(path, f"cannot be read ({reason}); check the path") from None
    if len(data) > most_bytes:
        raise refusal(path, f"is larger than the limit of {most_bytes // 2**20} MiB")
    return data


def decode(data: bytes) -> str:
    """Text with LF line ends. A byte whose meaning depends on a code page becomes UNDECODED.

    Such a byte is harmless in a comment or an unused column, so it is refused only where it is used.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if encoding:
        text = data.decode(encoding, "replace")
    else:
        text = data.decode("utf-8", "surrogateescape").translate(_UNAMBIGUOUS)
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\x00")
