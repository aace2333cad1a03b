import json
import multiprocessing
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.io import savemat

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, python, rates_of
from mmwave_hbf._locks import ProcessLock
from mmwave_hbf.channels.deepmimo import ray_table
from mmwave_hbf.channels.deepmimo.folder import QUANTITIES
from mmwave_hbf.cli.figure_files import FigureRequest, draw_figure, open_runs
from mmwave_hbf.results.files import save_results

BAND = {"subcarriers": 4, "bandwidth_hz": 4e8}
LIMITS = {"power": (-100, -80), "phase": (-180, 180), "delay": (1e-8, 1e-7), "aod_az": (-180, 180)}
LIMITS |= {"aod_el": (60, 120), "aoa_az": (-180, 180), "aoa_el": (60, 120)}


def made_up_rays(n_receivers=9, seed=0):
    """Receiver i has 2·(i % 3) paths, so every third is blocked."""
    rng, absent = (
        np.random.default_rng(seed),
        np.arange(4) >= 2 * (np.arange(n_receivers) % 3)[:, None],
    )
    return {
        name: np.where(absent, np.nan, rng.uniform(*ends, absent.shape)).astype("f4")
        for name, ends in LIMITS.items()
    }


def write_folder(folder, rays, pair="t001_tx000_r000", suffix="npz", num_ant=1, **tracing):
    folder.mkdir(exist_ok=True)
    sets = {f"txrx_set_{i}": {"id": i, "is_tx": bool(i), "is_rx": True} for i in (0, 1)}
    sets["txrx_set_1"]["num_ant"] = num_ant
    (folder / "params.json").write_text(
        json.dumps({"rt_params": {"frequency": 3.5e9} | tracing, "txrx_sets": sets})
    )
    for name, values in rays.items():
        path = folder / f"{name}_{pair}.{suffix}"
        savemat(path, {name: values}) if suffix == "mat" else np.savez_compressed(
            path, **{name: values}
        )
    return folder


def scenario(folder, **keys):
    channel = {"model": "deepmimo", "path": folder} | keys
    return SMALL | {"channel": channel, "ofdm": BAND, "realizations": None, "snr_db": 90}


def by_the_formula(rays, squint=False):
    values = {name: np.nan_to_num(v.astype(float))[:, None, None, :] for name, v in rays.items()}
    offsets = np.array([-2e8, -1e8, 0, 1e8])[:, None, None]

    def steering(rows, columns, end):
        azimuth, zenith = np.radians(values[f"{end}_az"]), np.radians(values[f"{end}_el"])
        column, row = np.divmod(np.arange(rows * columns)[:, None], rows)
        phase = np.pi * (column * np.sin(azimuth) * np.sin(zenith) + row * np.cos(zenith))
        return np.exp(1j * phase * (1 + squint * offsets / 3.5e9))

    gains = 10 ** (values["power"] / 20) * np.isfinite(rays["power"])[:, None, None]
    gains = gains * np.exp(
        1j * np.radians(values["phase"]) - 2j * np.pi * offsets * values["delay"]
    )
    return (gains * steering(2, 3, "aoa")) @ steering(2, 8, "aod").mT


@pytest.mark.parametrize(("suffix", "squint"), [("npz", False), ("mat", True)])
def test_the_channel_has_the_rays_true_gains_on_the_scenarios_arrays(tmp_path, suffix, squint):
    write_folder(tmp_path, rays := made_up_rays(), suffix=suffix)
    h = hbf.draw_channels(scenario(tmp_path, beam_squint=squint))
    np.testing.assert_allclose(h, by_the_formula(rays, squint), atol=1e-15)


