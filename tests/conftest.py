import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.processes import Service

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("EXAMPLES", "40")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real service, with its embedded Valkey and two workers, that tests only call."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def client(service):
    return service.client


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Starting a service is slow, so each is started by one of the processes only."""
    for item in items:
        group = "service" if "service" in item.fixturenames else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: "busyhour" in item.path.parts[-3:-1])  # the library's fill the gaps
