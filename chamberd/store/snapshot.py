"""A run at one moment: enough to write its rows, to answer for it, and to resume it."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.rainflow import Count, Tally
from chamberd.engine.standing import standings
from chamberd.engine.state import Excursion, Failure, FailureKind, Phase, RunState, Status, Verdict
from chamberd.store.blocks import Series
from chamberd.store.records import FailureRecord, RunRecord, RunSummary, UnitRecord, hours, stamp


class Uptime(NamedTuple):
    """Measures an outage without the wall clock, as long as the machine has not restarted."""

    boot_id: str
    seconds: float


@dataclass(frozen=True)
class RunHeader:
    """What is fixed when a run starts."""

    id: str
    site: str
    chamber: str
    simulated: bool
    started_at: str
    software_version: str
    site_toml: str
    profile: Profile
    units: Mapping[int, tuple[str, str]]
    """Slot and serial, by the slot's position in the chamber."""
    series: tuple[Series, ...]
    instruments: list[dict[str, Any]]
    """Each one's name, driver, address and calibration."""

    @cached_property
    def serials(self) -> frozenset[str]:
        return frozenset(serial.casefold() for _, serial in self.units.values())


@dataclass(frozen=True)
class Snapshot:
    header: RunHeader
    state: RunState
    utc_s: float
    uptime: Uptime

    def summary(self) -> RunSummary:
        header, state = self.header, self.state
        mechanisms = standings(header.profile, state)
        return RunSummary.of_row(
            vars(header),
            state=state.status,
            reason=state.reason,
            profile=header.profile.name,
            product=header.profile.product,
            parameters=header.profile.values,
            ended_at=stamp(self.utc_s) if state.status.ended else None,
            elapsed_hours=hours(state.elapsed_s),
            units_total=len(header.units),
            units_failed=len(state.failures),
            units_passed=int(state.in_test.sum()) if state.verdict_in_test is Verdict.PASSED else 0,
            equivalent_hours=mechanisms[0]["equivalent_hours"] if mechanisms else None,
            target_hours=header.profile.target_hours,
            mechanisms=mechanisms,
            cycles_completed=state.cycles_done if header.profile.main_repeat else None,
        )

    def _equivalent(self, value_h: float) -> float | None:
        return round(float(value_h), 9) if self.header.profile.coverage else None

    def units(self) -> list[UnitRecord]:
        state, names = self.state, [mechanism.name for mechanism in self.header.profile.mechanisms]
        covered_h, powered_h = state.covered_h.T.round(9).tolist(), (state.powered_s / 3600).round(9).tolist()
        return [
            UnitRecord(
                serial=serial,
                slot=slot,
                verdict=state.verdict(index),
                powered_hours=powered_h[index],
                equivalent_hours=covered_h[index][0] if names else None,
                mechanism_hours=dict(zip(names, covered_h[index], strict=False)),
                intermittents=int(state.intermittents[index]),
                interruptions=int(state.interruptions[index]),
                failure=self._failure(state.failures[index]) if index in state.failures else None,
            )
            for index, (slot, serial) in self.header.units.items()
        ]

    def _failure(self, failure: Failure) -> FailureRecord:
        return FailureRecord.of_row(
            vars(failure),
            last_good_hours=hours(failure.last_good_s),
            first_bad_hours=hours(failure.first_bad_s),
            last_good_equivalent_hours=self._equivalent(failure.last_good_h),
            first_bad_equivalent_hours=self._equivalent(failure.equivalent_h),
            at=stamp(failure.utc_s),
        )

    def record(self) -> RunRecord:
        return RunRecord.of_row(vars(self.summary()), units=self.units())


def pack_state(state: RunState) -> bytes:
    """One line of JSON, then the bytes of each array that it lists, compressed."""
    arrays = {name: value for name, value in vars(state).items() if isinstance(value, np.ndarray)}
    plain = {name: value for name, value in vars(state).items() if name not in arrays}
    plain["arrays"] = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    parts = json.dumps(plain, default=vars).encode(), b"\n", *(array.tobytes() for array in arrays.values())
    return zlib.compress(b"".join(parts), 1)


def unpack_state(data: bytes) -> RunState:
    line, _, rest = zlib.decompress(data).partition(b"\n")
    plain = json.loads(line)
    offset = 0
    for name, dtype, shape in plain.pop("arrays"):
        plain[name] = np.frombuffer(rest, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        offset += plain[name].nbytes

    def failure(fields: dict[str, str]) -> Failure:
        return Failure(**fields | {"kind": FailureKind(fields["kind"])})  # type: ignore[arg-type]

    plain["failures"] = {int(slot): failure(fields) for slot, fields in plain["failures"].items()}
    plain["tallies"] = {
        int(key): Tally(tuple((at_c, leg_s) for at_c, leg_s in reversals), Count(*closed), Count(*total))
        for key, (reversals, closed, total) in plain["tallies"].items()
    }
    plain["excursions"] = [Excursion(**entry | {"failure": failure(entry["failure"])}) for entry in plain["excursions"]]
    return RunState(**plain | {"status": Status(plain["status"]), "phase": Phase(plain["phase"])})
