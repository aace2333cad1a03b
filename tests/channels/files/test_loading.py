import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import mmwave_hbf as hbf
from containers import WRITERS, cell, file_scenario, matlab_dataset, save_hdf5, save_v73
from helpers import SMALL, command, gaussian, rates_of

AXES = "rx tx subcarrier realization"


@pytest.fixture
def h(rng):
    return gaussian(rng, 5, 3, 6, 16)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("block", [600, 2**21])
def test_the_same_array_loads_the_same_from_any_format(tmp_path, monkeypatch, h, name, block):
    monkeypatch.setattr("mmwave_hbf.channels.files.blocks.BLOCK_ENTRIES", block)
    WRITERS[name](tmp_path / name, h.transpose(2, 3, 1, 0))
    np.testing.assert_array_equal(hbf.load_channels(tmp_path / name, axes=AXES), h)


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_says_so(tmp_path, h, name):
    WRITERS[name](path := tmp_path / name, h)
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(hbf.InputError, match="truncated"):
        hbf.load_channels(path, axes=AXES)


@pytest.mark.parametrize("version", [5, 7.3])
def test_nested_cells_and_structs_give_one_realization_each(tmp_path, h, version):
    path, users = tmp_path / "deep.mat", h.transpose(0, 2, 3, 1)

    def fill(file):
        def cell_of(group, name, items):
            dataset = group.create_dataset(
                name, data=[[x.ref] for x in items], dtype=h5py.ref_dtype
            )
            dataset.attrs["MATLAB_class"] = np.bytes_("cell")

        groups = [file.create_group(f"#refs#/user{i}") for i in range(len(users))]
        for group, channel in zip(groups, users, strict=True):
            matlab_dataset(group, "channel", channel)
        cell_of(station := file.create_group("#refs#/station"), "user", groups)
        cell_of(file, "data", [station])

    if version == 5:
        savemat(path, {"data": cell({"user": cell(*({"channel": user} for user in users))})})
    else:
        save_v73(path, fill)
    for variable in (None, "data{1}.user{:}.channel", "data.user.channel"):
        for axes in ("rx tx subcarrier", "realization rx tx subcarrier", AXES):
            np.testing.assert_array_equal(hbf.load_channels(path, variable=variable, axes=axes), h)
    third = hbf.load_channels(path, variable="data{1}.user{3}.channel", axes="rx tx subcarrier")
    np.testing.assert_array_equal(third, h[2:3])


def test_struct_arrays_give_one_realization_each(tmp_path, h):
    structs = np.zeros((1, 5), [("H", object)])
    structs["H"] = cell(*h)
    savemat(tmp_path / "v5.mat", {"runs": structs})

    def fill(file):
        refs = [[matlab_dataset(file, f"#refs#/{i}", one).ref] for i, one in enumerate(h)]
        file.create_dataset("runs/H", data=refs, dtype=h5py.ref_dtype)

    save_v73(tmp_path / "v73.mat", fill)
    for name in ("v5.mat", "v73.mat"):
        for variable, expected in (("runs.H", h), ("runs(2).H", h[1:2])):
            loaded = hbf.load_channels(tmp_path / name, variable=variable, axes="subcarrier rx tx")
            np.testing.assert_array_equal(loaded, expected)


def test_a_ragged_cell_is_refused_but_one_element_loads(tmp_path, rng):
    matrices = [gaussian(rng, n, 4) for n in (16, 32, 64)]
    savemat(path := tmp_path / "ragged.mat", {"H": cell(*matrices)})
    with pytest.raises(hbf.InputError, match=r"\(16, 4\), \(32, 4\), \(64, 4\)"):
        hbf.load_channels(path, variable="H", axes="tx rx")
    for variable in ("H{2}", "H[1]"):
        loaded = hbf.load_channels(path, variable=variable, axes="tx rx subcarrier realization")
        np.testing.assert_array_equal(loaded, matrices[1].T[None, None])


