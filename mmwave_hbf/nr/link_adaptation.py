"""Choosing the modulation and coding scheme (MCS), by Sionna's tables of block error rates."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._errors import import_extra
from .._types import Array, RealArray

MOST_LAYERS = 4  # of one codeword
SINRS_DB = np.linspace(-5, 30, 351)  # Sionna's own grid
# An uplink without transform precoding has the same schemes and codes. Sionna's own table 2 for it
# lies up to 10 dB under what its decoder needs, so the downlink's serve both directions.
_DOWNLINK = 1
_PLACEMENT = {"precision": "double", "device": "cpu"}


class Schemes(NamedTuple):
    """Each MCS that a table holds, for one size of the allocation."""

    indices: Array
    bits: RealArray  # the transport block's, for each resource element
    betas: RealArray  # of the exponential effective SINR mapping (EESM)
    errors: RealArray  # the transport block's error rate, (schemes, SINRS_DB)


def goodput(schemes: Schemes, sinrs: RealArray, target_bler: float) -> tuple[float, int | None]:
    """Return the bits that arrive for each resource element, and the MCS, or 0 and None.

    Of the schemes that meet the target, it takes the one with the most bits·(1 − error rate). Each
    sees the effective SINR −β·ln mean exp(−SINR/β) of the linear ``sinrs``.
    """
    effective = -schemes.betas * logsumexp(
        -sinrs.ravel() / schemes.betas[:, None], 1, 1 / sinrs.size
    )
    places = np.rint((10 * np.log10(np.maximum(effective, 1e-9)) - SINRS_DB[0]) * 10).astype(int)
    errors = schemes.errors[np.arange(len(places)), places.clip(0, len(SINRS_DB) - 1)]
    arriving = schemes.bits * (1 - errors) * ((places >= 0) & (errors <= target_bler))
    best = arriving.argmax()
    return float(arriving[best]), int(schemes.indices[best]) if arriving[best] else None


@lru_cache(maxsize=64)
def schemes_of(table: int, n_elements: int) -> Schemes:
    """Import ``sionna.phy`` first. Unlike a call of Sionna's block, it draws no random number."""
    torch = import_extra("torch", "sionna")
    utilities = import_extra("sionna.phy.nr.utils", "sionna")
    abstraction, betas = _tables(table)
    indices = np.array(sorted(abstraction.bler_table["category"][_DOWNLINK]["index"][table]["MCS"]))
    mcs = torch.tensor(indices, dtype=torch.int32, device="cpu")
    orders, rates = utilities.MCSDecoderNR(**_PLACEMENT)(mcs, table, _DOWNLINK)
    blocks = utilities.TransportBlockNR(**_PLACEMENT)
    bits, sizes, counts = blocks.transport_block_size(orders, rates, orders * n_elements)
    sinrs = torch.tensor(10 ** (SINRS_DB / 10), device="cpu").expand(len(mcs), -1)
    spread = (each[:, None].expand(sinrs.shape) for each in (mcs, sizes))
    of_block = abstraction.get_bler(next(spread), table, _DOWNLINK, next(spread), sinrs).numpy()
    errors = 1 - (1 - of_block.clip(0, 1)) ** counts.numpy()[:, None]
    return Schemes(indices, bits.numpy() / n_elements, betas[indices], errors)


@lru_cache(maxsize=4)
def _tables(table: int) -> tuple[Any, RealArray]:
    system = import_extra("sionna.sys", "sionna")
    file = str(Path(str(system.__file__)).parent / f"bler_tables/PDSCH_table{table}.json")
    abstraction = system.PHYAbstraction(load_bler_tables_from=file, **_PLACEMENT)
    return abstraction, np.array(system.EESM(**_PLACEMENT).beta_table["index"][table])
