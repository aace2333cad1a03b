import pytest

from mmwave_hbf.plugins.registry import registrations_undone


@pytest.fixture(autouse=True)
def own_registrations():
    with registrations_undone():
        yield
