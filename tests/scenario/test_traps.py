"""Scenarios that run, but rarely as meant. Any warning that a test does not expect fails it."""

import resource

import pytest

import mmwave_hbf as hbf
from helpers import SMALL, command, write_scenario
from mmwave_hbf.scenario import free_memory, parse_overrides
from mmwave_hbf.simulation import load_plan

HORIZON = {"zenith_deg": [90, 90]}
TURNED = {"array": [2, 8], "rf_chains": 2, "pattern": "38.901"}
WIDE = {"subcarriers": 2, "bandwidth_hz": "20 GHz"}
TRACED = {"model": "ray_tracing", "scene": "simple_street_canyon", "samples": 1000}


def with_sionna(*case):
    return pytest.param(*case, marks=pytest.mark.sionna)


@pytest.mark.parametrize(
    ("changes", "name_to_silence", "message"),
    [
        ({"tx.array": "16x1", "channel.tx_sector": HORIZON}, "array_axis", "write 1x16"),
        ({"rx.array": 6, "channel.rx_sector.azimuth_deg": [0, 0]}, "array_axis", "write 6x1"),
        ({"channel.tx_sector.zenith_deg": [-10, 10]}, "zenith", r"write \[80, 100\]"),
        ({"channel": {"clusters": 1, "rays": 1}}, "low_rank", "as low as 1"),
        ({"channel": {"clusters": 1, "rays": 1}, "csi.nmse_db": -9}, "low_rank", "as low as 1"),
        ({"snr_db": -60}, "low_rate", "near 0"),
        with_sionna({"channel": "cdl", "ofdm": WIDE}, "wide_band", "up to 2 GHz"),
        with_sionna({"channel": "tdl", "ofdm": WIDE}, "wide_band", "up to 2 GHz"),
        with_sionna({"channel": "cdl", "tx.array": "16x1"}, "array_axis", "write 1x16"),
        with_sionna(
            {"channel": "umi", "tx": TURNED | {"orientation_deg": [0, 10, 0]}},
            "facing_away",
            "60° off.*downtilt_deg",
        ),
        with_sionna(
            {"channel": "cdl", "rx": TURNED | {"orientation_deg": [0, 0, 0]}}, "facing_away", "180°"
        ),
        with_sionna(
            {"channel": TRACED | {"diffuse_reflection": True}}, "no_scattering", "scatters"
        ),
        with_sionna({"channel": TRACED | {"tx_position_m": [0, 0, -2]}}, "underground", "1.97 m"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_trap_warns_once_and_can_be_said_to_be_meant(changes, name_to_silence, message):
    others = ["low_rank", "low_rate"] if "ray_tracing" in str(changes) else []
    scenario = SMALL | {"realizations": 2, "sweep": {"seed": [1, 2]}, "intended": others}
    with pytest.warns(
        hbf.SimulationWarning, match=f"{message}.*`intended: {name_to_silence}`"
    ) as caught:
        hbf.run_scenario(scenario, overrides=changes)
    assert len(caught) == 1
    hbf.run_scenario(scenario | {"intended": [*others, name_to_silence]}, overrides=changes)


def test_saying_that_a_trap_is_meant_keeps_the_results(tmp_path):
    first = hbf.run_scenario(SMALL, out=tmp_path)
    again = hbf.run_scenario(SMALL | {"intended": "zenith"}, out=tmp_path)
    assert (again["design_time"] == first["design_time"]).all()


@pytest.mark.parametrize("label", ["Alg. 1", "v1.2 (ours)", "a.b"])
def test_any_label_can_be_set_swept_and_run_again(tmp_path, label):
    scenario = SMALL | {"methods": [{"method": "admm_ao", "label": label}]}
    plan = load_plan(scenario, parse_overrides([f"methods.{label}.phase_bits=2"]))
    assert plan.points[0].methods[0].phase_bits == 2
    swept = scenario | {"sweep": {f"methods.{label}.phase_bits": "[1 2 inf]"}}
    assert hbf.run_scenario(swept, out=tmp_path)["spectral_efficiency"].shape[-1] == 3
    assert len(load_plan(tmp_path / "results.nc").points) == 3


@pytest.mark.parametrize(
    ("assignment", "key", "value"),
    [
        ("snr_db=[-10 0 10]", "snr_db", [-10, 0, 10]),
        ("snr_db=-10 0:5:10", "snr_db", [-10, 0, 5, 10]),
        ("snr_db=[-10; 2.5]", "snr_db", [-10, 2.5]),
        ("snr_db=[5 dB]", "snr_db", [5]),
        ("phase_bits=Inf", "phase_bits", None),
        ("phase_bits=.inf", "phase_bits", None),
        ("name=Fig: #1", "name", "Fig: #1"),
    ],
)
def test_values_as_matlab_users_write_them(assignment, key, value):
    assert load_plan(SMALL, parse_overrides([assignment])).resolved()[key] == value


@pytest.mark.parametrize(
    ("kind", "line", "files"),
    [
        (
            "cgroup2 none rw",
            "0::/slurm/job/task",
            ("memory.max", "memory.current", "inactive_file"),
        ),
        (
            "cgroup none rw,memory",
            "4:memory:/slurm/job/task",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_tightest_control_group_counts_less_what_is_in_use(tmp_path, kind, line, files):
    (tmp_path / "cgroup").write_text(f"1:cpu:/\n{line}\n")
    (tmp_path / "mountinfo").write_text(f"36 32 0:33 / {tmp_path} rw - {kind}\n")
    for group, limit, used in (
        ("slurm", 9000, 2000),
        ("slurm/job", 5000, 1500),
        ("slurm/job/task", "max", 1),
    ):
        (tmp_path / group).mkdir()
        (tmp_path / group / files[0]).write_text(f"{limit}\n")
        (tmp_path / group / files[1]).write_text(f"{used}\n")
        (tmp_path / group / "memory.stat").write_text(f"anon 5\n{files[2]} 400\n")
    assert free_memory.available_bytes(tmp_path) == 5000 - 1500 + 400


def test_ulimit_bounds_the_memory(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    large = {
        "tx": {"array": 1024, "rf_chains": 2},
        "rx": {"array": 64},
        "ofdm": {"subcarriers": 1500},
    }
    file = write_scenario(tmp_path, **large)
    assert "needs about" in command("check", file, status=2, fresh=True, preexec_fn=limit)
