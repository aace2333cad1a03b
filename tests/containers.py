"""Writing small files as MATLAB, Octave and others do."""

import h5py
import numpy as np
from scipy.io import savemat

from helpers import write_scenario


def octave_variable(group, name, value):
    """Store a value as Octave's save -hdf5 does."""
    wrapper = group.create_group(name)
    wrapper.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    if isinstance(value, dict):
        wrapper["type"] = np.bytes_("scalar struct")
        for field, item in value.items():
            octave_variable(wrapper.require_group("value"), field, item)
    elif value.dtype == object:
        wrapper["type"], wrapper["value/dims"] = np.bytes_("cell"), value.shape[::-1]
        for index, item in enumerate(value.ravel("F")):
            octave_variable(wrapper["value"], f"_{index}", item)
    else:
        wrapper["type"] = np.bytes_("complex matrix")
        del matlab_dataset(wrapper, "value", value).attrs["MATLAB_class"]


def save_octave(path, value):
    with h5py.File(path, "w") as file:
        octave_variable(file, "H", value)


def matlab_dataset(group, name, array):
    """Store an array as MATLAB v7.3 does: axes reversed, and complex as a compound."""
    compound = np.empty(array.T.shape, [("real", float), ("imag", float)])
    compound["real"], compound["imag"] = array.T.real, array.T.imag
    dataset = group.create_dataset(name, data=compound)
    dataset.attrs["MATLAB_class"] = np.bytes_("double")
    return dataset


def save_v73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


def cell(*items):
    array = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


WRITERS = {
    "h.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a).astype(">c16")),
    "h.npz": lambda path, a: np.savez_compressed(path, H=a, snr=3),
    "v5.mat": lambda path, a: savemat(path, {"H": a, "note": "text"}),
    "v7.mat": lambda path, a: savemat(path, {"H": a}, do_compression=True),
    "v73.mat": lambda path, a: save_v73(path, lambda file: matlab_dataset(file, "H", a)),
    "octave.h5": save_octave,
    "h.h5": lambda path, a: save_hdf5(path, **{"group/H": a}),
}


def file_scenario(folder, h, channel=(), name="h.npy", **changes):
    WRITERS[name](folder / name, h)
    source = {
        "model": "file",
        "path": name,
        "axes": "realization subcarrier rx tx",
        **dict(channel),
    }
    return write_scenario(folder, **{"channel": source, "realizations": None} | changes)
