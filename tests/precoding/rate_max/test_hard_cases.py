import numpy as np
import pytest

import mmwave_hbf as hbf
import reference
from helpers import gaussian
from mmwave_hbf.hardware.end import layout_of
from mmwave_hbf.precoding.optimize import annealing, annealing_narrowband
from mmwave_hbf.precoding.optimize.annealing import drawn_moves, separate_forms


def rates(h, streams, chains, snr_db=0, **options):
    design = hbf.design if h.ndim == 4 else hbf.design_downlink
    link = design(h, streams, chains, method="rate_max", snr_db=snr_db, **options)
    if h.ndim == 4:
        return hbf.spectral_efficiency(h, link.precoder, link.combiner, snr_db)
    return hbf.user_rates(h, link.precoder, link.combiner, snr_db).sum(axis=-1)


def gain_of_annealing(monkeypatch, *arguments):
    annealed = rates(*arguments, phase_bits=1)
    for module in ("link.search", "multi_user.search"):
        monkeypatch.setattr(f"mmwave_hbf.precoding.optimize.{module}.MOST_ANNEALED_BITS", 0)
    gains = annealed - rates(*arguments, phase_bits=1)
    assert gains.min() > -1e-9
    return gains.mean()


@pytest.mark.slow
def test_annealing_gains_at_one_bit(monkeypatch):
    h = hbf.draw_channels(reference.FEW_BITS | {"realizations": 30})
    assert gain_of_annealing(monkeypatch, h, 6, 6, 6) > 0.8


@pytest.mark.slow
def test_it_gains_on_a_wide_band(monkeypatch):
    assert gain_of_annealing(monkeypatch, reference.channels(128)[:3], 4, 6) > 0.1


def test_it_gains_for_many_users(monkeypatch):
    users = {"users": 8, "streams": 1, "tx": {"array": [8, 8], "rf_chains": 8}, "rx": {"array": 1}}
    h = hbf.draw_channels(users | {"snr_db": 10, "realizations": 4})
    assert gain_of_annealing(monkeypatch, h, 1, 8, 10) > 2


@pytest.mark.parametrize(("case", "least"), reference.ON_SUBARRAYS.items())
@pytest.mark.slow
def test_subarrays_reach_the_better_optima(case, least):
    assert rates(reference.channels(case[0]), *case[1:], connectivity="partial").mean() >= least


@pytest.mark.slow
@pytest.mark.parametrize("users", [None, 3])
def test_more_restarts_never_lose(users):
    link = {"users": users, "streams": 1 if users else 3, "rf_chains": 3, "snr_db": 0}
    h = hbf.draw_channels(link | {"tx": {"array": [6, 6]}, "rx": {"array": 6}, "realizations": 6})
    found = [rates(h, link["streams"], 3, connectivity="partial", restarts=n) for n in (0, 1, 4)]
    assert np.diff(found, axis=0).min() > -1e-9
    assert np.mean(found[-1] - found[0]) > 0.01


@pytest.mark.parametrize("bits", [1, 2])
def test_the_narrowband_kernel_follows_its_numpy_twin(rng, bits):
    end = hbf.Hardware(n_antennas=9, n_rf=3, phase_bits=bits, mask=rng.random((9, 3)) < 0.8)
    analog, streams = end.nearest(gaussian(rng, 9, 3)), gaussian(rng, 9, 2)
    draws = next(iter(annealing_narrowband.rounds([layout_of(end)])))
    found = annealing_narrowband.annealed(analog, streams, layout_of(end), draws)
    assert not np.allclose(found, analog)
    exponent = 3 * annealing_narrowband.TEMPERATURES[0] / end.n_phase_shifters

    def ratio(a):
        gram, seen = a.conj().T @ a + 1e-4 * np.eye(3), a.conj().T @ streams
        return (np.linalg.det(gram + seen @ seen.conj().T) / np.linalg.det(gram)).real

    signs, chances = np.random.default_rng(0).random((2, annealing_narrowband.SWEEPS, 9, 3))
    for place in np.ndindex(signs.shape):
        trial = analog.copy()
        trial[place[1:]] *= np.exp(2j * np.pi / 2**bits * np.sign(0.5 - signs[place]))
        if ratio(trial) > ratio(analog) * chances[place] ** exponent:
            analog = trial
    np.testing.assert_allclose(found, analog, atol=1e-9)


def test_the_column_kernel_follows_its_numpy_twin(rng):
    roots, v = gaussian(rng, 2, 8, 8), np.ones(8, complex)
    forms, thresholds = roots @ roots.conj().mT, rng.random((5, 8)) ** 0.2
    moves, found = drawn_moves(rng, rng.random((5, 8)) < 0.5, 2, 1), v.copy()
    annealing._anneal(forms.mT.copy(), found, moves, thresholds)
    assert 0 < np.count_nonzero(found.round(9)) < 8
    for sweep, i in np.ndindex(5, 8):
        factor, value_if_off = moves[sweep, i]
        trial = np.where(np.arange(8) == i, v * factor if v[i] else value_if_off, v)
        new, old = (np.divide(*(x.conj() @ forms @ x).real) for x in (trial, v))
        v = trial if new > thresholds[sweep, i] * old else v
    np.testing.assert_allclose(found, v, atol=1e-12)


@pytest.mark.parametrize("jointly", [True, False])
def test_the_ratio_has_the_rates_slope(rng, jointly):
    streams, others = gaussian(rng, 4, 8, 3), np.linalg.qr(gaussian(rng, 8, 2))[0]
    v, step = gaussian(rng, 8), 1e-6 * gaussian(rng, 8)

    def errors(basis):
        seen = basis.conj().T @ streams
        return np.linalg.inv(np.eye(3) + seen.conj().mT @ seen)

    def rate(column):
        left = errors(np.linalg.qr(np.column_stack([others, column]))[0])
        logs = np.linalg.slogdet(left)[1] if jointly else np.log(np.diagonal(left, 0, 1, 2).real)
        return -logs.mean()

    projector = np.eye(8) - others @ others.conj().T
    parts = projector @ streams, errors(others), projector, v
    forms = np.array(
        annealing.joint_forms(*parts) if jointly else separate_forms(np.ones(3), *parts)
    )
    new, old = (np.divide(*(x.conj() @ forms @ x).real) for x in (v + step, v))
    assert np.log(new / old) == pytest.approx(rate(v + step) - rate(v), rel=1e-3)
