import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import (
    SMALL,
    assert_obeys,
    assert_same_numbers,
    command,
    gaussian,
    rates_of,
    write_scenario,
)

FAULTY = SMALL | {"tx": SMALL["tx"] | {"phase_error_deg": 10, "gain_error_db": 1}}
FLEXIBLE = [
    {"method": "rate_max", "label": "dynamic", "connectivity": "dynamic"},
    {"method": "rate_max", "label": "switched", "connectivity": "switched"},
    {"method": "admm_ao", "label": "double", "shifters_per_path": 2},
]


def realised_links(scenario):
    links = []

    def spy(outcome):
        links.append(outcome.link)
        return 0

    hbf.register_metric("link_spy", spy)
    return hbf.run_scenario(scenario | {"metrics": ["link_spy"], "snr_db": 0}), links


def test_errors_have_the_stated_spread_keep_the_power_and_are_the_same_for_all_methods():
    scenario = FAULTY | {"methods": ["admm_ao", {"method": "omp", "rf_chains": {"tx": 2}}]}
    scenario |= {"realizations": 1, "tx": FAULTY["tx"] | {"array": 512}}
    results, faulty = realised_links(scenario)
    designed = realised_links(scenario | {"tx": {"array": 512, "rf_chains": 3}})[1]
    first, second = (
        a.precoder.analog / b.precoder.analog for a, b in zip(faulty, designed, strict=True)
    )
    np.testing.assert_allclose(first[:, :2], second)
    assert np.angle(first, deg=True).std() == pytest.approx(10, rel=0.06)
    assert np.std(20 * np.log10(np.abs(first))) == pytest.approx(1, rel=0.06)
    assert np.linalg.norm(faulty[0].precoder.matrix) ** 2 == pytest.approx(2)
    rate = hbf.spectral_efficiency(
        hbf.draw_channels(scenario)[0], faulty[0].precoder, faulty[0].combiner
    )
    assert rates_of(results, "admm_ao").item() == pytest.approx(rate)


def test_a_phase_error_costs_one_beam_the_textbooks_gain():
    ray = {"clusters": 1, "rays": 1}
    scenario = SMALL | {
        "streams": 1,
        "tx": {"array": 1, "rf_chains": 1},
        "channel": ray,
        "snr_db": 0,
    }
    scenario |= {"rx": {"array": 512, "rf_chains": 1}, "sweep": {"rx.phase_error_deg": [0, 30]}}
    snr = 2 ** hbf.run_scenario(scenario)["spectral_efficiency"].squeeze() - 1
    ratios = (snr[..., 1] / snr[..., 0]).mean("realization")
    np.testing.assert_allclose(ratios, [1, *[np.exp(-(np.radians(30) ** 2))] * 2], rtol=0.02)


def test_both_of_two_shifters_err_and_each_user_has_its_own_errors():
    scenario = SMALL | {"users": 2, "streams": 1, "realizations": 1, "methods": ["admm_ao"]}
    scenario |= {"shifters_per_path": 2, "connectivity": "partial"}
    faulty = realised_links(scenario | {"rx": SMALL["rx"] | {"phase_error_deg": 5}})[1][
        0
    ].combiner.analog
    designed = realised_links(scenario)[1][0].combiner.analog
    np.testing.assert_array_equal(faulty == 0, designed == 0)
    assert 0.01 < np.abs(np.abs(faulty) - np.abs(designed)).max() < 0.5
    errors = faulty[designed != 0] / designed[designed != 0]
    assert np.abs(errors[:6] - errors[6:]).min() > 1e-3


