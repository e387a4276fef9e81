from contextlib import ExitStack, closing

import pytest

from tests.web.shop import Shop


@pytest.fixture
def open_shop(tmp_path):
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(closing(Shop(tmp_path, **options)))
