import gc
import types

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian

USERS = SMALL | {"users": 3, "streams": 1}
FLAT = np.ones(16) / 4
CHIRP = np.exp(0.1j * np.arange(16) ** 2) / 4
LISTEN = np.ones((6, 2))
ONE_CHAIN = {"streams": 1, "tx.rf_chains": 1}


def trained(estimator, base=SMALL, **keys):
    hbf.register_estimator("mine", estimator)
    return base | {"csi": {"training": {"frames": 8, "estimator": "mine"} | keys}}


def probing(f, w, times=1):
    def estimator(training):
        for _ in range(times):
            training.measure(f, w)
        return np.eye(6, 16)

    return estimator


def test_a_plugin_can_give_the_numbers_of_a_built_in_estimator():
    def by_swomp(training, *, first: int = 1):
        parts = [training.measure_random(first), training.measure_random(training.frames_left)]
        y, f, w = (np.concatenate([getattr(part, name) for part in parts]) for name in "yfw")
        arrays = {"tx_array": training.tx_array, "rx_array": training.rx_array}
        return hbf.estimate_channel(y, f, w, training.noise_variance, method="swomp", **arrays)

    scenario = trained(by_swomp, frames=30) | {"sweep": {"csi.training.first": [1, 7]}}
    ours = hbf.run_scenario(SMALL | {"csi": {"training": {"frames": 30, "estimator": "swomp"}}})
    for own in hbf.run_scenario(scenario)["nmse"].transpose("csi.training.first", ...):
        np.testing.assert_allclose(own, ours["nmse"], rtol=1e-9)


@pytest.mark.parametrize("base", [SMALL, USERS], ids=["link", "users"])
def test_a_method_reads_pilots_that_follow_the_stated_model(base):
    def estimator(training):
        while training.frames_left:
            f = gaussian(training.rng, 16)
            training.measure(
                f / np.linalg.norm(f), training.rx.nearest(gaussian(training.rng, 6, 2))
            )
        return np.ones((4, 1, 1)) * np.eye(6, 16)

    seen = []

    def spy(problem):
        last = problem.user(2) if base is USERS else problem
        seen.append((problem.measurements, last.measurements))
        return hbf.Beamformer(None, np.ones((4, 1, 1)) * np.eye(16, 3 if base is USERS else 2))

    hbf.register_method("spy", spy, hybrid=False, downlink=base is USERS)
    scenario = trained(estimator, base, frames=300, snr_db=7)
    scenario |= {"methods": "spy", "realizations": 1, "ofdm": {"subcarriers": 4}}
    assert not hbf.run_scenario(scenario)["failed"].any()
    of_all, pilots = seen[0]
    assert of_all.y.shape == ((3,) if base is USERS else ()) + (300, 4, 2)
    h = hbf.draw_channels(scenario).reshape(-1, 4, 6, 16)[-1]
    noise = pilots.y - np.einsum("mrc,krt,mt->mkc", pilots.w.conj(), h, pilots.f)
    assert pilots.noise_variance == pytest.approx(10**-0.7)
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(6 * 10**-0.7, rel=0.1)


def reachable_arrays(start):
    """Follow attributes, closures and views, but not the code's own modules."""
    pending, seen = [start], {}
    while pending:
        item = pending.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType):
            continue
        seen[id(item)] = item
        if isinstance(item, np.ndarray):
            yield item
            pending.append(item.base)
        elif isinstance(item, types.FunctionType):
            pending += item.__closure__ or ()
        else:
            pending += gc.get_referents(item)


@pytest.mark.parametrize(
    "csi",
    [
        None,
        {"nmse_db": -10},
        {"training": {"frames": 9}},
        {"training": {"frames": 9, "estimator": "hierarchical"}},
    ],
)
@pytest.mark.parametrize("channel", ["saleh_valenzuela", "kronecker"])
def test_a_method_cannot_reach_the_true_channel(csi, channel):
    scenario = SMALL | {"csi": csi, "channel": channel, "realizations": 1, "intended": "low_rank"}
    entry = hbf.draw_channels(scenario)[0, 0, 3, 5]
    found = []

    def spy(problem):
        assert (problem.measurements is None) == ("training" not in (csi or ()))
        arrays = (a for a in reachable_arrays(problem) if a.dtype.kind == "c")
        found.append(any((a == entry).any() for a in arrays))
        return hbf.Beamformer(None, problem.f_opt)

    hbf.register_method("spy", spy, hybrid=False)
    hbf.run_scenario(scenario | {"methods": "spy"})
    assert set(found) == {csi is None}


