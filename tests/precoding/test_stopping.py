"""No search stops far short of where it would end, from the lowest SNR to the highest."""

import pytest

import mmwave_hbf as hbf
from helpers import SMALL

BAND = {"subcarriers": 2, "bandwidth_hz": 4e9}
DELAYS = {"tx": {"array": 16, "rf_chains": 2, "delays_per_chain": 4, "max_delay_s": 2e-10}}
USERS = {"users": 3, "streams": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("rate_max", {}),
        ("rate_max", {"connectivity": "partial"}),
        ("rate_max", DELAYS | {"channel": {"beam_squint": True}}),
        ("rate_max", USERS),
        ("rate_max", USERS | {"rx": {"array": 1}}),
        ("rate_max", USERS | {"direction": "uplink", "tx": SMALL["rx"], "rx": SMALL["tx"]}),
        ("digital_wmmse", USERS),
    ],
)
def test_a_search_ends_within_a_hundredth_of_its_limit(method, keys):
    patient = {"method": method, "label": "patient", "tolerance": 1e-9, "max_iterations": 1000}
    for snr_db in (-30, 10, 50):  # one at a time, so that none starts from another's design
        scenario = SMALL | keys | {"ofdm": BAND, "methods": [method, patient], "snr_db": snr_db}
        results = hbf.run_scenario(scenario | {"realizations": 2, "intended": "low_rate"})
        usual, limit = results["spectral_efficiency"].mean("realization")
        assert usual > 0.99 * limit, snr_db
