"""3GPP TR 38.901 delay lines: clustered, and tapped, which have no geometry and so no rays."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..._input_warnings import InputWarning
from ..._random import realization_rng
from ..._settings import Seconds, choice
from ..._types import ComplexArray
from ..motion import Evolution, Motion
from ..setup import Setup
from ..source import Realization
from .bridge import (
    PLACEMENT,
    Tr38901Source,
    import_phy,
    panel,
    phy_rays,
    phy_realization,
    seeded_phy,
)
from .doppler import LastStep
from .fresh_models import fresh_model
from .shortcuts import take_shortcuts

Profile = Literal["A", "B", "C", "D", "E"]


class DelayLine(Tr38901Source):
    profile: Annotated[Profile, choice(Profile)] = "A"
    """A to C have no line of sight; D and E have one."""
    delay_spread_s: Annotated[Seconds, Field(le=1e-3)] = 30e-9


class Cdl(DelayLine):
    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        yield from super().preflight(setup, realizations)
        for side, antennas in (("tx", setup.tx), ("rx", setup.rx)):
            facing = 0 if side == setup.base_side else 180
            if antennas.pattern != "isotropic" and antennas.degrees_off(facing) > 90:
                yield InputWarning(
                    "facing_away",
                    f"{side}.orientation_deg turns its directional elements away from the other "
                    f"end, which they face at a yaw of {facing}°",
                )

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        rng = realization_rng(seed, index)
        ends = setup.as_downlink
        bs_orientation = ends.tx.orientation(rng)
        ut_orientation = ends.rx.orientation(rng)
        bs_orientation = np.zeros(3) if bs_orientation is None else bs_orientation
        ut_orientation = np.array([np.pi, 0, 0]) if ut_orientation is None else ut_orientation
        with seeded_phy(seed, index) as phy:
            model = fresh_model(
                _keeping_rays(phy),
                model=self.profile,
                delay_spread=self.delay_spread_s,
                carrier_frequency=setup.band.carrier_hz,
                ut_array=panel(phy, ends.rx, setup),
                bs_array=panel(phy, ends.tx, setup),
                direction=setup.direction,
            )
            model._ut_orientation = model._ut_orientation.new_tensor(ut_orientation)
            model._bs_orientation = model._bs_orientation.new_tensor(bs_orientation)
            take_shortcuts(phy, model._cir_gen, setup)
            last_step = LastStep(model._cir_gen)
            gains, delays = model(1, 1, setup.band.bandwidth)
        direct = None
        if model._has_los:
            direct = [model._los_aod, model._los_zod, model._los_aoa, model._los_zoa]
        rays = phy_rays(setup, model.rays, direct, (bs_orientation, ut_orientation))
        drawn = phy_realization(setup, gains, delays, rays)
        return drawn._replace(moving=last_step.moving(setup, gains))


@cache
def _keeping_rays(phy: Any) -> Any:
    class KeepingRays(phy.channel.tr38901.CDL):
        """Each draw pairs azimuths with zeniths anew, and Sionna does not return them."""

        def _create_rays(self, batch_size: int) -> Any:
            self.rays = super()._create_rays(batch_size)
            return self.rays

    return KeepingRays


class Tdl(DelayLine):
    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization",)
    has_rays: ClassVar[bool] = False

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        def moving(motion: Motion) -> Evolution:
            model = self._model(setup, motion.speed_mps)

            def at(slot: int) -> ComplexArray:
                # The same draw again, with its second sample in this slot.
                with seeded_phy(seed, index):
                    gains, delays = model(1, 2, 1 / (slot * motion.slot_s or 1e-30))
                return phy_realization(setup, gains[..., 1:], delays).h

            return at

        with seeded_phy(seed, index):
            drawn = phy_realization(setup, *self._model(setup, 0)(1, 1, setup.band.bandwidth))
        return drawn._replace(moving=moving)

    def _model(self, setup: Setup, speed_mps: float) -> Any:
        return import_phy().channel.tr38901.TDL(
            self.profile,
            self.delay_spread_s,
            setup.band.carrier_hz,
            min_speed=speed_mps,
            max_speed=speed_mps,
            num_rx_ant=setup.rx.n_antennas,
            num_tx_ant=setup.tx.n_antennas,
            **PLACEMENT,
        )
