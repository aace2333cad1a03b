"""3GPP TR 38.901 UMi, UMa and RMa, through Sionna: users dropped in one sector each time."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..._input_warnings import InputWarning
from ..._random import realization_rng
from ..._settings import Degrees, Number, choice
from ..setup import Setup
from ..source import Realization
from .bridge import PLACEMENT, Tr38901Source, panel, phy_rays, phy_realization, seeded_phy
from .doppler import LastStep
from .fresh_models import fresh_model
from .shortcuts import take_shortcuts

Penetration = Literal["low", "high"]
SECTOR_CENTRE_DEG = 60
_CLASSES = {"umi": "UMi", "uma": "UMa", "rma": "RMa"}


class SystemLevel(Tr38901Source):
    indoor_probability: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The share of users indoors."""
    o2i_model: Annotated[Penetration, choice(Penetration)] = "low"
    """The loss through the wall, for UMi and UMa."""
    los: bool | None = None
    """Force or forbid a line of sight for outdoor users; left out, it is drawn."""
    path_loss: bool = True
    shadow_fading: bool = True
    downtilt_deg: Annotated[Degrees, Field(ge=-90, le=90)] | None = None
    """Of the base station, which then still faces its sector; by default at the sector's centre."""
    in_car: bool | None = None
    """For RMa: whether outdoor users sit in cars, about 9 dB down. By default they do."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.model == "rma" and self.o2i_model != "low":
            yield "o2i_model", "rma has only the low-loss model; remove it"
        if self.model != "rma" and self.in_car:
            yield "in_car", "only rma has users in cars; remove it"

    def mismatches(self, setup: Setup) -> Iterator[tuple[str, str]]:
        yield from super().mismatches(setup)
        if self.model == "rma" and setup.band.carrier_hz > 30e9:
            yield "ofdm.carrier_hz", "TR 38.901 defines RMa only up to 30 GHz; use umi or uma"
        if self.downtilt_deg is not None and setup.as_downlink.tx.orientation_deg is not None:
            yield (
                "channel.downtilt_deg",
                f"{setup.base_side}.orientation_deg sets the tilt too; remove one",
            )

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        yield from super().preflight(setup, realizations)
        if (off := setup.as_downlink.tx.degrees_off(SECTOR_CENTRE_DEG)) > 30:
            yield InputWarning(
                "facing_away",
                f"{setup.base_side}.orientation_deg faces {off:g}° off the users' sector, which is "
                f"centred on a yaw of {SECTOR_CENTRE_DEG}°; to tilt the array, use "
                "channel.downtilt_deg instead",
            )

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        return self._drop(setup, seed, index, 1)[0]

    def draw_users(self, setup: Setup, seed: int, index: int) -> list[Realization]:
        # One drop for all, so that neighbours share their shadowing and spreads.
        return self._drop(setup, seed, index, setup.users or 1)

    def working_bytes(self, setup: Setup) -> int:
        others = (setup.users or 1) - 1
        return (
            super().working_bytes(setup)
            + others * 16_000 * setup.tx.n_antennas * setup.rx.n_antennas
        )

    def _drop(self, setup: Setup, seed: int, index: int, n_users: int) -> list[Realization]:
        rng = realization_rng(seed, index)
        ends = setup.as_downlink
        with seeded_phy(seed, index) as phy:
            model = fresh_model(
                getattr(phy.channel.tr38901, _CLASSES[self.model]),
                carrier_frequency=setup.band.carrier_hz,
                ut_array=panel(phy, ends.rx, setup),
                bs_array=panel(phy, ends.tx, setup),
                direction=setup.direction,
                enable_pathloss=self.path_loss,
                enable_shadow_fading=self.shadow_fading,
                **({} if self.model == "rma" else {"o2i_model": self.o2i_model}),
            )
            topology = phy.channel.gen_single_sector_topology(
                1, n_users, self.model, indoor_probability=self.indoor_probability, **PLACEMENT
            )
            ut_orientations, (bs_orientation,) = (tensor.numpy()[0] for tensor in topology[2:4])
            for orientation, antennas in (
                (bs_orientation, ends.tx),
                *((own, ends.rx) for own in ut_orientations),
            ):
                if (wanted := antennas.orientation(rng)) is not None:
                    orientation[:] = wanted  # a view of the topology's tensor
            if self.downtilt_deg is not None:
                bs_orientation[1] = np.radians(self.downtilt_deg)
            on_foot = self.model == "rma" and self.in_car is False
            cars = {"in_car": topology[5] & False} if on_foot else {}
            model.set_topology(*topology, los=self.los, **cars)
            take_shortcuts(phy, model._cir_sampler, setup)
            last_step = LastStep(model._cir_sampler)
            model.return_rays = True
            gains, delays, rays = model(1, setup.band.bandwidth)
        link = model._scenario
        users = []
        for user, ut_orientation in enumerate(ut_orientations):
            direct = None
            if link.los[0, 0, user].item():
                angles = (link.los_aod, link.los_zod, link.los_aoa, link.los_zoa)
                if setup.direction == "uplink":  # these alone stay as the base station sees them
                    angles = (*angles[2:], *angles[:2])
                direct = [angle[0, 0, user].deg2rad() for angle in angles]
            own = phy_rays(setup, rays, direct, (bs_orientation, ut_orientation), user)
            drawn = phy_realization(setup, gains, delays, own, user)
            users.append(drawn._replace(moving=last_step.moving(setup, gains, user)))
        return users
