import pytest

from tests.service.conftest import WIRED


@pytest.fixture
def service(started, plc):
    """The module's `started` service, once it sees everything running."""
    started.sees(**dict.fromkeys(WIRED, "running"))
    return started
