import runpy

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import ROOT, gaussian, made_up_channels

pytestmark = [pytest.mark.sionna, made_up_channels]


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "examples" / "coded_link.py"))


def test_library_calls_take_torch_tensors(rng):
    import torch

    h = gaussian(rng, 3, 4, 8).astype(np.complex64)
    tensor = torch.tensor(h.conj(), requires_grad=True).conj()
    f, w = hbf.optimal_beamformers(tensor, 2)
    np.testing.assert_array_equal(
        hbf.design(tensor, 2, 3).precoder.matrix, hbf.design(h, 2, 3).precoder.matrix
    )
    np.testing.assert_array_equal(hbf.admm_ao(torch.tensor(f), 3).matrix, hbf.admm_ao(f, 3).matrix)
    rate = hbf.spectral_efficiency(tensor, torch.tensor(f), torch.tensor(w), torch.tensor([0.0]))
    np.testing.assert_array_equal(rate, hbf.spectral_efficiency(h, f, w, [0]))


@pytest.mark.parametrize("method", ["digital", "admm_ao", "omp"])
def test_the_block_matches_a_run_at_antenna_level(example, method):
    import torch
    from sionna.phy import channel, config

    config.seed, no = 2, 10**1.6
    link = example["CodedLink"]()
    h, (bits, x), block = link.draw_channel(24), link.transmit(24), link.precoded(method)
    effective, (f, q) = block(h), block.beamformers(h)
    assert effective.shape == (24, 1, 2, 1, 2, 4, 64)

    def over_the_air(*noise):
        antennas = torch.einsum("bkas,btsok->btaok", f, x)
        return torch.einsum("bksa,braok->brsok", q, channel.ApplyOFDMChannel()(antennas, h, *noise))

    clean, noisy = channel.ApplyOFDMChannel()(x, effective), over_the_air(no)
    torch.testing.assert_close(over_the_air(), clean, rtol=1e-4, atol=1e-3)
    noise = (noisy - clean)[:, 0].transpose(0, 1).reshape(2, -1).numpy()
    np.testing.assert_allclose(np.cov(noise) / no, np.eye(2), atol=0.05)
    ber, ber_at_antennas = (
        (link.receive(y, effective, no) != bits).float().mean().item()
        for y in (channel.ApplyOFDMChannel()(x, effective, no), noisy)
    )
    assert ber > 0.02
    assert ber == pytest.approx(ber_at_antennas, rel=0.15)


def test_the_block_keeps_the_rate_and_skips_guard_carriers(rng):
    import torch
    from sionna.phy.ofdm import ResourceGrid

    grid = ResourceGrid(3, 8, 120e3, num_streams_per_tx=2, num_guard_carriers=(1, 2))
    h, estimate = gaussian(rng, 2, 2, 8, 4, 6)
    block = hbf.interop.HybridPrecodedChannel(2, 3, resource_grid=grid, precision="double")
    laid_out = (
        torch.tensor(a).permute(0, 2, 3, 1)[:, None, :, None, :, None] for a in (h, estimate)
    )
    effective = block(*laid_out)[:, 0, :, 0, :, 2].permute(0, 3, 1, 2).numpy()
    link = hbf.design(estimate[:, 1:6], 2, 3)
    expected = hbf.spectral_efficiency(h[:, 1:6], link.precoder.matrix, link.combiner.matrix, 0)
    used = effective[:, 1:6]
    np.testing.assert_allclose(
        np.log2(np.linalg.det(np.eye(2) + used @ used.conj().mT).real).mean(1), expected
    )
    assert not effective[:, [0, 6, 7]].any()
    with pytest.raises(hbf.InputError, match="one link"):
        block(torch.tensor(h))


def test_the_block_works_under_torch_compile_and_names_a_misfit(rng):
    import torch
    from sionna.phy.ofdm import ResourceGrid

    grid = ResourceGrid(3, 8, 120e3, num_streams_per_tx=2)
    block = hbf.interop.HybridPrecodedChannel(2, 3, resource_grid=grid)
    h = torch.tensor(gaussian(rng, 2, 1, 4, 1, 6, 3, 8), dtype=torch.complex64)
    torch.testing.assert_close(torch.compile(block, backend="eager")(h), block(h))
    with pytest.raises(hbf.InputError, match=r"\(2, 1, 4, 1, 6, 2, 8\).*\(3, 8\)"):
        block(h[..., :2, :])
    with pytest.raises(hbf.InputError, match=r"h_hat has shape \(2, 1, 4, 1, 6, 3, 4\)"):
        hbf.interop.HybridPrecodedChannel(2, 3)(h, h[..., :4])


@pytest.mark.parametrize("method", ["rate_max", "phased_zf"])
def test_the_rates_of_several_receivers_are_those_of_sionnas_equaliser(rng, method):
    import torch
    from sionna.phy import mimo, ofdm

    grid = ofdm.ResourceGrid(1, 4, 120e3, num_streams_per_tx=6, precision="double")
    h, estimate = gaussian(rng, 2, 2, 3, 4, 4, 12)
    estimate = h + 0.3 * estimate  # which leaves much interference
    block = hbf.interop.HybridPrecodedChannel(
        2, (6, 3), resource_grid=grid, precision="double", method=method, snr_db=10
    )
    effective = block(
        *(torch.tensor(a).permute(0, 1, 3, 4, 2)[:, :, :, None, :, None] for a in (h, estimate))
    )
    assert effective.shape == (2, 3, 2, 1, 6, 1, 4)
    streams = mimo.StreamManagement(np.ones((3, 1), int), 6)
    y = torch.zeros((2, 3, 2, 1, 4), dtype=torch.complex128)
    noise = ofdm.LMMSEEqualizer(grid, streams, precision="double")(y, effective, 0.0, 0.1)[1]
    theirs = np.log2(1 + 1 / noise.numpy()).reshape(2, 3, 2, 4).sum(axis=2).mean(axis=-1)
    link = hbf.design_downlink(estimate, 2, (6, 3), method=method, snr_db=10)
    np.testing.assert_allclose(
        hbf.user_rates(h, link.precoder, link.combiner, 10, receiver="mmse"), theirs
    )
    assert (theirs < hbf.user_rates(estimate, link.precoder, link.combiner, 10)).all()
