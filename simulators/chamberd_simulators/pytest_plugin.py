"""A pytest plug-in: an `async def` test that uses `make_bench` or `make_instrument` runs on simulated time.

pytest loads it in every project that has chamberd installed. So it imports nothing of chamberd, and touches no test,
until one of its fixtures is used.
"""

import asyncio
import inspect
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from chamberd_simulators.bench import Bench
    from chamberd_simulators.hookup import Hookup

pytest.register_assert_rewrite("chamberd_simulators.contract")


class _SimulatedTest:
    """Made while fixtures are set up, which is before another asyncio plug-in wraps the test."""

    def __init__(self, test: Callable[..., Any]) -> None:
        self._test, self.stack = test, AsyncExitStack()

    @property
    def is_async(self) -> bool:
        return inspect.iscoroutinefunction(self._test)

    def check_loop(self, fixture: str) -> None:
        from chamberd_simulators.clock import SimulatedLoop

        if not isinstance(asyncio.get_running_loop(), SimulatedLoop):
            pytest.fail(
                f"{fixture} was awaited on a loop that runs in real time, such as that of pytest-asyncio, anyio or "
                "asyncio.run. Await it in an `async def` test, and not in an async fixture. A plain fixture may "
                "return a function for the test to await.",
                pytrace=False,
            )

    def run(self, **arguments: object) -> None:
        from chamberd_simulators.clock import SimulatedLoop

        async def run() -> None:
            async with self.stack:
                await self._test(**arguments)

        with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
            runner.run(run())


_TESTS: dict[pytest.Item, _SimulatedTest] = {}


@pytest.fixture
def _chamberd_test(request: pytest.FixtureRequest) -> Iterator[_SimulatedTest]:
    _TESTS[request.node] = _SimulatedTest(request.node.obj)
    yield _TESTS[request.node]
    del _TESTS[request.node]


@pytest.fixture
def make_bench(
    _chamberd_test: _SimulatedTest, tmp_path_factory: pytest.TempPathFactory
) -> Callable[..., Awaitable["Bench"]]:
    """`await make_bench(site)` gives a running Bench, which is stopped when the test ends."""
    from chamberd_simulators.bench import Bench

    async def make(site: Path | str, **options: Any) -> Bench:
        _chamberd_test.check_loop("make_bench")
        bench = Bench(site, tmp_path_factory.mktemp("bench"), **options)
        return await _chamberd_test.stack.enter_async_context(bench)

    return make


@pytest.fixture
def make_instrument(_chamberd_test: _SimulatedTest) -> Callable[[str], Awaitable["Hookup"]]:
    """`await make_instrument(entry)` connects a driver to its simulator. `entry` is its table of a site, as TOML."""
    from chamberd_simulators.hookup import Workbench

    workbench = Workbench()
    _chamberd_test.stack.push_async_callback(workbench.close)

    async def make(entry: str) -> "Hookup":
        _chamberd_test.check_loop("make_instrument")
        return await workbench.add(entry)

    return make


@pytest.hookimpl(hookwrapper=True, trylast=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> Iterator[None]:
    """Whoever calls the test finds a plain function in its place, and so starts no loop of their own."""
    test = _TESTS.get(pyfuncitem)
    with pytest.MonkeyPatch.context() as patch:
        if test and test.is_async:
            patch.setattr(pyfuncitem, "obj", test.run)
        yield
