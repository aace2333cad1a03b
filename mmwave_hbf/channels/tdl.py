"""3GPP TR 38.901 tapped delay lines, through Sionna. They have no geometry, and so no rays."""

from typing import ClassVar

from .cdl import DelayLine
from .setup import Setup
from .sionna_bridge import PLACEMENT, phy_realization, seeded_phy
from .source import Realization


class Tdl(DelayLine):
    antenna_keys: ClassVar[tuple[str, ...]] = ("polarization",)

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        with seeded_phy(seed, index) as phy:
            model = phy.channel.tr38901.TDL(
                self.profile,
                self.delay_spread_s,
                setup.band.carrier_hz,
                num_rx_ant=setup.rx.n_antennas,
                num_tx_ant=setup.tx.n_antennas,
                **PLACEMENT,
            )
            return phy_realization(setup, *model(1, 1, setup.band.bandwidth))
