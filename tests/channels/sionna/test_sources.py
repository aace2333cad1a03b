import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, python, rates_of, write_scenario
from mmwave_hbf.channels.sionna.bridge import seeded_phy
from mmwave_hbf.cli.figure_files import FigureRequest, draw_figure, open_runs
from mmwave_hbf.simulation import load_plan
from mmwave_hbf.simulation.drawing import DrawnChannel

pytestmark = pytest.mark.sionna
OFDM = {"ofdm": {"subcarriers": 12, "spacing_hz": 960e3}}
TRACED = {"model": "ray_tracing", "scene": "simple_street_canyon", "samples": 20_000}
STREET = TRACED | {"tx_position_m": [-30, 0, 10], "rx_positions_m": [[20, 3, 1.5], [0, -4, 1.5]]}


def draw(channel, count=1, start=0, **changes):
    settings = SMALL | OFDM | {"channel": channel | {"normalize": "none"}, "realizations": count}
    return hbf.draw_channels(settings | changes, start=start)


def assert_close_in_single_precision(ours, theirs, slack=1e-5):
    assert np.linalg.norm(ours - theirs) < slack * np.linalg.norm(theirs)


@pytest.mark.parametrize("model", ["cdl", "tdl", "umi", "uma", "rma"])
def test_our_channel_is_sionnas_own_frequency_response(model):
    ends = {
        "tx": {"array": [2, 4], "rf_chains": 2, "polarization": "dual", "pattern": "38.901"},
        "rx": {"array": [2, 3], "spacing": [0.7, 0.4]},
    }
    with seeded_phy(SMALL["seed"], 0) as phy:
        tr38901 = phy.channel.tr38901
        tx = tr38901.AntennaArray(2, 4, "dual", "cross", "38.901", 28e9)
        rx = tr38901.AntennaArray(2, 3, "single", "V", "omni", 28e9, 0.7, 0.4)
        if model == "cdl":
            response = tr38901.CDL("A", 30e-9, 28e9, rx, tx, "downlink")(1, 1, 1e6)
        elif model == "tdl":
            response = tr38901.TDL("A", 30e-9, 28e9, num_rx_ant=6, num_tx_ant=16)(1, 1, 1e6)
            del ends["tx"]["pattern"]
        else:
            build = getattr(tr38901, model[:2].upper() + model[2])
            link = build(28e9, *["low"] * (model != "rma"), rx, tx, "downlink")
            link.set_topology(
                *phy.channel.gen_single_sector_topology(1, 1, model, indoor_probability=0)
            )
            response = link(1, 1e6)
        h = phy.channel.cir_to_ofdm_channel(
            phy.channel.subcarrier_frequencies(12, 960e3), *response
        )
    theirs = h[:, 0, :, 0, :, 0, :].permute(0, 3, 1, 2).numpy()
    assert_close_in_single_precision(draw({"model": model}, **ends), theirs)


def test_our_traced_channel_is_sionnas_own_frequency_response():
    ours = draw(STREET, tx={"array": [2, 8], "rf_chains": 2, "orientation_deg": [20, 10, 0]})[0]
    import sionna.rt as rt

    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 28e9
    scene.tx_array, scene.rx_array = (
        rt.PlanarArray(num_rows=2, num_cols=n, pattern="iso", polarization="V") for n in (8, 3)
    )
    scene.add(rt.Transmitter("tx", [-30, 0, 10], np.radians([20, 10, 0]).tolist()))
    scene.add(rt.Receiver("rx", [20, 3, 1.5]))
    paths = rt.PathSolver()(scene, samples_per_src=20_000)
    theirs = paths.cfr(rt.subcarrier_frequencies(12, 960e3), out_type="numpy")[0, :, 0, :, 0]
    assert_close_in_single_precision(ours, theirs.transpose(2, 0, 1), 1e-2)


