"""Choosing users: sum rates for 4 chains and the 8 users of case a at 10 dB, then times"""

from functools import partial

import mmwave_hbf as hbf
import reference
from timing import row, seconds

CROWD = {"users": 64, "streams": 1, "tx": {"array": [8, 8]}, "rx": {"array": 1}, "snr_db": 10}


def report() -> None:
    h = reference.downlink("a")[0]
    print("| Method | The first four users | Selected |")
    for method in ("digital", "rate_max", "admm_ao", "phased_zf"):
        design = partial(hbf.design_downlink, n_rf=(4, None), method=method, snr_db=10)
        pairs = (h[:, :4], design(h[:, :4])), (h, design(h, select_users=True, max_served=4))
        rates = (hbf.user_rates(own, link.precoder, link.combiner, 10) for own, link in pairs)
        print(f"| `{method}` |", *(f"{each.sum(axis=1).mean():.2f} |" for each in rates))
    crowd = hbf.draw_channels(CROWD | {"methods": "digital", "realizations": 12})
    for function, h in ((hbf.design_downlink, crowd), (hbf.design_uplink, crowd.mT.copy())):
        for method in ("rate_max", "admm_ao"):
            design = partial(function, n_rf=8, method=method, snr_db=10)
            chosen, given = seconds(
                partial(design, h, select_users=True), partial(design, h[:, :8])
            )
            row(f"{function.__name__}, {method}: 8 of 64 users / 8 users", chosen / given, 3)
