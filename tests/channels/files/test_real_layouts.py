"""Files in the real tools' layouts run to a figure from the lines that inspect prints."""

import h5py
import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.io import savemat

import mmwave_hbf as hbf
from containers import cell
from helpers import command, gaussian
from mmwave_hbf.channels import inspect_file

CARRIER = 28e9
OFFSETS = 120e3 * np.arange(-32, 32)  # the band that inspect proposes
TOWARDS_30_DEG = np.exp(0.5j * np.pi * np.arange(8))  # as the tracers have it, with no conjugate


def response(gains, delays, carrier=0):
    """Of gains (Nr, Nt, paths), and of delays that broadcast to them."""
    frequencies = (carrier + OFFSETS)[:, None, None, None]
    return (gains * np.exp(-2j * np.pi * frequencies * np.asarray(delays, float))).sum(axis=-1)


def printed_scenario(path):
    return YAML(typ="safe").load("\n".join(inspect_file(path).notes).partition("scenario:")[2])


def links(rng, n_paths):
    """Each has a strong path to +30°, and delays around 0 that differ for each antenna pair."""
    for count in n_paths:
        gains = 1e-7 * gaussian(rng, 2, 8, count)
        gains[..., 0] = 1e-5 * np.exp(2j * np.pi * rng.random()) * TOWARDS_30_DEG
        delays = np.r_[0, 2e-7 * rng.random(count - 1)] + 3e-11 * rng.normal(size=gains.shape)
        yield gains.astype("c8"), delays.astype("f4")


def sionna_paths_a(path, rng):
    """Without a synthetic array, the directions are only in the delays."""
    a, tau = np.zeros((3, 2, 1, 8, 4), "c8"), np.full((3, 2, 1, 8, 4), -1, "f4")
    for user, count in enumerate((4, 2, 1)):
        a[user, ..., :count] = 1e-5 * np.r_[1, 0.05 * gaussian(rng, count - 1)]
        sines = np.r_[0.5, rng.uniform(-1, 1, count - 1)]
        ahead = np.outer(np.arange(8), sines) / (2 * CARRIER)
        tau[user, ..., :count] = np.sort(rng.uniform(5e-8, 2e-7, count)) - ahead
    np.savez(path, a=a, tau=tau)
    return [response(a[u, :, 0], tau[u, :, 0], CARRIER) for u in range(3)]


def quadriga_one_link(path, rng):
    ((coeff, delay),) = links(rng, [5])
    assert delay.min() < 0
    savemat(path, {"coeff": coeff, "delay": delay})
    return [response(coeff, delay)]


def quadriga_mat_save(path, rng):
    drawn = list(links(rng, [5, 3, 5]))
    variables = {"ChannelDims": [[3, 1, 1, 1]], "Order": np.zeros((1, 65535), "u2")}
    for number, (coeff, delay) in enumerate(drawn, start=1):
        own = {"Coeffs": coeff, "Delays": delay, "CenterFrequency": np.float32(CARRIER)}
        variables |= {f"channel_{number:05}_{name}": value for name, value in own.items()}
    savemat(path, variables)
    return [response(*link) for link in drawn]


def quadriga_lib(path, rng, snapshots=(1,) * 11):
    expected = []
    with h5py.File(path, "w") as file:
        file["ChannelDims"], file["Version"] = np.array([16, 1, 1, 1], "u4"), np.uint32(4)
        for number, count in enumerate(snapshots, start=1):
            link = file.create_group(f"channel_{number}")
            link.attrs.update(CenterFrequency=np.float32(CARRIER), NumSnap=np.uint32(count))
            link.attrs.update(Name=np.bytes_("c"), rx_position=np.zeros(3, "f4"))
            for index, (coeff, delay) in enumerate(links(rng, rng.integers(1, 6, count))):
                group = link.create_group(f"Snap_{index}") if count > 1 else link
                group.update(coeff_re=coeff.real.T, coeff_im=coeff.imag.T, delay=delay.T)
                expected.append(response(coeff, delay))
        file[f"channel_{len(snapshots) + 1}/par_note"] = 1
    return expected


