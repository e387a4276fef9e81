"""The site file's `[http]` table."""

from chamberd.config.address import Listen, ListenAddress
from chamberd.config.document import Section


class Http(Section):
    listen: ListenAddress = Listen()
