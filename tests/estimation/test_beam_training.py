import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL
from mmwave_hbf.plugins.registry import registrations_undone

HORIZON = {"azimuth_deg": [-90, 90], "zenith_deg": [90, 90]}
ONE_RAY = {
    "seed": 11,
    "realizations": 40,
    "streams": 1,
    "tx": {"array": 32, "rf_chains": 1},
    "rx": {"array": 8, "rf_chains": 1},
    "channel": {"clusters": 1, "rays": 1, "tx_sector": HORIZON, "rx_sector": HORIZON}
    | {"angle_spread_deg": 0},
    "methods": ["admm_ao"],
    "snr_db": 0,
}
ESTIMATORS = ("beam_sweep", "hierarchical")


def trained(base, estimator, frames, **keys):
    training = {"frames": frames, "estimator": estimator, "snr_db": 60} | keys
    return base | {"csi": {"training": training}}


def mean_rate(scenario):
    return hbf.run_scenario(scenario)["spectral_efficiency"].mean().item()


def pilots_of(scenario):
    seen = []

    def spy(problem):
        seen.append(problem.measurements)
        return hbf.Beamformer(None, problem.f_opt)

    with registrations_undone():
        hbf.register_method("spy", spy, hybrid=False)
        hbf.run_scenario(scenario | {"methods": "spy", "realizations": 1})
    return seen[0]


def dft(n, count):
    return np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(count) / count - 0.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "frames", "loss"), [("beam_sweep", 256, 1), ("hierarchical", 32, 1.6)]
)
def test_one_ray_is_found(estimator, frames, loss):
    assert mean_rate(trained(ONE_RAY, estimator, frames)) > mean_rate(ONE_RAY) - loss


@pytest.mark.parametrize(
    ("changes", "frames"),
    [({}, 48), ({"rx.rf_chains": None}, 16), ({"connectivity": "partial"}, 96)],
)
def test_a_whole_clean_sweep_gives_the_channel(changes, frames):
    scenario = trained(SMALL, "beam_sweep", frames, snr_db=120)
    changes = changes | {"ofdm.subcarriers": 3, "methods": "digital"}
    assert hbf.run_scenario(scenario, overrides=changes)["nmse"].max() < 1e-9


def test_spare_frames_lower_the_noise_of_a_sweep():
    scenario = trained(SMALL, "beam_sweep", 48, snr_db=30) | {"channel": "rayleigh"}
    results = hbf.run_scenario(scenario | {"sweep": {"csi.training.frames": [48, 192]}})
    once, four_times = results["nmse"].mean(["snr_db", "realization"])
    assert four_times < once / 3


def test_the_search_subtracts_a_path_and_finds_the_next():
    scenario = trained(ONE_RAY, "hierarchical", 20) | {"realizations": 15}
    scenario |= {"sweep": {"csi.training.frames": [20, 100]}}
    one, several = hbf.run_scenario(scenario, overrides={"channel.clusters": 3})["nmse"].mean(
        ["snr_db", "realization"]
    )
    assert several < one / 2


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("connectivity", ["full", "partial"])
@pytest.mark.parametrize("frames", [4, 13, 70])
def test_probes_keep_to_the_hardware_and_the_budget(estimator, connectivity, frames):
    scenario = trained(ONE_RAY, estimator, frames) | {"phase_bits": 2, "connectivity": connectivity}
    pilots = pilots_of(scenario | {"rx": {"array": [2, 3], "rf_chains": 2}})
    assert frames / 2 < len(pilots.f) <= frames
    np.testing.assert_allclose((pilots.f / pilots.f[:, :1]) ** 4, 1, atol=1e-9)
    mask = np.repeat(np.eye(2, dtype=bool), 3, axis=0) if connectivity == "partial" else None
    hbf.Hardware(n_antennas=6, n_rf=2, phase_bits=2, mask=mask).check(pilots.w)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_noise_alone_is_not_amplified(estimator):
    results = hbf.run_scenario(trained(SMALL, estimator, 48, snr_db=-50) | {"streams": 1})
    assert results["nmse"].max() < 1.01
    assert not results["failed"].any()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_users_are_trained_and_pay_for_it(estimator):
    scenario = trained(SMALL, estimator, 48) | {"users": 2, "streams": 1, "methods": "admm_ao"}
    share = mean_rate(trained(scenario, estimator, 48, coherence_symbols=200)) / mean_rate(scenario)
    if estimator == "beam_sweep":
        assert share == pytest.approx(1 - 48 / 200)
    else:
        assert 1 - 96 / 200 < share < 1 - 60 / 200


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "frames"), [("beam_sweep", 512), ("hierarchical", 32)])
def test_a_users_codebook_gives_the_narrow_beams(tmp_path, estimator, frames):
    beams = dft(32, 64)[:, np.random.default_rng(0).permutation(64)]
    np.save(tmp_path / "beams.npy", beams)
    scenario = trained(ONE_RAY, estimator, frames, codebook=str(tmp_path / "beams.npy"))
    scenario |= {"realizations": 10}
    matches = np.abs(pilots_of(scenario).f.conj() @ beams).max(axis=1) / np.sqrt(32)
    assert (
        np.isclose(matches, 1).all() if estimator == "beam_sweep" else np.isclose(matches, 1).any()
    )
    assert mean_rate(scenario) > mean_rate(ONE_RAY | {"realizations": 10}) - 1
    hbf.run_scenario(scenario | {"realizations": 1}, out=tmp_path)
    np.save(tmp_path / "beams.npy", beams[:, :40])
    with pytest.raises(hbf.InputError, match="content"):
        hbf.run_scenario(scenario, out=tmp_path)


def test_a_multilevel_codebook_gives_every_beam(tmp_path):
    m = np.arange(32)[:, None] - 15.5
    levels = [
        np.exp(2j * np.pi * (m * ((np.arange(n) + 0.5) / n - 0.5) + (1 / n - 1 / 32) * m**2 / 64))
        for n in (2, 4, 8, 16, 32)
    ]
    np.save(tmp_path / "tree.npy", beams := np.hstack(levels))
    keys = {"codebook": str(tmp_path / "tree.npy"), "multilevel": True}
    scenario = trained(ONE_RAY, "hierarchical", 18, **keys) | {"intended": "codebook"}
    np.testing.assert_allclose(np.abs(pilots_of(scenario).f.conj() @ beams).max(axis=1), 32**0.5)
    assert mean_rate(scenario) > mean_rate(ONE_RAY) - 1.6
    np.save(tmp_path / "tree.npy", beams[:, :9])
    with pytest.raises(hbf.InputError, match="not 9"):
        hbf.run_scenario(scenario)


@pytest.mark.parametrize(
    ("estimator", "frames", "keys", "message"),
    [
        ("hierarchical", 3, {}, "at least 4"),
        ("hierarchical", 8, {"multilevel": True}, "give csi.training.codebook"),
        ("gridless", 8, {"codebook": "grid"}, "sends random phases"),
        ("beam_sweep", 8, {"multilevel": True}, "unknown key"),
    ],
)
def test_what_cannot_work_is_refused(estimator, frames, keys, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(trained(ONE_RAY, estimator, frames, **keys))