def test_omp_has_the_true_beams_and_blocked_receivers_count_or_not(tmp_path):
    write_folder(tmp_path, made_up_rays())
    results = hbf.run_scenario(
        scenario(tmp_path) | {"rf_chains": 4, "tx": {"array": 16}, "rx": {"array": 6}}
    )
    assert (results["blocked"], results["dictionary"][2]) == (3, "steering vectors")
    np.testing.assert_allclose(rates_of(results, "omp"), rates_of(results, "digital"))
    whole = hbf.draw_channels(scenario(tmp_path))
    part = hbf.draw_channels(scenario(tmp_path, receivers="2:2:8", skip_blocked=True))
    np.testing.assert_array_equal(part, whole[[2, 4, 8]])
    mixed = hbf.draw_channels(scenario(tmp_path, shuffle=True))
    assert not np.array_equal(mixed, whole)
    np.testing.assert_array_equal(np.sort(mixed, axis=0), np.sort(whole, axis=0))


def test_many_users_in_workers_resume_after_the_folder_moves(tmp_path):
    write_folder(tmp_path / "a", made_up_rays(30))
    many = {"users": 3, "streams": 1}
    first = hbf.run_scenario(
        scenario(tmp_path / "a", skip_blocked=True) | many, workers=2, out=tmp_path / "out"
    )
    assert first["user_rate"].shape == (3, 1, 20 // 3, 3)
    assert_same_numbers(hbf.run_scenario(tmp_path / "out/results.nc"), first)
    shutil.move(tmp_path / "a", tmp_path / "b")
    again = hbf.run_scenario(
        scenario(tmp_path / "b", skip_blocked=True) | many, out=tmp_path / "out"
    )
    assert (again["design_time"] == first["design_time"]).all()


def test_a_turned_directional_array_sees_the_ray_in_its_own_frame(tmp_path):
    ray = dict(zip(LIMITS, np.array([-80, 0, 0, 70, 110, 0, 90.0])[:, None, None], strict=True))
    ends = {"streams": 1, "rx": {"array": 1}, "ofdm": None}
    tx = {"array": [8, 8], "rf_chains": 1, "orientation_deg": [40, 0, 0], "pattern": "38.901"}
    results = hbf.run_scenario(
        scenario(write_folder(tmp_path, ray)) | ends | {"tx": tx}, out=tmp_path / "out"
    )
    assert 10 * np.log10(results["mean_gain"]) == pytest.approx(-72 - 12 * (30**2 + 20**2) / 65**2)
    axes = draw_figure(open_runs([tmp_path / "out"]), FigureRequest("beam_pattern", ["omp"]))
    assert axes.lines[0].get_xdata()[axes.lines[0].get_ydata().argmax()] == 30
    assert "110°" in axes.get_title()


def test_the_base_station_is_chosen_and_inspect_shows_how(tmp_path):
    for station in (0, 1):
        write_folder(tmp_path, made_up_rays(seed=station), f"t001_tx00{station}_r000")
        write_folder(tmp_path, made_up_rays(2), f"t001_tx00{station}_r001")
    with pytest.raises(hbf.InputError, match="base_station must be chosen; the folder has 0, 1"):
        hbf.draw_channels(scenario(tmp_path))
    second = hbf.draw_channels(scenario(tmp_path, base_station=1))
    np.testing.assert_allclose(second, by_the_formula(made_up_rays(seed=1)), atol=1e-15)
    lines = YAML(typ="safe").load(command("inspect", tmp_path).partition("3 are blocked:\n")[2])
    assert len(hbf.draw_channels(SMALL | lines | {"snr_db": None})) == 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda rays: rays.pop("aoa_el"),
            "lacks the quantity aoa_el: there is no aoa_el_t001_tx000",
        ),
        (
            lambda rays: rays.update(phase=rays["phase"][:5]),
            r"shapes disagree.*phase.*\(5, 4\).*\(9, 4\)",
        ),
        (lambda rays: rays.update(delay=-rays["delay"]), "receiver 1 has a negative delay"),
        (lambda rays: rays["aod_az"].fill(np.nan), "receiver 1 has no aod_az"),
    ],
)
def test_a_broken_folder_names_its_cause(tmp_path, change, message):
    change(rays := made_up_rays())
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(scenario(write_folder(tmp_path, rays)))


