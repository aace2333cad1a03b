"""Input that would give a wrong number without a word: frames of reference, and unused keys."""

import warnings

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, gaussian, made_up_channels
from mmwave_hbf.plugins.registry import registrations_undone
from mmwave_hbf.simulation import load_plan, run_notes

ARRAY = hbf.AntennaArray(1, 16)
AT_30 = 4 * ARRAY.steering(np.radians(30))[:, 0]
ONE_STREAM = {"streams": 1, "snr_db": 10, "realizations": 4, "methods": ["digital"]}
UPLINK = ONE_STREAM | {"direction": "uplink", "users": 1, "tx": {"array": 1}}
UPLINK |= {"rx": {"array": 16, "rf_chains": 2}}


def deepmimo_file(tmp_path, rng, axis, *, is_conjugated):
    """One ray at 30°, for which DeepMIMO has the steering vector itself at either end."""
    h = gaussian(rng, 4, 1, 1) * AT_30
    np.save(tmp_path / "h.npy", h.conj() if is_conjugated else h)
    keys = {"axes": f"realization user {axis}", "conjugate": True, "convention": "deepmimo"}
    return {"model": "file", "path": tmp_path / "h.npy"} | keys


def test_the_convention_describes_the_conjugated_numbers_for_a_target(tmp_path, rng):
    scenario = ONE_STREAM | {
        "tx": {"array": 16},
        "rx": {"array": 1},
        "sensing": {"targets_deg": 30},
    }
    scenario["channel"] = deepmimo_file(tmp_path, rng, "tx", is_conjugated=True)
    np.testing.assert_allclose(hbf.run_scenario(scenario)["target_gain"], 16)
    point = load_plan(scenario).points[0]
    assert "of the conjugated numbers" in point.channel.describe_frame(point.setup)[0]
    scenario["channel"] = deepmimo_file(tmp_path, rng, "tx", is_conjugated=False)
    with pytest.warns(hbf.SimulationWarning, match="at the targets with conjugate: false"):
        hbf.run_scenario(scenario)


def test_a_receivers_codebook_shows_a_needless_conjugation(tmp_path, rng):
    np.save(book := tmp_path / "beams.npy", ARRAY.steering(np.radians([20, 30, 40])))
    scenario = UPLINK | {"methods": ["digital", {"method": "omp", "codebook": {"rx": str(book)}}]}
    scenario["channel"] = deepmimo_file(tmp_path, rng, "rx", is_conjugated=True)
    np.testing.assert_allclose(*hbf.run_scenario(scenario)["spectral_efficiency"])
    scenario["channel"] = deepmimo_file(tmp_path, rng, "rx", is_conjugated=False)
    with pytest.warns(hbf.SimulationWarning, match=r"beams\.npy with conjugate: false"):
        hbf.run_scenario(scenario)


def with_covariance(tmp_path, matrix, **keys):
    np.save(file := tmp_path / "psi.npy", matrix)
    sensing = {"targets_deg": [[30, 70]], "covariance": {"path": file} | keys, "weight": 1e4}
    return SMALL | {"tx": {"array": [4, 8]}, "methods": ["isac_digital"], "sensing": sensing}


@pytest.mark.parametrize(
    "keys", [{"convention": "deepmimo"}, {"element_order": "horizontal_first"}]
)
def test_a_covariance_has_its_own_frame_and_a_dark_target_is_reported(tmp_path, keys):
    psi = hbf.sensing.target_covariance((4, 8), [[30, 70]])
    expected = hbf.run_scenario(with_covariance(tmp_path, psi))["target_gain"]
    by_rows = np.arange(32).reshape(8, 4).T.ravel()
    stored = psi.conj() if "convention" in keys else psi[np.ix_(by_rows, by_rows)]
    with pytest.warns(hbf.SimulationWarning, match=r"leaves the target at \[30, 70\] dark"):
        hbf.run_scenario(with_covariance(tmp_path, stored))
    gains = hbf.run_scenario(with_covariance(tmp_path, stored, **keys))["target_gain"]
    np.testing.assert_allclose(gains, expected, rtol=1e-3)


