"""A file's frame of reference applies alike to channels, codebooks, beam plots and exports."""

import numpy as np
import pytest
from scipy.io import loadmat

import mmwave_hbf as hbf
from containers import file_scenario
from helpers import SMALL, command, gaussian
from mmwave_hbf.cli.figure_files import FigureRequest, draw_figure, open_runs

ANGLES = np.array([-60, -20, 10, 40])
BAND = {"subcarriers": 16, "carrier_hz": 100e9, "bandwidth_hz": 10e9}
HZ = 100e9 + 10e9 * np.arange(-8, 8) / 16
SQUINTED = np.exp(-0.8j * np.pi * np.outer(HZ / 100e9, np.arange(128)))[None, :, None]
DELAYED = {
    "streams": 1,
    "tx": {"array": 128, "rf_chains": 1, "delays_per_chain": 16},
    "rx": {"array": 1},
    "methods": ["delay_phase"],
    "snr_db": 0,
    "ofdm": BAND,
}


def columns(angles):
    return np.sqrt(32) * hbf.AntennaArray(1, 32).steering(np.radians(angles))


def owners_sum_rate(rows, f):
    """Of y = rows·F·s at 10 dB."""
    received = 10 / len(rows) * np.abs(rows @ f) ** 2
    return np.log2(1 + received.diagonal() / (1 + received.sum(1) - received.diagonal())).sum()


def mean_rate(scenario, **options):
    return hbf.run_scenario(scenario, **options)["spectral_efficiency"].mean().item()


def test_the_textbooks_columns_are_conjugated_on_request(tmp_path):
    np.save(tmp_path / "h.npy", h := columns(ANGLES))
    words = ["design", "h.npy", "--axes", "tx user", "--users", 4, "--streams", 1, "--overwrite"]
    words += ["--rf-chains", 4, "--snr-db", 10]
    assert "note: the file has a column for each user" in command(*words, cwd=tmp_path)
    printed, saved = (
        command(*words, "--conjugate", cwd=tmp_path),
        np.load(tmp_path / "beamformers.npz"),
    )
    assert "note" not in printed
    assert "y = H·F·s + n: conjugate true" in printed
    assert "y = H*F*s" in str(saved["model"])
    assert "conjugate" in str(saved["model"])
    assert owners_sum_rate(h.conj().T, saved["precoder"][0, 0]) == pytest.approx(25.3, abs=0.05)


def test_conjugated_users_plot_where_they_stand(tmp_path):
    link = {"users": 4, "streams": 1, "tx": {"array": 32, "rf_chains": 4}, "rx": {"array": 1}}
    keys = {"axes": "tx user", "conjugate": True}
    hbf.run_scenario(file_scenario(tmp_path, columns(ANGLES), keys, **link), out=tmp_path / "out")
    lines = draw_figure(
        open_runs([tmp_path / "out"]), FigureRequest("beam_pattern", ["admm_ao"])
    ).lines
    peaks = [line.get_xdata()[line.get_ydata().argmax()] for line in lines]
    np.testing.assert_allclose(peaks, ANGLES, atol=0.5)


def test_the_export_says_who_is_in_each_group(tmp_path):
    np.save(tmp_path / "h.npy", 1e-4 * (h := columns(np.linspace(-60, 60, 9))))
    words = ["design", "h.npy", "--axes", "tx user=1..8", "--users", 4, "--streams", 1, "--seed", 2]
    words += ["--rf-chains", 4, "--snr-db", 10, "--no-conjugate", "--normalize", "dataset"]
    printed = command(*words, "--out", "b.mat", cwd=tmp_path)
    saved = loadmat(tmp_path / "b.mat")
    assert sorted(saved["users"].ravel()) == list(range(1, 9))
    pairs = zip(saved["users"], saved["precoder"], strict=True)
    rate = np.mean([owners_sum_rate(h.T[users], f[0]) for users, f in pairs])
    assert rate > 20
    assert f"{rate:.4g} bit/s/Hz" in printed


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"ofdm": {"subcarriers": 16, "bandwidth_hz": 10e9}}, "ofdm.carrier_hz"),
        ({"ofdm": {"subcarriers": 16, "carrier_hz": 100e9}}, "ofdm.bandwidth_hz"),
        (
            {
                "ofdm": {"subcarriers": 16},
                "tx": {"array": 128, "rf_chains": 1},
                "snr_db": None,
                "link_budget": {"tx_power_dbm": 0, "noise_figure_db": 5},
            },
            "link_budget",
        ),
    ],
)
def test_no_default_stands_in_for_a_files_band(tmp_path, changes, key):
    with pytest.raises(hbf.InputError, match=f"{key}: .* no default can stand in"):
        hbf.run_scenario(file_scenario(tmp_path, SQUINTED, **DELAYED | changes))