@pytest.mark.parametrize(
    ("estimator", "changes", "message"),
    [
        (probing(FLAT, LISTEN, 9), {}, "more than its 8 frames"),
        (probing(4 * FLAT, LISTEN), {}, "power 16"),
        (probing(FLAT[:4], LISTEN), {}, r"f has the shape \(4,\)"),
        (probing(FLAT, np.ones((6, 3))), {}, r"must be \(6, 2\)"),
        (probing(FLAT, np.eye(6, 2)), {}, "receiver cannot form"),
        (probing(FLAT, LISTEN), {"connectivity": "partial"}, "receiver cannot form.*subarrays"),
        (probing(FLAT, CHIRP[:6]), {"phase_bits": 2}, "receiver cannot form.*2-bit"),
        (probing(np.eye(16)[0], LISTEN), ONE_CHAIN, "transmitter cannot form"),
        (probing(CHIRP, LISTEN), ONE_CHAIN | {"phase_bits": 3}, "transmitter cannot form"),
        (probing(CHIRP, LISTEN), {"phase_bits": 2}, "transmitter cannot form"),
        (lambda training: np.ones((16, 6)), {}, r"estimate has the shape \(16, 6\)"),
        (lambda training: np.full((6, 16), np.inf), {}, "infinite"),
    ],
)
def test_a_fault_names_the_estimator_and_its_line(estimator, changes, message):
    pattern = rf"estimator 'mine' .*test_estimator_functions.py, line \d+.*{message}"
    with pytest.raises(hbf.InputError, match=pattern):
        hbf.run_scenario(trained(estimator) | {"methods": "admm_ao"}, overrides=changes)


@pytest.mark.parametrize("bits", [None, 1, 2])
@pytest.mark.parametrize("connectivity", ["full", "partial"])
def test_every_probe_of_real_stages_is_accepted(bits, connectivity):
    def estimator(training):
        rng = training.rng
        for symbols in ([1, 0, 0], [1, 1j, 0], [1, -1, 1], *gaussian(rng, 5, 3)):
            f = training.tx.nearest(gaussian(rng, 16, 3)) @ symbols
            w = 0.3j * training.rx.nearest(gaussian(rng, 6, 2))
            y = training.measure((f / np.linalg.norm(f)).astype(np.complex64), w)
        assert y.shape == (1, 2)
        return np.eye(6, 16)

    scenario = trained(estimator) | {"phase_bits": bits, "connectivity": connectivity}
    assert not hbf.run_scenario(scenario | {"methods": "admm_ao"})["failed"].any()


@pytest.mark.parametrize(("adapts", "sent"), [(False, 8), (True, 1 + 3 * 7)])
def test_users_pay_for_the_frames_that_they_cannot_share(adapts, sent):
    def estimator(training):
        heard = training.measure(FLAT, LISTEN)[0, 0]
        while training.frames_left:
            training.measure(FLAT * np.exp(1j * adapts * abs(heard) * np.arange(16)), LISTEN)
        return np.eye(6, 16) * heard

    scenario = trained(estimator, USERS) | {"methods": "phased_zf"}
    free = hbf.run_scenario(scenario)["spectral_efficiency"]
    paid = hbf.run_scenario(scenario, overrides={"csi.training.coherence_symbols": 100})
    np.testing.assert_allclose(paid["spectral_efficiency"], (1 - sent / 100) * free)


def test_a_sweep_of_estimators_with_different_options_runs_again(tmp_path):
    sweep = {"csi.training.estimator": ["hierarchical", "swomp"]}
    scenario = SMALL | {"csi": {"training": {"frames": 20}}, "sweep": sweep, "realizations": 2}
    results = hbf.run_scenario(scenario, out=tmp_path)
    assert_same_numbers(hbf.run_scenario(tmp_path / "results.nc"), results)
