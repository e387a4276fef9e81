"""Debian's Chromium, with everything that its console says and everything that it asks for."""

import re
import time

from axe_playwright_python.sync_playwright import Axe

from tests.processes import PATIENCE_S
from tests.web.shop import PASSWORD

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]
DESKTOP, TABLET = {"width": 1440, "height": 900}, {"width": 820, "height": 1180}
NOTE_TONES = """
    window.tones = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) { tones.push(this.frequency.value); start.call(this, at); };
"""
BUZZ_HZ, RING_HZ = 220, 880


class Visit:
    def __init__(self, browser, url, viewport=DESKTOP, locale="en-GB"):
        self.url, self.errors, self.requests = url, [], []
        self.context = browser.new_context(viewport=viewport, base_url=url, timezone_id="UTC", locale=locale)
        self.context.set_default_timeout(PATIENCE_S * 250)
        self.context.on(
            "console", lambda said: said.type == "error" and self.errors.append(f"{said.text} {said.location['url']}")
        )
        self.context.on("weberror", lambda raised: self.errors.append(str(raised.error.stack)))
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.context.add_init_script(NOTE_TONES)
        self.page = self.context.new_page()
        self._keys = self.context.new_cdp_session(self.page)

    def log_in(self, name, place=""):
        self.page.goto(f"./{place}")
        self.page.get_by_label("Name").fill(name)
        self.page.get_by_label("Password").fill(PASSWORD)
        self.page.get_by_role("button", name="Log in", disabled=False).wait_for()
        self.page.keyboard.press("Enter")
        self.page.get_by_role("button", name="Log out").wait_for()

    def press(self, name):
        page = self.page
        page.get_by_role("button", name=name, exact=True).or_(page.get_by_role("link", name=name, exact=True)).click()

    def sees(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for()

    def expect_errors(self, pattern):
        """Chromium itself reports each request that fails. Forget those that the test has brought about."""
        assert any(re.search(pattern, error) for error in self.errors)
        self.errors[:] = [error for error in self.errors if not re.search(pattern, error)]

    def scan(self, *labels):
        for label in labels:
            self.page.keyboard.type(f"{label}\n")

    def wedge(self, keys, gap_s=0.008):
        """As a barcode reader types. Each key has its own time, as from a keyboard, however busy the machine is."""
        began_s = time.time()
        for number, key in enumerate(keys):
            name, code = {"\n": ("Enter", 13), "\t": ("Tab", 9)}.get(key, (key, ord(key.upper()) * key.isalnum()))
            event = {"key": name, "windowsVirtualKeyCode": code, "timestamp": began_s + number * gap_s}
            text = {"\n": "\r", "\t": ""}.get(key, key)
            self._keys.send("Input.dispatchKeyEvent", event | {"type": "keyDown", "text": text})
            self._keys.send("Input.dispatchKeyEvent", event | {"type": "keyUp"})
        time.sleep(max(began_s + len(keys) * gap_s - time.time(), 0))

    def heard(self, frequency_hz):
        return self.page.evaluate("tones").count(frequency_hz)

    def inspect(self, page=None):
        """No serious accessibility finding, nothing wider than the screen, and no complaint on show."""
        page = page or self.page
        assert (complaints := page.locator("#message p").all_inner_texts()) == [], complaints
        found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert serious == [], [(each["nodes"][0]["html"], each["nodes"][0]["failureSummary"]) for each in serious]
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def check_clean(self):
        assert self.errors == [], self.errors
        foreign = [url for url in self.requests if not url.startswith((self.url, "data:"))]
        assert foreign == [], foreign
