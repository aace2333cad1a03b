import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import xarray as xr

import forked
import mmwave_hbf as hbf
from mmwave_hbf.precoding import registry

ROOT = Path(__file__).parents[1]
VERSION_1 = ROOT / "tests/data/version1"
RELEASE_1_1 = ROOT / "tests/data/release_1_1"
RELEASE_1_2 = ROOT / "tests/data/release_1_2"
RELEASES = {"1.0.0": VERSION_1, "1.1.0": RELEASE_1_1, "1.2.0": RELEASE_1_2}
COMMAND = str(Path(sys.executable).with_name("mmwave-hbf"))
# The methods that need nothing but a channel.
BUILT_IN = {
    name: method
    for name, method in registry.BUILT_IN.items()
    if not (method.needs or method.has_sinr_targets or method.has_codebook)
}
SMALL = {
    "name": "small",
    "seed": 3,
    "realizations": 6,
    "streams": 2,
    "tx": {"array": [2, 8], "rf_chains": 3},
    "rx": {"array": [2, 3], "rf_chains": 2},
    "methods": ["digital", "admm_ao", "omp"],
    "snr_db": [-10, 0],
}
# Random arrays have unrelated subcarriers, any rank and no geometry.
made_up_channels = pytest.mark.filterwarnings(
    "ignore:.*(ones are unrelated|exceed the rank|assumes a linear "
    "array):mmwave_hbf.SimulationWarning"
)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def relative_error(matrix, target):
    return np.linalg.norm(matrix - target) ** 2 / np.linalg.norm(target) ** 2


def assert_gradient(function, point, rng):
    """Compare the gradient of function(point) with its central difference in a random direction."""
    move = rng.normal(size=len(point))
    ahead, back = (function(point + step * move)[0] for step in (1e-6, -1e-6))
    assert function(point)[1] @ move == pytest.approx((ahead - back) / 2e-6, rel=1e-5)


def problem_of(design, *arguments, **options):
    """Return the problem that a method gets from this call."""
    seen = []

    def spy(problem):
        seen.append(problem)
        raise LookupError

    able = {"phase_bits": True, "masks": True, "delays": True}
    for direction in ({}, {"downlink": True}, {"uplink": True}):
        hbf.register_method("problem_spy", spy, **able, **direction)
    with pytest.raises(LookupError):
        design(*arguments, method="problem_spy", **options)
    return seen[0]


def assert_obeys(end, connectivity="full", shifters_per_path=1, phase_bits=None):
    """Check a Beamformer's analog stage, apart from the package's own checks."""
    if end.analog is None:
        return
    is_on = np.abs(end.analog) > 1e-9
    n_antennas, n_rf = is_on.shape[-2:]
    phasors = end.analog[is_on]
    if shifters_per_path == 2:
        phasors = np.exp(1j * end.phases)
        np.testing.assert_allclose(phasors.sum(axis=-1), end.analog, atol=1e-7)
    np.testing.assert_allclose(
        phasors ** (2**phase_bits) if phase_bits else np.abs(phasors), 1, 1e-7
    )
    if connectivity == "dynamic":
        assert (is_on.sum(axis=-1) == 1).all()
        assert is_on.any(axis=-2).all()
    elif connectivity != "switched":
        own = (np.arange(n_antennas) * n_rf // n_antennas)[:, None] == np.arange(n_rf)
        allowed = own | (connectivity == "full")
        assert (is_on <= allowed if shifters_per_path == 2 else is_on == allowed).all()


def rates_of(results, label):
    return results["spectral_efficiency"].sel({"method": label})


def assert_same_numbers(first, second):
    xr.testing.assert_equal(first.drop_vars("design_time"), second.drop_vars("design_time"))


def write_scenario(folder, **changes):
    path = folder / "scenario.yaml"
    path.write_text(json.dumps(SMALL | changes))
    return path


def command(*arguments, status=0, fresh=False, **options):
    """Run the installed command, and return all that it printed.

    It is ``fresh`` where a test needs it to load everything itself.
    """
    words = [COMMAND, *map(str, arguments)] if fresh else forked.words(COMMAND, *arguments)
    run = subprocess.run(words, capture_output=True, text=True, timeout=600, **options)
    printed = run.stdout + run.stderr
    assert run.returncode == status, printed
    assert "Traceback" not in printed
    return printed


def python(code, fresh=True, **options):
    words = [sys.executable, "-c", code] if fresh else forked.words("-c", code)
    run = subprocess.run(words, capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr
    return run.stdout


@contextmanager
def dask_cluster(n_workers):
    """Yield the address of a Dask scheduler on loopback, whose workers are processes."""
    from distributed import LocalCluster

    with (
        TemporaryDirectory() as empty,
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
    ):
        words = forked.words("-m", "distributed.cli.dask_worker", cluster.scheduler_address)
        words += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen(words, cwd=empty) for _ in range(n_workers)]
        try:
            cluster.wait_for_workers(n_workers, timeout=120)
            yield cluster.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result
