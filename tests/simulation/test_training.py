import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian

TRAINED = SMALL | {"realizations": 2, "csi": {"training": {"frames": 40}}, "snr_db": [0, 20]}


def run(**overrides):
    return hbf.run_scenario(TRAINED, overrides=overrides)


def test_the_frames_are_charged_and_the_true_beams_hidden():
    free, charged = run(), run(**{"csi.training.coherence_symbols": 160})
    np.testing.assert_allclose(charged["spectral_efficiency"], 0.75 * free["spectral_efficiency"])
    assert "grid" in free["dictionary"].sel(label="omp").item()
    assert "steering" not in free["dictionary"].sel(label="omp").item()


def test_the_pilots_can_have_their_own_snr():
    fixed = run(**{"csi.training.snr_db": 20})["nmse"]
    np.testing.assert_array_equal(fixed.sel(snr_db=0), run()["nmse"].sel(snr_db=20))


@pytest.mark.parametrize("csi", [TRAINED["csi"], {"nmse_db": 0, "denoise": True}])
@pytest.mark.parametrize(
    "changes",
    [
        {"channel": "rayleigh"},
        pytest.param({"channel": "cdl", "ofdm": {"subcarriers": 4}}, marks=pytest.mark.sionna),
        {"users": 2, "streams": 1},
        {"connectivity": "partial", "tx.rf_chains": 4, "phase_bits": 2, "methods": ["admm_ao"]},
        {"rx": {"array": 4}},
    ],
)
def test_every_kind_of_link_can_be_estimated(changes, csi):
    results = run(csi=csi, **changes)
    assert not results["failed"].any()
    assert (results["nmse"].sel(snr_db=20) < 0.9).all()


def test_a_file_with_guards_is_estimated(tmp_path):
    h = gaussian(np.random.default_rng(0), 2, 1, 6, 16).repeat(4, axis=1)
    h[:, 0] = 0
    np.save(tmp_path / "h.npy", h)
    channel = {"model": "file", "path": str(tmp_path / "h.npy"), "axes": "batch subcarrier rx tx"}
    training = {"frames": 200, "estimator": "least_squares"}
    results = run(channel=channel, csi={"training": training}, methods=["admm_ao"])
    assert (results["nmse"].sel(snr_db=20) < 0.01).all()


def test_workers_change_nothing(tmp_path):
    assert_same_numbers(hbf.run_scenario(TRAINED, workers=2, out=tmp_path), run())
    assert "nmse_db" in (tmp_path / "summary.csv").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"csi.training.estimator": "least_squares"}, "48"),
        ({"csi.training.coherence_symbols": 40}, "leave none"),
        ({"csi.nmse_db": 0}, "exactly one"),
        ({"csi.denoise": True}, "white errors"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        run(**changes)