@pytest.mark.filterwarnings("error")
def test_real_and_imaginary_parts_in_each_arrangement(tmp_path, h):
    parts, path = [h.real, h.imag], tmp_path / "parts.h5"
    pairs = np.stack(parts, -1)
    save_hdf5(
        path,
        re=h.real,
        im=h.imag,
        pairs=pairs,
        halves=np.concatenate(parts, -1),
        mixed=h.view(float),
    )
    for variable, last in (
        (("re", "im"), "tx"),
        ("pairs", "tx complex"),
        ("halves", "(complex tx)"),
        ("mixed", "(tx complex)"),
    ):
        loaded = hbf.load_channels(
            path, variable=variable, axes=f"realization subcarrier rx {last}"
        )
        np.testing.assert_array_equal(loaded, h)
    with pytest.warns(hbf.SimulationWarning, match="real-valued"):
        hbf.load_channels(path, variable="halves", axes="realization subcarrier rx tx")


def test_sionnas_seven_axes_with_time_as_further_realizations(tmp_path, monkeypatch, rng):
    monkeypatch.setattr("mmwave_hbf.channels.files.blocks.BLOCK_ENTRIES", 500)
    np.save(path := tmp_path / "h.npy", stored := gaussian(rng, 5, 1, 4, 1, 8, 2, 3))
    expected = stored[:, 0, :, 0].transpose(0, 3, 4, 1, 2).reshape(10, 3, 4, 8)
    loaded = hbf.load_channels(path, axes="batch _ rx _ tx time subcarrier")
    np.testing.assert_array_equal(loaded, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": AXES}, "name the channel"),
        ({"variable": "H"}, "never guessed"),
        ({"variable": "Hh", "axes": AXES}, "did you mean 'H'"),
        ({"variable": "H", "axes": "rx tx"}, "names 2 axes"),
        ({"variable": "H", "axes": "rx tx tx user"}, "tx twice"),
        ({"variable": "H", "axes": "rx tx subcarier user"}, "did you mean 'subcarrier'"),
        ({"variable": "H", "axes": "rx tx _ user"}, "needs the length 1"),
        ({"variable": ("H", "F"), "axes": AXES}, "differ in shape"),
    ],
)
def test_ambiguity_lists_what_the_file_holds(tmp_path, h, options, message):
    np.savez(path := tmp_path / "workspace.npz", H=h, F=np.eye(30))
    with pytest.raises(hbf.InputError, match=message) as caught:
        hbf.load_channels(path, **options)
    assert "H: (5, 3, 6, 16) complex128" in str(caught.value)
    assert "F: (30, 30) float64" in str(caught.value)


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_ever_unpickled(tmp_path, h):
    pickled = np.array([Tripwire(tmp_path / "tripped")])
    np.save(tmp_path / "a.npy", pickled)
    np.savez(tmp_path / "a.npz", H=h, extra=pickled)
    for name, variable in (("a.npy", None), ("a.npz", "extra")):
        with pytest.raises(hbf.InputError, match="pickled"):
            hbf.load_channels(tmp_path / name, variable=variable, axes=AXES)
    assert (
        hbf.load_channels(tmp_path / "a.npz", axes="realization subcarrier rx tx").shape == h.shape
    )
    assert not (tmp_path / "tripped").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"", "empty"),
        (b"1,2", "is not a"),
    ],
)
def test_files_that_hold_no_data_say_what_they_are(tmp_path, content, message):
    (path := tmp_path / "h.mat").write_bytes(content)
    with pytest.raises(hbf.InputError, match=message):
        hbf.load_channels(path, axes=AXES)


