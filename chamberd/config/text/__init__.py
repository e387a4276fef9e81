"""The one place that turns a saved file into text."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from chamberd.config.problems import quoted, refusal
from chamberd.config.text.code_pages import WESTERN, could_be_east_asian, guess_code_page

UNDECODED = "\ufffd"
UNDECODED_FIX = (
    "has characters whose encoding cannot be told; save the file as UTF-8, or name its code page, as in --encoding big5"
)
ENCODING_VARIABLE = "CHAMBERD_ENCODING"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAMES = {"cp932": "Shift-JIS", "gb18030": "GBK", "cp949": "EUC-KR", "cp950": "Big5", "iso8859_2": "ISO-8859-2"}
# Windows saves more characters under each of these names than the standard has.
_WIDER = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
# No-break space, degree, plus-minus and micro have the same byte in every Windows-125x code page.
_SAME_EVERYWHERE = re.compile(rb"\xb0(?=[CF ])|\xb5(?=[AFHVWs])|[\xa0\xb1](?=[ \d])|(?<=\d)[\xa0\xb0](?![@-~])")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)}
_UNKNOWN = {code: sign if sign in "\xa0°±µ" else UNDECODED for code, sign in _WESTERN.items()}
# Everyday letters and signs of two bytes in UTF-8. A few East Asian characters can pass for the others.
_RARE_IN_UTF_8 = re.compile("[\u0180-\u019f\u01b1-\u0217\u021c-\u02c5\u02de-\u0383\u03cf-\u0400\u0492-\u07ff]")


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


def code_page(name: str) -> str:
    """Python's name for an encoding that writes ASCII as ASCII, or for UTF-16 or UTF-32."""
    try:
        page = codecs.lookup(re.sub(r"(?i)^(windows|ms|cp)?[-_ ]?(?=\d+$)", "cp", name.strip())).name
        if re.match("utf-(8|16|32)", page) or rb"\u0041+,a-".decode(page) == r"\u0041+,a-":
            b"\xff".decode(page, "replace")
            return _WIDER.get(page, page)
    except (LookupError, ValueError):
        pass
    raise refusal("encoding", f"{quoted(name)} is not known; write one such as big5, gbk, shift-jis, euc-kr or cp1250")


@contextmanager
def using_encoding(name: str) -> Iterator[None]:
    """Names the code page of the files that are not Unicode, for every thread and child process."""
    before = os.environ.get(ENCODING_VARIABLE)
    os.environ[ENCODING_VARIABLE] = name
    try:
        yield
    finally:
        if before is None:
            del os.environ[ENCODING_VARIABLE]
        else:
            os.environ[ENCODING_VARIABLE] = before


def decode(data: bytes) -> str:
    return decode_stating(data)[0]


def decode_as_western(data: bytes) -> str:
    """With no guess: each byte that is not part of Unicode text is read as Windows-1252."""
    if b"\0" in data[:200]:
        return decode(data)
    return _with_plain_line_ends(data.decode("utf-8", "surrogateescape").translate(_WESTERN))


def _with_plain_line_ends(text: str) -> str:
    """Text that went through Windows twice has two returns before each line feed."""
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a\x00")


def decode_stating(data: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """Text with LF line ends, and a note if its code page is a guess.

    If the code page cannot be told, each byte whose meaning depends on it becomes UNDECODED. Such a byte is harmless
    in a comment or an unused column, so it is refused only where it is used.
    """
    named = encoding or os.environ.get(ENCODING_VARIABLE)
    page = code_page(named) if named else None
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if wide is None and head.count(0) > len(head) // 4:
        wide = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
        wide = page if page and page.startswith(("utf-16", "utf-32")) else wide
    text, guess = (data.decode(wide, "replace"), "") if wide else _decode_narrow(data, page)
    note = f"The encoding was taken to be {guess}. If the text looks wrong, save it as UTF-8, or give --encoding."
    return _with_plain_line_ends(text), (note,) if guess else ()


def _decode_narrow(data: bytes, named: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding if that is a guess."""
    text = data.decode("utf-8", "surrogateescape")
    if not re.search("[\udc80-\udcff]", text):
        if not (_RARE_IN_UTF_8.search(text) and could_be_east_asian(data)):
            return text, ""
        return (data.decode(named, "replace"), "") if named else (text, "UTF-8")
    if not _NOT_ASCII.search(_SAME_EVERYWHERE.sub(b"", data)):
        return text.translate(_WESTERN), ""
    if named:
        return data.decode(named, "replace"), ""
    page = guess_code_page(data)
    # Pasted text leaves files that are partly UTF-8. Each character that is stands as a plain accented letter here.
    if page in (None, WESTERN) and re.search("[^\x00-\x7f\udc80-\udcff]", text) and not could_be_east_asian(data):
        stray = re.sub("[^\x00-\x7f\udc80-\udcff]", "e", text).encode("ascii", "surrogateescape")
        if guess_code_page(stray) == WESTERN and not _RARE_IN_UTF_8.search(text):
            return text.translate(_WESTERN), "UTF-8 mixed with Windows-1252"
        return text.translate(_UNKNOWN), ""
    if page is None:
        return re.sub("[^\x00-\x7f]+", _unknown, data.decode("ascii", "surrogateescape")), ""
    return data.decode(page, "replace"), _NAMES.get(page, page.replace("cp", "Windows-"))


def _unknown(found: re.Match[str]) -> str:
    """A lone sign keeps its meaning, as in 65 °C."""
    written = found.string[found.start() : found.end() + 1].encode("ascii", "surrogateescape")
    lone = len(found[0]) == 1 and _SAME_EVERYWHERE.match(written)
    return found[0].translate(_WESTERN) if lone else UNDECODED * len(found[0])
