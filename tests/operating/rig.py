"""What the tests of a chamber between runs share."""

import sqlite3
from contextlib import closing

from chamberd.config.profile.manual_mode import ManualSetting
from tests.sites import profile, quick, site

SHORT = profile('{ soak = "3 min", at = "65 °C", power = "on" }')
LOT = {"A1": "SN-1", "A2": "SN-2"}


async def idle(make_bench, text=None, **keys):
    return await make_bench(text or site(**{"simulation": quick()} | keys), commit_every_s=600)


async def manual(bench, setpoint="65 °C", **keys):
    await bench.daemon.set_manual("oven", ManualSetting.model_validate({"setpoint": setpoint, **keys}), "ann")


def stored(bench, like, columns="kind, actor"):
    """The chamber's events, also those of no run."""
    with closing(sqlite3.connect(bench.site.database)) as database:
        return database.execute(f"SELECT {columns} FROM events WHERE kind LIKE ? ORDER BY seq", [like]).fetchall()


def open_alarms(bench):
    return [alarm.kind for alarm in bench.status().alarms]


async def restart(bench, after_s=0.0):
    await bench.crash()
    await bench.advance(after_s)
    await bench.restart()
