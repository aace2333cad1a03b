import numpy as np
import pytest
from scipy.io import loadmat

import mmwave_hbf as hbf
from helpers import command, gaussian


@pytest.mark.parametrize(("name", "load"), [("out.npz", np.load), ("out.mat", loadmat)])
def test_the_design_command_saves_the_librarys_design(tmp_path, rng, name, load):
    h = gaussian(rng, 2, 3, 4, 8)
    np.save(tmp_path / "h.npy", h)
    arguments = ["design", tmp_path / "h.npy", "--axes", "realization subcarrier rx tx"]
    arguments += ["--streams", 2, "--rf-chains", 3, "--rx-rf-chains", 0, "--out", tmp_path / name]
    assert "Mean spectral efficiency" in command(*arguments, "--phase-bits", 3)
    saved, link = load(tmp_path / name), hbf.design(h, 2, (3, None), phase_bits=3)
    np.testing.assert_allclose(saved["precoder_analog"], link.precoder.analog)
    product = saved["precoder_analog"][:, None] @ saved["precoder_digital"]
    np.testing.assert_allclose(product, link.precoder.matrix)
    np.testing.assert_allclose(saved["combiner"], link.combiner.matrix)
    assert "combiner_analog" not in saved
    assert "exists" in command(*arguments, status=2)


def test_saving_replaces_a_file_only_on_request(tmp_path, rng):
    precoder, path = hbf.admm_ao(gaussian(rng, 8, 2), 3), tmp_path / "p.npz"
    path.write_text("earlier")
    with pytest.raises(hbf.InputError, match="exists"):
        hbf.save_beamformers(path, precoder)
    hbf.save_beamformers(path, precoder, overwrite=True)
    np.testing.assert_array_equal(np.load(path)["precoder"], precoder.matrix)
    with pytest.raises(hbf.InputError, match=r"\.npz or \.mat"):
        hbf.save_beamformers(tmp_path / "p.txt", precoder)
