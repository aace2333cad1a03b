"""Sensing: the example's four users at 10 dB with the weight 50; rate, error, objective, times"""

from functools import partial

import mmwave_hbf as hbf
from speed import compare

WEIGHT = 50


def report() -> None:
    h = hbf.draw_channels(hbf.example_scenario("sensing"))
    psi = hbf.sensing.target_covariance(64, [-60, 0, 60], 10)
    plain = partial(hbf.design_downlink, n_rf=(4, None), method="rate_max", snr_db=10)
    joint = partial(plain, method="isac", covariance=psi, weight=WEIGHT)
    for name, design in {
        "isac_digital": partial(joint, method="isac_digital"),
        "isac": joint,
        "isac_weighted_sum": partial(joint, method="isac_weighted_sum"),
        "rate_max": plain,
    }.items():
        link = design(h)
        rate = hbf.user_rates(h, link.precoder, link.combiner, 10).sum(axis=1).mean()
        error = hbf.sensing.covariance_error(link.precoder, psi).mean()
        print(f"| `{name}` | {rate:.2f} | {error:.3f} | {rate - WEIGHT * error:.2f} |")
    compare("isac / rate_max, four users", joint, plain, [h], 3, 2)
    h = hbf.draw_channels(hbf.example_scenario("quickstart"), overrides={"realizations": 30})
    psi = hbf.sensing.target_covariance((8, 8), [-40, 0, 40], 10)
    plain = partial(hbf.design, n_streams=3, n_rf=3, method="rate_max", snr_db=0)
    joint = partial(plain, method="isac", covariance=psi, weight=WEIGHT)
    compare("isac / rate_max, the quickstart's link", joint, plain, [h], 3, 2)
