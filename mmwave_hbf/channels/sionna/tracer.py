"""One solve of Sionna's ray tracer, for one receiver."""

from typing import Any, NamedTuple

import numpy as np

from ..._errors import import_extra
from ..._types import Array, ComplexArray, RealArray
from ..motion import along_rays
from ..rays import Rays
from ..setup import Antennas, Setup
from ..source import Realization
from .bridge import from_impulse_response, steering, with_rays
from .scenes import import_rt

FIRST_CAPACITY = 1_000_000  # Sionna's own limit on the paths
MOST_ATOMS = 2000
BLOCK_BYTES = 2**26


class Place(NamedTuple):
    position: RealArray
    orientation: RealArray


def trace(scene: Any, setup: Setup, tx: Place, rx: Place, **options: Any) -> Realization:
    rt = import_rt()
    drjit = import_extra("drjit", "sionna")
    # Scattering finds up to millions of paths, too many for Sionna to hold at every antenna pair.
    by_element = options["diffuse_reflection"]
    scene.tx_array, scene.rx_array = (
        _planar_array(rt, a, by_element) for a in (setup.tx, setup.rx)
    )
    scene.add(rt.Transmitter("tx", tx.position.tolist(), tx.orientation.tolist()))
    scene.add(rt.Receiver("rx", rx.position.tolist(), rx.orientation.tolist()))
    # One thread and one receiver a solve: otherwise the paths found vary with the company.
    threads = drjit.thread_count()
    drjit.set_thread_count(1)
    try:
        paths = _all_paths(rt, scene, options)
        gains, delays = paths.cir(out_type="numpy")
        angles = [
            np.array(a).ravel() for a in (paths.phi_t, paths.theta_t, paths.phi_r, paths.theta_r)
        ]
    finally:
        drjit.set_thread_count(threads)
        scene.remove("tx")
        scene.remove("rx")
    found = delays.ravel() >= 0
    rays = (
        Rays(angles[0][found], angles[1][found], tx.orientation),
        Rays(angles[2][found], angles[3][found], rx.orientation),
    )
    build = _from_single_elements if by_element else from_impulse_response
    gains = gains[0, :, 0, :, :, 0][..., found]
    delays = delays.ravel()[found]
    moving = along_rays(lambda turns: build(setup, gains * turns, delays, rays).h, *rays[1][:2])
    return build(setup, gains, delays, rays)._replace(moving=moving)


def _all_paths(rt: Any, scene: Any, options: dict[str, Any]) -> Any:
    """Sionna silently drops the paths that find no room, so the room grows until all fit."""
    solver = rt.PathSolver()
    capacity = FIRST_CAPACITY
    is_full = False
    shoot = solver._candidate_generator
    most = options["samples_per_src"] * options["max_depth"] + 2

    def watched(**arguments: Any) -> Any:
        nonlocal is_full
        candidates = shoot(**arguments)
        is_full = candidates.paths_counter[0] >= capacity - 1
        return candidates

    solver._candidate_generator = watched
    if options["diffuse_reflection"]:
        capacity = max(capacity, most)
    while True:
        paths = solver(scene, max_num_paths_per_src=capacity, **options)
        if not is_full:
            return paths
        capacity *= 2


def _from_single_elements(
    setup: Setup, gains: Array, delays: Array, rays: tuple[Rays, Rays]
) -> Realization:
    """Spread gains (rx polarisations, tx polarisations, paths) over the arrays, in blocks."""
    n_rx = setup.rx.n_antennas
    n_tx = setup.tx.n_antennas
    offsets = setup.band.offsets
    h = np.zeros(
        (
            len(offsets),
            gains.shape[0],
            n_rx // gains.shape[0],
            gains.shape[1],
            n_tx // gains.shape[1],
        ),
        complex,
    )
    step = max(1, BLOCK_BYTES // (16 * (len(offsets) * n_rx + n_tx)))
    for start in range(0, len(delays), step):
        part = slice(start, start + step)
        a_tx = _centred(setup.tx, rays[0].take(part))
        a_rx = _centred(setup.rx, rays[1].take(part))
        phasors = np.exp(-2j * np.pi * np.outer(offsets, delays[part]))
        for i, j in np.ndindex(gains.shape[:2]):
            weighted = (phasors * gains[i, j, part])[:, None, :] * a_rx
            h[:, i, :, j] += (weighted.reshape(-1, a_tx.shape[1]) @ a_tx.T).reshape(
                len(h), len(a_rx), -1
            )
    strongest = np.sort(
        np.argsort(-(np.abs(gains) ** 2).sum(axis=(0, 1)), kind="stable")[:MOST_ATOMS]
    )
    return with_rays(
        setup, h.reshape(-1, n_rx, n_tx), (rays[0].take(strongest), rays[1].take(strongest))
    )


def _centred(antennas: Antennas, rays: Rays) -> ComplexArray:
    """Return steering vectors (elements, rays) of modulus 1, with the phase 0 at the array's
    centre.
    """
    return steering(antennas, rays, centred=True) * np.sqrt(np.prod(antennas.array))


def _planar_array(rt: Any, antennas: Antennas, one_element: bool) -> Any:
    rows, columns = (1, 1) if one_element else antennas.array
    return rt.PlanarArray(
        num_rows=rows,
        num_cols=columns,
        vertical_spacing=antennas.spacing[0],
        horizontal_spacing=antennas.spacing[1],
        pattern="iso" if antennas.pattern == "isotropic" else "tr38901",
        polarization="cross" if antennas.polarization == "dual" else "V",
    )