@pytest.mark.parametrize(
    "changes",
    [
        {"ofdm": {"subcarriers": 4}, "phase_bits": 2, "csi": {"nmse_db": -10}},
        {"users": 5, "streams": 1, "select_users": True},
        {"tx": SMALL["tx"], "connectivity": "dynamic", "csi": {"training": {"frames": 30}}},
    ],
    ids=["band", "users", "pilots"],
)
def test_all_hardware_works_together_with_any_workers(tmp_path, changes):
    scenario = FAULTY | {"rx": SMALL["rx"] | {"adc_bits": 4}, "realizations": 2} | changes
    scenario["methods"] = [{"connectivity": "full"} | method for method in FLEXIBLE]
    results = hbf.run_scenario(scenario)
    assert (results["spectral_efficiency"] > 0).all()
    if "users" in changes:
        assert_same_numbers(results, hbf.run_scenario(scenario, out=tmp_path, workers=2))


def test_the_power_model_counts_each_part():
    methods = [
        "admm_ao",
        {"method": "admm_ao", "label": "fixed", "connectivity": "partial"},
        *FLEXIBLE,
    ]
    methods += [
        {"method": "digital", "label": f"{bits} bits", "adc_bits": bits} for bits in (None, 3, 4)
    ]
    results = hbf.run_scenario(SMALL | {"methods": methods, "realizations": 1, "snr_db": 0})
    full, fixed, dynamic, switched, double, ideal, three, four = results[
        "power_consumption"
    ].values.ravel()
    paths = 16 * 3 + 6 * 2
    assert dynamic - fixed == pytest.approx((16 + 6) * 0.005)
    assert switched - full == pytest.approx(paths * 0.005)
    assert double - full == pytest.approx(paths * 0.01)
    assert three - ideal == pytest.approx(6 * 2 * 8 * 0.0005)
    assert four - ideal == pytest.approx(2 * (three - ideal))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"connectivity": "dynamic"}, "'omp' cannot honour the connectivity dynamic"),
        (
            {"connectivity": "switched", "methods": "sohrabi_yu"},
            "cannot honour the connectivity switched",
        ),
        ({"shifters_per_path": 2}, "'omp' cannot honour shifters_per_path 2"),
        ({"shifters_per_path": 3}, "shifters_per_path"),
        (
            {"shifters_per_path": 2, "connectivity": "dynamic", "methods": "admm_ao"},
            "needs fixed connections",
        ),
        (
            {
                "connectivity": "switched",
                "methods": "rate_max",
                "tx.delays_per_chain": 2,
                "ofdm.subcarriers": 4,
            },
            "delays_per_chain needs fixed connections",
        ),
        ({"tx.adc_bits": 3}, "only the receiver's converters"),
        ({"rx": {"array": 4, "gain_error_db": 1}}, "rx.gain_error_db.*rx is fully digital"),
        ({"tx.phase_error_deg": -1}, "tx.phase_error_deg"),
        ({"tx.phase_error_deg": 3, "csi.training.frames": 9}, "pilots through faulty shifters"),
        ({"figure.against": "enrgy"}, "did you mean 'energy'"),
    ],
)
def test_what_the_hardware_cannot_do_is_refused_by_name(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(SMALL, overrides=changes)


def test_the_command_draws_the_trade_off_and_exports_both_phases(tmp_path, rng):
    methods = [FLEXIBLE[0], {"method": "digital", "adc_bits": 2}]
    scenario = write_scenario(
        tmp_path, methods=methods, power_model={}, figure={"against": "energy"}
    )
    printed = command("run", scenario, "--workers", 1, cwd=tmp_path)
    assert "spectral_efficiency_against_energy_efficiency.png" in printed
    assert "the converters of dynamic are ideal and take no power" in printed
    np.save(tmp_path / "h.npy", gaussian(rng, 4, 8))
    words = "design h.npy --streams 2 --rf-chains 2 --shifters-per-path 2 --phase-bits 2"
    command(*words.split(), "--axes", "rx tx", cwd=tmp_path)
    saved = np.load(tmp_path / "beamformers.npz")
    for name in ("precoder", "combiner"):
        end = hbf.Beamformer(
            saved[f"{name}_analog"], saved[f"{name}_digital"], phases=saved[f"{name}_phases"]
        )
        assert_obeys(end, shifters_per_path=2, phase_bits=2)
