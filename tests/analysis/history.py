"""Writes a product's past lots into a database, as the daemon would have stored them."""

import uuid
from datetime import UTC, datetime, timedelta

from sqlalchemy import func, insert, select

from chamberd.store import schema
from chamberd.store.database import Database
from tests.analysis.lots import profile

EARLY = (0.5, 2, 5, 9, 17)


class History:
    def __init__(self, path, *, simulated=False, product="widget", profile_toml=None):
        self.path, self._profile = path, profile_toml or profile("4 h", product=product)
        self._kind = {"simulated": simulated, "product": product}

    def steady(self, lots=24, units=500, hours=100.0):
        return [self.lot(units, EARLY, hours) for _ in range(lots)]

    def lot(self, units, failures=(), hours=100.0, *, state="completed", serials=None, each=None, mode="batch", **more):
        """A failure is its time, an interval, or 0 if dead on arrival. `each(n)` changes the row of the nth unit."""
        database, run_id = Database(self.path), str(uuid.uuid4())
        serials = serials or [f"{run_id[:8]}-{number}" for number in range(units)]
        passed = state == "completed"
        rows, failed = [], []
        for number, serial in enumerate(serials):
            key = {"run_id": run_id, "slot": f"A{number + 1}"}
            row = {"verdict": "passed" if passed else "incomplete", "tested": passed, "equivalent_hours": hours} | more
            if number < len(failures):
                good, bad = time if isinstance(time := failures[number], tuple) else (time, time)
                row |= {"verdict": "failed", "tested": True, "equivalent_hours": bad}
                times = {"last_good_hours": good, "first_bad_hours": bad}
                times |= {"last_good_equivalent_hours": good, "first_bad_equivalent_hours": bad}
                kind = "limit" if bad else "dead_on_arrival"
                failed.append(
                    key | times | {"kind": kind, "channel": "v5", "value": 0, "at": "", "step": 2, "cycle": 0}
                )
            row = _UNIT | key | row | {"serial": serial, "position": number} | (each(number) if each else {})
            rows.append(row | {"powered_hours": row["equivalent_hours"]})
        with database.writing() as connection:
            day = connection.scalar(select(func.count()).select_from(schema.runs))
            started = f"{datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=day):%Y-%m-%dT%H:%M:%SZ}"
            counts = {"units_total": len(rows), "units_failed": len(failed)}
            counts["units_passed"] = sum(row["verdict"] == "passed" for row in rows)
            run = {"id": run_id, "state": state, "started_at": started, "mode": mode, "elapsed_hours": hours}
            connection.execute(insert(schema.runs), _RUN | self._kind | counts | run)
            connection.execute(insert(schema.run_inputs), _INPUTS | {"run_id": run_id, "profile_toml": self._profile})
            connection.execute(insert(schema.units), rows)
            if failed:
                connection.execute(insert(schema.failures), failed)
        database.close()
        return run_id


_RUN = {
    "site": "site",
    "chamber": "old",
    "profile": "profile",
    "parameters": {},
    "mechanisms": [],
    "software_version": "0",
}
_INPUTS = {"site_toml": "", "profile_path": "", "instruments": [], "parts": [], "series": []}
_UNIT = {
    "mechanism_hours": {},
    "intermittents": 0,
    "interruptions": 0,
    "suspect": False,
    "loaded_hours": 0.0,
    "finished_at": None,
}