@pytest.mark.parametrize("turn", [None, [25, -15, 40]])
@pytest.mark.parametrize(
    "channel",
    [
        {"model": "cdl", "profile": "D"},
        {"model": "rma", "los": True},
        STREET | {"max_depth": 0, "rx_positions_m": [[20, 6, 1.5]]},
    ],
    ids=["cdl", "rma", "ray_tracing"],
)
def test_the_best_atom_matches_the_top_singular_vector_at_both_ends(channel, turn):
    ends = {
        "tx": {"array": [4, 8], "rf_chains": 2, "orientation_deg": turn},
        "rx": {"array": [3, 5], "rf_chains": 2, "orientation_deg": turn},
    }
    point = load_plan(SMALL | ends | {"channel": channel, "realizations": 1}).points[0]
    drawn = DrawnChannel(point, 0, 1.0)
    for beams, vector in zip(drawn.beams, hbf.optimal_beamformers(drawn.h[0], 1), strict=True):
        assert beams.source == "steering vectors"
        chosen = hbf.omp(vector, 1, beams.atoms()).matrix
        assert abs(np.vdot(chosen, vector)) > 0.95


@pytest.mark.parametrize(
    "channel",
    [{"model": "cdl"}, {"model": "tdl"}, {"model": "umi", "indoor_probability": 0.5}, TRACED],
)
def test_a_realization_does_not_depend_on_the_chunking(channel):
    together = draw(channel, 3)
    np.testing.assert_array_equal(draw(channel, 3, start=2)[0], together[2])
    assert not np.array_equal(together[0], together[1])


def test_workers_draw_the_same_channels():
    scenario = SMALL | OFDM | {"channel": "cdl", "sweep": {"channel.model": ["cdl", "tdl", "umi"]}}
    results = hbf.run_scenario(scenario, workers=2)
    assert_same_numbers(results, hbf.run_scenario(scenario))
    sources = results["dictionary"].sel({"method": "omp"}).to_numpy()
    assert list(sources) == ["steering vectors", "tx: grid 2x8; rx: grid 2x3", "steering vectors"]


def test_the_callers_random_state_is_untouched_even_by_the_import():
    python(f"""
import json, torch, mmwave_hbf as hbf
torch.manual_seed(5)
torch.set_num_threads(2)
before = torch.get_rng_state()
scenario = json.loads('{json.dumps(SMALL)}') | {{"channel": "umi", "realizations": 1}}
first = hbf.draw_channels(scenario)
assert torch.equal(torch.get_rng_state(), before) and torch.get_num_threads() == 2
from sionna.phy import config
config.precision = "double"
own = config.torch_rng("cpu").get_state()
assert (hbf.draw_channels(scenario) == first).all()
assert torch.equal(config.torch_rng("cpu").get_state(), own)
""")


def test_a_users_scene_file_with_a_blocked_receiver(tmp_path):
    bundled = Path(find_spec("sionna").origin).parent / "rt/scenes/simple_street_canyon"
    shutil.copytree(bundled, tmp_path / "my scene")
    own = {"scene": "my scene/simple_street_canyon.xml", "refraction": False}
    channel = STREET | own | {"rx_positions_m": [[20, 3, 1.5], [0, 0, -50]]}
    scenario = write_scenario(tmp_path, channel=channel, realizations=None, intended="underground")
    results = hbf.run_scenario(scenario, out=tmp_path / "out")
    assert results["blocked"] == 1
    assert list(rates_of(results, "omp").sel(snr_db=0) > 0) == [True, False]
    mesh = next((tmp_path / "my scene/meshes").iterdir())
    mesh.write_bytes(mesh.read_bytes().replace(b"ply\n", b"ply\ncomment edited\n", 1))
    with pytest.raises(hbf.InputError, match="content of a channel file"):
        hbf.run_scenario(scenario, out=tmp_path / "out")


def test_a_material_without_data_at_the_carrier_is_explained():
    with pytest.raises(hbf.InputError, match="no data at 70 GHz"):
        draw(STREET, ofdm={"subcarriers": 1, "carrier_hz": 70e9})


