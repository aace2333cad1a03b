"""What every channel source provides."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np

from .._errors import InputError
from .._files import file_version
from .._input_warnings import InputWarning
from .._linalg.low_rank import TappedChannel
from .._random import user_seed
from .._settings import Settings, choice
from .._types import Array, ComplexArray, Convention
from .groups import Groups
from .motion import Evolution, Motion, Moving
from .setup import Antennas, Setup

Normalize = Literal["realization", "user", "dataset", "none"]
CALIBRATION_DRAWS = 100


class Realization(NamedTuple):
    h: ComplexArray  # (K, Nr, Nt)
    # Each ray adds a multiple of rx_atom·tx_atom^H. Built on request; None if there are no rays.
    tx_atoms: Callable[[], ComplexArray] | None = None
    rx_atoms: Callable[[], ComplexArray] | None = None
    taps: TappedChannel | None = None  # the same channel, where the source has it in that form
    moving: Moving | None = None  # its slot 0 is h, up to rounding


def by_reciprocity(setup: Setup, downlink: Realization) -> Realization:
    """Return a channel from the base station in the setup's direction: for an uplink, Hᵀ."""
    if setup.direction == "downlink":
        return downlink

    def conjugated(atoms: Callable[[], ComplexArray] | None) -> Callable[[], ComplexArray] | None:
        return None if atoms is None else lambda: atoms().conj()

    def moving(motion: Motion) -> Evolution:
        assert downlink.moving is not None
        at = downlink.moving(motion)
        return lambda slot: np.ascontiguousarray(at(slot).mT)

    h = np.ascontiguousarray(downlink.h.mT)
    atoms = conjugated(downlink.rx_atoms), conjugated(downlink.tx_atoms)
    return Realization(h, *atoms, moving=downlink.moving and moving)


def reciprocity_note(setup: Setup) -> list[str]:
    """Return the line of `describe_frame` for a source that uses `by_reciprocity`."""
    if setup.direction == "downlink":
        return []
    return [
        "Uplink: the rays are traced from the base station, which the channel's own keys call tx, "
        "and H is the transpose of that channel"
    ]


