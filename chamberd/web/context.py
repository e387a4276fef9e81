"""How a route reaches the daemon."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Query, Request
from pydantic import BaseModel, ConfigDict

from chamberd.config.problems import quoted, suggest
from chamberd.daemon.service import Daemon
from chamberd.daemon.view import View
from chamberd.store import queries
from chamberd.store.records import RunRecord
from chamberd.web.access import Caller

T = TypeVar("T")

Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=2**53)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


@dataclass(frozen=True)
class Context:
    daemon: Daemon
    actor: str
    request: Request

    def submit(self, action: Coroutine[Any, Any, T]) -> Future[T]:
        self.request.state.acted = True
        return asyncio.run_coroutine_threadsafe(action, self.daemon.loop)

    def perform(self, action: Coroutine[Any, Any, T]) -> T:
        return self.submit(action).result()

    def view(self, chamber: str) -> View:
        runners = self.daemon.runners
        if chamber not in runners:
            raise HTTPException(404, f"there is no chamber {quoted(chamber)}; {suggest(chamber, runners)}")
        return runners[chamber].view

    def run(self, run_id: str) -> RunRecord:
        for runner in self.daemon.runners.values():
            if (snapshot := runner.view.run) and snapshot.header.id == run_id:
                return snapshot.record()
        if record := queries.find_run(self.daemon.database, run_id):
            return record
        raise HTTPException(404, f"there is no run {quoted(run_id)}")


async def _context(request: Request, person: Caller) -> Context:
    return Context(request.app.state.daemon, person.name, request)


Call = Annotated[Context, Depends(_context)]
