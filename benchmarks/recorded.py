"""The mean rates of every method, direction and kind of hardware, against their record."""

import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mmwave_hbf as hbf
from timing import row

RECORD = Path(__file__).with_name("recorded.json")
SNR_DB = 5
METHODS = (
    *("digital", "digital_waterfilling", "digital_wmmse", "admm_ao", "rate_max", "omp"),
    *("pe_altmin", "mo_altmin", "sohrabi_yu", "beam_steering", "park_grouping", "delay_phase"),
    *("phased_zf", "hybrid_bd", "two_stage", "channel_phases"),
    *("isac", "isac_digital", "isac_weighted_sum"),
    {"method": "rate_max", "waterfilling": True},
    {"method": "rate_max", "fairness": "proportional"},
)
BASE = {"array": [4, 8], "rf_chains": 4}
USER = {"array": [2, 2], "rf_chains": 2}
SYSTEMS = {
    "link": {"streams": 2, "tx": BASE, "rx": {"array": [2, 4], "rf_chains": 3}},
    "digital receiver": {"streams": 4, "tx": BASE, "rx": {"array": [2, 4]}},
    "downlink": {"users": 4, "streams": 1, "tx": BASE, "rx": {"array": 1}},
    "hybrid downlink": {"users": 2, "streams": 2, "tx": BASE, "rx": USER},
    "uplink": {"users": 3, "streams": 1, "tx": {"array": 1}, "rx": BASE, "direction": "uplink"},
    "hybrid uplink": {"users": 2, "streams": 2, "tx": USER, "rx": BASE, "direction": "uplink"},
}
BAND = {"ofdm": {"subcarriers": 6, "bandwidth_hz": 3e9}}
SQUINT = BAND | {"channel": {"beam_squint": True}}
HARDWARE = {
    "narrowband": {},
    "wideband": BAND,
    "total power": BAND | {"power": "total"},
    "1 bit": {"phase_bits": 1},
    "3 bits": BAND | {"phase_bits": 3},
    "subarrays": BAND | {"connectivity": "partial"},
    "2-bit subarrays": {"connectivity": "partial", "phase_bits": 2},
    "dynamic": {"connectivity": "dynamic"},
    "2-bit dynamic": BAND | {"connectivity": "dynamic", "phase_bits": 2},
    "switched": BAND | {"connectivity": "switched"},
    "1-bit switched": {"connectivity": "switched", "phase_bits": 1},
    "double": BAND | {"shifters_per_path": 2},
    "1-bit double": {"shifters_per_path": 2, "phase_bits": 1},
    "delays": SQUINT | {"tx.delays_per_chain": 4},
    "short delays": SQUINT | {"tx.delays_per_chain": 4, "tx.max_delay_s": 3e-11, "phase_bits": 3},
}


def mean_rates() -> Iterator[tuple[str, float]]:
    """Yield the name and the mean rate of each combination that is not refused."""
    warnings.simplefilter("ignore", hbf.SimulationWarning)
    for system, keys in SYSTEMS.items():
        for hardware, limits in HARDWARE.items():
            for method in METHODS:
                name = " ".join(map(str, method.values())) if isinstance(method, dict) else method
                scenario = keys | {"methods": [method], "realizations": 6, "snr_db": [-5, SNR_DB]}
                if name.startswith("isac"):
                    scenario["sensing"] = {"targets_deg": [-40, 20], "weight": 10}
                if "digital" in name and "phase_bits" in limits:
                    continue
                try:
                    results = hbf.run_scenario(scenario, overrides=limits)
                except hbf.InputError:
                    continue
                rates = results["spectral_efficiency"].to_numpy()
                yield f"{system}, {hardware}, {name}", round(float(np.mean(rates)), 4)


def report() -> None:
    recorded = json.loads(RECORD.read_text())
    now = dict(mean_rates())
    changes = {name: now.get(name, np.nan) - rate for name, rate in recorded.items()}
    for name, change in changes.items():
        if not abs(change) <= 0.005:  # rounding alone can move a few-bit design to another optimum
            row(f"  {name}", change)
    for method in dict.fromkeys(name.split(", ")[-1] for name in changes):
        own = [change for name, change in changes.items() if name.endswith(f", {method}")]
        row(f"{method}: the change of its mean over {len(own)} cases", abs(np.mean(own)), 0.005)


if __name__ == "__main__":  # python benchmarks/recorded.py FILE writes a new record
    Path(sys.argv[1]).write_text(json.dumps(dict(mean_rates()), indent=0) + "\n")
