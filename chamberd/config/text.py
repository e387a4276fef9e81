"""The one place that turns a saved file into text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from chamberd.config.problems import refusal

UNDECODED = "\ufffd"
UNDECODED_FIX = "has characters that are neither UTF-8 nor Windows-1252; save the file as UTF-8"

_ENCODING: ContextVar[str | None] = ContextVar("encoding", default=None)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No-break space, degree, plus-minus and micro have the same byte in every Windows-125x code page.
_UNAMBIGUOUS = {0xDC00 + byte: chr(byte) if byte in b"\xa0\xb0\xb1\xb5" else UNDECODED for byte in range(128, 256)}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_LETTER = rb"[A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\xff]"
_NO_LETTER = rb"[\x82-\x89\x8b\x98\x9b\xa1\xa4-\xa8\xac\xaf\xb3\xb6\xb8\xb9\xbc-\xbf]"
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]"  # unassigned in Windows-1252
    rb"|[\x80-\x9f\xa1-\xff]{4}|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])"  # Cyrillic, Greek or East Asian words
    rb"|[a-z][\x8a\x8c\x8e\xc0-\xd6\xd8-\xde][a-z]|[\x8a\x8c\x8e][\x80-\xbf]"  # capitals where no word has them
    rb"|%s%s%s" % (_LETTER, _NO_LETTER, _LETTER)  # a sign inside a word: Central European, DOS or Mac letters
)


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


@contextmanager
def using_encoding(name: str | None) -> Iterator[None]:
    """Names the code page of the files that are not Unicode."""
    token = _ENCODING.set(name)
    try:
        yield
    finally:
        _ENCODING.reset(token)


def decode_stating(data: bytes) -> tuple[str, tuple[str, ...]]:
    return decode(data), ()


def decode(data: bytes) -> str:
    """Text with LF line ends. What is not Unicode is Windows-1252, unless it reads as nonsense in that.

    Then each byte whose meaning depends on the code page becomes UNDECODED. Such a byte is harmless in a comment
    or an unused column, so it is refused only where it is used.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    text = data.decode(encoding, "replace") if encoding else _decode_unmarked(data)
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\x00")


def _decode_unmarked(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if named := _ENCODING.get():
            return data.decode(named, "replace")
        text = data.decode("utf-8", "surrogateescape")
    # Pasted text leaves files that are partly UTF-8, so each character that is stands as one plain accented letter.
    stray = re.sub("[^\x00-\x7f\udc80-\udcff]", "\udce9", text).encode("ascii", "surrogateescape")
    return text.translate(_UNAMBIGUOUS if _NOT_WESTERN.search(stray) else _WESTERN)
