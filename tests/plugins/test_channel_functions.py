import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian, rates_of

WIDE = SMALL | {"ofdm": {"subcarriers": 3}}


def two_rays(request, *, gain: float = 1.0, angles: bool = True):
    tx = request.tx_array.steering(request.rng.uniform(-1, 1, 2))
    rx = request.rx_array.steering(request.rng.uniform(-1, 1, 2))
    h = gain * (rx * gaussian(request.rng, len(request.frequencies_hz), 1, 2)) @ tx.conj().T
    return (h, 3 * tx, rx) if angles else h


def test_options_are_swept_and_the_results_run_again(tmp_path):
    hbf.register_channel("Two-Rays", two_rays)
    scenario = WIDE | {"channel": "two_rays", "sweep": {"channel.gain": [1, 3]}}
    results = hbf.run_scenario(scenario, out=tmp_path)
    gains = results["channel_gain"].to_numpy()
    np.testing.assert_allclose(gains[:, 1], 9 * gains[:, 0])
    assert_same_numbers(hbf.run_scenario(tmp_path / "results.nc"), results)


def test_its_steering_vectors_reach_omp():
    hbf.register_channel("two_rays", two_rays)
    results = hbf.run_scenario(WIDE | {"channel": "two_rays", "sweep": {"channel.angles": [1, 0]}})
    true, grid = results.sel({"channel.angles": True}), results.sel({"channel.angles": False})
    np.testing.assert_allclose(rates_of(true, "omp"), rates_of(true, "digital"), rtol=1e-6)
    assert "grid" in grid["dictionary"].sel(label="omp").item()


def test_each_user_has_its_own_numbers_and_all_share_some():
    def marked(request):
        h = gaussian(request.rng, 1, 6, 16)
        h[0, 0, :3] = request.index, request.user, request.shared_rng.random()
        return h

    hbf.register_channel("marked", marked)
    scenario = SMALL | {"channel": "marked", "streams": 1}
    h = hbf.draw_channels(scenario | {"users": 3})
    np.testing.assert_array_equal(h[:, 0], hbf.draw_channels(scenario))
    np.testing.assert_array_equal(h[4, :, 0, 0, :2], [[4, 0], [4, 1], [4, 2]])
    assert len(set(h[4, :, 0, 0, 2])) == 1
    assert len(set(h[4, :, 0, 1, 0])) == 3


def test_normalising_leaves_the_functions_own_array_alone(rng):
    kept = 5 * gaussian(rng, 6, 16)
    before = kept.copy()
    hbf.register_channel("fixed", lambda request: kept)
    h = hbf.draw_channels(SMALL | {"channel": {"model": "fixed", "normalize": "realization"}})
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1)
    np.testing.assert_array_equal(kept, before)


def test_the_kronecker_model_has_its_stated_correlation():
    channel = {"model": "kronecker", "correlation": 0.7}
    h = hbf.draw_channels(SMALL | {"channel": channel, "ofdm": {"subcarriers": 2000}})
    h = h.reshape(-1, 6, 16)
    column, row = np.divmod(np.arange(16), 2)
    expected = 0.7 ** (abs(column[:, None] - column) + abs(row[:, None] - row))
    np.testing.assert_allclose(np.mean(h.conj().mT @ h, axis=0) / 6, expected, atol=0.04)
    np.testing.assert_allclose(np.mean(h @ h.conj().mT, axis=0) / 16, expected[:6, :6], atol=0.04)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r: np.ones((16, 6)), r"shape \(16, 6\), but \(K, Nr, Nt\) is \(1, 6, 16\)"),
        (lambda r: np.full((6, 16), np.nan), "NaN"),
        (lambda r: None, "must be numbers"),
        (lambda r: 1 / 0, "ZeroDivisionError"),
        (lambda r: (np.eye(6, 16), np.ones((6, 2)), None), r"tx_vectors has the shape \(6, 2\)"),
        (lambda r: (np.eye(6, 16), None), "the tuple"),
        (lambda r: np.random.default_rng().random((6, 16)), "request.rng"),
    ],
)
def test_a_fault_names_the_function_and_its_line(function, message):
    hbf.register_channel("faulty", function)
    place = f"test_channel_functions.py, line {function.__code__.co_firstlineno}"
    with pytest.raises(hbf.InputError, match=f"channel 'faulty' .*{place}.*{message}"):
        hbf.run_scenario(SMALL | {"channel": "faulty"})


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"model": "kronecker", "corelation": 0.5}, "did you mean 'correlation'"),
        ({"model": "kronecker", "correlation": 2}, "channel.correlation: .*less than or equal"),
        ("kroneker", "did you mean 'kronecker'.*--plugin"),
    ],
)
def test_wrong_keys_are_refused(channel, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(SMALL | {"channel": channel})


def test_names_that_are_taken_are_refused():
    with pytest.raises(hbf.InputError, match="built-in channel"):
        hbf.register_channel("rayleigh", two_rays)
    with pytest.raises(hbf.InputError, match="option 'normalize'"):
        hbf.register_channel("mine", lambda request, normalize=True: 0)
    with pytest.raises(hbf.InputError, match="option 'frames'"):
        hbf.register_estimator("mine", lambda training, frames=1: 0)
    for name in ("residual", "rate", "labels", "2nd"):
        with pytest.raises(hbf.InputError, match=r"already use|starts with a letter"):
            hbf.register_metric(name, lambda outcome: 0)
