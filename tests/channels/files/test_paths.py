import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.io import savemat

import mmwave_hbf as hbf
from containers import cell, save_hdf5
from helpers import SMALL, command, gaussian
from mmwave_hbf.channels import inspect_file

BAND = {"subcarriers": 6, "spacing_hz": 5e6}
OFFSETS = 5e6 * np.arange(-3, 3)
SIONNA = {
    "variable": "a",
    "axes": "batch _ rx _ tx path time",
    "delays": {"variable": "tau", "axes": "batch _ _ path"},
}


def response(gains, delays):
    """Of gains (paths, Nr, Nt), and of delays that broadcast to them."""
    return (gains * np.exp(-2j * np.pi * OFFSETS[:, None, None, None] * delays)).sum(axis=1)


def as_inspect_says(path):
    """Draw the channels of the scenario lines that inspect prints."""
    notes = inspect_file(path).notes
    lines = YAML(typ="safe").load("\n".join(notes[-4:]))
    return hbf.draw_channels(
        lines | {"ofdm": BAND, "streams": 1, "snr_db": 0, "intended": "repeats"}
    )


@pytest.mark.sionna
def test_sionnas_paths_give_sionnas_own_frequency_response(tmp_path):
    from sionna.phy import channel, config

    config.seed = 1
    ut, bs = (channel.tr38901.AntennaArray(2, n, "single", "V", "omni", 28e9) for n in (1, 3))
    cdl = channel.tr38901.CDL("A", 50e-9, 28e9, ut, bs, "downlink", min_speed=30)
    a, tau = cdl(3, 2, 1e3)
    np.savez(path := tmp_path / "cir.npz", a=a.numpy(), tau=tau.numpy())
    theirs = channel.cir_to_ofdm_channel(channel.subcarrier_frequencies(6, 5e6), a, tau)
    theirs = theirs[:, 0, :, 0].permute(0, 3, 4, 1, 2).reshape(6, 6, 2, 6).numpy()
    for ours in (hbf.load_channels(path, **SIONNA, ofdm=BAND), as_inspect_says(path)):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    later = SIONNA | {"axes": "batch=1..2 _ rx _ tx path time=1"}
    np.testing.assert_allclose(
        hbf.load_channels(path, **later, ofdm=OFFSETS), theirs[3::2], atol=1e-4
    )


def test_the_ray_tracers_paths_have_no_batch_and_pad_with_minus_one(tmp_path, rng):
    a, tau = gaussian(rng, 3, 2, 1, 4, 5, 1), 1e-7 * rng.random((3, 1, 5))
    a[1, ..., 3:, :], tau[1, :, 3:] = 0, -1
    np.savez(path := tmp_path / "rt.npz", a=a, tau=tau)
    expected = [
        response(a[u, :, 0, :, :, 0].transpose(2, 0, 1), tau[u].T[..., None]) for u in range(3)
    ]
    np.testing.assert_allclose(as_inspect_says(path), expected)
    keys = {
        "variable": "a",
        "axes": "user rx _ tx path time",
        "delays": {"variable": "tau", "axes": "user _ path"},
    }
    np.testing.assert_allclose(hbf.load_channels(path, **keys, ofdm=BAND, users=3), [expected])


@pytest.mark.parametrize("individual", [False, True])
@pytest.mark.parametrize("n_snapshots", [1, 3])
def test_quadrigas_coefficients(tmp_path, rng, individual, n_snapshots):
    coeff = gaussian(rng, 2, 4, 5, n_snapshots)
    delay = 1e-7 * rng.random(coeff.shape if individual else coeff.shape[2:])
    stored = {"coeff": coeff.squeeze(), "delay": delay.squeeze() if individual else delay}
    savemat(path := tmp_path / "q.mat", {"c": stored})
    pairs = zip(
        coeff.transpose(3, 2, 0, 1), (delay + 0 * coeff.real).transpose(3, 2, 0, 1), strict=True
    )
    np.testing.assert_allclose(as_inspect_says(path), [response(*pair) for pair in pairs])


def test_quadriga_libs_snapshots_in_their_numbers_order_and_with_their_own_paths(tmp_path, rng):
    snapshots = [
        (gaussian(rng, 1 + n % 4, 4, 2), 1e-7 * rng.random((1 + n % 4, 4, 2))) for n in range(12)
    ]
    arrays = {"channel_1/CenterFrequency": np.array([21e9])}  # as its early versions store it
    for n, (coeff, delay) in enumerate(snapshots):
        parts = {"coeff_re": coeff.real, "coeff_im": coeff.imag, "delay": delay}
        arrays |= {f"channel_1/Snap_{n}/{name}": part for name, part in parts.items()}
    save_hdf5(path := tmp_path / "q.hdf5", **arrays)
    np.testing.assert_allclose(as_inspect_says(path), [response(c.mT, d.mT) for c, d in snapshots])
    lines = YAML(typ="safe").load("\n".join(inspect_file(path).notes[-4:]))
    with pytest.warns(hbf.SimulationWarning, match=r"states the carrier 2\.1e\+10"):
        hbf.draw_channels(lines | {"streams": 1, "snr_db": 0}, overrides={"ofdm.carrier_hz": 6e10})


