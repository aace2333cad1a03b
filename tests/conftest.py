import os

# The tests run in parallel already. This must be set before NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The tests start the command hundreds of times, and each would compile all its modules again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(7)