def test_another_carrier_is_refused_and_nanoseconds_are_doubted(tmp_path):
    rays = made_up_rays()
    with pytest.raises(hbf.InputError, match=r"no params\.json"):
        hbf.draw_channels(scenario(tmp_path))
    write_folder(tmp_path, rays | {"delay": 1e9 * rays["delay"]})
    with pytest.raises(hbf.InputError, match=r"it is 28 GHz, but the rays were traced at 3\.5 GHz"):
        hbf.draw_channels(scenario(tmp_path), overrides={"ofdm.carrier_hz": "28 GHz"})
    with pytest.raises(hbf.InputError, match="names 9, but they are numbered 0 to 8"):
        hbf.draw_channels(scenario(tmp_path, receivers=[1, 9]))
    with pytest.warns(hbf.SimulationWarning, match="nanoseconds taken for seconds"):
        hbf.draw_channels(scenario(tmp_path))


def test_a_folder_from_sionna_gets_its_carrier_phase(tmp_path):
    write_folder(tmp_path, rays := made_up_rays(), raytracer_name="Sionna Ray Tracing")
    turned = rays | {"phase": rays["phase"] - 360 * 3.5e9 * rays["delay"].astype(float)}
    h = hbf.draw_channels(scenario(tmp_path))
    np.testing.assert_allclose(h, by_the_formula(turned), atol=1e-14)
    as_theirs = hbf.draw_channels(scenario(tmp_path, carrier_phase="included"))
    np.testing.assert_allclose(as_theirs, by_the_formula(rays), atol=1e-15)
    lines = command("inspect", tmp_path).partition("blocked:\n")[2]
    (tmp_path / "s.yaml").write_text(lines)
    assert "carrier_phase missing, so it is added" in command("check", tmp_path / "s.yaml")


def test_the_power_that_matlabs_converter_adds_is_not_counted_twice(tmp_path):
    rays = made_up_rays()
    write_folder(tmp_path, rays | {"power": rays["power"].astype(float) + 10}, tx_power_dbw=10.0)
    np.testing.assert_allclose(
        hbf.draw_channels(scenario(tmp_path)), by_the_formula(rays), atol=1e-15
    )


def test_resuming_does_not_keep_rates_without_the_carrier_phase(tmp_path):
    folder = write_folder(tmp_path / "rays", made_up_rays(), raytracer_name="Sionna Ray Tracing")
    old = hbf.run_scenario(scenario(folder), out=tmp_path)
    old.attrs["identity"] = json.dumps(json.loads(old.attrs["identity"]) | {"corrections": {}})
    save_results(old.assign(channel_gain=2 * old["channel_gain"]), tmp_path / "results.nc")
    with pytest.warns(hbf.SimulationWarning, match="carrier phase of rays from Sionna"):
        assert_same_numbers(hbf.run_scenario(scenario(folder), out=tmp_path), old)


def test_a_dynamic_folder_has_scenes_to_choose_from(tmp_path):
    for scene in (0, 2, 10):
        write_folder(tmp_path / f"scene_{scene}", made_up_rays(seed=scene))
    with pytest.raises(hbf.InputError, match=r"scene must be chosen.*2 \(scene_2\), 10"):
        hbf.draw_channels(scenario(tmp_path))
    h = hbf.draw_channels(scenario(tmp_path, scene=10))
    np.testing.assert_allclose(h, by_the_formula(made_up_rays(seed=10)), atol=1e-15)
    lines = YAML(typ="safe").load(command("inspect", tmp_path).partition("blocked:\n")[2])
    assert len(hbf.draw_channels(lines)) == 6


def test_the_elements_of_one_array_are_not_called_base_stations(tmp_path):
    for element in range(4):
        write_folder(tmp_path, made_up_rays(seed=element), f"t001_tx00{element}_r000", num_ant=4)
    assert "one array with the elements [0, 1, 2, 3]" in command("inspect", tmp_path)
    h = hbf.draw_channels(scenario(tmp_path))
    np.testing.assert_allclose(h, by_the_formula(made_up_rays()), atol=1e-15)


