"""Real processes, cut short in every way, must carry on to an unbroken run's numbers."""

import resource
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager, suppress
from os import killpg

import psutil
import pytest

import mmwave_hbf as hbf
from helpers import COMMAND, SMALL, assert_same_numbers, command, wait_until, write_scenario

pytestmark = pytest.mark.slow

LONG = {"realizations": 1200, "ofdm": {"subcarriers": 16}}


@pytest.fixture(scope="module")
def unbroken():
    return hbf.run_scenario(SMALL | LONG)


def chunks(folder):
    return len(list(folder.glob("out/checkpoint/chunk-*.npz")))


def arguments(folder, *more):
    return ["run", write_scenario(folder, **LONG), "--out", folder / "out", *more]


@contextmanager
def started(*words):
    process = psutil.Popen(
        list(map(str, words)),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A background job inherits an ignored SIGINT, which a terminal's command does not.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stderr.close()


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_after_a_signal_the_same_command_carries_on(tmp_path, unbroken, number, status):
    words = arguments(tmp_path, "--workers", 2)
    with started(COMMAND, *words) as run:
        wait_until(lambda: chunks(tmp_path) >= 5)
        children = run.children(recursive=True)
        assert len(children) >= 2
        if number == signal.SIGINT:  # a terminal sends Ctrl-C to the whole group
            killpg(run.pid, number)
        else:
            run.send_signal(number)
        wait_until(lambda: all(map(is_gone, children)), 30)
        printed = run.communicate()[1]
        assert run.returncode == status
    assert "Traceback" not in printed
    assert not (tmp_path / "out/results.nc").exists()
    assert " 0/3600" not in command(*words)
    assert_same_numbers(hbf.load_results(tmp_path / "out"), unbroken)


@pytest.mark.lowest
def test_a_killed_worker_is_replaced_and_a_second_run_is_refused(tmp_path, unbroken):
    with started(COMMAND, *arguments(tmp_path, "--workers", 2)) as run:
        wait_until(lambda: chunks(tmp_path) >= 3)
        children = run.children()
        next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
        with pytest.raises(hbf.InputError, match="in use by another run"):
            hbf.run_scenario(SMALL, out=tmp_path / "out", overwrite=True)
        printed = run.communicate()[1]
        assert run.returncode == 0, printed
        wait_until(lambda: all(map(is_gone, children)), 30)
    assert_same_numbers(hbf.load_results(tmp_path / "out"), unbroken)


@pytest.mark.lowest
def test_a_method_that_always_crashes_its_worker_ends_the_run_clearly():
    hbf.register_method("crash", lambda problem: __import__("os")._exit(1))
    with pytest.raises(hbf.RunError, match="a worker died 4 times"):
        hbf.run_scenario(SMALL | {"methods": ["crash"]}, workers=2)


@pytest.mark.parametrize("room", [4_000, 200_000], ids=["for a chunk", "for the results"])
def test_after_a_full_disk_the_same_command_carries_on(tmp_path, unbroken, room):
    # The kernel then refuses writes part-way through a file, as it does on a full disk.
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    words = arguments(tmp_path, "--workers", 2)
    assert "the same command carries on" in command(*words, status=1, fresh=True, preexec_fn=limit)
    assert chunks(tmp_path) > 0
    assert not [*tmp_path.glob("out/results.nc"), *tmp_path.rglob("*.partial")]
    command(*words)
    assert_same_numbers(hbf.load_results(tmp_path / "out"), unbroken)


def without_this_package(program):
    """Return the words that start a Dask program in which importing mmwave_hbf fails."""
    hide = "import sys; sys.modules['mmwave_hbf'] = None"
    return [
        sys.executable,
        "-c",
        f"{hide}; from distributed.cli.dask_{program} import main; main()",
    ]


@pytest.mark.lowest
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(tmp_path, unbroken):
    from distributed import Client

    dask = without_this_package("scheduler")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", file := tmp_path / "scheduler.json"]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", 2]
    with (
        started(*dask, *local, "--port", 0),
        started(*worker, *local, "--local-directory", tmp_path) as doomed,
        started(*worker, *local, "--local-directory", tmp_path),
        Client(scheduler_file=str(file), timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with started(COMMAND, *arguments(tmp_path, "--scheduler", client.scheduler.address)) as run:
            wait_until(lambda: chunks(tmp_path) >= 6)
            assert sum(map(len, client.processing().values())) <= 4
            assert run.poll() is None
            doomed.kill()
            printed = run.communicate()[1]
            assert run.returncode == 0, printed
        assert_same_numbers(hbf.load_results(tmp_path / "out"), unbroken)

        hbf.register_method("remote", lambda problem: hbf.admm_ao(problem.f_opt, problem.tx.n_rf))
        scenario = SMALL | {"methods": ["remote"], "rx": {"array": 4}}
        assert_same_numbers(hbf.run_scenario(scenario, client=client), hbf.run_scenario(scenario))
        many = SMALL | {"users": 3, "streams": 1}
        assert_same_numbers(hbf.run_scenario(many, client=client), hbf.run_scenario(many))


@pytest.mark.lowest
def test_a_worker_without_this_package_is_named_in_one_line(tmp_path):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address, local = cluster.scheduler_address, ["--no-nanny", "--no-dashboard"]
        with started(*without_this_package("worker"), address, *local, "--host", "127.0.0.1"):
            printed = command(*arguments(tmp_path, "--scheduler", address), status=1)
    assert "error: a Dask worker lacks what the run needs" in printed


@pytest.mark.lowest
def test_a_run_whose_workers_have_all_ended_says_so_and_carries_on_with_new_ones(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("mmwave_hbf.simulation.pools.IDLE_SECONDS", 0.5)
    local = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster) as client:
        cluster.scale(0)
        wait_until(lambda: not client.nthreads())
        said = []
        with warnings.catch_warnings(action="always", category=hbf.SimulationWarning):
            warnings.showwarning = lambda message, *_: said.append(message) or cluster.scale(1)
            results = hbf.run_scenario(SMALL, client=client)
    assert sum("has no workers" in str(message) for message in said) == 1
    assert_same_numbers(results, hbf.run_scenario(SMALL))


@pytest.mark.lowest
def test_an_unreachable_scheduler_is_named(tmp_path):
    import socket

    with socket.socket() as reserved:  # bound but not listening, so it refuses connections
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        printed = command(*arguments(tmp_path, "--scheduler", address), status=2)
    assert f"cannot reach a Dask scheduler at {address}" in printed
