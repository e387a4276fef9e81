"""The wiring diagram and the operator's sheet agree with what they were made from."""

import re
import tomllib
from functools import reduce
from xml.etree import ElementTree

from chamberd.config.site import parse_site
from chamberd.hardware.registry import DRIVERS
from tests.manual.pages import PAGES, blocks
from tests.manual.printed import SHEET, fingerprint
from tests.sites import BENCH, ROOT
from tests.web.test_messages import catalogue, keys_in_source


def test_each_label_of_the_wiring_diagram_is_in_the_site_file_of_the_bench_with_its_door():
    (door,) = blocks("diff", "docs/how-to/first-chamber.md")
    text = (BENCH / "site.toml").read_text("utf-8")
    text = text.replace("[chambers.oven1]", "\n".join(line[1:] for line in door.lines))
    assert parse_site(text, BENCH / "site.toml", DRIVERS)
    site = tomllib.loads(text)
    (site["chambers"]["oven1"]["banks"],) = site["chambers"]["oven1"]["banks"]
    labels = ElementTree.parse(ROOT / "docs/images/wiring.svg").findall(".//*[@class='key']")
    for label in labels:
        if table := label.get("data-in"):
            assert tomllib.loads(label.text).items() <= reduce(dict.get, table.split("."), site).items()
        else:
            assert label.text in text.splitlines()
    assert {f"[instruments.{name}]" for name in site["instruments"]} <= {label.text for label in labels}


def test_the_operators_sheet_is_one_page_and_is_made_from_the_present_text():
    sheet = SHEET.read_bytes()
    assert fingerprint().encode() in sheet, "run `python -m tests.manual.printed`"
    assert len(re.findall(rb"/Type /Page\b", sheet)) == 1


def test_each_button_that_a_page_says_to_press_is_on_the_panel():
    labels = keys_in_source() | {text for text in catalogue("en").values() if isinstance(text, str)}
    named = {
        (page, " ".join(label.split()))
        for page, text in PAGES.items()
        for label in re.findall(r"[Pp]ress\s+\*\*([^*]+)\*\*", text)
    }
    assert len(named) > 20
    assert [(page, label) for page, label in sorted(named) if label not in labels] == []
