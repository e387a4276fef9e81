"""How a route reaches the daemon."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, cast

from fastapi import Depends, HTTPException, Query, Request
from pydantic import BaseModel, ConfigDict

from chamberd.config.problems import quoted, suggest
from chamberd.daemon.actions import Daemon
from chamberd.daemon.status.view import ChamberView
from chamberd.store import queries
from chamberd.store.database import StoreError
from chamberd.store.history import unpacking
from chamberd.store.records import RunRecord
from chamberd.store.snapshot import Snapshot
from chamberd.web.access.gate import Caller, gate_of
from chamberd.web.access.roles import Role
from chamberd.web.jobs import Jobs
from chamberd.web.live_status import Live

T = TypeVar("T")

Limit = Annotated[int, Query(ge=1, le=1000)]
Hours = Annotated[float | None, Query(ge=0, le=1e6)]
Turn = Annotated[int | None, Query(ge=1, lt=2**31)]
Offset = Annotated[int, Query(ge=0, le=2**53)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


@dataclass(frozen=True)
class Context:
    daemon: Daemon
    actor: str
    request: Request

    @property
    def proven_engineer(self) -> bool:
        """Where nobody logs in, everybody has the engineer's role, and yet may be an operator."""
        return gate_of(self.request).required and self.request.state.person.role.includes(Role.ENGINEER)

    def submit(self, action: Coroutine[Any, Any, T]) -> Future[T]:
        self.request.state.acted = True
        return asyncio.run_coroutine_threadsafe(action, self.daemon.loop)

    def perform(self, action: Coroutine[Any, Any, T]) -> T:
        return self.submit(action).result()

    def amend(self, action: Coroutine[Any, Any, None]) -> None:
        """An addition to the record has no effect but on disk, so it is refused while nothing can be written."""
        if fault := self.daemon.recorder.fault:
            action.close()
            raise StoreError(fault)
        self.perform(action)

    def view(self, chamber: str) -> ChamberView:
        scan_loops = self.daemon.scan_loops
        if chamber not in scan_loops:
            raise HTTPException(404, f"there is no chamber {quoted(chamber)}; {suggest(chamber, scan_loops)}")
        return scan_loops[chamber].view

    @property
    def live(self) -> Live:
        return cast(Live, self.request.app.state.live)

    @property
    def jobs(self) -> Jobs:
        return cast(Jobs, self.request.app.state.jobs)

    def _in_memory(self, run_id: str) -> Snapshot | None:
        runs = (scan_loop.view.run for scan_loop in self.daemon.scan_loops.values())
        return next((run for run in runs if run and run.header.id == run_id), None)

    def snapshot(self, run_id: str) -> Snapshot:
        with unpacking(self.daemon.database):
            if found := self._in_memory(run_id) or queries.find_snapshot(self.daemon.database, run_id):
                return found
        raise HTTPException(404, f"there is no run {quoted(run_id)}")

    def known(self, run_id: str) -> str:
        """The id of a run that exists."""
        if self._in_memory(run_id) or queries.has_run(self.daemon.database, run_id):
            return run_id
        raise HTTPException(404, f"there is no run {quoted(run_id)}")

    def run(self, run_id: str, *, whole: bool = False) -> RunRecord:
        """Unless it must be `whole`, a client may ask to be spared the units that have left a rolling run."""
        whole = whole or "return=minimal" not in self.request.headers.get("prefer", "")
        if snapshot := self._in_memory(run_id):
            return snapshot.record(left_too=whole)
        if record := queries.find_run(self.daemon.database, run_id, left_too=whole):
            return record
        raise HTTPException(404, f"there is no run {quoted(run_id)}")


async def _context(request: Request, person: Caller) -> Context:
    return Context(request.app.state.daemon, person.name, request)


Call = Annotated[Context, Depends(_context)]