@pytest.mark.slow
def test_a_million_receivers_stay_within_a_gigabyte(tmp_path):
    write_folder(
        tmp_path, {name: np.full((10**6, 25), np.mean(ends), "f4") for name, ends in LIMITS.items()}
    )
    keys = scenario(str(tmp_path), shuffle=True) | {"realizations": 20, "streams": 1}
    peak = python(f"""
import mmwave_hbf as hbf
hbf.run_scenario({keys!r})
print([line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0])
""")
    assert int(peak) < 1e6


@pytest.mark.torch
@pytest.mark.parametrize("shuffle", [False, True])
def test_a_training_set_has_the_receivers_that_the_run_leaves(tmp_path, shuffle):
    from torch.utils.data import DataLoader

    from mmwave_hbf.learning import ChannelDataset

    everyone = scenario(
        write_folder(tmp_path, made_up_rays(15)), skip_blocked=True, shuffle=shuffle
    )
    loader = DataLoader(ChannelDataset(everyone | {"realizations": 3}), num_workers=2)
    training = np.concatenate([batch["h"].numpy() for batch in loader])
    np.testing.assert_allclose(training[::-1], hbf.draw_channels(everyone)[3:], rtol=1e-5)


def test_forked_processes_and_threads_read_their_own_receivers(tmp_path, monkeypatch):
    monkeypatch.setattr(ray_table, "SPOOL_BYTES", 1000)  # so that the table lies on disk
    write_folder(tmp_path, rays := made_up_rays(3000))
    table = ray_table.RayTable(tuple(next(tmp_path.glob(f"{name}_*")) for name in QUANTITIES))
    expected = np.array([rays[name][2::3] for name in QUANTITIES])

    def reads_right(_=None):
        return np.array_equal(np.stack([table.rays(i) for i in range(2, 3000, 3)], 1), expected)

    fork = multiprocessing.get_context("fork")
    children = [fork.Process(target=lambda: sys.exit(not reads_right())) for _ in range(4)]
    for child in children:
        child.start()
    with ThreadPoolExecutor(3) as threads:
        assert all(threads.map(reads_right, range(3)))
    assert [child.join() or child.exitcode for child in children] == [0] * 4


def test_a_forked_process_can_draw_while_another_thread_of_its_parent_did():
    lock, is_held, may_end = ProcessLock(), threading.Event(), threading.Event()

    def hold():
        with lock:
            is_held.set()
            may_end.wait()

    threading.Thread(target=hold).start()
    is_held.wait()
    child = multiprocessing.get_context("fork").Process(target=lock.__enter__, daemon=True)
    child.start()
    child.join(60)
    may_end.set()
    assert child.exitcode == 0


def test_an_uplink_has_the_transposed_channel_and_its_true_beams(tmp_path):
    write_folder(tmp_path, made_up_rays())
    down = scenario(tmp_path, receivers=[1, 4, 7]) | {"users": 3, "streams": 1}
    down |= {"tx": {"array": [2, 8], "rf_chains": 6, "orientation_deg": "random"}}
    up = down | {"direction": "uplink", "tx": down["rx"], "rx": down["tx"]}
    np.testing.assert_array_equal(hbf.draw_channels(up), hbf.draw_channels(down).mT)
    results = hbf.run_scenario(up)  # two rays for each user, and a chain for each ray
    np.testing.assert_allclose(rates_of(results, "omp"), rates_of(results, "digital"), rtol=1e-3)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_a_moving_receivers_rays_turn_by_their_angles_of_arrival(tmp_path, direction):
    rays = made_up_rays()
    keys = scenario(write_folder(tmp_path / "city", rays)) | {"direction": direction}
    if direction == "uplink":
        keys |= {"tx": keys["rx"], "rx": keys["tx"]}
    h = hbf.draw_channels(keys | {"mobility": {"speed_kmh": 36, "direction_deg": 0, "slots": 9}})
    along = np.cos(np.radians(rays["aoa_az"])) * np.sin(np.radians(rays["aoa_el"]))
    turned = rays | {"phase": rays["phase"] + 360 * along * 10 * 1e-3 * 3.5e9 / 299_792_458}
    expected = by_the_formula(turned)
    expected = expected if direction == "downlink" else expected.mT
    np.testing.assert_allclose(h[:, 8], expected, atol=1e-9)
