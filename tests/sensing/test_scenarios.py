import numpy as np
import pytest
from scipy.io import savemat

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, gaussian, python, write_scenario
from mmwave_hbf.cli.figure_files import FigureRequest, draw_figure

TARGETS = [-40, 20]
SENSING = SMALL | {"sensing": {"targets_deg": TARGETS, "beam_width_deg": 20, "weight": 30}}
SENSING |= {"methods": ["isac", "admm_ao"], "realizations": 2, "snr_db": 0}
PSI = hbf.sensing.target_covariance((2, 8), TARGETS, 20)


def test_a_run_measures_every_method_as_the_library_does():
    def antennas(problem, *, covariance=None):
        return hbf.Beamformer(None, np.linalg.eigh(covariance)[1][:, -2:])

    hbf.register_method("own_radar", antennas, hybrid=False)
    hbf.register_metric("own_trace", lambda outcome: np.trace(outcome.covariance).real)
    scenario = SENSING | {"methods": ["isac", "own_radar"], "metrics": ["own_trace"]}
    results = hbf.run_scenario(
        scenario, overrides={"sensing.snapshots": 8, "sensing.echo_snr_db": -3}
    )
    np.testing.assert_allclose(results["own_trace"], 1)
    assert results["covariance_error"].sel(label="own_radar").max() < 0.01
    h, own = hbf.draw_channels(SENSING), results.sel(label="isac", snr_db=0)
    link = hbf.design(h, 2, (3, 2), method="isac", snr_db=0, covariance=PSI, weight=30)
    f, array = link.precoder, (2, 8)
    for name, expected in {
        "spectral_efficiency": hbf.spectral_efficiency(h, f, link.combiner, 0),
        "covariance_error": hbf.sensing.covariance_error(f, PSI),
        "pattern_error": hbf.sensing.pattern_error(f, PSI, array),
        "target_gain": hbf.sensing.target_gains(f, array, TARGETS).min(axis=1),
        "angle_crb": hbf.sensing.angle_crb(f, array, TARGETS, snapshots=8, echo_snr_db=-3).max(
            axis=1
        ),
    }.items():
        np.testing.assert_allclose(own[name], expected, rtol=1e-4, err_msg=name)


def test_a_covariance_file_runs_in_workers_and_a_change_is_noticed(tmp_path):
    savemat(tmp_path / "psi.mat", {"R": 16 * PSI, "other": np.eye(2)})
    scenario = SENSING | {"users": 5, "streams": 1, "select_users": True, "csi": {"nmse_db": -20}}
    scenario |= {"sensing": {"covariance": {"path": tmp_path / "psi.mat", "variable": "R"}}}
    results = hbf.run_scenario(scenario, out=tmp_path / "out", workers=2)
    assert_same_numbers(results, hbf.run_scenario(scenario))
    assert (results["covariance_error"].diff("method") > 0.2).all()
    assert "target_gain" not in results
    savemat(tmp_path / "psi.mat", {"R": PSI.conj()})
    with pytest.raises(hbf.InputError, match="content of a channel file has changed"):
        hbf.run_scenario(scenario, out=tmp_path / "out")


@pytest.mark.parametrize("convention", ["standard", "sionna"])
def test_the_targets_lie_where_the_channels_own_rays_do(tmp_path, convention):
    array, angles = hbf.AntennaArray(4, 8), np.radians([30, 70])
    ray = array.steering(*angles).conj()
    if convention == "sionna":  # its rays add aᵀ, and its rows count from the top
        ray = array.steering(angles[0], np.pi - angles[1])
    np.save(tmp_path / "h.npy", ray.T)
    channel = {
        "model": "file",
        "path": tmp_path / "h.npy",
        "axes": "rx tx",
        "convention": convention,
    }
    scenario = {"streams": 1, "tx": {"array": [4, 8]}, "rx": {"array": 1}, "channel": channel}
    scenario |= {"snr_db": 20, "methods": "digital", "sensing": {"targets_deg": [[30, 70]]}}
    results = hbf.run_scenario(scenario)
    assert results["target_gain"].item() == pytest.approx(32)
    assert results["covariance_error"].item() < 0.1


def test_the_beam_figure_shows_the_wanted_pattern_and_the_targets():
    results = hbf.run_scenario(SENSING, overrides={"sensing.weight": 1e4})
    axes = draw_figure({"run": results}, FigureRequest("beam_pattern", ["isac"]))
    *targets, wanted, ours = axes.lines
    assert [line.get_xdata()[0] for line in targets] == TARGETS
    is_strong = wanted.get_ydata() > 3
    np.testing.assert_allclose(ours.get_ydata()[is_strong], wanted.get_ydata()[is_strong], atol=1)
    assert hbf.plots.metric(results, "angle_crb").get_ylabel().endswith("(deg²)")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensing": None}, "'isac' needs the section sensing"),
        ({"sensing": {}}, "give the targets, or a covariance"),
        ({"sensing.targets_deg": [0, 95]}, "targets_deg.*not in front"),
        ({"sensing": {"covariance": "absent.npy"}}, "does not exist"),
        ({"methods": [{"method": "isac", "covariance": [[1]]}]}, "the section sensing gives it"),
        ({"users": 2, "streams": 1, "direction": "uplink", "methods": "admm_ao"}, "no uplink"),
        ({"ofdm.subcarriers": 4, "channel.beam_squint": True}, "cannot have beam_squint"),
    ],
)
def test_what_sensing_cannot_do_is_refused_by_name(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(SENSING, overrides=changes)


def test_the_commands_draw_the_trade_off_design_and_refuse_a_wrong_file(tmp_path, rng):
    changes = {
        "sweep": {"sensing.weight": [0, 30]},
        "figure": {"against": "covariance_error", "formats": "png"},
    }
    printed = command(
        "run", write_scenario(tmp_path, **SENSING | changes), "--workers", 1, cwd=tmp_path
    )
    assert "spectral_efficiency_against_covariance_error.png" in printed
    assert "target_gain_db" in (tmp_path / "results/small/summary.csv").read_text()
    np.save(tmp_path / "h.npy", gaussian(rng, 2, 16))
    np.save(tmp_path / "psi.npy", PSI)
    words = "design h.npy --streams 2 --rf-chains 4 --rx-rf-chains 0 --method isac --snr-db 0"
    command(
        *words.split(), "--axes", "rx tx", "--covariance", "psi.npy", "--weight", 1e3, cwd=tmp_path
    )
    assert (
        hbf.sensing.covariance_error(np.load(tmp_path / "beamformers.npz")["precoder"], PSI) < 0.01
    )
    np.save(tmp_path / "psi.npy", PSI[:4, :4])
    with pytest.raises(hbf.InputError, match="is 4 × 4, but the transmitter has 16"):
        hbf.run_scenario(SENSING | {"sensing": {"covariance": tmp_path / "psi.npy"}})


def test_a_program_finds_isac_without_importing_sensing():
    call = (
        "hbf.design([[1, 2j]], 1, (1, None), method='isac', snr_db=0, covariance=[[1, 0], [0, 1]])"
    )
    assert python(f"import mmwave_hbf as hbf; print({call}.precoder.analog.shape)") == "(2, 1)\n"


def test_a_run_that_minimises_the_bound_draws_it(tmp_path):
    command(
        "run", hbf.example_scenario("angle_bound"), "--set", "realizations=2", "--out", tmp_path
    )
    assert (tmp_path / "angle_crb.png").exists()
    results = hbf.load_results(tmp_path)
    assert (results["radiated_power"] == 1).all()
    assert hbf.plots.user_rate_cdf(results).get_title().count("SINR target") == 1
