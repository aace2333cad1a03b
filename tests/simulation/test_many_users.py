import numpy as np
import pytest

import mmwave_hbf as hbf
from containers import file_scenario
from helpers import SMALL, assert_same_numbers, command, gaussian, rates_of, write_scenario
from mmwave_hbf.simulation import load_plan
from mmwave_hbf.simulation.drawing import DrawnChannel

MANY = SMALL | {"users": 3, "streams": 1, "realizations": 4}
STREET = {
    "model": "ray_tracing",
    "scene": "simple_street_canyon",
    "samples": 20_000,
    "tx_position_m": [-30, 0, 10],
}


def gains(h):
    return (np.abs(h) ** 2).mean(axis=(-3, -2, -1))


def test_a_run_gives_the_librarys_rates_and_their_sum():
    scenario = MANY | {"methods": ["digital", "rate_max", "phased_zf"], "ofdm": {"subcarriers": 4}}
    results, h = hbf.run_scenario(scenario), hbf.draw_channels(scenario)
    assert results["user_rate"].dims == ("method", "snr_db", "realization", "user")
    np.testing.assert_allclose(results["user_rate"].sum("user"), results["spectral_efficiency"])
    for method in scenario["methods"]:
        link = hbf.design_downlink(h, 1, (3, 2), method=method, snr_db=0)
        own = results["user_rate"].sel({"method": method, "snr_db": 0})
        np.testing.assert_allclose(own, hbf.user_rates(h, link.precoder, link.combiner, 0))
    assert "user" not in hbf.run_scenario(SMALL).dims


@pytest.mark.parametrize("csi", [None, {"nmse_db": -10}])
def test_one_user_gives_the_single_links_numbers(csi):
    scenario = SMALL | {"methods": ["digital", "admm_ao", "rate_max", "omp"], "csi": csi}
    one, single = hbf.run_scenario(scenario | {"users": 1}), hbf.run_scenario(scenario)
    np.testing.assert_allclose(one["spectral_efficiency"], single["spectral_efficiency"], 1e-12)


def test_a_sweep_of_users_resumes_in_workers_and_draws(tmp_path):
    scenario = MANY | {"sweep": {"users": [1, 2, 3]}, "csi": {"nmse_db": -15}, "power_model": {}}
    hbf.run_scenario(scenario | {"realizations": 2, "methods": ["omp"]}, out=tmp_path)
    results = hbf.run_scenario(scenario, out=tmp_path, workers=2)
    assert_same_numbers(results, hbf.run_scenario(scenario))
    assert_same_numbers(hbf.load_results(tmp_path), results)
    np.testing.assert_array_equal(results["user_rate"].count("user")[0, 0, 0], [1, 2, 3])
    for_each_user = 2 * 0.1 + 12 * 0.01 + 6 * 0.02
    np.testing.assert_allclose(results["power_consumption"][1].diff("users"), for_each_user)
    assert "weakest_user_rate" in (tmp_path / "summary.csv").read_text()
    axes = hbf.plots.spectral_efficiency(results, x="users", at={"snr_db": 0})
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Users", "Sum rate (bit/s/Hz)")
    cdf = hbf.plots.user_rate_cdf(results, at={"users": 2}).lines[0].get_xdata()[1:]
    np.testing.assert_allclose(cdf, np.sort(results["user_rate"][0, 1, :, :2, 1], axis=None))


@pytest.mark.slow
def test_the_command_runs_plots_and_designs(tmp_path, rng):
    assert "user_rate_cdf.pdf" in command(
        "run", write_scenario(tmp_path, **MANY), "--out", tmp_path / "out"
    )
    command("plot", tmp_path / "out", "--kind", "beams", "--out", tmp_path / "beams.svg")
    assert "User 2" in (tmp_path / "beams.svg").read_text()
    np.save(tmp_path / "h.npy", stored := gaussian(rng, 8, 3, 2))
    words = ["--axes", "tx user realization", "--users", 3, "--streams", 1, "--rf-chains", 3]
    words += ["--method", "rate_max", "--weights", "1 1 2"]
    assert "Mean sum rate" in command("design", "h.npy", *words, cwd=tmp_path)
    link = hbf.design_downlink(
        stored, 1, 3, axes="tx user realization", method="rate_max", weights=[1, 1, 2]
    )
    np.testing.assert_allclose(
        np.load(tmp_path / "beamformers.npz")["precoder"], link.precoder.matrix
    )


def test_each_users_beam_points_at_that_user():
    array, azimuths = hbf.AntennaArray(4, 16), [-40, 25]
    h = array.steering(np.radians(azimuths), np.radians([80, 100])).conj().T
    link = hbf.design_downlink(h, 1, 2, axes="user tx", snr_db=20)
    for line, azimuth in zip(
        hbf.plots.user_beams(link.precoder, array, 2).lines, azimuths, strict=True
    ):
        assert line.get_xdata()[line.get_ydata().argmax()] == pytest.approx(azimuth, abs=0.5)


