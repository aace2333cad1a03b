"""Moving users: sum rates of 4 users at 30 km/h over 160 slots, and the time that they take"""

from functools import partial
from typing import Any

import mmwave_hbf as hbf
from timing import row, seconds

STATIC = {
    "seed": 1,
    "realizations": 20,
    "users": 4,
    "streams": 1,
    "tx": {"array": [8, 8], "rf_chains": 8},
    "rx": {"array": 1},
    "methods": ["rate_max"],
    "snr_db": 10,
}
HELD = {"speed_kmh": 30, "slots": 160, "analog_period": 160}
HISTORY = HELD | {"history": 16}
LATE = HISTORY | {"csi_delay": 2}
CASES = {
    "Both stages new in each slot": HELD | {"analog_period": 1},
    "Analog stage held, from one channel": HELD,
    "Held, from a history of 16": HISTORY,
    "The same, with feedback 2 slots late": LATE,
    "The same, with the predictor": LATE | {"predictor": "autoregressive"},
}


def sum_rate(mobility: dict[str, Any], nmse_db: float | None) -> float:
    csi = None if nmse_db is None else {"nmse_db": nmse_db}
    results = hbf.run_scenario(STATIC | {"mobility": mobility, "csi": csi})
    return results["spectral_efficiency"].mean().item()


def report() -> None:
    print("| Case | Exact | NMSE −20 dB | NMSE −10 dB | NMSE 0 dB |")
    for name, mobility in CASES.items():
        print(f"| {name} |", *(f"{sum_rate(mobility, db):.2f} |" for db in (None, -20, -10, 0)))
    runs = (partial(hbf.run_scenario, STATIC | {"mobility": own}) for own in (HELD, HISTORY, None))
    held, with_history, static = seconds(*runs, repeats=3)
    row("160 slots behind held stages / one static realization", held / static, 20)
    row("The same, with a history of 16", with_history / static, 20)
