import shutil
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import sync_playwright

from tests.web.browser import FLAGS, Visit
from tests.web.shop import Shop


@pytest.fixture
def open_shop(tmp_path):
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(closing(Shop(tmp_path, **options)))


@pytest.fixture
def visit():
    """`visit(url)` opens a browser. The test fails if its console showed an error, or it asked another server."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    visits = []
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium, args=FLAGS)) as browser,
    ):
        yield lambda *place: visits.append(Visit(browser, *place)) or visits[-1]
    for each in visits:
        each.check_clean()