def test_a_users_own_method_gets_the_same_checks_also_in_workers():
    def matched(problem, boost=1.0):
        beams = np.concatenate(problem.f_opt, axis=-1)
        assert problem.user(1).h.shape == problem.h.shape[1:]
        return hbf.Beamformer(None, boost * beams)

    hbf.register_method("matched", matched, hybrid=False, downlink=True)
    methods = ["matched", {"method": "matched", "label": "loud", "boost": 2}]
    results, h = hbf.run_scenario(MANY | {"methods": methods}, workers=2), hbf.draw_channels(MANY)
    f = hbf.optimal_beamformers(h, 1)[0][..., 0].transpose(0, 2, 3, 1)
    np.testing.assert_allclose(rates_of(results, "matched")[1], hbf.user_rates(h, f).sum(axis=1))
    assert "has the power 12" in results["error"][1].item()
    with pytest.raises(hbf.InputError, match="it needs users"):
        hbf.run_scenario(SMALL | {"methods": ["matched"]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"streams": 2}, "tx.rf_chains: 3 users with 2 streams each need at least 6 RF chains"),
        ({"methods": ["sohrabi_yu"]}, "serves one link"),
        ({"methods": [{"method": "rate_max", "weights": [1, 2]}]}, "2 entries, but there are 3"),
    ],
)
def test_what_cannot_serve_them_is_refused_by_name(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(MANY | changes)


@pytest.mark.parametrize(
    "model",
    ["saleh_valenzuela", *(pytest.param(m, marks=pytest.mark.sionna) for m in ("cdl", "tdl"))],
)
def test_adding_a_user_leaves_the_others_channels_alone(model):
    scenario = MANY | {"channel": {"model": model, "normalize": "none"}, "realizations": 2}
    three = hbf.draw_channels(scenario)
    np.testing.assert_array_equal(hbf.draw_channels(scenario | {"users": 2}), three[:, :2])
    np.testing.assert_array_equal(hbf.draw_channels(scenario | {"users": None}), three[:, 0])
    assert len(np.unique(three)) == three.size


@pytest.mark.sionna
@pytest.mark.parametrize(
    "channel",
    [
        {"model": "umi", "los": True},
        {"model": "rma", "los": True},
        STREET | {"rx_region_m": [[0, -5, 1.5], [40, 5, 1.5]], "max_depth": 0},
    ],
)
def test_users_of_one_place_have_their_own_gains_and_rays(channel):
    ends = {"tx": {"array": [4, 8], "rf_chains": 3}, "rx": {"array": 1}, "realizations": 1}
    ends["rx"]["orientation_deg"] = [
        0,
        0,
        0,
    ]  # a random tilt could cross the direct path's polarisation
    point = load_plan(MANY | ends | {"channel": channel}).points[0]
    drawn = DrawnChannel(point, 0, 1.0)
    assert len(set(gains(drawn.h).round(6))) == 3
    assert gains(drawn.h).mean() == pytest.approx(1)
    direct = np.abs(drawn.h[:, 0, 0] @ drawn.beams[0].atoms()[..., -1].T)
    assert list(direct.argmax(axis=1)) == [0, 1, 2]  # each user's own direct path suits it best
    alone = [hbf.draw_channels(MANY | ends | {"channel": channel, "users": u}) for u in (1, None)]
    np.testing.assert_array_equal(alone[0][:, 0], alone[1])


def numbered_users(folder, n_users, blocked=(), **channel):
    """A file (tx, user, realization) whose channel is 10·realization + user + 1 everywhere."""
    numbers = np.add.outer(np.arange(1, n_users + 1), [0, 10]) * np.ones((16, 1, 1), complex)
    numbers[:, blocked] = 0
    keys = {"users": 3, "streams": 1, "rx": {"array": 1}, "intended": ["repeats", "low_rank"]}
    return file_scenario(folder, numbers, {"axes": "tx user realization"} | channel, **keys)


def numbers_drawn(scenario, **overrides):
    return hbf.draw_channels(scenario, overrides=overrides)[:, :, 0, 0, 0].real.round(9).tolist()


def test_a_file_gives_its_users_in_order_or_in_seeded_groups(tmp_path):
    scenario = numbered_users(tmp_path, 3)
    assert numbers_drawn(scenario) == [[1, 2, 3], [11, 12, 13]]
    for changes, message in (
        ({"users": 4, "tx.rf_chains": 4}, "at most 3 users"),
        ({"realizations": 3}, "has only 2"),
        ({"channel.axes": "tx batch realization"}, "an axis named user"),
    ):
        with pytest.raises(hbf.InputError, match=message):
            numbers_drawn(scenario, **changes)

    scenario = numbered_users(tmp_path, 7)
    groups = numbers_drawn(scenario)
    assert (len(groups), len(np.unique(groups))) == (4, 12)
    assert all(max(group) - min(group) < 7 for group in groups)
    assert numbers_drawn(scenario, realizations=9)[:4] == groups != numbers_drawn(scenario, seed=4)
    loaded = hbf.load_channels(tmp_path / "h.npy", axes="tx user realization", users=3, seed=3)
    assert loaded[:, :, 0, 0, 0].real.tolist() == groups
    kept = numbers_drawn(numbered_users(tmp_path, 7, [0, 2, 3, 6], skip_blocked=True))
    assert kept == [[2, 5, 6], [12, 15, 16]]


def test_normalize_keeps_or_removes_the_differences_between_users(tmp_path):
    scenario = numbered_users(tmp_path, 3)
    together, each = (
        gains(hbf.draw_channels(scenario, overrides={"channel.normalize": how}))
        for how in ("realization", "user")
    )
    np.testing.assert_allclose(together[0], np.array([1, 4, 9]) * 3 / 14)
    np.testing.assert_allclose(each, 1)
