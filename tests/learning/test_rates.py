import numpy as np
import pytest
import torch

import mmwave_hbf as hbf
from helpers import gaussian, python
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
        (lambda h: learning.spectral_efficiency(h, torch.ones(6, 2), None, [[0]]), "a list"),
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
