import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, gaussian, rates_of
from mmwave_hbf.cli.report import describe_results

LINEAR = {"tx": {"array": 64}, "rx": {"array": 16}, "streams": 6, "rf_chains": 6, "snr_db": 6}
HORIZON = {"azimuth_deg": [-180, 180], "zenith_deg": [90, 90]}
RAYS = {
    "clusters": 15,
    "rays": 1,
    "angle_spread_deg": 0,
    "tx_sector": HORIZON,
    "rx_sector": HORIZON,
}


@pytest.mark.slow
def test_one_bit_sohrabi_yu_quantises_inside_its_ascent():
    methods = [{"method": "sohrabi_yu", "waterfilling": True}, "admm_ao"]
    scenario = LINEAR | {"channel": RAYS, "methods": methods, "phase_bits": 1, "realizations": 100}
    results = hbf.run_scenario(scenario)
    assert rates_of(results, "sohrabi_yu").mean() > 27.9
    assert (rates_of(results, "sohrabi_yu") - rates_of(results, "admm_ao")).mean() > 0.7


def test_no_single_phase_raises_sohrabi_yus_bound_on_the_grid(rng):
    h = gaussian(rng, 4, 12)
    analog = hbf.design(
        h, 2, (2, None), method="sohrabi_yu", phase_bits=2, tolerance=0
    ).precoder.analog

    def bound(a):
        return np.linalg.slogdet(np.eye(4) + h @ a @ a.conj().T @ h.conj().T / 24)[1]

    for entry, turn in np.ndindex(24, 4):
        changed = analog.copy()
        changed.flat[entry] *= 1j**turn
        assert bound(changed) <= bound(analog) + 1e-12


@pytest.mark.parametrize("limits", [{}, {"connectivity": "partial"}])
def test_rounding_does_not_choose_sohrabi_yus_start_for_spare_chains(rng, limits):
    h = gaussian(rng, 10, 1, 12, 24)

    def rates(scale):
        link = hbf.design(h * scale, 2, 3, method="sohrabi_yu", snr_db=0, **limits)
        return hbf.spectral_efficiency(h, link.precoder, link.combiner, 0)

    np.testing.assert_allclose(rates(1 + 1e-13), rates(1), rtol=1e-8)


def test_omps_mmse_combiner_follows_el_ayachs_second_algorithm(rng):
    h, atoms, snr = gaussian(rng, 6, 8), np.exp(2j * np.pi * rng.random((6, 30))), 2.0
    options = {"rx_dictionary": atoms, "tx_array": 8, "snr_db": 10 * np.log10(snr)}
    link = hbf.design(h, 2, 3, method="omp", combiner="mmse", **options)
    sent = h @ link.precoder.matrix
    covariance = snr / 2 * sent @ sent.conj().T + np.eye(6)
    ideal = missed = np.linalg.solve(covariance, sent)
    chosen = []
    for _ in range(3):
        chosen.append(np.linalg.norm(atoms.conj().T @ covariance @ missed, axis=1).argmax())
        w = atoms[:, chosen]
        fitted = w @ np.linalg.solve(w.conj().T @ covariance @ w, w.conj().T @ covariance @ ideal)
        missed = ideal - fitted
    np.testing.assert_allclose(link.combiner.analog, w)
    np.testing.assert_allclose(link.combiner.matrix, fitted / np.linalg.norm(fitted, axis=0))


def test_omps_mmse_combiner_is_designed_at_each_snr_and_gains_rate():
    weighted = {"method": "omp", "combiner": "mmse", "label": "weighted"}
    scenario = SMALL | {"methods": ["omp", weighted], "realizations": 60, "snr_db": [-20, 10]}
    scenario |= {"streams": 3, "tx": {"array": [8, 8]}, "rx": {"array": [4, 4]}, "rf_chains": 4}
    results = hbf.run_scenario(scenario)
    assert (rates_of(results, "weighted") - rates_of(results, "omp")).mean("realization").min() > 0
    alone = hbf.run_scenario(scenario | {"snr_db": 10})
    np.testing.assert_array_equal(rates_of(alone, "weighted")[0], rates_of(results, "weighted")[1])


@pytest.mark.parametrize(("bits", "note"), [(2, " (rounded)"), ("inf", "")])
def test_a_baseline_that_is_only_rounded_says_so(bits, note):
    results = hbf.run_scenario(SMALL | {"phase_bits": bits, "methods": ["sohrabi_yu", "pe_altmin"]})
    legend = hbf.plots.spectral_efficiency(results).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["Sohrabi–Yu", f"PE-AltMin{note}"]
    assert describe_results(results).count("and then rounded") == bool(note)
