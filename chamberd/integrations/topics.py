"""MQTT topics: chamberd/<site>/<chamber>/<subject>. docs/reference/integrations.md lists them."""

import re
from urllib.parse import quote, unquote

ROOT = "chamberd"
DAEMON = "@daemon"
"""In the place of a chamber, for what concerns the whole site. No chamber can have this name."""


def level(name: str) -> str:
    """A name as one level of a topic, in which it is no wildcard and no separator."""
    return re.sub("[%+#/]", lambda found: quote(found[0], safe=""), name)


def topic(site: str, chamber: str, *subject: str) -> str:
    return "/".join([ROOT, level(site), level(chamber) or DAEMON, *subject])


def parse_topic(text: str) -> tuple[str, str, str]:
    """The site, the chamber (empty for the daemon itself) and the subject."""
    _, site, chamber, subject, *_ = text.split("/")
    return unquote(site), "" if chamber == DAEMON else unquote(chamber), subject
