"""What the Sionna sources share: a clean import, seeding, and its array conventions."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._errors import import_extra
from ..._types import Array, ComplexArray, RealArray
from ...arrays import with_polarizations
from ..setup import Antennas, Setup
from ..source import ChannelSource, Normalize, Realization, sum_of_paths

# Stated on every Sionna object, so that the caller's global configuration changes nothing.
PLACEMENT = {"precision": "single", "device": "cpu"}


class SionnaSource(ChannelSource):
    default_normalize: ClassVar[Normalize] = "realization"
    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization", "pattern", "orientation_deg")

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        if not 0.5e9 <= (carrier := setup.band.carrier_hz) <= 100e9:
            yield "ofdm.carrier_hz", f"{carrier:g} Hz lies outside Sionna's 0.5 to 100 GHz"

    def probe(self, setup: Setup, realizations: int) -> None:
        if find_spec("sionna") is None:
            import_extra("sionna", "sionna")

    def working_bytes(self, setup: Setup) -> int:
        # The libraries, and the response of every ray at every antenna pair.
        return 500 * 2**20 + 16_000 * setup.tx.n_antennas * setup.rx.n_antennas


class Rays(NamedTuple):
    """The directions, pointing away from one array, in which it sees the rays."""

    azimuth: Array
    zenith: Array
    orientation: Array  # the array's yaw, pitch and roll


def import_phy() -> Any:
    """Import ``sionna.phy``, which would otherwise reseed torch's global generator."""
    with import_extra("torch", "sionna").random.fork_rng(devices=[]):
        return import_extra("sionna.phy", "sionna")


@contextmanager
def seeded_phy(seed: int, index: int) -> Iterator[Any]:
    """Yield ``sionna.phy``, seeded for one realization, and restore all that this changes."""
    phy, torch = import_phy(), import_extra("torch", "sionna")
    generator = phy.config.torch_rng("cpu")
    state, threads = generator.get_state(), torch.get_num_threads()
    # Torch keeps only 32 bits; counting up from a hash gives no two realizations one stream.
    generator.manual_seed((int(np.random.SeedSequence(seed).generate_state(1)[0]) + index) % 2**32)
    torch.set_num_threads(1)
    try:
        yield phy
    finally:
        generator.set_state(state)
        torch.set_num_threads(threads)


def panel(phy: Any, antennas: Antennas, setup: Setup) -> Any:
    return phy.channel.tr38901.AntennaArray(
        *antennas.array,
        antennas.polarization,
        "cross" if antennas.polarization == "dual" else "V",
        "omni" if antennas.pattern == "isotropic" else "38.901",
        setup.band.carrier_hz,
        *antennas.spacing,
        **PLACEMENT,
    )


def from_impulse_response(
    setup: Setup, gains: Array, delays: Array, rays: tuple[Rays, Rays] | None
) -> Realization:
    """Build a realization from gains (Nr, Nt, paths), delays (paths,) and the (tx, rx) rays."""
    phases = np.exp(-2j * np.pi * np.outer(setup.band.offsets, delays))
    h = sum_of_paths(phases, np.moveaxis(gains, -1, 0).astype(complex))
    if rays is None or rays[0].azimuth.size == 0:
        return Realization(h)
    # Sionna's rays add a_rx·a_tx^T, a transpose, so the precoder's atoms are conjugated.
    return Realization(
        h, lambda: _steering(setup.tx, rays[0]).conj(), partial(_steering, setup.rx, rays[1])
    )


def phy_realization(
    setup: Setup, gains: Any, delays: Any, rays: tuple[Rays, Rays] | None = None
) -> Realization:
    """`from_impulse_response` for the tensors of one link, as ``sionna.phy`` lays them out."""
    return from_impulse_response(
        setup, gains[0, 0, :, 0, :, :, 0].numpy(), delays[0, 0, 0].numpy(), rays
    )


def phy_rays(
    rays: Any, direct: list[Any] | None, tx_orientation: Array, rx_orientation: Array
) -> tuple[Rays, Rays]:
    """Collect the angles of Sionna's ``Rays``, and the direct path's (aod, zod, aoa, zoa)."""
    present = rays.powers.numpy().ravel() > 0
    angles = [
        tensor.numpy().reshape(len(present), -1)[present].ravel()
        for tensor in (rays.aod, rays.zod, rays.aoa, rays.zoa)
    ]
    if direct is not None:
        angles = [np.append(rest, float(one)) for rest, one in zip(angles, direct, strict=True)]
    return Rays(angles[0], angles[1], tx_orientation), Rays(angles[2], angles[3], rx_orientation)


def _steering(antennas: Antennas, rays: Rays) -> ComplexArray:
    azimuth, zenith = rays.azimuth.astype(float), rays.zenith.astype(float)
    world = np.stack(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    )
    x, y, z = _rotation(*rays.orientation).T @ world
    array = antennas.geometry
    # Sionna counts rows from the top, and we from the bottom: the same as mirroring z.
    beams = array.steering(np.arctan2(y, x), np.arccos(np.clip(-z, -1, 1)))
    return with_polarizations(beams, array.polarizations)


def _rotation(yaw: float, pitch: float, roll: float) -> RealArray:
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix()
