"""Runs reports and exports in child processes, a few at a time, and passes on what they write."""

import asyncio
import json
import os
import sys
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

from fastapi import HTTPException, Response
from starlette.types import Receive, Scope, Send

from chamberd.config.problems import InputError, Problem
from chamberd.store.database import StoreError
from chamberd.web.worker import BAD_INPUT, STORE_FAILED

MOST_JOBS = 2
TURN_WITHIN_S = 30.0
OUTPUT_WITHIN_S = 600.0
READER_WITHIN_S = 120.0
_CHUNK_BYTES = 2**17

Order = Mapping[str, Any]


class Jobs:
    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(MOST_JOBS)

    @asynccontextmanager
    async def running(self, order: Order, data: bytes = b"") -> AsyncIterator[AsyncIterator[bytes]]:
        """The child's output. It ends with the child's refusal, if there is one. Leaving early ends the child."""
        try:
            async with asyncio.timeout(TURN_WITHIN_S):
                await self._turns.acquire()
        except TimeoutError:
            message = f"{MOST_JOBS} reports or exports are under way, which is the limit; try again when one is done"
            raise HTTPException(429, message, {"Retry-After": "30"}) from None
        try:
            with tempfile.TemporaryFile() as errors:
                child = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-P", "-m", "chamberd.web.worker"),
                    stdin=asyncio.subprocess.PIPE,
                    stdout=asyncio.subprocess.PIPE,
                    stderr=errors,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                    start_new_session=True,
                    limit=_CHUNK_BYTES,
                )
                assert child.stdin is not None
                assert child.stdout is not None
                stdout = child.stdout

                async def read() -> bytes:
                    async with asyncio.timeout(OUTPUT_WITHIN_S):  # `wait_for` can swallow a cancellation
                        return await stdout.read(_CHUNK_BYTES)

                async def output() -> AsyncIterator[bytes]:
                    while chunk := await read():
                        yield chunk
                    if status := await child.wait():
                        errors.seek(0)
                        raise _failure(status, errors.read().decode(errors="replace").strip())

                try:
                    child.stdin.write(json.dumps(order).encode() + b"\n" + data)
                    child.stdin.close()
                    yield output()
                finally:
                    with suppress(ProcessLookupError):
                        child.kill()
                    await stdout.read()  # or its pipe stays open
                    await child.wait()
        finally:
            self._turns.release()

    async def answer(self, order: Order, data: bytes = b"") -> bytes:
        async with self.running(order, data) as output:
            return b"".join([chunk async for chunk in output])


def _failure(status: int, errors: str) -> Exception:
    last = errors.rpartition("\n")[2]
    if status == BAD_INPUT:
        return InputError(Problem(**each) for each in json.loads(last))
    if status == STORE_FAILED:
        return StoreError(json.loads(last))
    return RuntimeError(f"a child process ended with status {status}: {errors[-4000:]}")


class JobResponse(Response):
    """Streams a job's output. If the job fails midway the connection is cut, so half a file cannot pass for a whole."""

    def __init__(self, jobs: Jobs, order: Order, media_type: str, disposition: str) -> None:
        super().__init__(media_type=media_type, headers={"Content-Disposition": disposition})
        del self.headers["Content-Length"]
        self._jobs, self._order = jobs, order

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def until_gone() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        tasks = asyncio.create_task(self._pass_on(send)), asyncio.create_task(until_gone())
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        if not tasks[0].cancelled():
            tasks[0].result()

    async def _pass_on(self, send: Send) -> None:
        async with self._jobs.running(self._order) as output:
            chunk = await anext(output, b"")
            headers = [(name.encode(), value.encode("latin-1")) for name, value in self.headers.items()]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            while chunk:
                try:
                    async with asyncio.timeout(READER_WITHIN_S):
                        await send({"type": "http.response.body", "body": chunk, "more_body": True})
                except TimeoutError:
                    return  # it has stopped reading, and must not keep others from their turn
                chunk = await anext(output, b"")
        await send({"type": "http.response.body", "body": b""})
