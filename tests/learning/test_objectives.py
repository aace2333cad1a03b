import numpy as np
import pytest
import torch

import mmwave_hbf as hbf
import reference
from helpers import SMALL, assert_obeys, command, gaussian, made_up_channels, write_scenario
from mmwave_hbf import learning

pytestmark = [pytest.mark.torch, made_up_channels]

CASES = {
    "spectral_efficiency": (hbf.design, (3, 4, 12), 2, (3, 2)),
    "user_rates": (hbf.design_downlink, (2, 3, 3, 12), 1, (4, 2)),
    "uplink_rates": (hbf.design_uplink, (2, 3, 12, 3), 1, (2, 4)),
}


def register_rate(name):
    def rate(h, f, w, snr_db, noise_covariance=None, adc_bits=None):
        noise = {"noise_covariance": noise_covariance, "adc_bits": adc_bits}
        return getattr(learning, name)(h, f, w, snr_db, **noise).sum()

    learning.register_objective("torch_rate", rate)


def coloured(rng, size):
    others = 3 * gaussian(rng, size, 1)
    return np.eye(size) + others @ others.conj().T


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("adc_bits", [None, 2])
@pytest.mark.parametrize("receiver", ["joint", "mmse"])
def test_the_rates_under_converters_and_interference_are_numpys(rng, name, adc_bits, receiver):
    design, shape, *sizes = CASES[name]
    h, covariance = gaussian(rng, *shape), coloured(rng, shape[-2])
    link = design(h, *sizes, snr_db=0)
    w = link.combiner.analog[..., None, :, :] if adc_bits else link.combiner.matrix
    for noise in (covariance, None):
        options = {"adc_bits": adc_bits, "noise_covariance": noise, "receiver": receiver}
        ours = getattr(learning, name)(h, link.precoder.matrix, w, [0, 20], **options)
        expected = getattr(hbf, name)(h, link.precoder, link.combiner, [0, 20], **options)
        np.testing.assert_allclose(ours, expected, rtol=1e-8)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("kind", ["plain", "per_antenna", "subarrays", "converters", "noise"])
def test_the_rate_as_an_objective_reaches_rate_max(rng, name, kind):
    design, shape, *sizes = CASES[name]
    h = gaussian(rng, *shape)
    noise = {"converters": {"adc_bits": 3}, "noise": {"noise_covariance": coloured(rng, shape[-2])}}
    limits = {"per_antenna": {"power": "per_antenna"}, "subarrays": {"connectivity": "partial"}}
    noise, limits = noise.get(kind, {}), limits.get(kind, {})
    register_rate(name)
    rates = []
    for method in ("rate_max", "torch_rate"):
        link = design(h, *sizes, method=method, snr_db=5, **noise, **limits)
        assert_obeys(link.precoder, limits.get("connectivity", "full"))
        rates.append(np.sum(getattr(hbf, name)(h, link.precoder, link.combiner, 5, **noise)))
    assert rates[1] > rates[0] - 0.05


def test_another_objective_moves_the_design_to_its_own_optimum():
    def error(h, f, w, snr_db):
        g = torch.linalg.qr(w)[0].mH @ h @ f
        return -torch.linalg.inv(torch.eye(2) + 10 ** (snr_db / 10) / 2 * g.mH @ g)[0].trace().real

    learning.register_objective("torch_error", error)
    h = hbf.draw_channels(reference.FOR_MSE | {"realizations": 3})
    ours, built_in, of_rate = (
        reference.mean_squared_error(h, hbf.design(h, 2, 2, method=method, snr_db=-10), -10)
        for method in ("torch_error", "mse_min", "rate_max")
    )
    assert ours == pytest.approx(built_in, rel=5e-3)
    assert ours < 0.995 * of_rate


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        (lambda h, f, w, snr_db: 1.0, "has no gradient"),
        (lambda h, f, w, snr_db: f.abs(), "return one number"),
        (lambda h, f, w, snr_db: f.sum(), "is complex"),
        (lambda h, f, w, snr_db: (0 * f).abs().sum().log(), "not finite"),
    ],
)
def test_a_bad_value_is_named(rng, objective, words):
    learning.register_objective("torch_bad", objective)
    with pytest.raises(hbf.InputError, match=words):
        hbf.design(gaussian(rng, 4, 8), 1, 2, method="torch_bad", snr_db=0)


def test_a_direction_that_it_does_not_serve_is_refused():
    learning.register_objective("torch_link", lambda h, f, w, snr_db: f.abs().sum(), downlink=False)
    with pytest.raises(hbf.InputError, match=r"torch_link.*no design for the downlink"):
        hbf.run_scenario(SMALL | {"users": 2, "streams": 1, "methods": ["torch_link"]})


PLUGIN = """
from mmwave_hbf import learning

def weakest_stream(h, f, w, snr_db, *, exponent: float = 1):
    return (w.mH @ h @ f).diagonal(0, -2, -1).abs().min() ** exponent * {}

learning.register_objective("weakest_stream", weakest_stream)
"""


def test_a_plug_in_runs_in_workers_and_is_computed_again_when_edited(tmp_path):
    methods = ["admm_ao", {"method": "weakest_stream", "max_iterations": 5}]
    scenario = write_scenario(tmp_path, methods=methods, realizations=2, snr_db=0)
    run = ("run", scenario, "--plugin", tmp_path / "mine.py", "--out", tmp_path / "out")
    (tmp_path / "mine.py").write_text(PLUGIN.format(1))
    command(*run, "--workers", 2)
    assert not hbf.load_results(tmp_path / "out")["failed"].any()
    (tmp_path / "mine.py").write_text(PLUGIN.format(2))
    assert "plug-in of weakest_stream has changed" in command(*run, "--workers", 1)
