"""A pytest plug-in: an `async def` test that uses `make_bench` or `make_instrument` runs on simulated time."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from chamberd_simulators.bench import Bench
    from chamberd_simulators.hookup import Hookup

_STACK = pytest.StashKey[AsyncExitStack]()

pytest.register_assert_rewrite("chamberd_simulators.contract")


@pytest.fixture
def make_bench(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Callable[..., Awaitable["Bench"]]:
    """`await make_bench(site)` gives a running Bench, which is stopped when the test ends."""
    from chamberd_simulators.bench import Bench

    stack = request.node.stash.setdefault(_STACK, AsyncExitStack())

    async def make(site: Path | str, **options: Any) -> Bench:
        bench: Bench = await stack.enter_async_context(Bench(site, tmp_path_factory.mktemp("bench"), **options))
        return bench

    return make


@pytest.fixture
def make_instrument(request: pytest.FixtureRequest) -> Callable[[str], Awaitable["Hookup"]]:
    """`await make_instrument(entry)` connects a driver to its simulator. `entry` is its table of a site, as TOML."""
    from chamberd_simulators.hookup import Workbench

    workbench = Workbench()
    request.node.stash.setdefault(_STACK, AsyncExitStack()).push_async_callback(workbench.close)
    return workbench.add


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> bool | None:
    test = pyfuncitem.obj
    if _STACK not in pyfuncitem.stash or not inspect.iscoroutinefunction(test):
        return None
    from chamberd_simulators.clock import SimulatedLoop

    async def run() -> None:
        async with pyfuncitem.stash[_STACK]:
            await test(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters})

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        runner.run(run())
    return True
