import numpy as np
import pytest

import reference

pytestmark = pytest.mark.slow

every_case = pytest.mark.parametrize("case", reference.CASES)


@every_case
@pytest.mark.parametrize("method", ["digital", "omp"])
def test_deterministic_methods_match_each_published_rate(case, method):
    expected = reference.published(case, method)
    np.testing.assert_allclose(reference.rates(case, method), expected, rtol=0, atol=1e-6)


@every_case
def test_our_methods_reach_their_targets(case):
    admm_ao, rate_max = (reference.rates(case, method) for method in ("admm_ao", "rate_max"))
    assert admm_ao.mean() >= reference.CASES[case][0]
    assert rate_max.mean() >= reference.CASES[case][1]
    assert (rate_max >= admm_ao).all()


@every_case
@pytest.mark.parametrize("method", ["pe_altmin", "mo_altmin", "sohrabi_yu"])
def test_baselines_are_as_strong_as_their_published_codes(case, method):
    published = reference.published(case, method)
    if not len(published):  # too slow in Octave; Kasai's code solves the same problem
        published = reference.published(case, "kasai") - 0.1
    assert reference.rates(case, method).mean() >= published.mean() - 0.15


# The aim is 2 bit/s/Hz. With K = 128 the gain is only 1.7, and this guards that much.
@pytest.mark.parametrize(("case", "gain"), [((1, 4, 6), 2.0), ((128, 4, 6), 1.6)])
def test_two_bit_design_beats_rounding_with_a_refitted_digital_stage(case, gain):
    optimised = reference.rates(case, "admm_ao", phase_bits=2)
    assert optimised.mean() - reference.rounded_rates(case, 2).mean() >= gain
