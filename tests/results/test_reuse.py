import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import BUILT_IN, SMALL, VERSION_1, assert_same_numbers
from mmwave_hbf.precoding.baselines.digital import design_digital


@pytest.fixture
def calls():
    """The SNRs for which the method `counted` has designed."""
    seen = []

    def counted(problem, *, unused=0):
        seen.append(problem.snr_db)
        if unused == "interrupt" and len(seen) == 5:
            raise KeyboardInterrupt
        return design_digital(problem)

    hbf.register_method("counted", counted, hybrid=False, uses_snr=True)
    return seen


BASE = SMALL | {"methods": ["counted", "omp"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"name": "another"},
        {"figure": {"size": "column"}},
        {"methods": ["counted"]},
        {"methods": ["omp", {"method": "counted", "label": "Mine"}]},
        {"methods": [{"method": "counted", "label": "omp"}, {"method": "omp", "label": "counted"}]},
        {"snr_db": [0, -10]},
    ],
)
def test_names_and_looks_compute_nothing(tmp_path, calls, change):
    hbf.run_scenario(BASE, out=tmp_path)
    calls.clear()
    again = hbf.run_scenario(BASE | change, out=tmp_path)
    assert calls == []
    assert_same_numbers(again, hbf.run_scenario(BASE | change))
    assert hbf.load_results(tmp_path).attrs["name"] == (BASE | change)["name"]


def test_a_label_with_a_swept_option_can_change(tmp_path, calls):
    hbf.run_scenario(BASE | {"sweep": {"methods.counted.unused": [1, 2]}}, out=tmp_path)
    calls.clear()
    renamed = {
        "methods": [{"method": "counted", "label": "B"}],
        "sweep": {"methods.B.unused": [1, 2]},
    }
    assert hbf.run_scenario(BASE | renamed, out=tmp_path)["spectral_efficiency"].notnull().all()
    assert calls == []


def test_an_added_snr_computes_only_itself(tmp_path, calls):
    hbf.run_scenario(BASE, out=tmp_path)
    calls.clear()
    hbf.run_scenario(BASE | {"snr_db": [-10, -5, 0]}, out=tmp_path)
    assert calls == [-5] * SMALL["realizations"]


def test_an_unfinished_run_is_carried_over(tmp_path, calls):
    entry = {"method": "counted", "unused": "interrupt"}
    with pytest.raises(KeyboardInterrupt):
        hbf.run_scenario(SMALL | {"methods": [entry]}, out=tmp_path)
    changed = SMALL | {"methods": [entry | {"label": "Mine"}], "snr_db": [5, -10, 0]}
    again = hbf.run_scenario(changed, out=tmp_path)
    assert len(calls) < 5 + 3 * SMALL["realizations"]
    assert_same_numbers(again, hbf.run_scenario(changed))


ONE_LINK = [name for name, method in BUILT_IN.items() if method.function]
MANY = [name for name, method in BUILT_IN.items() if method.downlink]


@pytest.mark.slow
@pytest.mark.parametrize("levels", [[-20, -10, -5, 0], [0, -10]])
@pytest.mark.parametrize(
    "changes",
    [
        {"methods": ONE_LINK, "modulation": "qpsk"},
        {"methods": MANY, "users": 2, "streams": 1, "tx": {"array": 16, "rf_chains": 4}},
        {"methods": ["rate_max", "omp"], "csi": {"training": {"frames": 30}}},
    ],
)
def test_every_method_ends_with_a_fresh_runs_numbers(tmp_path, changes, levels):
    scenario = SMALL | {"realizations": 2} | changes
    hbf.run_scenario(scenario, out=tmp_path)
    more = scenario | {"snr_db": levels, "realizations": 3}
    assert_same_numbers(hbf.run_scenario(more, out=tmp_path), hbf.run_scenario(more))


def test_a_dropped_snr_is_refused(tmp_path):
    hbf.run_scenario(SMALL, out=tmp_path)
    with pytest.raises(hbf.InputError, match="snr_db was"):
        hbf.run_scenario(SMALL | {"snr_db": [0, 5]}, out=tmp_path)


def test_labels_select_in_new_and_old_results():
    old = [hbf.load_results(file) for file in VERSION_1.rglob("results.nc")]
    assert old
    for results in (hbf.run_scenario(SMALL), *old):
        last = results["method"].values[-1]
        chosen = results.sel(label=last)["spectral_efficiency"]
        np.testing.assert_array_equal(chosen, results["spectral_efficiency"][-1])
        assert results.sel({"method": last})["label"] == last


def test_the_label_hinders_nothing_else():
    results = hbf.run_scenario(SMALL)
    rates = results["spectral_efficiency"]
    assert rates.reindex({"method": ["omp", "absent"]}).count() == rates[0].size
    assert rates.stack(curve=("method", "snr_db")).sizes["curve"] == 6
    for draw in (hbf.plots.spectral_efficiency, hbf.plots.rate_cdf):
        assert [line.get_label() for line in draw(results.sel(label="omp")).lines] == ["OMP"]
