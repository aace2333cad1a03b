"""Every source evolves over the slots, from the channel that it gives without mobility."""

import numpy as np
import pytest
from scipy.io import savemat
from scipy.special import j0

import mmwave_hbf as hbf
from helpers import gaussian

LINK = {
    "seed": 5,
    "realizations": 2,
    "streams": 1,
    "tx": {"array": 4},
    "rx": {"array": 2},
    "ofdm": {"subcarriers": 3},
    "methods": ["digital"],
    "snr_db": 0,
}
WAVELENGTH = 299_792_458 / 28e9
SLOT = 125e-6
DOPPLER = 30 / 3.6 / WAVELENGTH
MOVING = {"speed_kmh": 30, "slots": 4}
sionna = pytest.mark.sionna


def one_path(request):
    azimuth = request.rng.uniform(-1, 1)
    tx, rx = (array.steering([azimuth]) for array in (request.tx_array, request.rx_array))
    return np.tile(rx @ tx.conj().T, (len(request.frequencies_hz), 1, 1))


def draw(**changes):
    return hbf.draw_channels(LINK | changes)


@pytest.mark.parametrize("keys", [{}, {"users": 2, "direction": "uplink"}], ids=["link", "uplink"])
@pytest.mark.parametrize(
    "channel",
    [
        "saleh_valenzuela",
        {"arrivals": "poisson", "beam_squint": True, "k_factor_db": 3, "normalize": "user"},
        {"distance_m": [2, 5]},
        {"model": "rayleigh", "taps": 2},
        "kronecker",
        "one_path",
        pytest.param({"model": "cdl", "profile": "D"}, marks=sionna),
        pytest.param({"model": "tdl", "profile": "D"}, marks=sionna),
        pytest.param({"model": "umi", "los": True}, marks=sionna),
        pytest.param({"model": "rma"}, marks=sionna),
    ],
    ids=str,
)
def test_slot_0_is_the_static_channel_and_the_others_move_away_from_it(channel, keys):
    hbf.register_channel("one_path", one_path)
    static = draw(channel=channel, **keys)
    still, creeping, moving = (
        draw(channel=channel, mobility={"speed_kmh": speed, "slots": 4}, **keys)
        for speed in (0, 0.003, 30)
    )
    np.testing.assert_array_equal(moving[:, 0], static)
    np.testing.assert_array_equal(still, np.repeat(static[:, None], 4, axis=1))
    assert np.abs(creeping - still).max() < 1e-3 * np.abs(static).max()
    changes = [np.linalg.norm(moving[:, slot] - static) / np.linalg.norm(static) for slot in (1, 3)]
    assert 0.05 < changes[0] < changes[1]


@pytest.mark.parametrize(
    "channel",
    [
        "rayleigh",
        "kronecker",
        "one_path",
        {"rx_sector": {"zenith_deg": [90, 90]}, "angle_spread_deg": 0, "clusters": 20, "rays": 1},
        pytest.param({"model": "tdl", "normalize": "none"}, marks=sionna),
    ],
    ids=str,
)
def test_the_correlation_in_time_is_that_of_jakes(channel):
    hbf.register_channel("one_path", one_path)
    count = 100 if "tdl" in str(channel) else 200
    h = draw(channel=channel, realizations=count, mobility={"speed_kmh": 30, "slots": 14})
    for first in (0, 3):
        products = (h[:, first:] * h[:, [first]].conj()).mean(axis=(0, 2, 3, 4))
        expected = j0(2 * np.pi * DOPPLER * SLOT * np.arange(14 - first))
        np.testing.assert_allclose(products / products[0], expected, atol=0.1)
    powers = np.mean(np.abs(h) ** 2, axis=(0, 2, 3, 4))
    np.testing.assert_allclose(powers / powers[0], 1, atol=0.12)


