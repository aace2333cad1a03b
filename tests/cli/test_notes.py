"""Numbers that are right but easily misread get a note, and figures say what they show."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import ROOT, SMALL, command, write_scenario
from mmwave_hbf.cli.figure_files import FigureRequest, draw_figure, open_runs
from mmwave_hbf.simulation import load_plan, run_notes

RICIAN = {"streams": 3, "rx": {"array": 6}, "channel": {"k_factor_db": 20}, "snr_db": -20}


def notes(**changes):
    return " ".join(run_notes(load_plan(SMALL | changes), hbf.run_scenario(SMALL | changes)))


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_digital_is_called_zero_forcing_for_many_users(tmp_path):
    file = write_scenario(tmp_path, users=2, streams=1)
    printed = command("run", file, "--workers", 1, "--out", tmp_path)
    assert "note: with many users, digital is zero forcing" in printed
    assert "digital_wmmse" in printed
    axes = hbf.plots.spectral_efficiency(hbf.load_results(tmp_path))
    assert legend(axes)[0] == "Fully digital, zero forcing"
    assert notes() == ""


def test_one_user_among_many_has_equal_powers_unless_asked():
    sweep = {"tx": {"array": 16, "rf_chains": 4}, "sweep": {"users": [1, 2]}, "realizations": 2}
    assert "waterfilling: true, the points are comparable" in notes(**sweep, methods=["rate_max"])
    assert notes(**sweep, methods=[{"method": "rate_max", "waterfilling": True}]) == ""


def test_costly_equal_powers_get_a_note(tmp_path):
    assert "same power, which costs about" in notes(**RICIAN, methods=["rate_max"])
    assert notes(**RICIAN | {"snr_db": 40}, methods=["rate_max"]) == ""
    np.save(tmp_path / "h.npy", hbf.draw_channels(SMALL | RICIAN))
    words = ["design", "h.npy", "--axes", "batch _ rx tx", "--streams", 3, "--rf-chains", 3]
    words += ["--method", "rate_max", "--overwrite"]
    assert "same power, which costs" in command(*words, "--snr-db", -20, cwd=tmp_path)
    assert "made for 0 dB" in command(*words, cwd=tmp_path)


def test_an_exact_fit_has_no_convergence_to_draw(tmp_path):
    hbf.run_scenario(SMALL | {"streams": 1}, out=tmp_path)
    assert "note: ADMM-AO is exact from its start" in command(
        "plot", tmp_path, "--kind", "convergence"
    )


@pytest.mark.slow
def test_the_squint_figure_shows_one_design_with_delays_and_one_without(tmp_path):
    changes = {"realizations": 1, "sweep.tx.delays_per_chain": [1, 16, 4]}
    hbf.run_scenario(ROOT / "scenarios/true_time_delays.yaml", overrides=changes, out=tmp_path)
    axes = draw_figure(open_runs([tmp_path]), FigureRequest("beam_squint"))
    assert legend(axes)[:2] == ["Rate-max", "Beams alone"]
    assert len(axes.lines) == 6
    assert "Delays per chain: 16" in axes.get_title().replace("\n", " ")


@pytest.mark.parametrize(
    ("csi", "text"),
    [
        (None, "perfect"),
        ({"training": {"frames": 8, "estimator": "swomp"}}, "8 pilot frames, swomp"),
        ({"nmse_db": -5, "denoise": True}, "NMSE -5 dB, denoised"),
    ],
)
def test_a_sweep_over_csi_has_readable_labels(csi, text):
    results = hbf.run_scenario(SMALL | {"realizations": 1, "sweep": {"csi": [csi, {"nmse_db": 0}]}})
    assert legend(hbf.plots.spectral_efficiency(results))[3] == f"Channel knowledge: {text}"