class ChannelSource(Settings):
    """The ``channel`` section of a scenario. A subclass adds its keys and `draw`."""

    model: str
    normalize: Annotated[Normalize, choice(Normalize)] | None = None
    """Scale the mean |h|² to 1 in each realization, for each user, over the dataset, or never."""

    default_normalize: ClassVar[Normalize] = "none"
    antenna_keys: ClassVar[tuple[str, ...]] = ()
    has_rays: ClassVar[bool] = False  # each realization surely brings its steering vectors

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        """Return realization ``index``, which must depend on these arguments and ``self`` alone."""
        raise NotImplementedError

    def draw_users(self, setup: Setup, seed: int, index: int) -> list[Realization]:
        """Return the channel of each user: members of a population, or else independent draws."""
        if groups := self.groups(setup):
            return [self.draw(setup, seed, int(member)) for member in groups.members(seed, index)]
        return [self.draw(setup, user_seed(seed, user), index) for user in range(setup.users or 1)]

    def over_time(self, first_slot: int) -> Self:
        """Return the source whose realizations each last many slots, or raise why there is none."""
        if first_slot:
            raise InputError("first_slot is for a file's axis of time; this channel has any past")
        return self

    def evolution(self, drawn: Realization, motion: Motion) -> Evolution:
        """Return a realization's channel in each slot. In slot 0 it is exactly the drawn one."""
        if drawn.moving is None or not (motion.speed_mps or self.has_own_motion):
            return lambda _: drawn.h
        at = drawn.moving(motion)
        return lambda slot: at(slot) if slot else drawn.h

    @property
    def has_own_motion(self) -> bool:
        """Whether its data says how it changes, so that no speed does."""
        return False

    @property
    def slots(self) -> range | None:
        """Those that a realization of `over_time` has, unless there is no end to them."""
        return None

    @property
    def most_travel_m(self) -> float:
        """How far a user may move while the angles stay fixed. TR 38.901 renews them each metre."""
        return 1.0 if self.has_rays else np.inf

    def populations(self) -> Sequence[Array] | Array:
        """Return the `available` realizations, in lists of those that can be served together."""
        return [np.arange(self.available() or 0)]

    def owners(self) -> Array | None:
        """Return which user each `available` link belongs to, where one user may have several."""
        return None

    def groups(self, setup: Setup) -> Groups | None:
        """Return the groups of users, unless there is one user, or no end to them."""
        if (setup.users or 1) == 1 or self.available() is None:
            return None
        return _groups(self, setup.users, tuple(map(file_version, self.input_files())))

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        """Yield (scenario key, message) for whatever keeps this source from serving ``setup``."""
        for side, antennas in (("tx", setup.tx), ("rx", setup.rx)):
            for key in ("polarization", "pattern", "orientation_deg"):
                unused = getattr(antennas, key) == Antennas.model_fields[key].default
                if not unused and key not in self.antenna_keys:
                    yield f"{side}.{key}", f"the {self.model} channel has no {key}; remove it"
        if (groups := self.groups(setup)) and (shortage := groups.too_few()):
            yield "users", shortage

    def unstated_band(
        self, setup: Setup, *, delay_lines: bool, noise: bool
    ) -> Iterator[tuple[str, str]]:
        """Yield (scenario key, message) where a default would stand in for a fact about the data.

        ``delay_lines`` and ``noise`` say whether delay lines and a link budget depend on the band.
        """
        return iter(())

    def describe_frame(self, setup: Setup) -> list[str]:
        """Return the lines that say in which frame of reference outside data is read."""
        return []

    def corrections(self) -> list[str]:
        """Name the faults of earlier releases that gave this source other channels."""
        return []

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        """Make the slow checks that can fail a run, and yield what only looks like a mistake."""
        return iter(())

    @property
    def tx_convention(self) -> Convention:
        """How a direction maps to the transmitter's phases; beam patterns need it."""
        return "standard"

    def available(self) -> int | None:
        """Return the number of single links that exist, or None if there is no end to them."""
        return None

    def calibration(self) -> Sequence[int]:
        """Return the realizations over which a dataset's gain is the mean.

        The set is fixed, so that a realization does not depend on how many a run asks for.
        """
        return range(self.available() or CALIBRATION_DRAWS)

    @property
    def carrier_hz(self) -> float | None:
        """The carrier, where the data holds at only one."""
        return None

    def n_subcarriers(self, setup: Setup) -> int:
        return setup.band.subcarriers

    def input_files(self) -> list[Path]:
        """Return the files on whose content the realizations depend."""
        return []

    def working_bytes(self, setup: Setup) -> int:
        """Estimate the memory that a draw needs besides the channel itself."""
        return 0


@lru_cache(maxsize=32)
def _groups(source: ChannelSource, n_users: int, file_versions: object) -> Groups:
    return Groups(source.populations(), n_users)


def array_axis_warning(side: str, antennas: Antennas, varying: str) -> Iterator[InputWarning]:
    """Warn of a linear array that lies across the one angle in which the rays differ."""
    rows, columns = antennas.array
    along, across = (columns, rows) if varying == "azimuth" else (rows, columns)
    if along == 1 and across >= 4 and not antennas.positions:
        yield InputWarning(
            "array_axis",
            f"{side}.array is {rows}x{columns}, rows by columns, but the rays differ mostly in "
            f"{varying}, which that array cannot resolve; write {columns}x{rows}",
        )


def mean_gain(h: ComplexArray) -> float:
    """Return the mean of |h|² over all entries."""
    return float(np.vdot(h, h).real / h.size)


def sum_of_paths(phases: ComplexArray, paths: ComplexArray) -> ComplexArray:
    """Return H (K, Nr, Nt) from each path's phase (K, paths) and matrix (paths, Nr, Nt)."""
    n_paths, n_rx, n_tx = paths.shape
    return (phases @ paths.reshape(n_paths, n_rx * n_tx)).reshape(-1, n_rx, n_tx)
