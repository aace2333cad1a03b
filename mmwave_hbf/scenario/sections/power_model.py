"""The power that a link consumes."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ..._settings import Count, Positive, Settings, Watts
from ..._types import RealArray
from ...hardware.end import Hardware


class PowerModel(Settings):
    common_w: Watts = 10.0
    """Baseband, oscillators and all else that no design changes."""
    rf_chain_w: Watts = 0.1
    phase_shifter_w: Watts = 0.01
    switch_w: Watts = 0.005
    adc_step_w: Watts = 0.0005
    """With adc_bits, each converter takes this times 2^bits, and a chain has two."""
    dac_w: Watts = 0.0
    """Each of the two converters of a transmit chain takes this, besides its steps."""
    dac_bits: Annotated[Count, Field(le=24)] | None = None
    dac_step_w: Watts = 0.0005
    """With dac_bits, each of those converters takes this times 2^bits."""
    delay_line_w: Watts = 0.1
    power_amplifier_w: Watts = 0.1
    """The static draw at each transmit antenna."""
    low_noise_amplifier_w: Watts = 0.02
    """At each receive antenna."""
    amplifier_efficiency: Annotated[Positive, Field(le=1)] = 0.25
    transmit_w: Watts = 1.0
    """The radiated power, unless a link budget states it."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if not any(
            value
            for key, value in self
            if key.endswith("_w") and (self.dac_bits or key != "dac_step_w")
        ):
            yield "common_w", "every part takes 0 W, which leaves no energy efficiency"

    def consumption(
        self,
        tx: Hardware,
        rx: Hardware,
        radiated_w: RealArray,
        n_tx: int | RealArray,
        n_rx: int | RealArray,
    ) -> RealArray:
        """Return the watts of all transmitters and receivers, for each one's radiated power.

        Their numbers may be means, one for each radiated power.
        """
        at_tx = {part: n_tx * count for part, count in tx.parts.items()}
        at_rx = {part: n_rx * count for part, count in rx.parts.items()}
        dac_w = self.dac_w + (self.dac_step_w * 2**self.dac_bits if self.dac_bits else 0)
        return (
            self.common_w
            + self.rf_chain_w * (at_tx["rf_chains"] + at_rx["rf_chains"])
            + self.phase_shifter_w * (at_tx["phase_shifters"] + at_rx["phase_shifters"])
            + self.switch_w * (at_tx["switches"] + at_rx["switches"])
            + self.adc_step_w * 2 ** (rx.adc_bits or 0) * at_rx["converters"]
            + dac_w * 2 * at_tx["rf_chains"]
            + self.delay_line_w * at_tx["delay_lines"]
            + self.power_amplifier_w * at_tx["antennas"]
            + self.low_noise_amplifier_w * at_rx["antennas"]
            + n_tx * radiated_w / self.amplifier_efficiency
        )
