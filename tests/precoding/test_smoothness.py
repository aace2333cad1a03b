"""A precoder changes over the band no faster than its channel asks, and that costs no rate."""

from functools import cache

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import BUILT_IN, SMALL
from mmwave_hbf.precoding import configured_method
from mmwave_hbf.precoding.smoothing import _turns

DIRECTIONS = {
    "link": (hbf.design, hbf.spectral_efficiency, lambda h: h[0]),
    "downlink": (hbf.design_downlink, hbf.user_rates, lambda h: h),
    "uplink": (hbf.design_uplink, hbf.uplink_rates, lambda h: h.mT),
}


@cache
def channel():
    band = {"ofdm": {"subcarriers": 96}, "channel": {"clusters": 3}, "realizations": 1}
    return hbf.draw_channels(SMALL | band | {"users": 2, "tx": {"array": 16, "rf_chains": 4}})[0]


def avoidable_steps(f):
    """Return by how much a unitary turn could shorten each step of f (..., K, antennas, Ns)."""
    overlaps = f[..., :-1, :, :].conj().mT @ f[..., 1:, :, :]
    gaps = np.linalg.norm(overlaps, "nuc", axis=(-2, -1)) - np.einsum("...ii", overlaps).real
    return np.sqrt(2 * np.abs(gaps)) / np.linalg.norm(f[..., 1:, :, :], axis=(-2, -1))


@pytest.mark.parametrize(
    ("method", "direction"),
    [
        (name, direction)
        for name, method in BUILT_IN.items()
        for direction in DIRECTIONS
        if direction in method.functions
        and name != "mo_altmin"  # which is slow, and fits as they do
    ],
)
def test_no_method_jumps_and_the_rates_stay(monkeypatch, method, direction):
    design, rates, arranged = DIRECTIONS[direction]
    h = arranged(channel())
    chains, arrays = (4, 2), (16, (2, 3))
    order = -1 if direction == "uplink" else 1
    options = dict(zip(("tx_array", "rx_array"), arrays[::order], strict=True))
    link = design(h, 2, chains[::order], method=method, snr_db=20, **options)
    f = link.precoder.matrix
    of_users = np.array(np.split(f, 2, axis=-1)) if direction == "downlink" else f
    assert avoidable_steps(of_users).max() < 0.15
    monkeypatch.setattr(configured_method, "smoothed", lambda link, _: link)
    rough = design(h, 2, chains[::order], method=method, snr_db=20, **options)
    for receiver, slack in (("joint", 1e-9), ("mmse", 0.01)):
        before, after = (
            rates(h, each.precoder, each.combiner, 20, receiver=receiver) for each in (rough, link)
        )
        np.testing.assert_allclose(after, before, atol=slack)


def test_the_optimum_that_a_users_own_code_starts_from_is_smooth():
    f_opt, w_opt = hbf.optimal_beamformers(channel(), 2)
    assert avoidable_steps(f_opt[..., :1]).max() < 1e-6
    np.testing.assert_allclose((w_opt.conj().mT @ channel() @ f_opt).imag, 0, atol=1e-9)


def test_swaps_signs_and_sudden_turns_are_undone(rng):
    f = np.tile(np.linalg.qr(rng.normal(size=(6, 3, 2)) @ [1, 1j])[0], (60, 1, 1))
    f[10:] = f[10:][..., [1, 2, 0]]
    f[20:, :, 1] *= -1j
    f[40:] = f[40:] @ [[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]]
    turns = _turns(f, 0.05)
    np.testing.assert_allclose(turns.conj().mT @ turns, np.tile(np.eye(3), (60, 1, 1)), atol=1e-12)
    assert avoidable_steps(f @ turns).max() < 0.11
    np.testing.assert_allclose(
        (f @ turns)[:30], np.tile(f[0], (30, 1, 1)), atol=1e-12
    )  # and no mixing


@pytest.mark.sionna
@pytest.mark.slow
@pytest.mark.parametrize("method", ["admm_ao", "rate_max"])
def test_a_coded_link_that_interpolates_its_pilots_loses_no_block(monkeypatch, method):
    import torch
    from sionna.phy import channel, config, mapping, mimo, ofdm
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    scenario = SMALL | {"users": 2, "ofdm": {"subcarriers": 96}, "realizations": 4}
    scenario |= {"channel": {"model": "cdl", "profile": "C"}, "rx": {"array": [2, 2]}}
    scenario |= {"tx": {"array": [4, 8], "rf_chains": 4, "orientation_deg": "random"}}
    h, no = hbf.draw_channels(scenario), 10**-2.6
    # In a deep fade the best design switches a stream off, which no turn can hide.
    powers = (
        np.abs(hbf.design_downlink(h, 2, (4, 2), method=method, snr_db=26).precoder.matrix) ** 2
    )
    h = h[powers.sum(axis=-2).min(axis=(1, 2)) > 0.01]
    assert len(h) >= 3
    grid = ofdm.ResourceGrid(
        3, 96, 120e3, num_streams_per_tx=4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0]
    )
    encoder = LDPC5GEncoder(1152, 1536)

    def lost_to_interpolation():
        """Return the share of the blocks that fail, though they decode with the true channel."""
        config.seed = 1
        link = hbf.design_downlink(h, 2, (4, 2), method=method, snr_db=26)
        chains = np.linalg.qr(link.combiner.analog)[0][:, :, None]
        g = chains.conj().mT @ h @ link.precoder.matrix[:, None] / 2  # (batch, user, K, 2, 4)
        g = torch.tensor(g.transpose(0, 1, 3, 4, 2))[:, :, :, None, :, None]
        bits = mapping.BinarySource()([len(h), 1, 4, encoder.k])
        x = ofdm.ResourceGridMapper(grid)(mapping.Mapper("qam", 8)(encoder(bits)))
        y = channel.ApplyOFDMChannel()(x, g, no)
        estimate = ofdm.LSChannelEstimator(grid, interpolation_type="lin")(y, no)
        equaliser = ofdm.LMMSEEqualizer(grid, mimo.StreamManagement(np.ones((2, 1), int), 4))

        def fails(known, error):
            ratios = mapping.Demapper("app", "qam", 8)(*equaliser(y, known, error, no))
            return (LDPC5GDecoder(encoder)(ratios) != bits).any(-1)

        return (fails(*estimate) & ~fails(g.expand(*estimate[0].shape), 0.0)).float().mean()

    assert lost_to_interpolation() == 0
    monkeypatch.setattr(configured_method, "smoothed", lambda link, _: link)
    assert lost_to_interpolation() > 0.2
