from tests.manual.generated import all_pages
from tests.sites import ROOT

for path, text in all_pages().items():
    (ROOT / path).write_text(text, "utf-8")
