import pytest

import mmwave_hbf as hbf
from helpers import SMALL, rates_of


@pytest.mark.slow
@pytest.mark.parametrize("power", ["per_subcarrier", "total"])
@pytest.mark.parametrize("limits", [{"connectivity": "partial"}, {"phase_bits": 1}, {}])
def test_water_filling_is_never_under_equal_powers(power, limits):
    methods = ["rate_max", {"method": "rate_max", "label": "filled", "waterfilling": True}]
    ends = {"tx": {"array": [6, 6]}, "rx": {"array": [4, 4]}, "streams": 4, "rf_chains": 4}
    scenario = SMALL | ends | {"ofdm": {"subcarriers": 16}, "methods": methods, "power": power}
    results = hbf.run_scenario(scenario | limits | {"snr_db": [-15, 0], "realizations": 4})
    assert (rates_of(results, "filled") >= rates_of(results, "rate_max")).all()
