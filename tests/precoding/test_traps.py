"""Calls that are allowed but look like mistakes. Any warning that is not expected fails."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, gaussian, python

PLANAR = SMALL | {"tx": {"array": [8, 8], "rf_chains": 2}, "rx": {"array": [4, 4]}}
NARROW = hbf.draw_channels(PLANAR | {"realizations": 60})


@pytest.mark.parametrize(
    ("stored", "axes"),
    [(NARROW[:, 0], "realization rx tx"), (NARROW[:, 0].transpose(1, 2, 0), "rx tx realization")],
)
def test_a_batch_of_narrowband_channels_needs_its_axes_named(stored, axes):
    with pytest.warns(hbf.SimulationWarning, match="neighbouring ones are unrelated") as caught:
        hbf.design(stored, 2, 2)
    assert [warning.filename for warning in caught] == [__file__]
    link, expected = hbf.design(stored, 2, 2, axes=axes), hbf.design(NARROW, 2, 2)
    np.testing.assert_array_equal(
        hbf.spectral_efficiency(stored, link.precoder, link.combiner, axes=axes),
        hbf.spectral_efficiency(NARROW, expected.precoder.matrix, expected.combiner.matrix),
    )
    assert hbf.design(NARROW[:, 0], 2, 2, axes="subcarrier rx tx").precoder.analog.shape == (64, 2)


def test_a_batch_of_narrowband_targets_is_noticed_too():
    with pytest.warns(hbf.SimulationWarning, match=r"Pass f_opt\[:, None\]"):
        hbf.admm_ao(hbf.optimal_beamformers(NARROW[:, 0], 2)[0], 2)


@pytest.mark.parametrize("subcarriers", [16, 128])
def test_a_true_wideband_channel_raises_no_doubt(subcarriers):
    for h in hbf.draw_channels(PLANAR | {"ofdm": {"subcarriers": subcarriers}}):
        assert hbf.design(h, 2, 2).precoder.analog.shape == (64, 2)
        assert hbf.admm_ao(hbf.optimal_beamformers(h, 2)[0], 2).analog.shape == (64, 2)


@pytest.mark.parametrize("method", ["omp", "beam_steering"])
def test_a_grid_without_a_named_array_warns_once(method):
    with pytest.warns(hbf.SimulationWarning, match="assumes a linear array") as caught:
        assumed = hbf.design(NARROW, 2, 2, method=method)
    assert len(caught) == 1
    linear = hbf.design(NARROW, 2, 2, method=method, tx_array=64, rx_array=16)
    np.testing.assert_array_equal(linear.precoder.matrix, assumed.precoder.matrix)
    planar = hbf.design(NARROW, 2, 2, method=method, tx_array=(8, 8), rx_array="4x4")
    rates = [
        hbf.spectral_efficiency(NARROW, x.precoder, x.combiner).mean() for x in (planar, linear)
    ]
    assert rates[0] > rates[1] + 0.3


def test_more_streams_than_the_rank_is_explained(rng):
    h = gaussian(rng, 4, 1) * gaussian(rng, 8)
    with pytest.warns(hbf.SimulationWarning, match="as low as 1.*intended='low_rank'"):
        hbf.design(h, 2, 2)
    hbf.design(h, 2, 2, intended="low_rank")
    with pytest.raises(hbf.InputError, match="did you mean 'low_rank'"):
        hbf.design(h, 2, 2, intended="low_rnk")


def test_a_users_option_keeps_a_name_that_design_has_taken_since():
    seen = []

    def method(problem, axes=3):
        seen.append(axes)
        return hbf.admm_ao(problem.f_opt, 2)

    hbf.register_method("own_axes", method)
    for options in ({}, {"axes": 5}):
        hbf.design(NARROW[0], 2, (2, None), method="own_axes", **options)
    assert seen == [3, 5]


def test_infinitely_many_bits_are_continuous_phases():
    ours, plain = hbf.design(NARROW[0], 2, 2, phase_bits=np.inf), hbf.design(NARROW[0], 2, 2)
    np.testing.assert_array_equal(ours.precoder.matrix, plain.precoder.matrix)
    with pytest.raises(hbf.InputError, match="f is a whole Link"):
        hbf.spectral_efficiency(NARROW[0], plain)


def test_overlapping_designs_leave_the_hosts_thread_limits_working():
    printed = python("""
import threading, numpy as np, scipy.linalg, threadpoolctl, mmwave_hbf as hbf
from concurrent.futures import ThreadPoolExecutor
def show():
    print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
def limited(count):
    with threadpoolctl.threadpool_limits(count):
        show()
entered, second_entered, first_left = (threading.Event() for _ in range(3))
def design(name, arrives, leaves):
    def method(problem):
        arrives.set()
        assert leaves.wait(60)
        show()
        return hbf.admm_ao(problem.f_opt, 2)
    hbf.register_method(name, method)
    hbf.design(np.eye(4), 2, (2, None), method=name)
with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
    first = pool.submit(design, "first", entered, second_entered)
    assert entered.wait(60)
    second = pool.submit(design, "second", second_entered, first_left)
    first.result(), first_left.set(), second.result()
    show()
hbf.design(np.eye(4), 2, 2)
with ThreadPoolExecutor(1) as pool:
    pool.submit(limited, 2).result()
""")
    assert printed.split() == ["{1}", "{1}", "{2}", "{2}"]
