import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, gaussian, made_up_channels, python, relative_error

pytestmark = made_up_channels


@pytest.mark.parametrize("stack", [(), (5,), (1, 1), (2, 3, 5)])
def test_shapes_put_batch_axes_first(rng, stack):
    h, batch = gaussian(rng, *stack, 6, 8), stack[:-1]
    f_opt, w_opt = hbf.optimal_beamformers(h, 2)
    assert (f_opt.shape, w_opt.shape) == ((*stack, 8, 2), (*stack, 6, 2))
    link, atoms = hbf.design(h, 2, (3, 4)), hbf.AntennaArray(2, 4).grid()
    for p in (hbf.admm_ao(f_opt, 3), hbf.omp(f_opt, 3, atoms), link.precoder):
        assert p.analog.shape == (*batch, 8, 3)
        assert (p.digital.shape, p.matrix.shape) == ((*stack, 3, 2), f_opt.shape)
        assert np.shape(p.residual) == np.shape(p.iterations) == np.shape(p.converged) == batch
    assert link.combiner.analog.shape == (*batch, 6, 4)
    assert hbf.spectral_efficiency(h, f_opt, w_opt, snr_db=[-10, 0, 5]).shape == (*batch, 3)
    assert np.shape(hbf.spectral_efficiency(h, f_opt, w_opt, snr_db=0)) == batch


def test_a_batch_equals_its_elements(rng):
    f_opt = hbf.optimal_beamformers(gaussian(rng, 3, 4, 6, 12), 2)[0]
    batch = hbf.admm_ao(f_opt, 3, history=True)
    for i, single in enumerate(hbf.admm_ao(f, 3, history=True) for f in f_opt):
        np.testing.assert_array_equal(batch.matrix[i], single.matrix)
        np.testing.assert_array_equal(batch.history[i, : single.iterations + 1], single.history)
        assert single.residual == pytest.approx(relative_error(single.matrix, f_opt[i]))


def test_a_warm_start_stops_sooner_and_is_no_worse(rng):
    f_opt = hbf.optimal_beamformers(gaussian(rng, 8, 32), 3)[0]
    first = hbf.admm_ao(f_opt, 3, history=True)
    again = hbf.admm_ao(f_opt, 3, warm_start=first, history=True)
    assert again.iterations < first.iterations
    assert again.history.min() <= first.history.min() + 1e-12
    assert first.converged
    assert not hbf.admm_ao(f_opt, 3, max_iterations=2).converged


@pytest.mark.parametrize("shape", [(40, 6, 20), (40, 20, 6)])
@pytest.mark.parametrize(
    "singular", [[5, 3, 2, 1], [1, 1e-3, 1e-6, 1e-9], [2, 2, 1, 1], [1, 0, 0, 0]]
)
def test_optimal_beamformers_keep_weak_and_repeated_streams_accurate(rng, shape, singular):
    left, right = (np.linalg.qr(gaussian(rng, shape[0], n, 4))[0] for n in shape[1:])
    h = (left * singular) @ right.conj().mT
    f, w = hbf.optimal_beamformers(h, 4)
    for vectors in (f, w):
        assert np.abs(vectors.conj().mT @ vectors - np.eye(4)).max() < 1e-10
    assert np.abs(w.conj().mT @ h @ f - np.diag(singular)).max() < 1e-12


def test_the_rate_is_the_log_determinant_with_coloured_noise(rng):
    h, f, w = gaussian(rng, 3, 5, 7), gaussian(rng, 3, 7, 2), gaussian(rng, 3, 5, 2)
    g = w.conj().mT @ h @ f
    whitened = np.linalg.inv(w.conj().mT @ w) @ g @ g.conj().mT
    expected = np.log2(np.linalg.det(np.eye(2) + 10 / 2 * whitened).real).mean()
    assert hbf.spectral_efficiency(h, f, w, 10) == pytest.approx(expected)
    assert hbf.spectral_efficiency(h, f, w[..., [0, 1, 0]], 10) == pytest.approx(expected)


def test_the_mmse_receiver_counts_interference(rng):
    h, estimate, f = gaussian(rng, 5, 7), gaussian(rng, 5, 7), gaussian(rng, 7, 3)
    for believed in (h, h + 0.5 * estimate):
        g = believed @ f
        equaliser = np.linalg.solve(g.conj().T @ g + 3 * np.eye(3), g.conj().T)
        received = np.abs(equaliser @ h @ f) ** 2
        signal, noise = np.diag(received), 3 * np.linalg.norm(equaliser, axis=1) ** 2
        expected = np.log2(1 + signal / (received.sum(axis=1) - signal + noise)).sum()
        reached = hbf.spectral_efficiency(h, f, None, 0, receiver="mmse", estimate=believed)
        assert reached == pytest.approx(expected)
        assert reached < hbf.spectral_efficiency(h, f, None, 0)


