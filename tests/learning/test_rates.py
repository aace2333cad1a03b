import numpy as np
import pytest
import torch

import mmwave_hbf as hbf
from helpers import SMALL, gaussian, python
from mmwave_hbf import learning

pytestmark = pytest.mark.torch
SNRS = [-20, 0, 40]
# The NumPy function, ours, and the shapes of h, f and w.
CASES = {
    "link": (
        hbf.spectral_efficiency,
        learning.spectral_efficiency,
        (2, 3, 4, 6),
        (2, 3, 6, 2),
        (2, 3, 4, 3),
    ),
    "matrix": (hbf.spectral_efficiency, learning.spectral_efficiency, (2, 6), (6, 3), (2, 1)),
    "shared": (
        hbf.spectral_efficiency,
        learning.spectral_efficiency,
        (2, 3, 4, 6),
        (6, 2),
        (1, 4, 2),
    ),
    "users": (hbf.user_rates, learning.user_rates, (2, 3, 2, 3, 7), (2, 2, 7, 6), (2, 3, 2, 3, 2)),
    "one antenna": (hbf.user_rates, learning.user_rates, (3, 1, 1, 5), (5, 3), (3, 1, 1, 1)),
}
each_case = pytest.mark.parametrize("case", CASES)
each_receiver = pytest.mark.parametrize("receiver", ["joint", "mmse"])


def drawn(rng, case):
    return [gaussian(rng, *shape) for shape in CASES[case][2:]]


def leaves(arrays, dtype=torch.complex128):
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


def degenerate(rng, case):
    """A channel of rank 1, a user with no channel, a silent stream and repeated combiners."""
    h, f, w = drawn(rng, case)
    h = 30 * h[..., :1] @ h[..., :1, :]
    h[(0,) * (h.ndim - 3)] *= h.ndim < 4
    f[..., 0] = 0
    w[..., -1] = 0.3j * w[..., 0]
    w[(-1,) * (w.ndim - 2)] *= w.ndim < 4
    return h, f, w


@each_case
@each_receiver
@pytest.mark.parametrize("draw", [drawn, degenerate])
def test_the_rates_equal_numpys(rng, case, receiver, draw):
    theirs, ours = CASES[case][:2]
    h, f, w = draw(rng, case)
    h /= np.abs(h).max()
    options = {"receiver": receiver}
    if receiver == "mmse" and draw is drawn:
        options["estimate"] = h + 0.1 * gaussian(rng, *h.shape)
    for combiner in (w, None):
        for snr_db in (SNRS, 3.3):
            rates = ours(torch.tensor(h), f, combiner, snr_db, **options)
            expected = theirs(h, f, combiner, snr_db, **options)
            assert rates.shape == np.shape(expected)
            np.testing.assert_allclose(rates, expected, rtol=0, atol=1e-9)


@each_case
@each_receiver
def test_the_gradients_are_right(rng, case, receiver):
    def rate(h, f, w=None):
        return CASES[case][1](h, f, w, [-3, 10], receiver=receiver)

    h, f, w = leaves(drawn(rng, case))
    for inputs in ((h, f, w), (h, f)):
        assert torch.autograd.gradcheck(rate, inputs, fast_mode=True)
        assert torch.autograd.gradgradcheck(rate, inputs, fast_mode=True)


@each_case
@each_receiver
def test_single_precision_survives_degenerate_input_at_40_db(rng, case, receiver):
    theirs, ours = CASES[case][:2]
    h, f, w = degenerate(rng, case)
    for arrays in ((h, f, w), (h, f), (0 * h, 0 * f, 0 * w)):
        inputs = leaves(arrays, torch.complex64)
        rates = ours(*inputs, snr_db=40, receiver=receiver)
        assert rates.dtype == torch.float32
        expected = theirs(*arrays, snr_db=40, receiver=receiver)
        np.testing.assert_allclose(rates.detach(), expected, atol=1e-3)
        assert all(part.isfinite().all() for part in torch.autograd.grad(rates.sum(), inputs))


@each_case
@each_receiver
def test_the_device_is_followed(case, receiver):
    shapes = CASES[case][2:]
    inputs = [
        torch.empty(s, dtype=torch.complex64, device="meta", requires_grad=True) for s in shapes
    ]
    rates = CASES[case][1](*inputs, SNRS, receiver=receiver)
    rates.sum().backward()
    assert rates.is_meta
    assert inputs[1].grad.is_meta


