import gc
import os

# The tests run in parallel already. This must be set before NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The tests start the command hundreds of times, and each would compile all its modules again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import numpy as np
import pytest
from hypothesis import settings

import forked

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip each test that starts a process")


@pytest.fixture(autouse=True)
def _no_processes_if_quick(request, monkeypatch):
    def skip(*_, **__):
        pytest.skip("it starts a process")

    if request.config.getoption("quick"):
        monkeypatch.setattr("subprocess.Popen.__init__", skip)
        monkeypatch.setattr("multiprocessing.process.BaseProcess.start", skip)
        monkeypatch.setattr("loky.ProcessPoolExecutor", skip)


@pytest.fixture(autouse=True)
def _forked_workers(request, monkeypatch):
    """Only a command in a fresh process starts its workers as a user's run does."""
    forked.fork_workers(monkeypatch.setattr)
    if any(map(request.node.get_closest_marker, ("torch", "sionna"))):
        monkeypatch.setattr(forked, "libraries", ("torch",))


def pytest_collection_modifyitems(items):
    """The notebooks take longest. Left to the end, they would keep one core busy alone."""
    items.sort(key=lambda item: item.get_closest_marker("notebook") is None)


def pytest_collection_finish():
    """Each search for garbage would otherwise pass over all of torch and the other libraries."""
    gc.freeze()