H = np.ones((4, 8))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hbf.design(H * np.nan, 2, 2), r"h holds NaN.*\(0, 0\)"),
        (lambda: hbf.admm_ao(H.T * np.inf, 4), "f_opt holds NaN or infinite"),
        (lambda: hbf.design(H, 3, 2), "n_rf is 2 at the transmitter, but 3 streams"),
        (lambda: hbf.admm_ao(H.T, 3), "n_rf is 3, but 4 streams"),
        (lambda: hbf.design(H, 2, 5), "n_rf is 5 at the receiver, but there are only 4"),
        (lambda: hbf.design(H, 5, 5), "5 streams exceed the 4 antennas"),
        (lambda: hbf.optimal_beamformers(H, 5), "5 streams exceed.* 4 at the receiver"),
        (lambda: hbf.design(H, 2), "needs n_rf"),
        (lambda: hbf.design(H, 2, 2.5), "n_rf is 2.5"),
        (lambda: hbf.design(H, 2, 2, method="admm_oa"), "did you mean 'admm_ao'"),
        (lambda: hbf.design(H, 2, 2, tolerence=1), "did you mean 'tolerance'"),
        (lambda: hbf.design(H, 2, 2, mu=-1), "mu is -1"),
        (lambda: hbf.design(H, 2, 2, phase_bits=9), "phase_bits is 9.*from 1 to 8"),
        (lambda: hbf.design(H, 2, 2, method="omp", connectivity="partial"), "'omp' cannot honour"),
        (lambda: hbf.design(H, 2, method="digital", phase_bits=2), "'digital' cannot honour phase"),
        (lambda: hbf.design(H, 2, 2, connectivity=np.ones((3, 2))), r"\(3, 2\).*\(8, 2\)"),
        (lambda: hbf.design(H, 2, 2, connectivity=np.zeros((8, 2))), "RF chain 0 no antenna"),
        (lambda: hbf.design(H, 2, 2, tx_array=hbf.AntennaArray(3, 3)), "of 8 antennas"),
        (lambda: hbf.omp(H.T, 4, np.ones((5, 9))), r"\(5, 9\)"),
        (lambda: hbf.spectral_efficiency(H, H), r"f has shape \(4, 8\)"),
        (lambda: hbf.spectral_efficiency(H, H.T, snr_db=np.nan), "snr_db holds NaN"),
    ],
)
def test_bad_input_names_the_values(call, message):
    with pytest.raises(hbf.InputError, match=message):
        call()


def test_the_library_is_light_quiet_and_leaves_global_state_alone():
    printed = python("""
import sys, numpy as np, mmwave_hbf as hbf
before = np.random.get_state()[1].copy()
for method in ("admm_ao", "pe_altmin", "rate_max"):
    hbf.design(np.arange(32).reshape(4, 8), 2, 2, method=method)
hbf.sparse.lasso([[1]], [1], 0.1)
assert (np.random.get_state()[1] == before).all()
print(*{"torch", "matplotlib", "xarray", "dask", "distributed"} & sys.modules.keys(), end="")
""")
    assert printed == ""


def test_an_early_rise_of_the_error_does_not_end_the_run():
    line = {"tx": {"array": 64, "rf_chains": 6}, "ofdm": {"subcarriers": 32}, "realizations": 60}
    f_opt = hbf.optimal_beamformers(hbf.draw_channels(SMALL | line), 2)[0]
    stopped, patient = hbf.admm_ao(f_opt, 6, history=True), hbf.admm_ao(f_opt, 6, tolerance=0)
    assert (stopped.history[:, 4] > stopped.history[:, :4].min(axis=1)).any()
    assert (stopped.residual < 2 * patient.residual).all()


def test_a_design_takes_one_blas_thread_and_gives_the_others_back():
    printed = python("""
import numpy as np, scipy.linalg, threadpoolctl, mmwave_hbf as hbf
def show():
    print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
hbf.register_method("watch", lambda problem: show() or hbf.admm_ao(problem.f_opt, 2))
threadpoolctl.threadpool_limits(2)
hbf.design(np.eye(4), 2, (2, None), method="watch")
show()
""")
    assert printed.split() == ["{1}", "{2}"]