def quadriga_lib_snapshots(path, rng):
    return quadriga_lib(path, rng, (3, 3))


def quadriga_lib_uneven_snapshots(path, rng):
    return quadriga_lib(path, rng, (2, 3))


def nyusim_moving(path, rng):
    drawn = [(gains, 300 * rng.random(gains.shape[-1])) for gains, _ in links(rng, [2, 1, 4] * 4)]
    snapshots = {
        f"Snapshot{number}": {
            "pathDelays": ns[:, None],
            "frequency": CARRIER,
            "H_ensemble": gains.sum(axis=-1),
            "H": cell(*np.moveaxis(gains, -1, 0)).T,
        }
        for number, (gains, ns) in enumerate(drawn, start=1)
    }
    savemat(path, {"CIR_MIMO_EVO": snapshots})
    return [response(gains, 1e-9 * ns) for gains, ns in drawn]


def measured_response(path, rng):
    h = response(1e-3 * gaussian(rng, 4, 4, 3), 1e-7 * rng.random(3))
    savemat(path, {"CTF_mat": h.transpose(1, 2, 0)})
    return [h]


def ragged_cell(path, rng):
    matrices = [gaussian(rng, n, 4) for n in (16, 32)]
    savemat(path, {"H_total": cell(*matrices)})
    return [matrices[0].T[:, None, None]]


def halves(path, rng):
    h = gaussian(rng, 5, 4, 4)
    with path.open("wb") as file:
        np.save(file, np.concatenate([h.real, h.imag], axis=-1))
    return h[:, None]


TRACED = [sionna_paths_a, quadriga_one_link, quadriga_mat_save, quadriga_lib]
TRACED += [quadriga_lib_snapshots, quadriga_lib_uneven_snapshots]


@pytest.mark.parametrize("write", [*TRACED, nyusim_moving, measured_response, ragged_cell, halves])
def test_the_printed_lines_give_the_tools_response_and_a_figure(tmp_path, rng, write):
    expected = np.array(write(path := tmp_path / "channel.npz", rng))
    scenario = printed_scenario(path)
    np.testing.assert_allclose(hbf.draw_channels(scenario), expected, atol=1e-5 * expected.std())
    curve = hbf.plots.spectral_efficiency(hbf.run_scenario(scenario)).lines[0].get_ydata()
    assert curve[0] > 0.05
    assert curve[-1] > 5


@pytest.mark.parametrize("write", TRACED)
def test_a_receiver_at_30_degrees_plots_there(tmp_path, rng, write):
    write(path := tmp_path / "channel.npz", rng)
    scenario = printed_scenario(path)
    link = hbf.design(hbf.draw_channels(scenario)[:1], 1, (1, None))
    precoder = hbf.Beamformer(link.precoder.analog[0], link.precoder.digital[0])
    axes = hbf.plots.beam_pattern(precoder, 8, convention=scenario["channel"]["convention"])
    angles, gains = axes.lines[0].get_data()
    assert angles[gains.argmax()] == pytest.approx(30, abs=1)


def test_the_command_runs_what_it_prints_and_states_the_frame(tmp_path, rng):
    sionna_paths_a(tmp_path / "paths.npz", rng)
    lines = command("inspect", "paths.npz", cwd=tmp_path).partition("scenario:")[2]
    (tmp_path / "s.yaml").write_text(lines, "utf-8")
    printed = command("run", "s.yaml", "--workers", 1, cwd=tmp_path)
    assert "Frame of paths.npz, for y = H·F·s + n: conjugate false" in printed
    assert "convention sionna, carrier_phase missing, carrier 28 GHz" in printed
    assert "warning" not in printed
    assert (tmp_path / "results/s/spectral_efficiency.png").exists()


