"""What the Sionna sources share: a clean import, seeding, and its array conventions."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np

from ..._errors import import_extra
from ..._input_warnings import InputWarning
from ..._locks import ProcessLock
from ..._types import Array, ComplexArray, Convention
from ...arrays import with_polarizations
from ..rays import Rays
from ..setup import Antennas, Setup
from ..source import ChannelSource, Normalize, Realization, array_axis_warning, sum_of_paths

# Stated on every Sionna object, so that the caller's global configuration changes nothing.
PLACEMENT = {"precision": "single", "device": "cpu"}
# Sionna's generator, its scenes and the thread counts belong to the process.
ONE_DRAW_AT_A_TIME = ProcessLock()


class SionnaSource(ChannelSource):
    default_normalize: ClassVar[Normalize] = "realization"
    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization", "pattern", "orientation_deg")
    has_rays: ClassVar[bool] = True

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        for side, antennas in (("tx", setup.tx), ("rx", setup.rx)):
            if self.has_rays and antennas.positions:
                yield f"{side}.positions", f"the {self.model} channel needs a uniform array"
            if self.has_rays and antennas.pattern_file:
                yield f"{side}.pattern", f"the {self.model} channel takes no pattern from a file"

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        if find_spec("sionna") is None:
            import_extra("sionna", "sionna")
        for side, antennas in (("tx", setup.tx), ("rx", setup.rx)):
            if "orientation_deg" in self.antenna_keys and abs(antennas.roll_deg) < 45:
                yield from array_axis_warning(side, antennas, "azimuth")

    @property
    def tx_convention(self) -> Convention:
        return "sionna"

    def working_bytes(self, setup: Setup) -> int:
        # The libraries, and the response of every ray at every antenna pair.
        return 500 * 2**20 + 16_000 * setup.tx.n_antennas * setup.rx.n_antennas


class Tr38901Source(SionnaSource):
    """The statistical models, which hold only within the report's band."""

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        if not 0.5e9 <= (carrier := setup.band.carrier_hz) <= 100e9:
            yield "ofdm.carrier_hz", f"{carrier:g} Hz lies outside TR 38.901's 0.5 to 100 GHz"

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        yield from super().preflight(setup, realizations)
        if (bandwidth := setup.band.bandwidth) > 2e9:
            yield InputWarning(
                "wide_band",
                f"the band is {bandwidth / 1e9:g} GHz wide, but TR 38.901's models hold only up to "
                "2 GHz, and have no beam squint; narrow it, or use saleh_valenzuela",
            )


def import_phy() -> Any:
    """Import ``sionna.phy``, which would otherwise reseed torch's global generator."""
    with ONE_DRAW_AT_A_TIME:
        if "sionna.phy" in sys.modules:  # restoring the state again would undo other threads' draws
            return import_extra("sionna.phy", "sionna")
        with import_extra("torch", "sionna").random.fork_rng(devices=[]):
            return import_extra("sionna.phy", "sionna")


@contextmanager
def seeded_phy(seed: int, index: int) -> Iterator[Any]:
    """Yield ``sionna.phy``, seeded for one realization, and restore all that this changes."""
    phy = import_phy()
    torch = import_extra("torch", "sionna")
    # Torch keeps only 32 bits; counting up from a hash gives no two realizations one stream.
    stream = (int(np.random.SeedSequence(seed).generate_state(1)[0]) + index) % 2**32
    with ONE_DRAW_AT_A_TIME:
        generator = phy.config.torch_rng("cpu")
        state = generator.get_state()
        threads = torch.get_num_threads()
        generator.manual_seed(stream)
        torch.set_num_threads(1)
        try:
            with torch.inference_mode():  # it shortens each of a draw's many small operations
                yield phy
        finally:
            generator.set_state(state)
            torch.set_num_threads(threads)


def panel(phy: Any, antennas: Antennas, setup: Setup, *, one_element: bool = False) -> Any:
    shape = (1, 1) if one_element else antennas.array
    kind = (antennas.polarization, antennas.pattern)
    return _panel(phy, shape, *kind, antennas.spacing, setup.band.carrier_hz)


