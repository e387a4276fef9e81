"""The pages of the manual, and the examples in them."""

import re
import textwrap
from dataclasses import dataclass

from tests.sites import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
_FENCE = re.compile(r'^ *```(\w+)(?: title="(.+?)")?\n(.*?)^ *```', re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    page: str
    language: str
    file: str
    """The file that the reader is asked to write or change, or nothing."""
    text: str

    @property
    def lines(self):
        return self.text.replace("\\\n", "").splitlines()


def blocks(language=None, page=None):
    return [
        Block(name, kind, file, textwrap.dedent(text))
        for name in ([page] if page else PAGES)
        for kind, file, text in _FENCE.findall(PAGES[name])
        if language in (None, kind)
    ]
