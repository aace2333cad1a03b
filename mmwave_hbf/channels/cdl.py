"""3GPP TR 38.901 clustered delay lines, through Sionna."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from .._settings import Seconds, choice
from .setup import Setup
from .sionna_bridge import PLACEMENT, SionnaSource, panel, phy_rays, phy_realization, seeded_phy
from .source import Realization, realization_rng

Profile = Literal["A", "B", "C", "D", "E"]


class DelayLine(SionnaSource):
    profile: Annotated[Profile, choice(Profile)] = "A"
    """A to C have no line of sight; D and E have one."""
    delay_spread_s: Annotated[Seconds, Field(le=1e-3)] = 30e-9


class Cdl(DelayLine):
    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        rng = realization_rng(seed, index)
        tx_turn, rx_turn = setup.tx.orientation(rng), setup.rx.orientation(rng)
        tx_turn = np.zeros(3) if tx_turn is None else tx_turn
        rx_turn = np.array([np.pi, 0, 0]) if rx_turn is None else rx_turn
        with seeded_phy(seed, index) as phy:

            class KeepingRays(phy.channel.tr38901.CDL):  # type: ignore[name-defined]
                """Each draw pairs azimuths with zeniths anew, and Sionna does not return them."""

                def _create_rays(self, batch_size: int) -> Any:
                    self.rays = super()._create_rays(batch_size)
                    return self.rays

            model = KeepingRays(
                self.profile,
                self.delay_spread_s,
                setup.band.carrier_hz,
                ut_array=panel(phy, setup.rx, setup),
                bs_array=panel(phy, setup.tx, setup),
                direction="downlink",
                ut_orientation=rx_turn,
                bs_orientation=tx_turn,
                **PLACEMENT,
            )
            gains, delays = model(1, 1, setup.band.bandwidth)
        direct = None
        if model._has_los:
            direct = [model._los_aod, model._los_zod, model._los_aoa, model._los_zoa]
        return phy_realization(setup, gains, delays, phy_rays(model.rays, direct, tx_turn, rx_turn))