@lru_cache(maxsize=16)
def _panel(
    phy: Any,
    shape: tuple[int, int],
    polarization: str,
    pattern: str,
    spacing: tuple[float, float],
    carrier_hz: float,
) -> Any:
    return phy.channel.tr38901.AntennaArray(
        *shape,
        polarization,
        "cross" if polarization == "dual" else "V",
        "omni" if pattern == "isotropic" else "38.901",
        carrier_hz,
        *spacing,
        **PLACEMENT,
    )


def from_impulse_response(
    setup: Setup, gains: Array, delays: Array, rays: tuple[Rays, Rays] | None
) -> Realization:
    """Build a realization from gains (Nr, Nt, paths), delays (paths,) and the (tx, rx) rays."""
    phases = np.exp(-2j * np.pi * np.outer(setup.band.offsets, delays))
    h = sum_of_paths(phases, np.moveaxis(gains, -1, 0).astype(complex))
    return with_rays(setup, h, rays)


def with_rays(setup: Setup, h: ComplexArray, rays: tuple[Rays, Rays] | None) -> Realization:
    if rays is None or rays[0].azimuth.size == 0:
        return Realization(h)
    # Sionna's rays add a_rx·a_tx^T, a transpose, so the precoder's atoms are conjugated.
    return Realization(
        h, lambda: _atoms(setup.tx, rays[0]).conj(), partial(_atoms, setup.rx, rays[1])
    )


def _atoms(antennas: Antennas, rays: Rays) -> ComplexArray:
    return with_polarizations(steering(antennas, rays), antennas.geometry.polarizations)


def phy_realization(
    setup: Setup, gains: Any, delays: Any, rays: tuple[Rays, Rays] | None = None, user: int = 0
) -> Realization:
    """`from_impulse_response` for the tensors of one link, as ``sionna.phy`` lays them out."""
    tx, rx = link_of(setup, user)
    return from_impulse_response(
        setup, gains[0, rx, :, tx, :, :, 0].numpy(), delays[0, rx, tx].numpy(), rays
    )


def link_of(setup: Setup, user: int) -> tuple[int, int]:
    """Return the numbers that Sionna gives the transmitter and the receiver of a user's link."""
    return (user, 0) if setup.direction == "uplink" else (0, user)


def phy_rays(
    setup: Setup,
    rays: Any,
    direct: list[Any] | None,
    orientations: tuple[Array, Array],
    user: int = 0,
) -> tuple[Rays, Rays]:
    """Collect the angles of Sionna's ``Rays``, and the direct path's (aod, zod, aoa, zoa).

    ``orientations`` are those of (the base station, the user).
    """
    tx_orientation, rx_orientation = orientations[:: -1 if setup.direction == "uplink" else 1]
    link = (0, *link_of(setup, user))
    present = rays.powers.numpy()[link] > 0
    angles = [
        tensor.numpy()[link][present].ravel() for tensor in (rays.aod, rays.zod, rays.aoa, rays.zoa)
    ]
    if direct is not None:
        angles = [np.append(rest, float(one)) for rest, one in zip(angles, direct, strict=True)]
    return Rays(angles[0], angles[1], tx_orientation), Rays(angles[2], angles[3], rx_orientation)


def steering(antennas: Antennas, rays: Rays, *, centred: bool = False) -> ComplexArray:
    """Return unit beams of one polarisation, with the phase 0 at element 0 or at the centre."""
    azimuth, zenith = rays.local()
    # Sionna counts rows from the top, and we from the bottom: the same as mirroring z.
    beams = antennas.geometry.steering(azimuth, np.pi - zenith)
    if centred:
        (rows, columns) = antennas.array
        (vertical, horizontal) = antennas.spacing
        across = (columns - 1) * horizontal * np.sin(azimuth) * np.sin(zenith)
        beams *= np.exp(-1j * np.pi * (across - (rows - 1) * vertical * np.cos(zenith)))
    return beams
