"""What a 5G NR link delivers after its modulation and coding."""

from typing import Annotated

import numpy as np
from pydantic import Field

from .._settings import Count, number
from .._types import RealArray, Topology
from ..channels.sionna.bridge import import_phy
from ..nr.link_adaptation import MOST_LAYERS, goodput, schemes_of
from ..rates.formulas import sinrs_of
from .outcome import MetricFunction, Outcome

SYMBOLS_IN_SLOT = 14
SUBCARRIERS_IN_BLOCK = 12
_SILENT = 1e-6  # the mean SINR under which a layer counts as switched off


def throughput(
    outcome: Outcome,
    *,
    mcs_table: Annotated[Count, Field(le=2)] = 2,
    target_bler: Annotated[float, Field(gt=0, lt=1), number()] = 0.1,
    resource_elements: Annotated[Count, Field(ge=12, le=10**6)] | None = None,
) -> RealArray:
    """Return the bit/s/Hz of the link, or of each user, with one MCS for each codeword.

    A transport block has ``resource_elements`` on each layer: by default a slot of all subcarriers.
    """
    design = outcome._evaluation
    assert design is not None
    import_phy()
    setup = design.scenario.setup
    topology: Topology = "link" if setup.users is None else setup.direction
    matrices = design.h, design.f, design.w, design.estimate
    sinrs = sinrs_of(topology, *matrices, np.array([outcome.snr_db]))[..., 0, :]
    is_used = outcome.h.reshape(-1, *outcome.h.shape[-3:]).any(axis=(0, 2, 3))
    on_layer = resource_elements or SYMBOLS_IN_SLOT * max(int(is_used.sum()), SUBCARRIERS_IN_BLOCK)

    def of_codeword(layers: RealArray) -> float:
        count = layers.shape[1]
        return count * goodput(schemes_of(mcs_table, count * on_layer), layers, target_bler)[0]

    def of_user(own: RealArray) -> float:
        layers = own[:, own.mean(axis=0) > _SILENT]
        if not (count := layers.shape[1]):
            return 0.0
        codewords = np.array_split(layers[:, ::-1], -(-count // MOST_LAYERS), axis=1)
        return sum(map(of_codeword, codewords))

    bits = [of_user(own[is_used]) for own in sinrs.reshape(-1, *sinrs.shape[-2:])]
    return design.data_share * is_used.mean() * np.reshape(bits, outcome.h.shape[:-3])


THROUGHPUT = MetricFunction(
    name="throughput",
    function=throughput,
    label="Throughput",
    unit="bit/s/Hz",
    scale="non_negative",
    if_blocked=0,
    per_hertz=True,
    extra="sionna",
)
