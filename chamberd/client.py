"""A client for a running daemon's HTTP API. Results are the API's JSON documents, as dicts and lists."""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, Self
from urllib.parse import quote, urlsplit

import httpx

from chamberd.config.site.address import is_loopback

__all__ = ["Client", "ClientError"]

Json = dict[str, Any]

_PAGE = 1000
_BRIEF = {"Prefer": "return=minimal"}
_OVER = ("completed", "aborted", "faulted")
_FILTERS = (
    *("chamber", "product", "profile", "state", "since", "until"),
    *("lot_number", "work_order", "serial", "search", "simulated"),
)


class ClientError(Exception):
    """The daemon refused, and `status` is the HTTP status; or it could not be reached, and `status` is None."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def _start(profile: str, lot: Mapping[str, str], parameters: Mapping[str, object] | None, **papers: object) -> Json:
    units = [{"slot": slot, "serial": serial} for slot, serial in lot.items()]
    stated = {key: each for key, each in papers.items() if each}
    return {"profile": profile, "lot": units, "parameters": dict(parameters or {}), **stated}


class Client:
    def __init__(self, url: str = "http://127.0.0.1:8080", *, token: str | None = None, timeout_s: float = 30) -> None:
        self._url = url if "://" in url else f"http://{url}"
        try:
            self._http = httpx.Client(
                base_url=f"{self._url.rstrip('/')}/api/v1",
                headers={"Authorization": f"Bearer {token.strip()}"} if token else {},
                timeout=timeout_s,
                trust_env=not is_loopback(urlsplit(self._url).hostname or ""),  # no proxy can reach our loopback
            )
        except (httpx.InvalidURL, ValueError) as error:
            raise ClientError(f"cannot use the address {url!r} or its token ({error})") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _call(
        self, method: str, *path: str, body: object = None, headers: Mapping[str, str] | None = None, **query: Any
    ) -> Any:
        try:
            route = "/".join(quote(part, safe="") for part in path)
            response = self._http.request(method, route, json=body, params=query, headers=headers)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ClientError(f"no answer from {self._url} ({error}); is `chamberd serve` running there?") from None
        try:
            document = response.json() if response.status_code != 204 else {}
            if response.is_success:
                return document
            raise ClientError(str(document["detail"]), response.status_code)
        except (ValueError, KeyError, TypeError):
            raise ClientError(f"{self._url} does not answer as chamberd does", response.status_code) from None

    def _document(self, method: str, *path: str, body: object = None) -> Json:
        return dict(self._call(method, *path, body=body))

    def status(self) -> Json:
        return self._document("GET", "status")

    def runs(self, limit: int = 100, offset: int = 0) -> list[Json]:
        """Newest first."""
        return list(self._call("GET", "runs", limit=limit, offset=offset)["runs"])

    def history(self, limit: int = 100, offset: int = 0, **filters: str | bool | Sequence[str] | None) -> Json:
        """The `runs` that meet the filters of `GET /runs`, such as `lot_number`, and their `totals` with the yield."""
        if unknown := filters.keys() - _FILTERS:
            raise TypeError(f"there is no filter {min(unknown)!r}; expected one of {', '.join(_FILTERS)}")
        given: Json = {name: value for name, value in filters.items() if value is not None}
        return dict(self._call("GET", "runs", limit=limit, offset=offset, **given))

    def run(self, run_id: str) -> Json:
        return self._document("GET", "runs", run_id)

    def events(self, run_id: str, after: int = 0) -> Iterator[Json]:
        while page := self._call("GET", "runs", run_id, "events", after=after, limit=_PAGE)["events"]:
            yield from page
            after = page[-1]["seq"]

    def observations(self, run_id: str) -> Iterator[Json]:
        """Readpoint values, test outcomes and the points of a step stress or a sweep."""
        offset = 0
        while page := self._call("GET", "runs", run_id, "observations", offset=offset, limit=_PAGE)["observations"]:
            yield from page
            offset += len(page)

    def start(
        self,
        profile: str,
        lot: Mapping[str, str],
        *,
        chamber: str | None = None,
        parameters: Mapping[str, str | float | bool] | None = None,
        lot_number: str | None = None,
        work_order: str | None = None,
        repaired: Sequence[str] = (),
    ) -> Json:
        """`profile` is a shipped one, or a file in the daemon's site folder. `lot` has the serial in each slot.

        The lot of a rolling run may be empty. `repaired` has the serials to take although they have failed before.
        """
        body = _start(profile, lot, parameters, lot_number=lot_number, work_order=work_order, repaired=repaired)
        return self._document("POST", "runs", body=body | {"chamber": chamber})

    def start_later(
        self,
        profile: str,
        lot: Mapping[str, str],
        *,
        chamber: str,
        at: datetime | None = None,
        after: str | None = None,
        parameters: Mapping[str, str | float | bool] | None = None,
        lot_number: str | None = None,
        work_order: str | None = None,
        repaired: Sequence[str] = (),
    ) -> Json:
        """Like `start`, but `at` a time or `after` a delay such as "6 h". Returns the chamber's status."""
        body = _start(profile, lot, parameters, lot_number=lot_number, work_order=work_order, repaired=repaired)
        when = {"at": at and at.astimezone().isoformat(), "after": after}
        return self._document("POST", "chambers", chamber, "delayed-start", body=body | when)

    def start_now(self, chamber: str) -> Json:
        """Start the run that waits for its delayed start."""
        return self._document("POST", "chambers", chamber, "delayed-start", "now")

    def cancel_start(self, chamber: str) -> Json:
        return self._document("DELETE", "chambers", chamber, "delayed-start")

    def manual(
        self,
        chamber: str,
        setpoint: str,
        *,
        duration: str | None = None,
        humidity: str | None = None,
        outputs: Sequence[str] = (),
    ) -> Json:
        """Hold a setpoint such as "65 °C" with no run, for 2 h unless `duration` says otherwise."""
        body = {"setpoint": setpoint, "duration": duration, "humidity": humidity, "outputs": list(outputs)}
        given = {key: each for key, each in body.items() if each is not None}
        return self._document("POST", "chambers", chamber, "manual", body=given)

    def end_manual(self, chamber: str) -> Json:
        return self._document("DELETE", "chambers", chamber, "manual")

    def lock_out(self, chamber: str, slot: str, reason: str) -> Json:
        """The slot takes no new unit until it is released."""
        return self._document("POST", "chambers", chamber, "lock-outs", slot, body={"reason": reason})

    def release(self, chamber: str, slot: str, note: str | None = None) -> Json:
        return self._document("DELETE", "chambers", chamber, "lock-outs", slot, body={"note": note})

    def lock_outs(self, chamber: str) -> Json:
        """The slots that are `locked_out`, and `hints` at those that keep losing units."""
        return self._document("GET", "chambers", chamber, "lock-outs")

    def trend(self, chamber: str, hours: float = 6) -> Json:
        """The chamber's temperature, setpoint and humidity lately, with or without a run."""
        return dict(self._call("GET", "chambers", chamber, "trend", hours=hours))

    def hold(self, run_id: str, *, cool: bool = False) -> Json:
        """The chamber keeps its temperature, unless it is to `cool`."""
        return self._document("POST", "runs", run_id, "cool" if cool else "hold")

    def resume(self, run_id: str) -> Json:
        return self._document("POST", "runs", run_id, "resume")

    def abort(self, run_id: str, reason: str | None = None) -> Json:
        return self._document("POST", "runs", run_id, "abort", body={"reason": reason})

    def load(self, run_id: str, slot: str, serial: str, *, repaired: bool = False) -> Json:
        """Put a unit into an empty slot of a rolling run. With `repaired`, also one that has failed before."""
        body = {"slot": slot, "serial": serial, **({"repaired": True} if repaired else {})}
        return self._document("POST", "runs", run_id, "units", body=body)

    def finish(self, run_id: str) -> Json:
        """Let a rolling run take no more units. It completes when the last is done."""
        return self._document("POST", "runs", run_id, "finish")

    def slots(self, chamber: str) -> list[Json]:
        """Each slot with its unit and readings, and whether the unit is `done`."""
        return list(self._call("GET", "chambers", chamber, "slots")["slots"])

    def take_out(self, run_id: str, slot: str, note: str | None = None) -> Json:
        """Switch one unit off for good. Unless it has its verdict, it ends incomplete. A rolling run frees its slot."""
        return self._document("DELETE", "runs", run_id, "units", slot, body={"note": note})

    def skip(self, run_id: str, step: int) -> Json:
        """Skip the rest of the present step, whose number is `step`. Units that lose stress by it cannot pass."""
        return self._document("POST", "runs", run_id, "skip", body={"step": step})

    def answer(self, run_id: str, note: str | None = None) -> Json:
        """Say that what a prompt asked for has been done."""
        return self._document("POST", "runs", run_id, "answer", body={"note": note})

    def enter(self, run_id: str, values: Mapping[str, Mapping[str, float]]) -> Json:
        """At a readpoint, give each serial's value for every entered channel."""
        units = [{"serial": serial, "values": dict(each)} for serial, each in values.items()]
        return self._document("POST", "runs", run_id, "readings", body={"units": units})

    def import_results(
        self,
        run_id: str,
        when: Literal["before", "after"],
        passed: Mapping[str, bool],
        notes: Mapping[str, str] | None = None,
    ) -> Json:
        """Give the outcome, by serial, of a functional test that was done outside the chamber."""
        units = [{"serial": key, "passed": each, "note": (notes or {}).get(key, "")} for key, each in passed.items()]
        return self._document("POST", "runs", run_id, "results", body={"when": when, "units": units})

    def stop(self, chamber: str) -> Json:
        """Put a chamber into the safe state until it is cleared."""
        return self._document("POST", "chambers", chamber, "stop")

    def clear(self, chamber: str) -> Json:
        return self._document("POST", "chambers", chamber, "clear")

    def acknowledge(self, alarm_id: str) -> None:
        self._call("POST", "alarms", alarm_id, "acknowledge")

    def wait(self, run_id: str, *, timeout_s: float | None = None, poll_s: float = 1.0) -> Json:
        """The run's record once it has ended. It waits through a restart of the daemon."""
        started_s = time.monotonic()
        while True:
            try:
                if self._call("GET", "runs", run_id, headers=_BRIEF)["state"] in _OVER:
                    return self.run(run_id)
            except ClientError as error:
                if error.status is not None:
                    raise
            if timeout_s is not None and time.monotonic() - started_s >= timeout_s:
                raise TimeoutError(f"run {run_id} has not ended within {timeout_s:g} s")
            time.sleep(poll_s)
