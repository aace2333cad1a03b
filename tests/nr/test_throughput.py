"""Each stream's SINR, and what is left after modulation and coding."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, gaussian, python
from mmwave_hbf.channels.sionna.bridge import import_phy, seeded_phy
from mmwave_hbf.nr.link_adaptation import SINRS_DB, goodput, schemes_of


def by_the_formula(g, snr):
    return (
        1 / np.linalg.inv(np.eye(g.shape[-1]) + snr * g.conj().mT @ g).diagonal(0, -2, -1).real - 1
    )


def test_the_sinrs_follow_the_formula_in_each_direction(rng):
    h, f, w = gaussian(rng, 2, 3, 5, 7), gaussian(rng, 3, 7, 4), gaussian(rng, 2, 3, 5, 4)
    g = np.linalg.qr(w)[0].conj().mT @ h @ f
    np.testing.assert_allclose(hbf.stream_sinr(h[0], f, w[0], 10), by_the_formula(g[0], 10 / 4))
    each = by_the_formula(g, 10 / 4)
    np.testing.assert_allclose(hbf.stream_sinr(h, f, w, 10), [each[0, :, :2], each[1, :, 2:]])
    sent = gaussian(rng, 2, 3, 7, 2)
    joined = np.linalg.qr(w[0])[0].conj().mT @ np.concatenate(h @ sent, axis=-1)
    expected = np.split(by_the_formula(joined, 10 / 2), 2, axis=-1)
    np.testing.assert_allclose(hbf.stream_sinr(h, sent, w[0], 10), expected)
    assert hbf.stream_sinr(h, sent, None, [0, 5, 9], direction="uplink").shape == (2, 3, 2, 3)


def test_the_sinrs_give_the_mmse_rate_behind_converters_and_interference(rng):
    h = gaussian(rng, 3, 1, 5, 7)
    link = hbf.design(h, 2, 3)
    keys = {"adc_bits": 3, "noise_covariance": np.diag([1, 2, 3, 4, 5]), "estimate": h + 0.1}
    given = h, link.precoder, link.combiner, [0, 10]
    rates = np.log2(1 + hbf.stream_sinr(*given, **keys)).sum(axis=(1, 2))
    np.testing.assert_allclose(rates, hbf.spectral_efficiency(*given, receiver="mmse", **keys))


def block_error_rate(phy, order, rate, n_bits, sinrs, rng):
    """Send transport blocks through Sionna's encoder and decoder, one element at each SINR."""
    import torch

    n_coded = order * len(sinrs)
    encoder = phy.nr.TBEncoder(n_bits, n_coded, rate, order, channel_type="PDSCH")
    bits = torch.tensor(rng.integers(2, size=(12, encoder.k)), dtype=torch.float32)
    x = phy.mapping.Mapper("qam", order)(encoder(bits))
    noise = torch.tensor(1 / sinrs, dtype=torch.float32)
    y = x + noise.sqrt() * torch.tensor(gaussian(rng, *x.shape), dtype=x.dtype)
    decoded = phy.nr.TBDecoder(encoder)(phy.mapping.Demapper("app", "qam", order)(y, noise))[0]
    return (decoded != bits).any(-1).double().mean().item()


@pytest.mark.sionna
@pytest.mark.parametrize(
    ("table", "mcs", "spread_db"),
    [(1, 6, 0), (2, 9, 6), (2, 16, 0), (2, 22, 6)],
)
def test_the_threshold_of_a_scheme_is_within_1_db_of_a_real_decoders(rng, table, mcs, spread_db):
    phy = import_phy()
    shape = 10 ** (rng.permutation(np.linspace(-0.5, 0.5, 672)) * spread_db / 10)
    schemes = schemes_of(table, len(shape))
    alone = type(schemes)(*(part[schemes.indices == mcs] for part in schemes))
    threshold = next(db for db in SINRS_DB if goodput(alone, 10 ** (db / 10) * shape, 0.1)[0])
    order, rate = (x.item() for x in phy.nr.utils.decode_mcs_index(mcs, table, is_pusch=False))
    assert alone.bits[0] == pytest.approx(order * rate, rel=0.04)
    n_bits = round(alone.bits[0] * len(shape))
    with seeded_phy(0, 0):
        below, above = (
            block_error_rate(phy, order, rate, n_bits, 10 ** (db / 10) * shape, rng)
            for db in (threshold - 1, threshold + 1)
        )
    assert below > 0.5 > above


@pytest.mark.sionna
@pytest.mark.parametrize("users", [{}, {"users": 2, "streams": [2, 1]}], ids=["link", "users"])
def test_the_metric_lies_under_the_rate_and_changes_no_channel(users, tmp_path):
    scenario = SMALL | users | {"channel": "cdl", "ofdm": {"subcarriers": 12}, "realizations": 2}
    scenario |= {"snr_db": [-60, -5, 60], "methods": ["admm_ao"], "receiver": "mmse"}
    metrics = ["throughput", {"metric": "throughput", "name": "low", "mcs_table": 1}]
    hbf.run_scenario(scenario | {"metrics": metrics, "realizations": 1}, out=tmp_path)
    results = hbf.run_scenario(scenario | {"metrics": metrics}, out=tmp_path)
    rates = results["user_rate" if users else "spectral_efficiency"]
    np.testing.assert_array_equal(rates, hbf.run_scenario(scenario)[rates.name])
    coded = results["throughput"]
    assert (coded <= rates).all()
    assert (coded.sel(snr_db=-60) == 0).all()
    assert coded.sel(snr_db=-5).sum() > 0.5 * rates.sel(snr_db=-5).sum()
    assert results["low"].max() == pytest.approx(2 * 6 * 948 / 1024, rel=0.03)
    np.testing.assert_allclose(results["throughput_mbps"], coded * 12 * 0.12)
    assert hbf.plots.metric(results, "throughput_mbps").get_ylabel() == "Throughput (Mbit/s)"


@pytest.mark.sionna
def test_without_a_band_there_are_no_megabits():
    results = hbf.run_scenario(SMALL | {"metrics": "throughput", "realizations": 1})
    assert "throughput" in results
    assert "throughput_mbps" not in results


def test_without_sionna_it_names_the_extra():
    code = f"""
import sys
sys.modules["sionna"] = None
import mmwave_hbf as hbf
try:
    hbf.run_scenario({SMALL | {"metrics": "throughput"}})
except hbf.InputError as error:
    print(error)
"""
    assert "[sionna]" in python(code)