@pytest.mark.parametrize(("direction", "user"), [("downlink", "rx"), ("uplink", "tx")])
def test_a_user_who_moves_towards_a_ray_sees_its_phase_rise(direction, user):
    ray = {"clusters": 1, "rays": 1, "angle_spread_deg": 0}
    ray[f"{user}_sector"] = {"azimuth_deg": [70, 70], "zenith_deg": [90, 90]}
    h = draw(channel=ray, direction=direction, mobility=MOVING | {"direction_deg": 10})
    turn = np.exp(2j * np.pi * DOPPLER * SLOT * np.cos(np.radians(60)))
    np.testing.assert_allclose(h[:, 1:] / h[:, :-1], turn)


def test_each_user_draws_its_speed_from_the_range_and_a_plugin_can_read_it():
    def speedometer(request):
        return np.full((3, 2, 4), 1 + request.time_s * np.linalg.norm(request.velocity_mps))

    hbf.register_channel("speedometer", speedometer)
    mobility = {"speed_kmh": {"start": "18 km/h", "stop": 36}, "slots": 3}
    h = draw(channel="speedometer", users=4, realizations=10, mobility=mobility)
    speeds = (h[:, 2, :, 0, 0, 0].real - 1) / (2 * SLOT)
    assert 5 <= speeds.min() < 6 < 9 < speeds.max() <= 10
    assert len(np.unique(speeds)) == 40


def test_a_plugin_that_ignores_the_time_keeps_its_directions():
    hbf.register_channel("one_path", one_path)
    h = draw(channel="one_path", tx={"array": 32}, mobility={"speed_kmh": 60, "slots": 300})[0]
    spectra = np.mean(np.abs(np.fft.fft(h)) ** 2, axis=(1, 2))
    assert spectra[1:].mean(axis=0).argmax() == spectra[0].argmax()


@sionna
@pytest.mark.parametrize("model", ["cdl", "umi"])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_the_slots_are_those_of_sionnas_own_time_axis(monkeypatch, model, direction):
    from mmwave_hbf.channels.sionna.bridge import import_phy

    kind = import_phy().channel.tr38901.ChannelCoefficientsGenerator
    scenario = {"channel": {"model": model}, "direction": direction, "realizations": 1, "users": 2}
    ours = draw(**scenario, mobility=MOVING | {"direction_deg": 90})[0]
    call = kind.__call__

    def in_slot_3(self, num_time_samples, sampling_frequency, k_factor, rays, topology, c_ds=None):
        topology.velocities = topology.velocities * 0 + k_factor.new_tensor([0, 30 / 3.6, 0])
        gains, delays = call(self, 4, 1 / SLOT, k_factor, rays, topology, c_ds)
        return gains[..., 3:], delays

    monkeypatch.setattr(kind, "__call__", in_slot_3)
    theirs = draw(**scenario)[0]
    np.testing.assert_allclose(ours[3] / np.sqrt(np.mean(np.abs(ours[3]) ** 2)), theirs, atol=1e-4)


@sionna
def test_a_traced_receiver_has_sionnas_own_doppler_shifts(monkeypatch):
    from mmwave_hbf.channels.sionna.scenes import import_rt

    channel = {"model": "ray_tracing", "scene": "simple_street_canyon", "samples": 20_000}
    channel |= {"tx_position_m": [-20, 0, 10], "rx_positions_m": [[20, 2, 1.5]], "max_depth": 2}
    scenario = {"channel": channel | {"normalize": "none"}, "realizations": 1}
    ours = draw(**scenario, mobility=MOVING | {"direction_deg": 0})[0]
    rt = import_rt()
    receiver, cir = rt.Receiver, rt.Paths.cir

    def in_slot_3(paths, **keys):
        gains, delays = cir(paths, sampling_frequency=1 / SLOT, num_time_steps=4, **keys)
        return gains[..., 3:], delays

    monkeypatch.setattr(rt, "Receiver", lambda *given: receiver(*given, velocity=[30 / 3.6, 0, 0]))
    monkeypatch.setattr(rt.Paths, "cir", in_slot_3)
    theirs = draw(**scenario)[0]
    assert np.linalg.norm(ours[3] - theirs) < 1e-4 * np.linalg.norm(theirs)
    assert np.linalg.norm(ours[0] - theirs) > 0.5 * np.linalg.norm(theirs)


