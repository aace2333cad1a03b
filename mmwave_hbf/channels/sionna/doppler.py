"""A drawn TR 38.901 channel at any other time, by Sionna's own formula and with no new draw.

Sionna's time axis starts at 0, holds all its steps at once, and changes a seed's channel if a
velocity is given. So we keep the arguments of its step 11, and repeat that step for each slot.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Array
from ..motion import Evolution, Motion, Moving
from ..setup import Setup
from .bridge import from_impulse_response, link_of, seeded_phy


class LastStep:
    """Make it before a ``ChannelCoefficientsGenerator`` draws."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator
        self._arguments: tuple[Any, ...] = ()
        step = generator._step_11

        def keeping(*arguments: Any) -> Any:
            self._arguments = arguments
            del generator._step_11  # or the two would keep each other alive
            return step(*arguments)

        generator._step_11 = keeping

    def moving(self, setup: Setup, gains: Any, user: int = 0) -> Moving:
        """``gains`` are those that the model returned, which may include a path loss."""
        tx, rx = link_of(setup, user)

        def moving(motion: Motion) -> Evolution:
            phi, topology, k_factor, rays, times, spread = (
                _of_link(argument, tx, rx) for argument in self._arguments
            )
            topology.tx_orientations = self._arguments[1].tx_orientations[:, [tx]]
            topology.rx_orientations = self._arguments[1].rx_orientations[:, [rx]]
            topology.velocities = times.new_tensor(motion.velocity_mps).reshape(1, 1, 3)
            generator = copy.copy(self._generator)
            for name in ("_step_11_field_matrix", "_step_11_array_offsets"):  # no time changes them
                setattr(generator, name, _once(getattr(generator, name)))

            def response(slot: int) -> tuple[Array, Array]:
                with seeded_phy(0, 0):
                    time = times.new_tensor([slot * motion.slot_s])
                    paths, delays = generator._step_11(phi, topology, k_factor, rays, time, spread)
                return np.moveaxis(paths[0, 0, 0, ..., 0].numpy(), 0, -1), delays[0, 0, 0].numpy()

            drawn = gains[0, rx, :, tx].numpy().astype(complex)
            loss = np.linalg.norm(drawn) / np.linalg.norm(response(0)[0].astype(complex))
            return lambda slot: loss * from_impulse_response(setup, *response(slot), None).h

        return moving


def _of_link(argument: Any, tx: int, rx: int) -> Any:
    """Cut each tensor (batch, tx, rx, ...) to one link, also among an object's attributes."""
    if hasattr(argument, "ndim"):
        return argument[:, tx : tx + 1, rx : rx + 1] if argument.ndim > 2 else argument
    if not hasattr(argument, "__dict__"):
        return argument
    cut = copy.copy(argument)
    vars(cut).update({name: _of_link(value, tx, rx) for name, value in vars(argument).items()})
    return cut


def _once(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep the answer for each shape of the angles, which tells the direct path from the rays."""
    kept: dict[Any, Any] = {}

    def remembering(topology: Any, angles: Any, *others: Any) -> Any:
        if angles.shape not in kept:
            kept[angles.shape] = function(topology, angles, *others)
        return kept[angles.shape]

    return remembering
