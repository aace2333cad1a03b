"""One digital precoder for each group of subcarriers."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import BUILT_IN, SMALL

WIDE = SMALL | {"ofdm": {"subcarriers": 22}, "realizations": 3, "channel": {"clusters": 3}}
DESIGNS = {"link": hbf.design, "downlink": hbf.design_downlink, "uplink": hbf.design_uplink}
RATES = {"link": hbf.spectral_efficiency, "downlink": hbf.user_rates, "uplink": hbf.uplink_rates}
CHAINS = {"link": (3, 2), "downlink": (4, 2), "uplink": (2, 4)}
FIRSTS = np.arange(22) // 4 * 4


def channels(topology):
    h = hbf.draw_channels(WIDE | ({} if topology == "link" else {"users": 2, "streams": 1}))
    return h.mT if topology == "uplink" else h


def designed(topology, h, method, **keys):
    arrays = {"tx_array": h.shape[-1], "rx_array": h.shape[-2], "intended": "unused"}
    return DESIGNS[topology](h, 2, CHAINS[topology], method=method, snr_db=5, **arrays | keys)


@pytest.mark.parametrize(
    ("method", "topology"), [(n, t) for n, method in BUILT_IN.items() for t in method.functions]
)
def test_each_methods_precoder_is_constant_with_its_power_and_most_of_its_rate(method, topology):
    h = channels(topology)[:1]
    free, link = (designed(topology, h, method, subband=size) for size in (None, 4))
    digital, f = link.precoder.digital, link.precoder.matrix
    np.testing.assert_allclose(digital, digital[..., FIRSTS, :, :], atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(f, axis=(-2, -1)) ** 2, f.shape[-1])
    ours, whole = (RATES[topology](h, own.precoder, own.combiner, 5).sum() for own in (link, free))
    assert ours > 0.65 * whole


@pytest.mark.parametrize("power", ["per_subcarrier", "total", "per_antenna"])
@pytest.mark.parametrize("topology", DESIGNS)
def test_rate_max_beats_copying_the_middle_subcarrier(topology, power):
    h = channels(topology)
    free, link = (designed(topology, h, "rate_max", subband=n, power=power) for n in (1, 4))
    copied = free.precoder.matrix[..., np.minimum(FIRSTS + 2, 21), :, :]
    if power == "per_antenna":  # the copy must keep the limit too
        shares = np.mean(np.abs(copied) ** 2, axis=(-3, -1), keepdims=True) * copied.shape[-2]
        copied = copied / np.sqrt(shares.max(axis=-2, keepdims=True))
    w = free.combiner.analog[..., None, :, :]
    ours, theirs, whole = (
        RATES[topology](h, f, own, 5).reshape(3, -1).sum(axis=1)
        for f, own in ((link.precoder, link.combiner), (copied, w), (free.precoder, w))
    )
    assert (theirs < ours).all()
    assert ours.sum() < whole.sum()


def test_one_stream_on_one_subband_nears_the_optimum_at_a_low_snr():
    h = channels("link")[0]
    link = hbf.design(h, 1, method="digital_waterfilling", snr_db=-60, subband=22)
    best = np.linalg.eigvalsh((h.conj().mT @ h).mean(axis=0))[-1]
    gain = np.mean(np.linalg.norm(h @ link.precoder.matrix, axis=(1, 2)) ** 2)
    assert gain == pytest.approx(best, rel=1e-3)


def test_targets_are_met_on_every_subcarrier_of_a_subband():
    h = channels("downlink")
    link = hbf.design_downlink(h, 1, (4, 2), method="power_min", snr_db=20, sinr_db=3, subband=4)
    assert link.feasible.all()
    np.testing.assert_allclose(link.precoder.digital, link.precoder.digital[:, FIRSTS], atol=1e-12)
    assert hbf.stream_sinr(h, link.precoder, link.combiner, 20).min() > 10**0.3 * (1 - 1e-6)


def test_a_scenario_sweeps_the_subband_also_for_a_users_method_and_over_time():
    hbf.register_method("mine", lambda problem: hbf.Beamformer(None, problem.f_opt), hybrid=False)
    methods = ["admm_ao", "mine", {"method": "admm_ao", "label": "free", "subband": 1}]
    keys = {"methods": methods, "sweep": {"subband": [1, 4, 22]}, "snr_db": 0}
    keys["mobility"] = {"speed_kmh": 3, "slots": 2, "analog_period": 2, "history": 2}
    rates = hbf.run_scenario(WIDE | keys)["spectral_efficiency"].mean("realization").squeeze()
    assert (rates[:2].diff("subband") < 0).all()
    assert (rates[2] == rates[0, 0]).all()
    with pytest.raises(hbf.InputError, match="subband: delay lines"):
        hbf.run_scenario(
            WIDE | {"subband": 2, "methods": "rate_max"}, overrides={"tx.delays_per_chain": 2}
        )