def test_a_missing_llvm_says_what_to_install(tmp_path):
    environment = os.environ | {"DRJIT_LIBLLVM_PATH": str(tmp_path / "absent.so")}
    printed = command("check", write_scenario(tmp_path, channel=TRACED), status=2, env=environment)
    assert "apt-get install libllvm19" in printed


def gain_db(h):
    return 10 * np.log10(np.mean(np.abs(h) ** 2, axis=(1, 2, 3)))


@pytest.mark.parametrize("channel", [{"model": "cdl"}, TRACED], ids=["cdl", "ray_tracing"])
def test_two_threads_draw_the_seeded_channels(channel):
    with ThreadPoolExecutor(2) as pool:
        drawn = list(pool.map(lambda seed: draw(channel, 6, seed=seed), [1, 2]))
    np.testing.assert_array_equal(drawn, [draw(channel, 6, seed=seed) for seed in (1, 2)])


def test_a_cluster_in_this_process_gives_the_seeded_rates():
    from distributed import Client

    channel = {"model": "cdl", "normalize": "dataset"}
    scenario = SMALL | {"channel": channel, "sweep": {"seed": [1, 2]}, "realizations": 20}
    with Client(processes=False, n_workers=2, dashboard_address=None) as client:
        assert_same_numbers(hbf.run_scenario(scenario, client=client), hbf.run_scenario(scenario))


def test_a_beam_plot_peaks_where_the_receiver_is(tmp_path):
    direction = 20 * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), np.tan(np.radians(-20))])
    place = {
        "tx_position_m": [0, 0, 200],
        "rx_positions_m": [np.add(direction, [0, 0, 200]).tolist()],
    }
    ends = {"tx": {"array": [8, 8], "rf_chains": 1}, "rx": {"array": 1}, "streams": 1}
    scenario = SMALL | ends | {"channel": TRACED | place | {"max_depth": 0}, "realizations": 1}
    hbf.run_scenario(scenario, out=tmp_path)
    axes = draw_figure(open_runs([tmp_path]), FigureRequest("beam_pattern", ["digital"]))
    azimuths, gains = axes.lines[0].get_data()
    assert azimuths[gains.argmax()] == pytest.approx(30, abs=0.5)
    assert "110°" in axes.get_title()


def test_a_downtilt_keeps_the_array_on_its_sector():
    tx = {"array": [2, 4], "rf_chains": 2, "pattern": "38.901"}
    np.testing.assert_array_equal(
        draw({"model": "umi", "downtilt_deg": 10}, 2, tx=tx),
        draw({"model": "umi"}, 2, tx=tx | {"orientation_deg": [60, 10, 0]}),
    )


def test_rural_users_can_leave_their_cars():
    seated, on_foot = (gain_db(draw({"model": "rma", "in_car": c}, 40)) for c in (None, False))
    assert np.median(on_foot - seated) == pytest.approx(9, abs=3)


def test_scattered_power_does_not_depend_on_the_samples(monkeypatch):
    room = {"model": "ray_tracing", "scene": "box", "max_depth": 2, "refraction": False}
    room |= {"tx_position_m": [-3, 0, 2], "rx_positions_m": [[3, 1, 1.5]]}
    room |= {"diffuse_reflection": True, "scattering_coefficient": 1}
    band = {"ofdm": {"subcarriers": 64, "bandwidth_hz": 2e9}, "tx": {"array": 2, "rf_chains": 2}}
    monkeypatch.setattr("mmwave_hbf.channels.sionna.tracer.FIRST_CAPACITY", 4000)
    direct = draw(room | {"max_depth": 0}, **band)
    few, many = (gain_db(draw(room | {"samples": n}, **band) - direct) for n in (2000, 40_000))
    assert many == pytest.approx(few, abs=1)
    assert many > gain_db(direct) - 10