def test_one_of_several_covariances_is_taken_by_its_index(tmp_path):
    psi = hbf.sensing.target_covariance((4, 8), [[30, 70]])
    expected = hbf.run_scenario(with_covariance(tmp_path, psi))["covariance_error"]
    several = np.tile(np.eye(32, dtype=complex)[..., None, None], 7)
    several[..., 0, 3] = psi
    results = hbf.run_scenario(with_covariance(tmp_path, several, axes="rx tx _ realization=3"))
    np.testing.assert_allclose(results["covariance_error"], expected)
    for keys in ({}, {"axes": "rx tx _ realization"}):
        with pytest.raises(hbf.InputError, match="an index for all but two"):
            hbf.run_scenario(with_covariance(tmp_path, several, **keys))


def test_a_targets_elevation_in_place_of_its_zenith_is_reported():
    scenario = SMALL | {"sensing": {"targets_deg": [[30, 10]]}}
    with pytest.warns(hbf.SimulationWarning, match=r"write \[30, 80\].*intended: zenith"):
        hbf.run_scenario(scenario)
    hbf.run_scenario(scenario | {"intended": "zenith"})
    with pytest.warns(hbf.SimulationWarning, match=r"write \[30, 80\]"):
        hbf.sensing.target_covariance((2, 8), [[30, 10]])


def test_an_uplink_says_how_to_give_the_base_station_a_mask_or_a_codebook(tmp_path, rng):
    np.save(book := tmp_path / "beams.npy", ARRAY.grid())
    mask = np.eye(2, dtype=int).repeat(8, axis=0)
    for keys in [
        {"methods": ["admm_ao"], "connectivity": mask.tolist()},
        {"methods": [{"method": "omp", "codebook": str(book)}]},
        {"csi": {"training": {"frames": 40, "estimator": "beam_sweep", "codebook": str(book)}}},
    ]:
        with pytest.raises(hbf.InputError, match=r"\{rx: \.\.\.\}"):
            hbf.run_scenario(UPLINK | keys)
    with pytest.raises(hbf.InputError, match=r"\('full', mask\)"):
        hbf.design_uplink(gaussian(rng, 2, 1, 16, 1), 1, (None, 2), connectivity=mask)


@pytest.mark.parametrize(
    ("csi", "user"),
    [
        ({"training": {"frames": 20}}, "the estimator gridless"),
        ({"training": {"frames": 20, "estimator": "hierarchical"}}, "the estimator hierarchical"),
        ({"nmse_db": 0, "denoise": True}, "csi.denoise"),
    ],
)
def test_a_grid_for_another_geometry_than_the_plugins_is_reported(csi, user):
    def one_ray(request, *, is_circle: bool = False):
        angle = request.rng.uniform(-1, 1)
        circle = np.exp(8j * np.cos(angle - np.arange(16) * np.pi / 8))[:, None]
        tx, rx = circle if is_circle else request.tx_array.steering(angle), np.ones((1, 1))
        return tx.conj().T, tx, rx

    scenario = ONE_STREAM | {"tx": {"array": 16, "rf_chains": 1}, "rx": {"array": 1}, "csi": csi}
    with registrations_undone():
        hbf.register_channel("one_ray", one_ray)
        hbf.run_scenario(scenario | {"channel": "one_ray"})
        with pytest.warns(hbf.SimulationWarning, match=f"uniform 1x16 array, but {user} assumes"):
            hbf.run_scenario(scenario | {"channel": {"model": "one_ray", "is_circle": True}})


@pytest.mark.filterwarnings("error")
@made_up_channels
@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        ({"max_delay_s": -5}, {"tx": SMALL["tx"] | {"max_delay_s": -5}}),
        ({"max_delay_s": "x"}, {"tx": SMALL["tx"] | {"max_delay_s": "x"}}),
        ({"tx_dictionary": np.eye(16)}, {"methods": [{"method": "admm_ao", "codebook": "grid"}]}),
        ({"method": "digital"}, {"methods": [{"method": "digital", "rf_chains": 3}]}),
        ({"snr_db": 500}, {"snr_db": 500}),
    ],
)
def test_what_a_scenario_refuses_runs_in_python_only_with_a_warning(rng, arguments, keys):
    with pytest.raises(hbf.InputError):
        hbf.run_scenario(SMALL | keys)
    with pytest.warns(hbf.SimulationWarning, match="no effect|too extreme"):
        hbf.design(gaussian(rng, 6, 16), 2, 3, **arguments)


