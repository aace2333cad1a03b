import numpy as np
import pytest
import torch

import mmwave_hbf as hbf
from helpers import gaussian
from mmwave_hbf import learning

pytestmark = pytest.mark.torch


@pytest.mark.parametrize("bits", [None, 1, 3])
@pytest.mark.parametrize("mask", [None, np.repeat(np.eye(3, dtype=bool), 4, axis=0)])
def test_the_analog_stage_is_the_hardwares_projection(rng, bits, mask):
    phases = torch.tensor(100 * rng.normal(size=(5, 12, 3)), requires_grad=True)
    analog = learning.analog_stage(phases, bits, mask)
    end = hbf.Hardware(n_antennas=12, n_rf=3, phase_bits=bits, mask=mask)
    expected = end.nearest(np.exp(1j * phases.detach().numpy()))
    np.testing.assert_allclose(analog.detach(), expected, atol=1e-12)
    analog.imag.sum().backward()  # d sin θ = cos θ, also through the rounding
    np.testing.assert_allclose(phases.grad, expected.real, atol=1e-12)
    end.check(
        learning.analog_stage(phases.float(), bits, "full" if mask is None else "partial")
        .detach()
        .numpy()
    )


@pytest.mark.parametrize("power", ["per_subcarrier", "total"])
def test_the_power_is_set(rng, power):
    analog = torch.tensor(gaussian(rng, 2, 7, 3), requires_grad=True)
    digital = torch.tensor(gaussian(rng, 2, 4, 3, 2), requires_grad=True)
    scaled = learning.normalize_power(analog, digital, power)
    powers = (analog[:, None] @ scaled).abs().square().sum((2, 3)).detach()
    np.testing.assert_allclose(powers.mean(1), 2)
    assert np.allclose(powers, 2) == (power == "per_subcarrier")
    assert torch.autograd.gradcheck(learning.normalize_power, (analog, digital, power))
    silent = torch.zeros(4, 3, 2, requires_grad=True)
    learning.normalize_power(None, silent, power).real.sum().backward()
    assert silent.grad.isfinite().all()


def test_untrained_layers_are_admm_aos_iterations(rng):
    f_opt = hbf.optimal_beamformers(gaussian(rng, 4, 1, 5, 16), 3)[0]
    analog, digital = learning.UnfoldedAdmmAo(3, layers=4).double()(torch.tensor(f_opt))
    expected = hbf.admm_ao(f_opt, 3, max_iterations=4, tolerance=0)
    np.testing.assert_allclose(analog.detach(), expected.analog, atol=1e-6)
    np.testing.assert_allclose(digital.detach(), expected.digital, atol=1e-6)


@pytest.mark.parametrize(("n_subcarriers", "n_rf", "gap"), [(1, 3, 0.02), (16, 4, 0.05)])
def test_trained_layers_come_close_to_converged_admm_ao(n_subcarriers, n_rf, gap):
    def mean_rate(h):
        analog, digital = model(learning.optimal_beamformers(h, 3)[0])
        return learning.spectral_efficiency(h, analog[:, None] @ digital).mean()

    scenario = hbf.example_scenario("quickstart")
    link = {"ofdm.subcarriers": n_subcarriers, "seed": 8, "realizations": 100}
    model = learning.UnfoldedAdmmAo(n_rf)
    unseen = torch.tensor(hbf.draw_channels(scenario, overrides=link))
    converged = hbf.spectral_efficiency(unseen, hbf.design(unseen, 3, (n_rf, None)).precoder).mean()
    assert mean_rate(unseen) < converged - gap
    optimizer = torch.optim.Adam(model.parameters(), lr=0.05)
    channels = learning.ChannelDataset(scenario, size=80 * 16, overrides=link)
    for batch in torch.utils.data.DataLoader(channels, batch_size=16):
        optimizer.zero_grad()
        (-mean_rate(batch["h"])).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1)
        optimizer.step()
    assert mean_rate(unseen) > converged - gap


@pytest.mark.parametrize("options", [{}, {"phase_bits": 1}, {"mask": "partial", "power": "total"}])
@pytest.mark.parametrize(("n_subcarriers", "n_rf"), [(1, 2), (1, 7), (3, 4), (9, 8)])
def test_the_network_follows_its_input_and_keeps_finite_gradients(
    rng, options, n_subcarriers, n_rf
):
    model = learning.UnfoldedAdmmAo(n_rf, layers=3, **options)
    f_opt = gaussian(rng, 3, n_subcarriers, 8, 2)
    f_opt[0] = 0
    f_opt[1] = 1  # of rank 1, with equal phases
    for dtype in (torch.complex64, torch.complex128):
        analog, digital = model(torch.tensor(f_opt, dtype=dtype))
        assert analog.dtype == digital.dtype == dtype
        gradients = torch.autograd.grad(digital.real.sum(), list(model.parameters()))
        assert all(part.isfinite().all() for part in (analog, digital, *gradients))
    analog, digital = model(torch.tensor(f_opt, device="meta"))
    assert analog.is_meta
    assert digital.shape == (3, n_subcarriers, n_rf, 2)
    assert learning.optimal_beamformers(analog, 1)[0].is_meta


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: learning.analog_stage(torch.ones(4, 2) * 1j), "real angles"),
        (lambda: learning.analog_stage(torch.ones(4, 2), 9), "phase_bits"),
        (lambda: learning.analog_stage(torch.ones(4, 2), mask=torch.ones(4, 1)), "mask has"),
        (lambda: learning.normalize_power(torch.ones(5, 4, 2), torch.ones(5, 1, 3, 2)), "Nrf"),
        (lambda: learning.UnfoldedAdmmAo(2)(torch.ones(5, 1, 8, 3)), "n_rf = 2"),
    ],
)
def test_wrong_input_is_refused(call, message):
    with pytest.raises(hbf.InputError, match=message):
        call()