def test_a_default_carrier_does_not_come_back_as_stated(tmp_path):
    plain = {"tx": {"array": 128, "rf_chains": 1}, "ofdm": {"subcarriers": 16, "spacing_hz": 1e8}}
    hbf.run_scenario(file_scenario(tmp_path, SQUINTED, **DELAYED | plain), out=tmp_path / "out")
    with pytest.raises(hbf.InputError, match=r"ofdm\.carrier_hz"):
        hbf.run_scenario(tmp_path / "out/results.nc", overrides={"tx.delays_per_chain": 16})


def test_subcarriers_in_fft_order_are_noticed_and_sorted(tmp_path):
    expected = mean_rate(file_scenario(tmp_path, SQUINTED, **DELAYED))
    assert expected > 6.6
    stored = np.fft.ifftshift(SQUINTED, axes=1)
    with pytest.warns(hbf.SimulationWarning, match="set subcarrier_order to fft"):
        assert mean_rate(file_scenario(tmp_path, stored, **DELAYED)) < expected - 2
    scenario = file_scenario(tmp_path, stored, {"subcarrier_order": "fft"}, **DELAYED)
    assert mean_rate(scenario) == pytest.approx(expected)
    with pytest.raises(hbf.InputError, match="fft needs all 16 subcarriers"):
        hbf.load_channels(
            tmp_path / "h.npy", axes="_ subcarrier=0..7 rx tx", subcarrier_order="fft"
        )


