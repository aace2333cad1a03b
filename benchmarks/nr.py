"""5G NR: the Type I search and subbands, on dual-polarised CDL channels with 273 subcarriers"""

from functools import partial

import numpy as np

import mmwave_hbf as hbf
from timing import row, seconds

ARRAY = hbf.AntennaArray(2, 8, polarizations=2)
LINK = {
    "seed": 1,
    "realizations": 6,
    "streams": 2,
    "tx": {"array": [2, 8], "polarization": "dual"},
    "rx": {"array": [1, 2], "polarization": "dual"},
    "ofdm": {"subcarriers": 273, "spacing_hz": 360e3, "carrier_hz": 3.5e9},
    "channel": {"model": "cdl", "profile": "C", "delay_spread_s": 100e-9},
    "methods": "digital",
    "snr_db": 0,
}


def report() -> None:
    h = hbf.draw_channels(LINK)
    design = partial(hbf.design, h, snr_db=0, tx_array=ARRAY)

    def rate(f: hbf.Beamformer | np.ndarray) -> str:
        return f"{hbf.spectral_efficiency(h, f, None, 0).mean():.2f}"

    for rank in (1, 2, 3, 4):
        type1 = partial(design, rank, method="type1")
        rate_max = partial(design, rank, (4, None), method="rate_max")
        ours, theirs = seconds(type1, rate_max, repeats=2)
        rates = f"rates {rate(type1().precoder)}, {rate(rate_max().precoder)}"
        row(f"type1 on 32 ports / rate_max on 4 chains, rank {rank}", ours / theirs, 1, rates)
    for connectivity in ("partial", "full"):
        link = design(2, (8, None), method="type1", connectivity=connectivity)
        print(f"type1 on 8 ports behind analog beams, {connectivity}: {rate(link.precoder)}")
    free = design(2, (4, None), method="rate_max").precoder.matrix
    for size in (4, 16):
        middles = np.minimum(np.arange(273) // size * size + size // 2, 272)
        links = (
            design(2, (4, None), method=name, subband=size) for name in ("rate_max", "admm_ao")
        )
        rates = ", ".join(rate(link.precoder) for link in links)
        print(f"subbands of {size}: rate_max, admm_ao {rates}; copied {rate(free[:, middles])}")