def test_no_iteration_gives_admm_aos_start_in_every_way():
    h = hbf.draw_channels(SMALL)
    start = hbf.admm_ao(hbf.optimal_beamformers(h, 2)[0], 3, max_iterations=0)
    np.testing.assert_array_equal(
        hbf.design(h, 2, 3, max_iterations=0).precoder.analog, start.analog
    )
    results = hbf.run_scenario(SMALL | {"methods": [{"method": "admm_ao", "max_iterations": 0}]})
    np.testing.assert_allclose(results["residual"][0, 0], start.residual)


@pytest.mark.parametrize(
    "path", [r"C:\Users\me\h.mat", r"D:\new\test.mat", r"data\h.mat", r"my\runs"]
)
def test_a_windows_path_in_double_quotes_gets_a_message_on_its_backslashes(tmp_path, path):
    file = tmp_path / "scenario.yaml"
    link = "streams: 1\nsnr_db: 0\ntx: {array: 4}\nrx: {array: 1}\nmethods: digital\n"
    file.write_text(f'{link}channel: {{model: file, path: "{path}", axes: rx tx}}')
    with pytest.raises(hbf.InputError, match=r"yaml:6: .*backslashes .* single quotes"):
        hbf.run_scenario(file)


def test_repeats_are_counted_in_the_files_own_realizations(tmp_path, rng):
    h = gaussian(rng, 100, 16, 4)
    h[92:] = h[:8]
    np.save(file := tmp_path / "h.npy", h)
    with pytest.warns(hbf.SimulationWarning, match=r"8 of 100 realizations .*128 channels"):
        hbf.load_channels(file, axes="realization user tx")


def test_too_few_frames_for_the_hierarchical_search_name_their_key():
    training = {"frames": 1, "estimator": "hierarchical"}
    with pytest.raises(hbf.InputError, match=r"^csi\.training\.frames is 1, .* at least 2$"):
        hbf.run_scenario(SMALL | {"csi": {"training": training}})


def notes_of(scenario):
    with warnings.catch_warnings(action="ignore"):
        return " ".join(run_notes(load_plan(scenario), hbf.run_scenario(scenario)))


def test_a_run_notes_where_the_model_of_the_converters_flatters():
    scenario = SMALL | {"methods": ["digital", "admm_ao"], "rx": SMALL["rx"] | {"adc_bits": 2}}
    assert "flatters digital at" in notes_of(scenario)
    assert "flatters" not in notes_of(scenario | {"snr_db": -20})
    assert "flatters" not in notes_of(scenario | {"rx": SMALL["rx"] | {"adc_bits": 5}})


@pytest.mark.sionna
def test_a_run_notes_that_normalizing_removes_the_elements_gain():
    scenario = SMALL | {"tx": SMALL["tx"] | {"pattern": "38.901"}, "realizations": 1}
    assert "channel.normalize: none keeps" in notes_of(scenario | {"channel": "cdl"})
    assert "pattern" not in notes_of(scenario | {"channel": {"model": "cdl", "normalize": "none"}})


@pytest.mark.parametrize("method", ["sohrabi_yu", "park_grouping"])
def test_a_refusal_suggests_only_methods_that_would_run(method):
    scenario = SMALL | {"users": 2, "streams": 1, "connectivity": "partial", "realizations": 1}
    with pytest.raises(hbf.InputError, match="for many users there are") as of_scenario:
        hbf.run_scenario(scenario | {"methods": [method]})
    with pytest.raises(hbf.InputError, match="for many users there are") as of_call:
        hbf.design_downlink(np.ones((2, 1, 1, 8)), 1, 2, method=method, connectivity="partial")
    for refusal in (of_scenario, of_call):
        suggested = str(refusal.value).split("there are ")[1].split(", ")
        assert "rate_max" in suggested
        assert "omp" not in suggested
