"""Architectures: rates on the reference channels with Ns = Nrf = 4 at 0 dB, for K = 1 / 16"""

from functools import partial

import numpy as np

import mmwave_hbf as hbf
import reference
from quantiser import simulated_rate
from speed import compare

ARCHITECTURES = {
    "partial": {"connectivity": "partial"},
    "dynamic": {"connectivity": "dynamic"},
    "full": {},
    "switched": {"connectivity": "switched"},
    "double shifters": {"shifters_per_path": 2},
}
COLUMNS = (("rate_max", None), ("rate_max", 1), ("admm_ao", None), ("park_grouping", None))


def report() -> None:
    print("| Architecture |", *(f"{method}, bits: {bits} |" for method, bits in COLUMNS))
    for name, limits in ARCHITECTURES.items():
        print(
            f"| {name} |", *(_cell(method, phase_bits=bits, **limits) for method, bits in COLUMNS)
        )
    design = partial(hbf.design, n_streams=4, n_rf=4, method="rate_max", snr_db=0)
    for n_subcarriers in (1, 16):
        compare(
            f"rate_max, dynamic / fixed subarrays, K = {n_subcarriers}",
            partial(design, connectivity="dynamic"),
            partial(design, connectivity="partial"),
            reference.channels(n_subcarriers)[:6],
            5,
            2,
        )
    converters()


def _cell(method: str, **limits: object) -> str:
    try:
        means = [reference.rates((k, 4, 4), method, **limits).mean() for k in (1, 16)]
    except hbf.InputError:  # the method refuses this architecture
        return "|"
    return "{:.2f} / {:.2f} |".format(*means)


def converters() -> None:
    print("The additive model's rate / a real quantiser's, K = 1, at -20, -10, 0 and 10 dB")
    channels = reference.channels(1)[:4]
    for method in ("admm_ao", "digital"):
        links = [hbf.design(h, 4, 4, method=method, intended="unused") for h in channels]
        for bits in (1, 3, 5):
            cells = []
            for snr_db in (-20, -10, 0, 10):
                designs = [
                    (h, x.precoder.matrix, x.combiner, snr_db)
                    for h, x in zip(channels, links, strict=True)
                ]
                model = np.mean([hbf.spectral_efficiency(*d, adc_bits=bits) for d in designs])
                real = np.mean([simulated_rate(*d, bits, 20_000) for d in designs])
                cells.append(f"{model:.1f} / {real:.1f} |")
            print(f"| {method} | {bits} |", *cells)