def test_paths_that_overflow_sionnas_buffer_are_not_dropped(monkeypatch):
    expected = draw(STREET)
    monkeypatch.setattr("mmwave_hbf.channels.sionna.tracer.FIRST_CAPACITY", 3)
    np.testing.assert_array_equal(draw(STREET), expected)


def test_arrays_built_from_single_elements_are_sionnas_own():
    ends = {
        "tx": {"array": [2, 3], "rf_chains": 2, "polarization": "dual", "pattern": "38.901"},
        "rx": {"array": [3, 2], "spacing": [0.7, 0.4], "orientation_deg": [160, 10, 20]},
    }
    ours = draw(STREET | {"diffuse_reflection": True, "scattering_coefficient": 0}, **ends)
    assert_close_in_single_precision(ours, draw(STREET, **ends), 1e-4)


def test_default_receivers_stand_on_the_terrain_and_blocked_ones_can_be_skipped():
    hills = {"model": "ray_tracing", "scene": "san_francisco", "samples": 20_000}
    assert draw(hills, 8).any(axis=(1, 2, 3)).sum() >= 2
    blocked = draw(TRACED | {"max_depth": 0}, 8).any(axis=(1, 2, 3))
    assert not blocked.all()
    assert draw(TRACED | {"max_depth": 0, "skip_blocked": True}, 8).any(axis=(1, 2, 3)).all()


def test_ray_tracing_is_bound_by_its_materials_alone(tmp_path):
    (tmp_path / "glass.xml").write_text("""<scene version="2.1.0">
    <bsdf type="itu-radio-material" id="pane"><string name="type" value="glass"/></bsdf>
    <shape type="ply" id="ball"><string name="filename" value="ball.ply"/><ref id="pane"/></shape>
    </scene>""")
    shutil.copy(
        Path(find_spec("sionna").origin).parent / "rt/scenes/sphere.ply", tmp_path / "ball.ply"
    )
    place = {"tx_position_m": [0, 0, 50], "rx_positions_m": [[10, 0, 50]], "max_depth": 0}
    h = draw(
        TRACED | place | {"scene": str(tmp_path / "glass.xml")},
        ofdm={"subcarriers": 1, "carrier_hz": 140e9},
    )
    assert gain_db(h) == pytest.approx(20 * np.log10(3e8 / 140e9 / (40 * np.pi)), abs=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"channel": {"model": "cdl", "profile": "D"}, "rx.orientation_deg": "random"},
        {"channel": {"model": "umi", "indoor_probability": 0.4}},
        {"channel": {"model": "rma", "indoor_probability": 0.4}},
        {"channel": "uma", "users": 2, "streams": 1},
    ],
)
def test_copies_of_one_model_draw_the_bits_of_new_models(monkeypatch, changes):
    changes = changes | {"realizations": 8}
    copied = hbf.draw_channels(SMALL, overrides=changes)
    for module in ("delay_lines", "system_level"):
        target = f"mmwave_hbf.channels.sionna.{module}.fresh_model"
        monkeypatch.setattr(target, lambda kind, **own: kind(**own, precision="single"))
    np.testing.assert_array_equal(copied, hbf.draw_channels(SMALL, overrides=changes))


@pytest.mark.parametrize("rx", [[2, 3], [2, 4]], ids=["uneven", "powers of two"])
@pytest.mark.parametrize("polarization", ["single", "dual"])
@pytest.mark.parametrize("channel", ["cdl", {"model": "cdl", "profile": "D"}, "umi"])
def test_the_shortcuts_change_no_number(monkeypatch, channel, polarization, rx):
    changes = {"tx.polarization": polarization, "tx.pattern": "38.901", "rx.polarization": "dual"}
    changes |= {"channel": channel, "realizations": 4, "rx.array": rx}
    short = hbf.draw_channels(SMALL, overrides=changes)
    for module in ("delay_lines", "system_level"):
        monkeypatch.setattr(f"mmwave_hbf.channels.sionna.{module}.take_shortcuts", lambda *_: None)
    np.testing.assert_array_equal(short, hbf.draw_channels(SMALL, overrides=changes))