@pytest.mark.parametrize("write", [quadriga_lib, quadriga_mat_save, nyusim_moving])
def test_another_carrier_than_the_files_is_doubted(tmp_path, rng, write):
    write(path := tmp_path / "channel.npz", rng)
    with pytest.warns(hbf.SimulationWarning, match=r"states the carrier 2\.8e\+10"):
        hbf.draw_channels(printed_scenario(path), overrides={"ofdm.carrier_hz": 6e10})


def test_a_missing_carrier_phase_is_noticed_and_needs_the_carrier(tmp_path, rng):
    sionna_paths_a(path := tmp_path / "paths.npz", rng)
    delays = {"variable": "tau", "axes": "user rx _ tx path"}
    keys = {"variable": "a", "axes": delays["axes"]}
    with pytest.warns(hbf.SimulationWarning, match="seem to lack the carrier phase"):
        hbf.load_channels(path, **keys, delays=delays)
    hbf.load_channels(path, **keys, delays=delays | {"carrier_phase": "included"})
    with pytest.raises(hbf.InputError, match=r"ofdm\.carrier_hz: the missing carrier phase"):
        hbf.load_channels(path, **keys, delays=delays | {"carrier_phase": "missing"})
    with pytest.raises(hbf.InputError, match=r"ofdm\.carrier_hz: the missing carrier phase"):
        hbf.draw_channels(printed_scenario(path) | {"ofdm": {"subcarriers": 4}})


@pytest.mark.sionna
@pytest.mark.parametrize("synthetic", [False, True])
def test_the_real_ray_tracers_paths_a_give_its_own_response(tmp_path, synthetic):
    from mmwave_hbf.channels.sionna.scenes import import_rt

    rt = import_rt()
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = CARRIER
    scene.tx_array, scene.rx_array = (
        rt.PlanarArray(num_rows=1, num_cols=n, pattern="iso", polarization="V") for n in (4, 2)
    )
    scene.add(rt.Transmitter("tx", [-30, 0, 10]))
    scene.add([rt.Receiver(f"rx{x}", [x, 2, 1.5]) for x in (0, 20)])
    paths = rt.PathSolver()(scene, samples_per_src=20_000, max_depth=1, synthetic_array=synthetic)
    np.savez(path := tmp_path / "paths.npz", a=np.array(paths.a), tau=np.array(paths.tau))
    theirs = paths.cfr(OFFSETS.astype("f4"), normalize_delays=False, out_type="numpy")
    theirs = theirs[:, :, 0, :, 0].transpose(0, 3, 1, 2)
    scenario = printed_scenario(path)
    np.testing.assert_allclose(hbf.draw_channels(scenario), theirs, atol=0.01 * theirs.std())
    del scenario["channel"]["delays"]["carrier_phase"]
    with pytest.warns(hbf.SimulationWarning, match="seem to lack the carrier phase"):
        hbf.draw_channels(scenario)


def test_inspect_shows_the_value_of_a_scalar(tmp_path):
    savemat(path := tmp_path / "w.mat", {"Nt": 64, "snr": -2.5})
    assert [row[2] for row in inspect_file(path).rows] == ["value 64", "value -2.5"]


@pytest.mark.parametrize("first", ["time", "realization"])
def test_a_cell_that_fits_two_readings_warns_with_both(tmp_path, rng, first):
    savemat(path := tmp_path / "c.mat", {"H": cell(*gaussian(rng, 3, 10, 4, 16))})
    with pytest.warns(hbf.SimulationWarning, match=r"\(3, 16, 10, 4\).*\(30, 1, 4, 16\)"):
        assert hbf.load_channels(path, axes=f"{first} rx tx subcarrier").shape == (3, 16, 10, 4)
    for axes, shape in (
        (f"{{{first}}} rx tx subcarrier", (3, 16, 10, 4)),
        (f"{{realization}} {first} rx tx subcarrier", (30, 1, 4, 16)),
    ):
        assert hbf.load_channels(path, axes=axes).shape == shape
