"""The time of a delayed start, as a person writes it."""

import re
from datetime import datetime, time, timedelta

from chamberd.config.problems import quoted, refusal


def start_time(written: str, now: datetime) -> datetime:
    """A time of day is the next such time. Without a zone, it is this machine's, which `now` is in too."""
    try:
        if found := re.fullmatch(r"(\d{1,2}):(\d\d)", written.strip()):
            today = datetime.combine(now.date(), time(int(found[1]), int(found[2])))
            return (today if today > now else today + timedelta(days=1)).astimezone()
        if ":" in written:
            return datetime.fromisoformat(written.strip()).astimezone()
    except (ValueError, OverflowError):
        pass
    raise refusal("--at", f"cannot read {quoted(written)}; write a time such as 22:30, or '2026-03-02 06:00'")