@pytest.fixture
def recorded(rng, tmp_path):
    """As Sionna lays out a frequency response: (batch, user, rx, tx, time, subcarrier)."""
    stored = gaussian(rng, 2, 5, 2, 4, 6, 3)
    stored[1, :, :, :, 0] = 0
    np.save(tmp_path / "h.npy", stored)
    axes = "batch user rx tx time subcarrier"
    return stored, {"model": "file", "path": str(tmp_path / "h.npy"), "axes": axes}


def test_a_files_axis_of_time_holds_the_slots(recorded):
    stored, channel = recorded
    h = draw(channel=channel, realizations=None, mobility={})
    np.testing.assert_array_equal(h, stored.transpose(0, 1, 4, 5, 2, 3).reshape(10, 6, 3, 2, 4))
    later = draw(channel=channel, realizations=None, mobility={"first_slot": 2, "slots": 3})
    np.testing.assert_array_equal(later, h[:, 2:5])
    groups = {"users": 2, "realizations": None}
    at_first = channel | {"axes": channel["axes"].replace("time", "time=0")}
    np.testing.assert_array_equal(
        draw(channel=channel, mobility={}, **groups)[:, 0], draw(channel=at_first, **groups)
    )


def test_a_link_that_is_blocked_at_first_has_its_later_rates(recorded):
    channel = recorded[1] | {"normalize": "realization"}
    results = hbf.run_scenario(LINK | {"channel": channel, "realizations": 6, "mobility": {}})
    rates = results["slot_rate"].sel(realization=5).squeeze().to_numpy()
    assert rates[0] == 0
    assert rates[1:].min() > 1


def test_a_file_warns_of_a_past_that_it_lacks_and_of_a_speed(recorded):
    scenario = LINK | {"channel": recorded[1]}
    with pytest.warns(hbf.SimulationWarning, match=r"set mobility\.first_slot to 2"):
        hbf.run_scenario(scenario | {"mobility": {"csi_delay": 2}})
    assert (
        hbf.run_scenario(scenario | {"mobility": {"csi_delay": 2, "first_slot": 2}}).slot.size == 4
    )
    with pytest.warns(hbf.SimulationWarning, match="speed_kmh and direction_deg have no effect"):
        draw(channel=recorded[1], mobility={"speed_kmh": 3})
    with pytest.raises(
        hbf.InputError, match=r"mobility\.slots: it is 7, but the channel has only 6"
    ):
        draw(channel=recorded[1], mobility={"slots": 7})
    with pytest.raises(hbf.InputError, match="does not say how its channels change"):
        draw(channel=recorded[1] | {"axes": "batch user rx tx time=1 subcarrier"}, mobility=MOVING)


def test_a_files_paths_turn_by_their_doppler_shifts(rng, tmp_path):
    gains, shifts = gaussian(rng, 2, 2, 4, 5), 500 * rng.normal(size=(2, 5))
    savemat(tmp_path / "p.mat", {"a": gains, "tau": np.zeros((2, 5)), "nu": shifts})
    channel = {"model": "file", "path": str(tmp_path / "p.mat"), "variable": "a"}
    channel["axes"] = "batch rx tx path"
    channel["delays"] = {"variable": "tau", "axes": "batch path", "carrier_phase": "included"}
    channel["doppler"] = {"variable": "nu", "axes": "batch path"}
    turns = np.exp(2j * np.pi * SLOT * np.arange(4)[:, None] * shifts[:, None])
    h = draw(channel=channel, mobility={"slots": 4})
    np.testing.assert_allclose(h[:, :, 0], np.einsum("nrtp,nsp->nsrt", gains, turns))


def test_a_user_who_would_move_too_far_for_fixed_angles_is_warned_of():
    far = {"speed_kmh": 120, "slots": 40, "slot_s": "1 ms"}
    with pytest.warns(hbf.SimulationWarning, match="moves 1.3 m"):
        draw(mobility=far)
    draw(mobility=far, channel="rayleigh")
    with pytest.warns(hbf.SimulationWarning, match="about 0.1 m"):
        draw(mobility=far | {"slots": 5}, channel={"distance_m": 1})
