"""True-time delays: 256 × 4 antennas at 100 GHz, 10 GHz wide, K = 32, Ns = Nrf = 4, 0 dB"""

from functools import partial

import mmwave_hbf as hbf
import reference
from speed import compare


def report() -> None:
    one_link()
    many_users()


def many_users() -> None:
    h = hbf.draw_channels(reference.near_users(realizations=12))
    plain = partial(hbf.design_downlink, n_rf=(4, None), method="rate_max", snr_db=0)
    lines = partial(
        plain, delays_per_chain=16, max_delay_s=2.56e-9, frequencies_hz=reference.SQUINTED_HZ
    )
    digital = partial(plain, n_rf=None, method="digital_wmmse")
    for name, design in (("phases alone", plain), ("16 delays", lines), ("fully digital", digital)):
        link = design(h)
        rate = hbf.user_rates(h, link.precoder, link.combiner, 0).sum(axis=1).mean()
        print(f"Sum rate of four near users of 512 antennas, {name}: {rate:.2f}")
    compare("the same with 16 delays / without", lines, plain, h[:4], 5, 2)


def one_link() -> None:
    print("| Channel | Phases alone | 4 delays | 16 delays | Fully digital | Gap closed |")
    for rays in (1, 10):
        methods = [{"method": "rate_max", "label": "phases"}, "digital"]
        methods += [
            {"method": method, "label": f"{method} {count}", "delays_per_chain": count}
            for count in (4, 16)
            for method in ("delay_phase", "rate_max")
        ]
        scenario = reference.squinted(rays, realizations=30, methods=methods)
        rates = hbf.run_scenario(scenario)["spectral_efficiency"].mean("realization")
        phases, digital, *delayed = rates.to_numpy().ravel()
        cells = "{:.2f}, {:.2f} | {:.2f}, {:.2f}".format(*delayed)
        closed = (delayed[-1] - phases) / (digital - phases)
        print(
            f"| {rays} rays in a cluster | {phases:.2f} | {cells} | {digital:.2f} | {closed:.0%} |"
        )
        plain = partial(hbf.design, n_streams=4, n_rf=(4, None), method="rate_max", snr_db=0)
        lines = partial(plain, delays_per_chain=16, frequencies_hz=reference.SQUINTED_HZ)
        compare(
            "rate_max with 16 delays / without",
            lines,
            plain,
            hbf.draw_channels(scenario)[:8, None],
            5,
            2,
        )
