"""Sparing Sionna's coefficient generator its needless work. Its numbers stay the same."""

from functools import lru_cache
from typing import Any

from ..setup import Setup
from .bridge import PLACEMENT, panel


def take_shortcuts(phy: Any, generator: Any, setup: Setup) -> None:
    """Change one ``ChannelCoefficientsGenerator``, which serves a single draw."""
    ends = (panel(phy, end, setup, one_element=True) for end in (setup.tx, setup.rx))
    fields = _fields_of(phy, setup.band.carrier_hz, *ends)
    direct_path = generator._step_11_los

    def field_matrix(*arguments: Any) -> Any:
        """The elements' fields differ only by polarisation, but Sionna finds them for each pair."""
        matrix = fields(*arguments)
        # Sionna's own layout has the antennas outermost, and the order of later sums follows it.
        matrix = matrix.movedim((-2, -1), (0, 1)).contiguous()
        for axis, (side, end) in enumerate((("rx", setup.rx), ("tx", setup.tx))):
            if end.polarization == "dual":
                matrix = matrix.index_select(axis, getattr(generator, f"_gather_ind_{side}"))
        matrix = matrix.expand(setup.rx.n_antennas, setup.tx.n_antennas, *matrix.shape[2:])
        return matrix.contiguous().movedim((0, 1), (-2, -1))

    def direct_path_if_any(topology: Any, times: Any) -> Any:
        if topology.los.any():
            return direct_path(topology, times)
        return times.new_zeros((*topology.los.shape, 1, 1, 1, 1)) * 0j

    def scattered_paths(phi: Any, topology: Any, rays: Any, times: Any) -> Any:
        """At the time 0 every Doppler factor is 1, and the powers can be applied in place."""
        del generator._step_11_nlos  # later slots take Sionna's own step
        if times.any():
            return generator._step_11_nlos(phi, topology, rays, times)
        angles = rays.aoa, rays.aod, rays.zoa, rays.zod
        paths = field_matrix(topology, *angles, generator._step_11_phase_matrix(phi, rays))
        # In place, torch would round this product otherwise.
        paths = paths * _with_gaps(generator._step_11_array_offsets(topology, *angles))
        paths *= (rays.powers / paths.shape[4]).sqrt()[..., None, None, None]
        return paths[..., None]

    generator._step_11_nlos = scattered_paths
    generator._step_11_field_matrix = field_matrix
    generator._step_11_los = direct_path_if_any


def _with_gaps(offsets: Any) -> Any:
    """Return (..., rays, Nr, Nt) with a gap after each ray, where that makes it faster to read.

    The product runs along the rays. A power of two apart, they would all share one set of the
    cache. Another layout would be faster still, but torch would then round the product otherwise.
    """
    *rays, n_rx, n_tx = offsets.shape
    if (pairs := n_rx * n_tx) % 128:
        return offsets
    return offsets.new_empty(*rays, pairs + 8)[..., :pairs].view(offsets.shape).copy_(offsets)


@lru_cache(maxsize=8)
def _fields_of(phy: Any, carrier_hz: float, tx: Any, rx: Any) -> Any:
    kind = phy.channel.tr38901.ChannelCoefficientsGenerator
    return kind(carrier_hz, tx, rx, subclustering=False, **PLACEMENT)._step_11_field_matrix
