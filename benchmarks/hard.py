"""rate_max at 1 bit and on subarrays: its time over that without the limit, and the rates"""

from functools import partial
from typing import Any

import mmwave_hbf as hbf
import reference
from timing import row, seconds


def report() -> None:
    linear = hbf.draw_channels(reference.FEW_BITS | {"realizations": 60})
    _case("1 bit, 64 × 16 linear, 6 dB", linear, 6, 6, snr_db=6, phase_bits=1)
    for n_subcarriers in (1, 128):
        _case(f"1 bit, K = {n_subcarriers}", reference.channels(n_subcarriers), 4, 6, phase_bits=1)
    for n_subcarriers, streams, chains in reference.ON_SUBARRAYS:
        name = f"subarrays, K = {n_subcarriers}, Ns = {streams}, Nrf = {chains}"
        _case(name, reference.channels(n_subcarriers), streams, chains, connectivity="partial")


def _case(name: str, h: Any, streams: int, chains: int, snr_db: float = 0, **limits: Any) -> None:
    def rate(method: str) -> float:
        link = hbf.design(h, streams, chains, method=method, snr_db=snr_db, **limits)
        return float(hbf.spectral_efficiency(h, link.precoder, link.combiner, snr_db).mean())

    free = partial(hbf.design, h[:4], streams, chains, method="rate_max", snr_db=snr_db)
    limited, unlimited = seconds(partial(free, **limits), free, repeats=5)
    rates = ", ".join(f"{m} {rate(m):.2f}" for m in ("rate_max", "sohrabi_yu", "admm_ao"))
    limit = (8 if "phase_bits" in limits else 5) if h.shape[-3] == 1 else None
    row(name, limited / unlimited, limit, f"{250 * limited:.3g} ms; {rates}")
