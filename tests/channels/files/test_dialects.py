"""Other people's files load equal, or are refused; any warning that is not expected fails."""

import gzip
import pickle
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import mmwave_hbf as hbf
from containers import (
    WRITERS,
    cell,
    file_scenario,
    matlab_dataset,
    save_hdf5,
    save_octave,
    save_v73,
)
from helpers import command, gaussian, rates_of
from mmwave_hbf.channels import inspect_file

NAMES = ["realization", "subcarrier", "rx", "tx"]


def as_matlab_keeps(array):
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def save_cell_v73(path, items):
    def fill(file):
        refs = [matlab_dataset(file, f"#refs#/{i}", x).ref for i, x in enumerate(items.ravel("F"))]
        stored = np.array(refs, h5py.ref_dtype).reshape(items.shape[::-1])
        file.create_dataset("H", data=stored, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = "cell"

    save_v73(path, fill)


CELL_WRITERS = [lambda path, items: savemat(path, {"H": items}), save_cell_v73, save_octave]
shapes = st.tuples(*[st.integers(1, 4)] * 4)


@pytest.mark.slow
@settings(max_examples=150)
@given(shapes, st.permutations(range(4)), st.sampled_from(list(WRITERS)))
def test_any_array_in_any_container_and_order_loads_equal(tmp_path_factory, shape, order, name):
    h = gaussian(np.random.default_rng(0), *shape)
    stored = h.transpose(order)
    path = tmp_path_factory.mktemp("file") / name
    WRITERS[name](path, as_matlab_keeps(stored) if name.endswith((".mat", "octave.h5")) else stored)
    variable = {"h.h5": "group/H"}.get(name, "array" if name.endswith("npy") else "H")
    axes = " ".join(NAMES[axis] for axis in order)
    np.testing.assert_array_equal(hbf.load_channels(path, variable=variable, axes=axes), h)


@pytest.mark.slow
@settings(max_examples=150)
@given(shapes, st.permutations(range(4)), st.integers(1, 2), st.sampled_from(CELL_WRITERS))
def test_a_cell_can_be_any_axes(tmp_path_factory, shape, order, n_outer, write):
    h = gaussian(np.random.default_rng(0), *shape)
    stored, names = h.transpose(order), [NAMES[axis] for axis in order]
    items = np.empty((*stored.shape[:n_outer], 1)[:2], object)
    for place in np.ndindex(stored.shape[:n_outer]):
        items[(*place, 0)[:2]] = as_matlab_keeps(stored[place])
    write(path := tmp_path_factory.mktemp("cell") / "h.mat", items)
    axes = f"{{{' '.join(names[:n_outer])}}} {' '.join(names[n_outer:])}"
    np.testing.assert_array_equal(hbf.load_channels(path, variable="H", axes=axes), h)


@pytest.mark.parametrize("write", CELL_WRITERS)
def test_a_cell_of_one_matrix_for_each_subcarrier(tmp_path, rng, write):
    h = gaussian(rng, 1, 12, 4, 12)
    write(path := tmp_path / "h.mat", cell(*h[0]))
    for axes in ("subcarrier rx tx", "rx tx subcarrier", "rx tx {subcarrier} realization"):
        np.testing.assert_array_equal(hbf.load_channels(path, axes=axes), h)
    assert hbf.load_channels(path, axes="rx tx").shape == (12, 1, 4, 12)
    with pytest.raises(hbf.InputError, match=r"'rx tx subcarrier {realization}' or 'rx tx {subc"):
        hbf.load_channels(path, axes="rx tx subcarrier realization")
    write(path, cell(*h[0]).reshape(3, 4))
    with pytest.raises(hbf.InputError, match=r"it has the size \(3, 4\)"):
        hbf.load_channels(path, axes="rx tx subcarrier")
    loaded = hbf.load_channels(path, variable="H{2,3}", axes="rx tx")
    np.testing.assert_array_equal(loaded[0, 0], h[0, 6])


def test_hdf5_attributes_are_honoured_or_refused(tmp_path, rng):
    h, packed = gaussian(rng, 3, 5), rng.integers(1, 99, (3, 5, 2))
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        matlab_dataset(file, "repacked", h)  # h5repack drops MATLAB's header
        swapped = np.rec.fromarrays([h.imag, h.real], names="Imag,Real")
        for name, values, attributes in (
            ("swapped", swapped, {}),
            ("packed", packed, {"scale_factor": 0.5, "add_offset": -3.0}),
            ("holes", packed, {"_FillValue": packed[0, 0, 0]}),
            ("nexus", packed, {"scaling_factor": 2}),
            ("log", packed, {"units": "dB"}),
        ):
            file.create_dataset(name, data=values).attrs.update(attributes)
    for name in ("repacked", "swapped"):
        np.testing.assert_array_equal(hbf.load_channels(path, variable=name, axes="rx tx")[0, 0], h)
    loaded = hbf.load_channels(path, variable="packed", axes="rx tx complex")
    np.testing.assert_array_equal(loaded[0, 0], (packed / 2 - 3) @ [1, 1j])
    for name, message in (("holes", "NaN"), ("nexus", "'scaling_factor'"), ("log", "decibels")):
        with pytest.raises(hbf.InputError, match=message):
            hbf.load_channels(path, variable=name, axes="rx tx complex")


def test_every_name_that_inspect_prints_selects_its_own_array(tmp_path, rng):
    names = ["fc_3.5GHz/H", "fc_3/5GHz/H", "a.b", "a/b", "run (2)/H{1}", "[0]", "#1/x y", "a.b.c/d"]
    arrays = {name: gaussian(rng, 2, 3 + i) for i, name in enumerate(names)}
    save_hdf5(path := tmp_path / "h.h5", **arrays, dangling=h5py.SoftLink("/nowhere"))
    with h5py.File(path, "a") as file:
        file.create_group("broken").attrs["OCTAVE_NEW_FORMAT"] = 1
    printed = [name for name, _, gain in inspect_file(path).rows if gain is not None]
    loaded = [hbf.load_channels(path, variable=name, axes="rx tx") for name in printed]
    assert sorted(one.shape[-1] for one in loaded) == list(range(3, 3 + len(names)))
    for variable in ("fc_3.5GHz/H", "fc_3.5GHz.H", "/fc_3.5GHz/H"):
        assert hbf.load_channels(path, variable=variable, axes="rx tx").shape[-1] == 3


def test_an_unrelated_broken_member_does_not_matter(tmp_path, rng):
    np.savez(path := tmp_path / "h.npz", H=(h := gaussian(rng, 2, 3)))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("log.npy", b"cut sh")
    np.testing.assert_array_equal(hbf.load_channels(path, axes="rx tx")[0, 0], h)
    with pytest.raises(hbf.InputError, match="truncated or damaged"):
        hbf.load_channels(path, variable="log", axes="rx tx")


def test_a_missing_rx_is_one_antenna_and_any_axis_can_be_cut(tmp_path, rng):
    np.save(path := tmp_path / "h.npy", stored := gaussian(rng, 5, 8, 6))
    expected = stored.transpose(0, 2, 1)[:, :, None]
    np.testing.assert_array_equal(hbf.load_channels(path, axes="user tx subcarrier"), expected)
    part = hbf.load_channels(path, axes="user=1..3 tx=0..3 subcarrier = 5")
    np.testing.assert_array_equal(part, expected[1:4, 5:, :, :4])
    np.testing.assert_array_equal(hbf.load_channels(path, axes="_=2 tx subcarrier"), expected[2:3])
    for axes, message in (("user=5 tx rx", "indices are 0..4"), ("user=1:3 tx rx", "both ends")):
        with pytest.raises(hbf.InputError, match=message):
            hbf.load_channels(path, axes=axes)


def test_path_gains_beside_their_delays_are_doubted(tmp_path, rng):
    a, tau = gaussian(rng, 3, 1, 4, 1, 8, 5, 1), 1e-8 * rng.random((3, 1, 1, 5))
    response = gaussian(rng, 3, 1, 4, 1, 8, 1, 16)
    np.savez(path := tmp_path / "cir.npz", a=a, tau=tau, h=response, delay_spread=np.ones(3))
    axes = "batch _ rx _ tx time subcarrier"
    with pytest.warns(hbf.SimulationWarning, match="beside the delays 'tau'"):
        hbf.load_channels(path, variable="a", axes=axes)
    assert len(hbf.load_channels(path, variable="a", axes=axes, intended="paths")) == 15
    assert len(hbf.load_channels(path, variable="h", axes=axes)) == 3


@pytest.mark.parametrize("axis", [0, 1])
def test_repeated_realizations_are_doubted_once_in_a_run(tmp_path, rng, axis):
    h = np.stack([gaussian(rng, 5, 6, 16)] * 14, axis=axis) * (1 + 1e-7 * rng.random((1, 1, 6, 16)))
    names = np.insert(["batch", "rx", "tx"], axis, "time")
    scenario = file_scenario(tmp_path, h, {"axes": " ".join(names)}, sweep={"seed": [1, 2]})
    with pytest.warns(hbf.SimulationWarning, match="65 of 70.*`intended: repeats`") as caught:
        hbf.run_scenario(scenario)
    assert len(caught) == 1
    assert hbf.run_scenario(scenario, overrides={"intended": "repeats"}).sizes["realization"] == 70
    cut = {"channel.axes": " ".join(names).replace("time", "time=0")}
    assert hbf.run_scenario(scenario, overrides=cut).sizes["realization"] == 5


def test_blocked_channels_inflate_a_dataset_unless_skipped(tmp_path, rng):
    h = gaussian(rng, 9, 1, 6, 16) * (np.arange(9) % 3 == 1)[:, None, None, None]
    scenario = file_scenario(tmp_path, h, {"normalize": "dataset"})
    with pytest.warns(hbf.SimulationWarning, match="6 blocked channels among 9.* 4.8 dB"):
        hbf.run_scenario(scenario)
    assert hbf.run_scenario(scenario, overrides={"channel.skip_blocked": False})["blocked"] == 6
    kept = hbf.draw_channels(scenario, overrides={"channel.skip_blocked": True})
    np.testing.assert_allclose(kept, h[1::3] / np.sqrt(np.mean(np.abs(h[1::3]) ** 2)))


def test_elements_that_run_along_rows_first(tmp_path, rng):
    h = gaussian(rng, 4, 2, 6, 16)
    expected = rates_of(hbf.run_scenario(file_scenario(tmp_path, h)), "omp")
    by_rows = h.reshape(4, 2, 3, 2, 8, 2).transpose(0, 1, 3, 2, 5, 4).reshape(h.shape)
    scenario = file_scenario(tmp_path, by_rows, {"element_order": "horizontal_first"})
    np.testing.assert_array_equal(rates_of(hbf.run_scenario(scenario), "omp"), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"# Created by Octave 7.3.0\n# name: H\n", r"Octave's text format.*save\('-v7'"),
        (b"Octave-1-L\0", "Octave's binary format"),
        (gzip.compress(b"# Created by Octave", mtime=0), "gzip"),
        (pickle.dumps([1]), "a pickle"),
        (bytes(4) + b"\2\0\0\0", "v4 format"),
        (b"<!DOCTYPE html>", "a web page"),
    ],
)
def test_other_formats_say_what_they_are_and_how_to_save_them(tmp_path, content, message):
    (path := tmp_path / "h.mat").write_bytes(content)
    with pytest.raises(hbf.InputError, match=message):
        hbf.load_channels(path, axes="rx tx")


@pytest.mark.sionna
def test_a_torch_file_says_how_to_save_it(tmp_path):
    import torch

    torch.save(torch.ones(2, 2), tmp_path / "h.pt")
    with pytest.raises(hbf.InputError, match=r"a torch file.*numpy\.save"):
        hbf.load_channels(tmp_path / "h.pt", axes="rx tx")


def test_thousands_of_ragged_cells_get_a_short_listing(tmp_path):
    users = cell(*({"p": np.ones((8, i % 5))} for i in range(2000)))
    savemat(path := tmp_path / "BS1_UE_0-2000.mat", {"channels": users})
    printed = command("inspect", path)
    assert len(printed.splitlines()) < 10
    assert "2,000 entries in all, 400 without numbers" in printed
    assert "DeepMIMO 3" in printed
    assert len(inspect_file(path, every_entry=True).rows) == 2000
