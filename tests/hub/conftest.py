import pytest

from chamberd.integrations import feeder
from tests.integrations.conftest import broker
from tests.integrations.servers import postgresql

__all__ = ["broker"]


@pytest.fixture(scope="session")
def server():
    with postgresql() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    return tmp_path / "hub.db" if request.param == "sqlite" else request.getfixturevalue("server").new_database()


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(feeder, "RETRY_S", 0.1)
