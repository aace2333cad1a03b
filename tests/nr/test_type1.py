"""The Type I codebook, and the search in it."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_obeys, gaussian, made_up_channels

pytestmark = made_up_channels
SIZES = {
    (2, 1): (32, 32, 16),
    (2, 2): (256, 512, 384),
    (4, 1): (64, 128, 96),
    (3, 2): (384, 768, 768),
    (6, 1): (96, 192, 192),
    (4, 2): (512, 1024, 512),
    (8, 1): (128, 256, 128),
    (4, 3): (768, 1536, 768),
    (6, 2): (768, 1536, 768),
    (12, 1): (192, 384, 192),
    (4, 4): (1024, 2048, 1024),
    (8, 2): (1024, 2048, 1024),
    (16, 1): (256, 512, 256),
}


def dual(n1, n2):
    return hbf.AntennaArray(n2, n1, polarizations=2)


@pytest.mark.parametrize("layout", SIZES)
def test_each_codebook_has_its_size_and_distinct_orthogonal_entries(layout):
    for rank in (1, 2, 3, 4):
        book = hbf.nr.type1_codebook(*layout, rank=rank)
        assert book.shape == (SIZES[layout][min(rank, 3) - 1], 2 * np.prod(layout), rank)
        assert np.abs(book.conj().mT @ book - np.eye(rank) / rank).max() < 1e-12
        assert len(np.unique(book.round(9) + 0, axis=0)) == len(book)


@pytest.mark.parametrize(
    ("layout", "place", "degrees"),
    [
        ((2, 1), 1 * 4 + 1, [[0, 45, 90, 135]]),
        ((2, 2), (4 * 8 + 2) * 4 + 3, [[0, 90, 180, 270, 270, 0, 90, 180]]),
        ((2, 1), (2 * 2 + 1) * 2 + 1, [[0, 90, 90, 180], [0, 270, 270, 180]]),
    ],
)
def test_known_entries_stand_at_their_indices(layout, place, degrees):
    entry = hbf.nr.type1_codebook(*layout, rank=len(degrees))[place]
    np.testing.assert_allclose(entry / abs(entry), np.exp(1j * np.radians(degrees)).T, atol=1e-12)


def test_four_layers_on_many_ports_are_built_from_half_beams():
    u, t = np.exp(4j * np.pi * 3 * np.arange(4) / 32), np.exp(1j * np.pi / 4)
    v = np.column_stack([np.r_[u, t * u], np.r_[u, -t * u]] * 2)
    expected = np.vstack([v, 1j * v * [1, 1, -1, -1]]) / 8
    np.testing.assert_allclose(hbf.nr.type1_codebook(8, 1, 4)[(3 * 4 + 1) * 2 + 1], expected)


def rates_of_every_entry(h, book, decoding):
    """Return (entries, K), for precoders of any power."""
    f = book * np.sqrt(book.shape[-1]) / np.linalg.norm(book, axis=(1, 2), keepdims=True)
    each = np.broadcast_to(h[:, None], (len(f), len(h), 1, *h.shape[1:]))
    return hbf.spectral_efficiency(each, f[:, None, None], None, 5, receiver=decoding)


def best_rate(rates, n_co_phases, subband):
    by_subband = np.add.reduceat(rates, np.arange(0, rates.shape[1], subband), axis=1)
    choices = by_subband.reshape(-1, n_co_phases, by_subband.shape[1])
    return choices.max(axis=1).sum(axis=1).max() / rates.shape[1]


@pytest.mark.parametrize("decoding", ["joint", "mmse"])
@pytest.mark.parametrize("rank", [1, 2, 3, 4])
@pytest.mark.parametrize(("layout", "subband"), [((2, 2), 1), ((4, 2), 2), ((6, 1), 5)])
def test_the_search_equals_trying_every_entry(rng, layout, subband, rank, decoding):
    h = gaussian(rng, 5, 5, 2 * np.prod(layout))
    options = {"tx_array": dual(*layout), "subband": subband, "decoding": decoding}
    link = hbf.design(h, rank, method="type1", snr_db=5, **options)
    rates = rates_of_every_entry(h, hbf.nr.type1_codebook(*layout, rank), decoding)
    found = hbf.spectral_efficiency(h, link.precoder, link.combiner, 5, receiver=decoding)
    assert found == pytest.approx(best_rate(rates, 4 if rank == 1 else 2, subband))


@pytest.mark.parametrize("hardware", ["full", "partial", "held"])
def test_behind_analog_beams_the_digital_stage_is_the_best_codeword(rng, hardware):
    h = gaussian(rng, 4, 3, 32)
    keys = {"connectivity": (hardware, "full"), "phase_bits": 3}
    if hardware == "held":
        keys = {"analog": (np.exp(1j * rng.normal(size=(32, 8))), None)}
    link = hbf.design(h, 2, (8, None), method="type1", snr_db=5, tx_array=dual(8, 2), **keys)
    assert_obeys(link.precoder, "partial" if hardware == "partial" else "full")
    book = hbf.nr.type1_codebook(4, 1, 2)
    for digital in link.precoder.digital:
        assert np.abs(book - digital / np.linalg.norm(digital)).max(axis=(1, 2)).min() < 1e-9
    rates = rates_of_every_entry(h, link.precoder.analog @ book, "joint")
    assert hbf.spectral_efficiency(h, link.precoder, None, 5) == pytest.approx(
        best_rate(rates, 2, 1)
    )


@pytest.mark.parametrize("connectivity", ["full", "partial"])
def test_the_ports_keep_the_whole_gain_of_one_ray(connectivity):
    array = dual(8, 2)
    ray = np.tile(array.steering([np.arcsin(0.25)])[:, 0], 2)[None].conj() * 4
    keys = {"tx_array": array, "connectivity": (connectivity, "full"), "snr_db": 0}
    link = hbf.design(ray, 1, (8, None), method="type1", **keys)
    assert hbf.spectral_efficiency(ray, link.precoder) == pytest.approx(np.log2(33))


def test_the_rank_follows_the_snr_and_idle_layers_are_no_errors(rng):
    h = np.diag([1, 0.05]) @ gaussian(rng, 2, 8)
    options = {"method": "type1", "ports": (4, 1), "adapt_rank": True}
    weak, strong = (hbf.design(h, 2, snr_db=db, **options).precoder.matrix for db in (-10, 50))
    assert np.linalg.norm(weak, axis=0) == pytest.approx([2**0.5, 0])
    assert np.linalg.norm(strong, axis=0) == pytest.approx([1, 1])
    keys = {"tx": {"array": 8}, "channel": {"clusters": 1, "rays": 1}, "modulation": "qpsk"}
    results = hbf.run_scenario(
        SMALL
        | keys
        | {"methods": [options], "metrics": "mse", "snr_db": 30, "intended": "low_rank"}
    )
    assert results["bit_error_rate"].max() < 1e-3
    assert results["mse"].max() < 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: hbf.nr.type1_codebook(5, 1), r"\(5, 1\); it has \(2, 1\), .*\(16, 1\)"),
        (lambda h: hbf.nr.type1_codebook(4, 1, 5), "rank"),
        (lambda h: hbf.design(h, 2, method="type1"), "polarization: dual"),
        (lambda h: hbf.design(h, 2, method="type1", tx_array=dual(2, 4)), r"\(2, 4\); it has"),
        (lambda h: hbf.design(h, 2, (6, None), method="type1"), r"\(3, 1\); it has"),
        (lambda h: hbf.design(h, 2, method="type1", ports=(4, 1)), "16 RF chains"),
        (lambda h: hbf.design(h, 5, method="type1", ports=(8, 1)), "ranks up to 4"),
    ],
)
def test_what_the_standard_lacks_is_refused(call, message):
    with pytest.raises(hbf.InputError, match=message):
        call(np.ones((6, 16)))
