import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import mmwave_hbf as hbf
from helpers import SMALL
from mmwave_hbf import plots

EIGHT = ["digital", "digital_waterfilling", "admm_ao", "rate_max", "omp", "pe_altmin", "sohrabi_yu"]
KINDS = [
    plots.spectral_efficiency,
    plots.energy_efficiency,
    plots.bit_error_rate,
    plots.rate_cdf,
    plots.rate_against_time,
]


@pytest.fixture(scope="module")
def results():
    methods = [*EIGHT, {"method": "beam_steering", "label": "_Mine, at $5"}]
    changes = {"methods": methods, "modulation": "qpsk", "snr_db": [-40, -10, 0], "realizations": 2}
    return hbf.run_scenario(SMALL | changes)


def assert_readable(ax):
    ax.figure.savefig(io.BytesIO(), format="png")
    page = ax.figure.bbox
    assert ax.bbox.width > 0.7 * page.width
    assert ax.bbox.height > 0.45 * page.height
    for part in (ax.get_legend(), ax.title, ax.xaxis.label, ax.yaxis.label):
        assert all(
            page.padded(1).contains(*corner) for corner in part.get_window_extent().corners()
        )


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize("draw", KINDS)
def test_eight_curves_fit_one_column(results, draw):
    assert_readable(plots.adjust(draw(results), size="column"))
    with matplotlib.rc_context({"font.size": 8}):
        assert_readable(draw(results, ax=Figure((3.5, 2.6), layout="constrained").add_subplot()))
        resized = draw(results)
        resized.figure.set_size_inches(3.5, 2.6)
        assert_readable(resized)


@pytest.mark.parametrize("draw", KINDS)
def test_lines_have_labels_and_follow_the_settings(results, draw):
    settings = {
        "figure.figsize": (5, 4),
        "font.size": 7,
        "lines.linewidth": 2.5,
        "font.family": "serif",
    }
    with matplotlib.rc_context(settings):
        ax = draw(results)
    assert tuple(ax.figure.get_size_inches()) == (5, 4)
    assert {line.get_linewidth() for line in ax.lines} == {2.5}
    assert {text.get_fontsize() for text in (ax.title, *ax.get_legend().get_texts())} == {7}
    assert len(ax.legend().get_texts()) == 8


def test_a_relabelled_method_keeps_its_look(results):
    def look(ax):
        return ax.lines[0].get_color(), ax.lines[0].get_marker()

    plain = plots.spectral_efficiency(results, methods=["omp"])
    before = look(plain)
    assert look(plots.adjust(plain, labels={"omp": "Theirs"})) == before
    assert plain.get_legend().get_texts()[0].get_text() == plain.lines[0].get_label() == "Theirs"
    labelled = hbf.run_scenario(SMALL | {"methods": [{"method": "omp", "label": "Theirs"}]})
    assert look(plots.spectral_efficiency(labelled)) == before


def test_bands_stay_above_zero_and_can_go(results):
    ax = plots.spectral_efficiency(results)
    assert min(band.get_paths()[0].vertices[:, 1].min() for band in ax.collections) == 0
    plots.adjust(ax, bands=False, y_limits=(0, 7), legend="none", title="")
    assert not any(band.get_visible() for band in ax.collections)
    assert (ax.get_ylim(), ax.get_legend(), ax.get_title()) == ((0, 7), None, "")


def test_maths_is_asked_for_and_never_latex(results):
    ax = plots.spectral_efficiency(results, methods=["omp"])
    assert plots.adjust(ax, title="$N_s$").get_title() == r"\$N_s\$"
    assert plots.adjust(ax, maths=True).get_title() == "$N_s$"
    assert not ax.title.get_usetex()
    with pytest.raises(hbf.InputError, match="not mathtext"):
        plots.adjust(ax, title=r"$\input{x}$")


def test_missing_glyphs_find_a_font_or_warn_once(results):
    ax = plots.adjust(plots.spectral_efficiency(results), title="\N{SCRIPT SMALL G}")
    assert len(ax.title.get_fontfamily()) == 2
    with pytest.warns(UserWarning, match="no installed font") as caught:
        plots.adjust(ax, title="\U00030001\U00030002").figure.savefig(io.BytesIO())
    assert len(caught) == 1


@pytest.mark.parametrize("draw", [plots.spectral_efficiency, plots.rate_cdf])
def test_a_method_without_numbers_gets_a_note(results, draw):
    rates = results["spectral_efficiency"].where(results["method"] != "omp", np.nan)
    with pytest.warns(hbf.SimulationWarning, match="(?i)omp has no curve"):
        assert len(draw(results.assign(spectral_efficiency=rates)).lines) == 7


def test_the_estimates_error_has_a_figure(results):
    noisy = hbf.run_scenario(SMALL | {"snr_db": 0, "sweep": {"csi.nmse_db": [-10, 0]}})
    np.testing.assert_allclose(plots.nmse(noisy).lines[0].get_ydata(), [-10, 0], atol=0.5)
    with pytest.raises(hbf.InputError, match="needs csi"):
        plots.nmse(results)
