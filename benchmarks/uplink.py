"""The uplink: sum rates on the reference cases, transposed; the MMSE and the joint receiver"""

import reference

METHODS = ("digital", "rate_max", "admm_ao", "channel_phases", "omp")
POINTS = (("a", -10), ("a", 0), ("b", 0), ("c", 0))


def report() -> None:
    print("| Method |", *(f"{case}, {snr_db} dB |" for case, snr_db in POINTS))
    for method in METHODS:
        means = [
            [reference.uplink_sum_rates(case, method, snr_db, r).mean() for r in ("mmse", "joint")]
            for case, snr_db in POINTS
        ]
        print(f"| `{method}` |", *(f"{mmse:.2f} / {joint:.2f} |" for mmse, joint in means))