def test_a_scenario_uses_the_whole_file_from_beside_itself(tmp_path, h):
    (folder := tmp_path / "mes données").mkdir()
    results = hbf.run_scenario(file_scenario(folder, h))
    expected = hbf.spectral_efficiency(h, *hbf.optimal_beamformers(h, 2), [-10, 0])
    np.testing.assert_allclose(rates_of(results, "digital").T, expected)
    assert results["dictionary"].sel({"method": "omp"}) == "tx: grid 2x8; rx: grid 2x3"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tx": {"array": 8, "rf_chains": 2}}, "8 transmit antennas, but h.npy has 16"),
        ({"ofdm": {"subcarriers": 64}}, "64 subcarriers, but h.npy has 3"),
        ({"realizations": 9}, "it is 9, but the channel has only 5"),
        ({}, "NaN or infinite entries, 1 of them in realization 4"),
    ],
)
def test_a_file_that_does_not_fit_stops_the_run_before_it_starts(tmp_path, h, changes, message):
    h[4, 0, 0, 0] = np.nan
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(file_scenario(tmp_path, h, **changes), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_each_normalisation_and_blocked_channels(tmp_path, h):
    h *= np.array([1e-5, 0, 2e-5, 0, 3e-5])[:, None, None, None]

    def gains(how, skip=None, **changes):
        drawn = hbf.draw_channels(
            file_scenario(tmp_path, h, {"normalize": how, "skip_blocked": skip}, **changes)
        )
        return (np.abs(drawn) ** 2).mean(axis=(1, 2, 3))

    raw = gains("none")
    np.testing.assert_allclose(raw, (np.abs(h) ** 2).mean(axis=(1, 2, 3)))
    np.testing.assert_allclose(gains("realization"), [1, 0, 1, 0, 1])
    np.testing.assert_allclose(gains("dataset", False, realizations=3), raw[:3] / raw.mean())
    printed = command("run", file_scenario(tmp_path, h), "--out", tmp_path / "out")
    for part in (
        "normalize none",
        f"{raw.mean():.4g}",
        "rate 0: 2",
        "near 0",
        f"mean gain is {10 * np.log10(raw.mean()):.0f} dB",
    ):
        assert part in printed
    results = hbf.load_results(tmp_path / "out")
    assert (results["blocked"], results["normalize"]) == (2, "none")
    assert not results["spectral_efficiency"].sel(realization=[1, 3]).any()


@pytest.mark.filterwarnings("error::mmwave_hbf.SimulationWarning")
def test_a_link_budget_is_power_over_thermal_noise(tmp_path, h):
    budget = {"tx_power_dbm": [20, 30], "noise_figure_db": 7, "bandwidth_hz": "100 MHz"}
    results = hbf.run_scenario(file_scenario(tmp_path, 1e-6 * h, snr_db=None, link_budget=budget))
    np.testing.assert_allclose(results["snr_db"], [107, 117])
    same = hbf.run_scenario(file_scenario(tmp_path, h, snr_db=[-13, -3]))
    np.testing.assert_allclose(results["spectral_efficiency"], same["spectral_efficiency"])
    with pytest.warns(hbf.SimulationWarning, match="no path loss"):
        hbf.run_scenario(SMALL | {"snr_db": None, "link_budget": budget})


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize("name", ["h.npy", "h.h5"])
def test_large_files_are_read_in_chunks(tmp_path, monkeypatch, rng, name):
    monkeypatch.setattr("mmwave_hbf.channels.files.blocks.BLOCK_ENTRIES", 2**15)
    h = gaussian(rng, 200, 64, 6, 16)
    scenario = file_scenario(tmp_path, h, name=name, methods=["digital"])
    hbf.run_scenario(scenario, overrides={"realizations": 1})  # imports and compiles
    tracemalloc.start()
    results = hbf.run_scenario(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert results.sizes["realization"] == 200
    assert peak < h.nbytes / 4


def test_inspect_prints_variables_shapes_and_gain(tmp_path):
    savemat(path := tmp_path / "w.mat", {"H": np.full((4, 8), 3j), "C": cell(np.eye(2), np.eye(2))})
    lines = [line.split() for line in command("inspect", path).splitlines()]
    assert lines[1:] == [
        ["H", "(4,", "8)", "complex128", "9"],
        ["C{:}", "2", "×", "(2,", "2)", "float64", "0.5"],
    ]


@pytest.mark.parametrize("variable", [None, "H", "H{:}"])
def test_a_cell_of_one_element_reads_like_a_longer_one(tmp_path, h, variable):
    savemat(path := tmp_path / "one.mat", {"H": cell(h[0].transpose(1, 2, 0))})
    loaded = hbf.load_channels(path, variable=variable, axes="realization rx tx subcarrier")
    np.testing.assert_array_equal(loaded, h[:1])
