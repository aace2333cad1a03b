"""results.nc."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .._files import write_atomically
from .._types import PathLike
from .label_selection import with_labels

if TYPE_CHECKING:
    import xarray as xr

# Covers results.nc and the checkpoints. Raising it needs a migration in `load_results`.
FORMAT_VERSION = 1
RESULTS_FILE = "results.nc"


def load_results(path: PathLike) -> xr.Dataset:
    """Open the results of an earlier run.

    Parameters
    ----------
    path : str or path
        A results.nc, or the folder that holds one.

    Returns
    -------
    xarray.Dataset
        What `run_scenario` returned for that run.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> from tempfile import mkdtemp
    >>> scenario = {
    ...     "streams": 2,
    ...     "tx": {"array": [4, 4], "rf_chains": 3},
    ...     "rx": {"array": 4},
    ...     "snr_db": [-10, 0],
    ...     "realizations": 5,
    ... }
    >>> _ = hbf.run_scenario(scenario, out=(folder := mkdtemp()))
    >>> hbf.load_results(folder)["method"].values.tolist()
    ['digital', 'admm_ao', 'omp']
    """
    import xarray as xr

    file = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"{file} does not exist; if its run was cut short, run that again")
    try:
        with xr.open_dataset(
            file, engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as opened:
            dataset = opened.load()
    except Exception as error:  # h5py and xarray raise many kinds
        raise InputError(f"{file} is not a result file, or is damaged: {error}") from error
    require_known_format(dataset.attrs.get("format_version"), file)
    if "spectral_efficiency" not in dataset:
        raise InputError(f"{file} holds no spectral_efficiency")
    return with_labels(dataset)


def require_known_format(version: object, file: Path) -> None:
    if not str(version).isdigit():
        raise InputError(f"{file} was not written by mmwave-hbf: it has no format version")
    if int(str(version)) > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, which is newer than this mmwave-hbf reads "
            f"({FORMAT_VERSION}); upgrade mmwave-hbf"
        )


def save_results(dataset: xr.Dataset, file: Path) -> None:
    # HDF5 copes badly with a full disk, so it writes to memory.
    content = io.BytesIO()
    dataset.drop_vars("label").to_netcdf(content, engine="h5netcdf")
    write_atomically(file, content.getbuffer())


def snr_dimension(dataset: xr.Dataset) -> str:
    return "tx_power_dbm" if "tx_power_dbm" in dataset.dims else "snr_db"


def swept_dimensions(dataset: xr.Dataset) -> list[str]:
    fixed = ("method", "snr_db", "tx_power_dbm", "realization")
    return [str(name) for name in dataset["spectral_efficiency"].dims if name not in fixed]


def following_keys(dataset: xr.Dataset) -> list[str]:
    """Return the swept keys that move together with another, and so are no dimension."""
    swept = [(name,) for name in swept_dimensions(dataset)]
    return [str(n) for n, c in dataset.coords.items() if c.dims in swept and n not in dataset.dims]
