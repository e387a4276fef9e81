"""What holds for every page of the manual."""

import re

import pytest

from tests.manual.generated import NOTICE, all_pages
from tests.manual.pages import PAGES
from tests.sites import ROOT


def links(page):
    """Each link's file and anchor."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page])
    return [(((ROOT / page).parent / file).resolve() if file else ROOT / page, anchor) for file, anchor in found]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES)
def test_the_links_of_a_page_lead_somewhere(page):
    assert [str(path) for path, _ in links(page) if not path.exists()] == []
    assert [f"{path.name}#{anchor}" for path, anchor in links(page) if anchor and anchor not in anchors(path)] == []


def test_the_generated_pages_agree_with_the_code():
    kept, made = {page: text for page, text in PAGES.items() if text.startswith(NOTICE)}, all_pages()
    assert [page for page in kept | made if kept.get(page) != made.get(page)] == [], "run `make manual`"


def test_the_index_leads_to_every_page():
    listed = {path for path, _ in links("docs/README.md")}
    assert [page for page in PAGES if not page.endswith("README.md") and ROOT / page not in listed] == []
