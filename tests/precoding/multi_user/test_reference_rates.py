import numpy as np
import pytest

import reference

pytestmark = pytest.mark.slow

every_snr = pytest.mark.parametrize("snr_db", [0, 10])


@every_snr
@pytest.mark.parametrize("case", reference.DOWNLINKS)
def test_our_methods_reach_their_targets(case, snr_db):
    rates = {
        m: reference.sum_rates(case, m, snr_db) for m in ("admm_ao", "rate_max", "digital_wmmse")
    }
    for method, targets in reference.DOWNLINK_TARGETS.items():
        assert rates[method].mean() >= targets[case][snr_db // 10]
    assert (rates["rate_max"] >= rates["admm_ao"]).all()
    assert (rates["digital_wmmse"] > rates["rate_max"]).all()


@every_snr
@pytest.mark.parametrize("case", ["a", "b"])  # no public code ran on the wide band of case c
def test_rate_max_passes_every_public_code(case, snr_db):
    codes = ("hui_srm_10", "hui_srm_50", "zilli", "wang_penalty")
    published = [reference.published_sum_rates(case, code, snr_db) for code in codes]
    means = [rates.mean() for rates in published if len(rates)]
    assert len(means) == 3
    assert reference.sum_rates(case, "rate_max", snr_db).mean() > max(means)


@every_snr
@pytest.mark.parametrize(
    ("case", "method"), [("a", "phased_zf"), ("a", "hybrid_bd"), ("b", "hybrid_bd")]
)
def test_the_baselines_match_their_public_codes_on_each_realization(case, method, snr_db):
    expected = reference.published_sum_rates(case, method, snr_db)
    np.testing.assert_allclose(
        reference.sum_rates(case, method, snr_db), expected, rtol=0, atol=1e-4
    )


def test_digital_is_zero_forcing_at_a_high_snr_and_better_at_a_low_one():
    forced = [reference.published_sum_rates("a", "digital_zf", snr_db) for snr_db in (0, 10)]
    assert (reference.sum_rates("a", "digital", 0) > forced[0]).all()
    np.testing.assert_allclose(reference.sum_rates("a", "digital", 10), forced[1], atol=0.1)
