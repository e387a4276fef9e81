"""Bounds a workbook before any of it is parsed. A small file can unpack to a great deal."""

import re
from collections import Counter
from collections.abc import Iterator
from zipfile import ZipFile, ZipInfo

from chamberd.config.problems import refusal
from chamberd.config.table.sheet import HEAD_LINES, MOST_CELLS, too_many_rows

MOST_UNPACKED_BYTES = 256 * 2**20
MOST_PARTS = 2_000
MOST_ELEMENTS_AT_ONCE = 500_000
"""In one row, or in all the parts that openpyxl holds in memory whole, such as the styles."""
CHUNK_BYTES = 2**20

_LIMITS = {
    "cells": MOST_CELLS,
    "shared texts": 500_000,
    "formatted pieces of text": 100_000,
    "XML elements in its shared texts": 1_500_000,
    "cell styles": 100_000,
    "merged ranges": 100_000,
    "XML elements": 8_000_000,
    "XML elements outside its sheets": MOST_ELEMENTS_AT_ONCE,
}
_TAGS = {"cells": b"c", "shared texts": b"si", "cell styles": b"xf", "merged ranges": b"mergeCell"}
_TAGS |= {"formatted pieces of text": b"r"}
_STREAMED = re.compile("worksheets/[^/]*$|sharedStrings", re.IGNORECASE)
_NEVER_READ = re.compile("xl/(calcChain|pivotCache/|media/|embeddings/|externalLinks/|comments)")


def check_size(archive: ZipFile, source: str, most_rows: int) -> None:
    entries = archive.infolist()
    if sum(entry.file_size for entry in entries) > MOST_UNPACKED_BYTES:
        raise refusal(source, f"unpacks to more than the limit of {MOST_UNPACKED_BYTES // 2**20} MiB")
    if len(entries) > MOST_PARTS:
        raise refusal(source, f"has more than the limit of {MOST_PARTS} parts")
    counts = Counter[str]()
    for entry in entries:
        rows = 0
        for chunk in _chunks(archive, entry):
            if len(chunk) > CHUNK_BYTES // 4 and b"<" not in chunk:
                raise refusal(source, "has a text beyond the limit of 32767 characters for a cell; save it again")
            if b"<!ENTITY" in chunk:
                raise refusal(source, "is not a readable workbook (it defines XML entities); save it again")
            elements = chunk.count(b"<") - chunk.count(b"</")
            counts["XML elements"] += elements
            counts["XML elements outside its sheets"] += 0 if _STREAMED.search(entry.filename) else elements
            counts["XML elements in its shared texts"] += elements * ("sharedstrings" in entry.filename.lower())
            counts.update({what: _opened(chunk, tag) for what, tag in _TAGS.items()})
            if over := next((what for what, most in _LIMITS.items() if counts[what] > most), None):
                fix = "copy the table into a workbook of its own, or save it as .csv"
                raise refusal(source, f"has more than the limit of {_LIMITS[over]} {over}; {fix}")
            rows += chunk.count(b"</v></c></row>") + chunk.count(b"</is></c></row>")  # most, and the survey finds all
        if rows > most_rows + HEAD_LINES:
            raise too_many_rows(source, most_rows)


def _chunks(archive: ZipFile, entry: ZipInfo) -> Iterator[bytes]:
    """Without zero bytes, so that UTF-16 is counted too."""
    if not _NEVER_READ.match(entry.filename):
        with archive.open(entry) as part:
            while chunk := part.read(CHUNK_BYTES):
                yield chunk.replace(b"\0", b"")


def _opened(chunk: bytes, tag: bytes) -> int:
    """How often a tag opens, with or without a prefix such as x:."""
    plain = sum(chunk.count(b"<" + tag + end) for end in (b" ", b">", b"/")) if b"<" + tag in chunk else 0
    return plain + (len(re.findall(rb"<\w{1,20}:%s[\s/>]" % tag, chunk)) if b":" + tag in chunk else 0)
