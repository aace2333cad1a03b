import matplotlib
import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, rates_of
from mmwave_hbf import plots


@pytest.fixture(scope="module")
def results():
    return hbf.run_scenario(SMALL | {"sweep": {"tx.rf_chains": [4, 2, 3]}})


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_curves_show_means_with_bands_units_and_distinct_styles(results):
    before = dict(matplotlib.rcParams)
    axes = plots.spectral_efficiency(results, at={"tx.rf_chains": 3})
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("SNR (dB)", "Spectral efficiency (bit/s/Hz)")
    assert legend(axes) == ["Fully digital", "ADMM-AO", "OMP"]
    expected = rates_of(results, "omp").sel({"tx.rf_chains": 3}).mean("realization")
    np.testing.assert_allclose(axes.lines[2].get_ydata(), expected)
    assert len(axes.collections) == 3
    assert (
        len({x.get_marker() for x in axes.lines}) == len({x.get_color() for x in axes.lines}) == 3
    )
    assert (
        plots.spectral_efficiency(results, methods=["OMP"]).lines[0].get_color()
        == axes.lines[2].get_color()
    )
    assert dict(matplotlib.rcParams) == before


def test_with_one_snr_the_swept_key_is_the_x_axis(results):
    axes = plots.spectral_efficiency(results.sel(snr_db=[0]))
    assert axes.get_xlabel() == "Transmit RF chains"
    assert list(axes.lines[0].get_xdata()) == [2, 3, 4]
    assert "SNR: 0 dB" in axes.get_title()


def test_overlaid_runs_and_sweep_values_differ_in_their_dashes(results):
    assert legend(plots.spectral_efficiency(results))[3:] == [
        f"Transmit RF chains: {n}" for n in (4, 2, 3)
    ]
    other = hbf.run_scenario(SMALL | {"name": "other", "methods": ["omp"]})
    with pytest.warns(hbf.SimulationWarning, match="'other' has no curve for digital"):
        axes = plots.spectral_efficiency(
            [results.isel({"tx.rf_chains": 0}), other], methods=["omp", "digital"]
        )
    assert legend(axes) == ["OMP", "Fully digital", "small", "other"]
    assert [line.get_linestyle() for line in axes.lines] == ["-", "-", "--"]


def test_users_text_stays_text(tmp_path):
    methods = [{"method": "omp", "label": r"_a $\nonsense$"}]
    axes = plots.spectral_efficiency(hbf.run_scenario(SMALL | {"methods": methods, "name": "$x^$"}))
    axes.figure.savefig(tmp_path / "figure.png")  # as mathematics, both would raise
    assert legend(axes) == [r"_a \$\nonsense\$"]


def test_comparisons_show_the_right_numbers(results):
    at = {"tx.rf_chains": 2, "snr_db": -10}
    ours, theirs = (rates_of(results, label).sel(at) for label in ("admm_ao", "omp"))
    cdf = plots.rate_cdf(results, at=at).lines[1]
    np.testing.assert_allclose(cdf.get_xdata()[1:], np.sort(ours))
    np.testing.assert_allclose(cdf.get_ydata(), np.arange(7) / 6)
    gap = plots.paired_difference(results, "admm_ao", "omp", at={"snr_db": -10}).lines[0]
    assert gap.get_ydata()[0] == pytest.approx(float((ours - theirs).mean()))
    point = plots.rate_against_time(results, methods=["omp"], at=at).lines[-1]
    assert point.get_ydata()[0] == pytest.approx(float(theirs.mean()))
    with pytest.raises(hbf.InputError, match="it has 4, 2, 3"):
        plots.rate_cdf(results, at={"tx.rf_chains": 7})


def test_a_beam_pattern_peaks_at_its_direction_with_the_array_gain():
    array = hbf.AntennaArray(4, 8)
    design = hbf.admm_ao(array.steering(np.radians(20), np.radians(70)), 1, history=True)
    axes = plots.beam_pattern(design, array)
    azimuths, gains = axes.lines[0].get_data()
    assert (azimuths[gains.argmax()], gains.max()) == pytest.approx((20, 10 * np.log10(32)))
    assert "70°" in axes.get_title()
    np.testing.assert_array_equal(plots.convergence(design).lines[0].get_ydata(), design.history)


def test_only_a_switch_reads_as_on_or_off():
    results = hbf.run_scenario(SMALL | {"sweep": {"channel.beam_squint": [False, True]}})
    assert legend(plots.spectral_efficiency(results))[3:] == ["Beam squint: off", "Beam squint: on"]
    named = results.assign_coords({"channel.beam_squint": ["False.mat", "True.mat"]})
    assert legend(plots.spectral_efficiency(named))[-1] == "Beam squint: True.mat"