def test_a_nan_stays_visible(rng):
    for spoilt in range(3):
        arrays = drawn(rng, "link")
        arrays[spoilt][0, 0, 0, 0] = np.nan
        for receiver in ("joint", "mmse"):
            rates = learning.spectral_efficiency(*leaves(arrays), receiver=receiver)
            assert rates.isnan().tolist() == [True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: learning.spectral_efficiency(h, torch.ones(5, 6, 2)), r"needs \(5, 1, 6, Ns\)"),
        (lambda h: learning.spectral_efficiency(h, torch.ones(6, 2), torch.ones(6, 2)), "w has"),
        (lambda h: learning.spectral_efficiency(h, torch.ones(6, 2, device="meta")), "one device"),
        (lambda h: learning.spectral_efficiency(h, torch.ones(6, 2), estimate=h), "mmse"),
        (lambda h: learning.spectral_efficiency(h, torch.ones(6, 2), None, [[[0]]]), "a list"),
        (lambda h: learning.user_rates(h, torch.ones(6, 2)), "5 users cannot share"),
        (lambda h: learning.user_rates(h[0], torch.ones(6, 2)), "U, K"),
    ],
)
def test_wrong_input_is_refused(call, message):
    with pytest.raises(hbf.InputError, match=message):
        call(torch.ones(5, 1, 4, 6))


def test_the_core_never_imports_torch():
    code = (
        "import sys; from mmwave_hbf import *; "
        "run_scenario(example_scenario('quickstart'), overrides={'realizations': 1}); "
        "print('torch' in sys.modules)"
    )
    assert python(code) == "False\n"


@pytest.mark.parametrize("receiver", ["mmse", "joint", "estimate"])
@pytest.mark.parametrize("has_combiner", [False, True])
def test_uplink_rates_are_numpys_and_have_the_right_gradient(rng, receiver, has_combiner):
    h, f = gaussian(rng, 2, 3, 2, 8, 3), gaussian(rng, 2, 3, 2, 3, 2)
    w = gaussian(rng, 2, 2, 8, 7) if has_combiner else None
    options = {"receiver": receiver}
    if receiver == "estimate":
        options = {"estimate": h + 0.3 * gaussian(rng, *h.shape)}
    inputs = [torch.tensor(part, requires_grad=True) for part in (f, w) if part is not None]

    def rates(f, w=None):
        return learning.uplink_rates(h, f, w, [0, 10], **options)

    np.testing.assert_allclose(
        rates(*inputs).detach(), hbf.uplink_rates(h, f, w, [0, 10], **options)
    )
    assert torch.autograd.gradcheck(rates, inputs, fast_mode=True)


@each_receiver
@pytest.mark.parametrize("name", ["spectral_efficiency", "user_rates", "uplink_rates"])
def test_each_sample_can_have_its_own_snr(rng, name, receiver):
    h, f = {
        "spectral_efficiency": ((4, 2, 3, 5), (4, 2, 5, 2)),
        "user_rates": ((4, 2, 2, 3, 5), (4, 2, 5, 2)),
        "uplink_rates": ((4, 2, 2, 3, 5), (4, 2, 2, 5, 1)),
    }[name]
    h, f, snr_db = gaussian(rng, *h), gaussian(rng, *f), torch.tensor([-10.0, 0, 5, 20])
    rates = getattr(learning, name)(h, f, None, snr_db[:, None], receiver=receiver)
    for i in range(4):
        expected = getattr(hbf, name)(h[i], f[i], None, [snr_db[i]], receiver=receiver)
        np.testing.assert_allclose(rates[i], expected)
    with pytest.warns(hbf.SimulationWarning, match=r"its own, pass the shape \(4, 1\)"):
        at_all = getattr(learning, name)(h, f, None, snr_db)
    assert at_all.equal(getattr(learning, name)(h, f, None, snr_db[None]))


@each_receiver
@pytest.mark.parametrize("case", ["link", "users"])
def test_forward_mode_gives_the_derivatives_of_reverse_mode(rng, case, receiver):
    h, f, w = map(torch.tensor, drawn(rng, case))

    def rate(phases):
        return CASES[case][1](h, f * torch.exp(1j * phases)[:, None], w, 3, receiver=receiver).sum()

    phases = torch.tensor(rng.random(f.shape[-2]))
    np.testing.assert_allclose(torch.func.jacfwd(rate)(phases), torch.func.grad(rate)(phases))
    expected = torch.autograd.functional.hessian(rate, phases)
    np.testing.assert_allclose(torch.func.hessian(rate)(phases), expected, atol=1e-9)


@pytest.mark.parametrize("subcarriers", [1, 3, 64])
@pytest.mark.parametrize("ends", [(16, 6), (6, 16), (6, 6)])
def test_the_optimal_beamformers_have_the_phases_that_a_run_gives(subcarriers, ends):
    keys = {"tx": {"array": ends[0]}, "rx": {"array": ends[1]}, "methods": ["digital"]}
    h = hbf.draw_channels(SMALL | keys | {"ofdm": {"subcarriers": subcarriers}})
    for ours, of_run in zip(
        learning.optimal_beamformers(h, 2), hbf.optimal_beamformers(h, 2), strict=True
    ):
        np.testing.assert_allclose(ours, of_run, atol=1e-7)


def test_combiners_that_suggest_unequal_streams_get_a_warning(rng):
    w = gaussian(rng, 2, 1, 4, 3) * (np.arange(3) < np.array([3, 1])[:, None, None, None])
    with pytest.warns(hbf.SimulationWarning, match=r"\[3, 1\] streams"):
        learning.user_rates(gaussian(rng, 2, 1, 4, 8), gaussian(rng, 1, 8, 4), w)
