import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, rates_of

BARE = SMALL | {"tx": {"array": [2, 8]}, "rx": {"array": [2, 3]}, "rf_chains": 2}


@pytest.mark.slow
@pytest.mark.parametrize(("values", "chains"), [([1, 2, 3], 3), ([[1, 2], [2, 2], [3, 4]], 4)])
def test_keys_move_together(tmp_path, values, chains):
    swept = BARE | {"sweep": {"streams, rf_chains": values, "seed": [1, 3]}}
    results = hbf.run_scenario(swept, out=tmp_path / "first")
    last = results.sel(streams=3, seed=3)
    assert last["rf_chains"] == chains
    alone = hbf.run_scenario(BARE | {"streams": 3, "rf_chains": chains})
    np.testing.assert_array_equal(last["spectral_efficiency"], alone["spectral_efficiency"])
    assert "rf_chains" in (tmp_path / "first/summary.csv").read_text()
    assert_same_numbers(hbf.run_scenario(tmp_path / "first/results.nc"), results)
    assert hbf.plots.spectral_efficiency(results, at={"rf_chains": chains}).lines
    pinned = hbf.run_scenario(swept, overrides={"rf_chains": 4})
    assert "rf_chains" not in pinned.coords
    assert pinned.sizes["streams"] == 3


def test_a_changed_follower_is_not_resumed(tmp_path):
    hbf.run_scenario(BARE | {"sweep": {"streams, rf_chains": [[1, 2], [2, 2]]}}, out=tmp_path)
    with pytest.raises(hbf.InputError, match="sweep had streams = 2, rf_chains = 2"):
        hbf.run_scenario(BARE | {"sweep": {"streams, rf_chains": [[1, 2], [2, 3]]}}, out=tmp_path)


@pytest.mark.parametrize(
    ("scenario", "own", "same"),
    [
        (BARE, 4, {"rf_chains": 4}),
        (SMALL, {"tx": 5}, {"tx.rf_chains": 5}),
        (SMALL, {"rx": None}, {"rx.rf_chains": None}),
        (SMALL | {"rx": {"array": [2, 3]}}, 8, {"tx.rf_chains": 8}),
    ],
)
def test_one_method_has_its_own_chains(scenario, own, same):
    mixed = hbf.run_scenario(
        scenario | {"methods": ["omp", {"method": "admm_ao", "rf_chains": own}]}
    )
    changed = hbf.run_scenario(scenario, overrides=same).sel(label="admm_ao")
    np.testing.assert_array_equal(
        mixed.sel(label="admm_ao")["energy_efficiency"], changed["energy_efficiency"]
    )
    np.testing.assert_array_equal(
        rates_of(mixed, "omp"), rates_of(hbf.run_scenario(scenario), "omp")
    )


def test_a_codebook_comes_from_a_file(tmp_path):
    rng, file = np.random.default_rng(0), tmp_path / "beams.npy"
    beams = np.exp(2j * np.pi * rng.random((16, 40)))
    np.save(file, beams)
    scenario = SMALL | {"methods": [{"method": "omp", "codebook": {"tx": str(file), "rx": "grid"}}]}
    results, h = hbf.run_scenario(scenario, out=tmp_path / "run"), hbf.draw_channels(scenario)
    link = hbf.design(h, 2, (3, 2), method="omp", tx_dictionary=beams, rx_array=(2, 3))
    expected = hbf.spectral_efficiency(h, link.precoder, link.combiner, SMALL["snr_db"])
    np.testing.assert_allclose(rates_of(results, "omp").T, expected)
    assert "beams.npy" in results["dictionary"].item()
    assert_same_numbers(hbf.run_scenario(tmp_path / "run/results.nc"), results)
    assert not hbf.run_scenario(scenario | {"users": 2, "streams": 1})["failed"].any()
    for content, message in (
        (beams[:, :30], "codebook was"),
        (beams[:15], "16 antennas"),
        (beams.real, "unequal modulus"),
    ):
        np.save(file, content)
        with pytest.raises(hbf.InputError, match=message):
            hbf.run_scenario(scenario, out=tmp_path / "run")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep": {"streams, rf_chains": [[1, 2, 3]]}}, "one value for each"),
        ({"sweep": {"streams, snr_db": [1, 2]}}, "axis of its own"),
        ({"sweep": {"streams, rf_chains": [[1, 2], [1, 3]]}}, "distinct values first"),
        (
            {"methods": [{"method": "omp", "rf_chains": 1}]},
            "methods.0.rf_chains: it is 1, but 2 streams need at least 2",
        ),
        ({"methods": [{"method": "digital", "rf_chains": 2}]}, "fully digital"),
        ({"methods": [{"method": "admm_ao", "codebook": "grid"}]}, "does not choose"),
        ({"methods": [{"method": "omp", "codebook": "absent.npy"}]}, "does not exist"),
        ({"modulation": "8psk"}, "qpsk"),
        ({"figure": {"size": "colum"}}, "column"),
        ({"figure": {"maths": True, "title": r"$\nosuch$"}}, "not mathtext"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(BARE | changes)


@pytest.mark.slow
@pytest.mark.parametrize("azimuth", [[-30, 30], [-175, 175]])
def test_sectored_elements_hear_their_sector_alone_and_keep_the_mean_gain(azimuth):
    sector = {"azimuth_deg": azimuth, "zenith_deg": [80, 100], "sectored_elements": True}
    channel = {"clusters": 8, "rays": 10, "angle_spread_deg": 30, "tx_sector": sector}
    link = {"tx": {"array": [16, 1]}, "rx": {"array": 4}, "channel": channel, "realizations": 1500}
    h = hbf.draw_channels(BARE | link | {"intended": "array_axis"}).reshape(-1, 16)
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1, abs=0.03)
    steep = hbf.AntennaArray(16, 1).steering(np.zeros(1), np.radians([60]))
    assert np.mean(np.abs(h @ steep) ** 2) < 0.1
