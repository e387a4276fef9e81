"""The operator's page as one A4 sheet, made from its Markdown. `python -m tests.manual.printed` writes it."""

import hashlib
import re
import shutil
from contextlib import closing, contextmanager

from markdown_it import MarkdownIt
from playwright.sync_api import sync_playwright

from tests.sites import ROOT
from tests.web.browser import FLAGS

PAGE = ROOT / "docs/how-to/operator.md"
SHEET = PAGE.with_suffix(".pdf")
STYLE = """
    @page { size: A4; margin: 12mm 14mm; }
    body { margin: 0; font: 11pt/1.35 Arial, sans-serif; }
    h1 { margin: 0; font-size: 19pt; }
    h1 + p { display: none; }  /* it only leads to this sheet */
    body > p { margin: 3mm 0; padding: 2mm 3mm; border: 0.6mm solid #b3261e; }
    ol { margin: 0; padding-left: 7mm; }
    li { padding: 2.5mm 82mm 2.5mm 0; border-top: 0.2mm solid #888; }
    li::marker { font-weight: bold; }
    li::after { display: block; clear: both; content: ""; }
    li p { margin: 0 0 2mm; }
    li img { float: right; width: 78mm; margin-right: -82mm; }
"""


def fingerprint():
    """Of the page's words and pictures. It stands in the sheet's title, so that a test can see that they agree."""
    text = PAGE.read_text("utf-8")
    pictures = [(PAGE.parent / name).read_bytes() for name in re.findall(r"\]\((\S+\.png)\)", text)]
    return hashlib.sha256(b"".join([text.encode(), *pictures])).hexdigest()[:12]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as driver, closing(driver.chromium.launch(executable_path=path, args=FLAGS)) as browser:
        yield browser


def write_sheet(browser):
    page = browser.new_page()
    page.goto(PAGE.parent.as_uri() + "/")  # so that the pictures' paths lead somewhere
    body = MarkdownIt().render(PAGE.read_text("utf-8"))
    page.set_content(f"<title>Run a lot {fingerprint()}</title><style>{STYLE}</style>{body}")
    page.evaluate("for (const picture of [...document.images]) picture.closest('li').prepend(picture)")
    page.pdf(path=SHEET, prefer_css_page_size=True)


if __name__ == "__main__":
    with chromium() as opened:
        write_sheet(opened)