def stored_order(h, rows, columns):
    """Reorder the last axis by hand: horizontal first, with the polarisations interleaved."""
    ours = [
        polarization * rows * columns + column * rows + row
        for row in range(rows)
        for column in range(columns)
        for polarization in range(h.shape[-1] // (rows * columns))
    ]
    return h[..., ours]


FRAME = {
    "conjugate": True,
    "subcarrier_order": "fft",
    "element_order": "horizontal_first",
    "polarization_order": "interleaved",
}


def test_a_scenario_a_program_and_the_export_agree_on_the_frame(tmp_path, rng):
    h = gaussian(rng, 2, 5, 6, 16)
    stored = np.fft.ifftshift(stored_order(stored_order(h, 2, 4).mT, 2, 3).mT, axes=1).conj()
    tx = {"array": [2, 4], "polarization": "dual", "rf_chains": 3}
    np.testing.assert_array_equal(
        hbf.draw_channels(file_scenario(tmp_path, stored, FRAME, tx=tx)), h
    )
    axes, arrays = "realization subcarrier rx tx", {"tx_array": (2, 4), "rx_array": (2, 3)}
    loaded = hbf.load_channels(tmp_path / "h.npy", axes=axes, **FRAME, **arrays)
    np.testing.assert_array_equal(loaded, h)
    with pytest.raises(hbf.InputError, match="give tx_array"):
        hbf.load_channels(tmp_path / "h.npy", axes=axes, **FRAME)

    hz = 1e11 + 2e9 * np.arange(-2, 3)
    dual = hbf.AntennaArray(2, 4, polarizations=2)
    options = {"method": "delay_phase", "delays_per_chain": 4, "frequencies_hz": hz}
    link = hbf.design(h, 2, 3, **options, tx_array=dual, rx_array=(2, 3))
    hbf.save_beamformers(tmp_path / "program.npz", link, frame=FRAME, **arrays)
    words = ["design", "h.npy", "--axes", axes, "--streams", 2, "--rf-chains", 3, "--conjugate"]
    words += [f"--{key.replace('_', '-')}={value}" for key, value in list(FRAME.items())[1:]]
    words += ["--tx-array", "2x4", "--rx-array", "2x3", "--method", "delay_phase"]
    words += ["--delays-per-chain", 4, "--ofdm"]
    assert "ofdm.carrier_hz" in command(*words, "{subcarriers: 5}", cwd=tmp_path, status=2)
    command(*words, "{subcarriers: 5, carrier_hz: 1e11, spacing_hz: 2e9}", cwd=tmp_path)
    for name in ("program.npz", "beamformers.npz"):
        saved = np.load(tmp_path / name)
        np.testing.assert_allclose(
            hbf.spectral_efficiency(stored.conj(), saved["precoder"], saved["combiner"]),
            hbf.spectral_efficiency(h, link.precoder, link.combiner),
        )
        lags = np.take_along_axis(saved["precoder_delays"], saved["precoder_delay_index"], axis=1)
        turns = np.exp(-2j * np.pi * saved["precoder_offsets_hz"][:, None, None] * lags[:, None])
        rebuilt = (saved["precoder_analog"][:, None] * turns) @ saved["precoder_digital"]
        np.testing.assert_allclose(rebuilt, saved["precoder"], atol=1e-12)


def test_interleaving_needs_a_dual_polarised_array(tmp_path, rng):
    keys = {"polarization_order": "interleaved"}
    with pytest.raises(hbf.InputError, match="needs polarization: dual"):
        hbf.run_scenario(file_scenario(tmp_path, gaussian(rng, 1, 1, 6, 16), keys))


@pytest.mark.parametrize("convention", ["deepmimo", "sionna"])
@pytest.mark.parametrize("order", ["vertical_first", "horizontal_first"])
def test_a_codebook_is_converted_to_the_channels_frame(tmp_path, convention, order):
    array, zenith = hbf.AntennaArray(4, 8), np.radians(110)
    ray = np.sqrt(32) * array.steering(
        np.radians(30), np.pi - zenith if convention == "sionna" else zenith
    )
    beams = array.steering(np.radians(np.arange(10, 51, 5)), zenith)
    h = ray.T[None, None]
    if order == "horizontal_first":
        h, beams = stored_order(h, 4, 8), stored_order(beams.T, 4, 8).T
    np.save(tmp_path / "beams.npy", beams)
    frame = {"convention": convention, "element_order": order}

    def scenario(codebook):
        link = {"streams": 1, "tx": {"array": [4, 8], "rf_chains": 1}, "rx": {"array": 1}}
        methods = [{"method": "omp", "codebook": codebook}]
        return file_scenario(tmp_path, h, frame, **link, methods=methods, snr_db=0)

    with pytest.warns(hbf.SimulationWarning) as caught:
        assert mean_rate(scenario("beams.npy")) < 3
    assert "needs convention: standard" in str(caught[0].message).replace(
        f"element_order: {order}, ", ""
    )
    keys = {"convention": "standard", "element_order": order}
    for codebook in ({"tx": {"path": "beams.npy"} | keys}, {"tx": "beams.npy"} | keys):
        assert mean_rate(scenario(codebook)) == pytest.approx(np.log2(33))
    words = ["design", "h.npy", "--axes", "_ _ rx tx", "--streams", 1, "--rf-chains", 1]
    words += ["--method", "omp", "--convention", convention, "--element-order", order]
    book = f"{{path: beams.npy, convention: standard, element_order: {order}}}"
    assert "5.044 bit" in command(*words, "--tx-array", "4x8", "--tx-codebook", book, cwd=tmp_path)


def test_a_codebooks_frame_counts_when_resuming(tmp_path, rng):
    np.save(tmp_path / "b.npy", np.exp(2j * np.pi * rng.random((16, 30))))
    book = {"path": str(tmp_path / "b.npy")}
    hbf.run_scenario(SMALL | {"methods": [{"method": "omp", "codebook": book}]}, out=tmp_path)
    changed = [{"method": "omp", "codebook": book | {"convention": "sionna"}}]
    with pytest.raises(hbf.InputError, match="codebook was"):
        hbf.run_scenario(SMALL | {"methods": changed}, out=tmp_path)