@pytest.mark.parametrize("counts", [(3, 1, 5), (4,)])
def test_nyusims_numbered_fields_in_nanoseconds(tmp_path, rng, counts):
    drops = [(gaussian(rng, n, 2, 4), 300 * rng.random((n, 1))) for n in counts]
    fields = {
        f"CIR_MIMO_{i + 1}": {"H": cell(*h).T, "pathDelays": ns} for i, (h, ns) in enumerate(drops)
    }
    savemat(path := tmp_path / "n.mat", {"CIR_MIMO_Struct": fields})
    np.testing.assert_allclose(
        as_inspect_says(path), [response(h, 1e-9 * ns[..., None]) for h, ns in drops]
    )
    keys = {"variable": "CIR_MIMO_Struct.CIR_MIMO_1.H", "axes": "path rx tx"}
    with pytest.warns(hbf.SimulationWarning, match="nanoseconds taken for seconds.*unit: ns"):
        hbf.load_channels(path, **keys, delays="CIR_MIMO_Struct.CIR_MIMO_1.pathDelays")


def test_evenly_spaced_taps_need_only_a_sample_rate_also_in_a_run_and_the_command(tmp_path, rng):
    np.save(path := tmp_path / "taps.npy", taps := gaussian(rng, 3, 4, 6, 16))
    keys = {"axes": "realization tap rx tx", "sample_rate_hz": 30e6}
    expected = np.fft.fftshift(np.fft.fft(taps, 6, axis=1), axes=1)
    np.testing.assert_allclose(hbf.load_channels(path, **keys, ofdm=BAND), expected)
    np.testing.assert_allclose(hbf.load_channels(path, **keys), taps.sum(axis=1, keepdims=True))
    scenario = SMALL | {"channel": {"model": "file", "path": path} | keys, "realizations": 3}
    swept = hbf.run_scenario(scenario | {"ofdm": BAND, "sweep": {"ofdm.subcarriers": [1, 6]}})
    best = hbf.spectral_efficiency(expected, *hbf.optimal_beamformers(expected, 2))
    np.testing.assert_allclose(swept["spectral_efficiency"][0, 1, :, 1], best)
    words = [
        "--axes",
        keys["axes"],
        "--sample-rate-hz",
        30e6,
        "--ofdm",
        "{subcarriers: 6, spacing_hz: 5 MHz}",
    ]
    words += ["--streams", 2, "--rf-chains", 2, "--method", "rate_max", "--delays-per-chain", 4]
    assert "(3, 6, 6, 16)" in command("design", path, *words, cwd=tmp_path)
    assert np.load(tmp_path / "beamformers.npz")["precoder_delays"].shape == (3, 4, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delays": None}, "paths need one of two keys"),
        ({"sample_rate_hz": 1e6}, "paths need one of two keys"),
        ({"delays": {"variable": "taux"}}, "did you mean 'tau'"),
        (
            {"delays": {"variable": "short", "axes": "batch path"}},
            r"disagree along 'path'.*5, 1\).*\(3, 4\)",
        ),
        ({"delays": {"variable": "few", "axes": "batch path"}}, "disagree along 'batch'"),
        ({"delays": {"variable": "endless", "axes": "batch path"}}, "finite, but realization 0"),
        ({"delays": {"variable": "few", "axes": "batch rx"}}, "must name path"),
        ({"delays": {"variable": "tau", "unit": "min"}}, "delays.unit"),
        ({"axes": "batch _ rx _ tx subcarrier time"}, "need an axis named path"),
    ],
)
def test_paths_that_do_not_fit_name_the_cause(tmp_path, rng, changes, message):
    tau = 1e-7 * rng.random((3, 5))
    others = {"short": tau[:, :4], "few": tau[:2], "endless": tau + np.inf}
    np.savez(
        path := tmp_path / "c.npz",
        a=gaussian(rng, 3, 1, 2, 1, 4, 5, 1),
        tau=tau[:, None, None],
        **others,
    )
    with pytest.raises(hbf.InputError, match=message):
        hbf.load_channels(path, **SIONNA | changes)
