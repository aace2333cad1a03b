"""Paired differences, the SNR that a method saves, and their tables."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import mmwave_hbf as hbf
from helpers import RELEASES, SMALL, command, rates_of, write_scenario
from mmwave_hbf.cli.entry import app

NASTY = r"=50% & $x_1$ | *a* \b{c} ~^#<i>"
KEYS = {
    "realizations": 12,
    "snr_db": [-15, -10, -5, 0],
    "modulation": "qpsk",
    "metrics": ["evm"],
    "power_model": {},
    "methods": ["digital", {"method": "admm_ao", "label": NASTY}, "omp"],
    "sweep": {"tx.rf_chains": [2, 3]},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    hbf.run_scenario(SMALL | KEYS, out=(out := tmp_path_factory.mktemp("run")))
    return out


def printed(*arguments):
    result = CliRunner().invoke(app, ["compare", *map(str, arguments)], catch_exceptions=False)
    return result.stdout


@pytest.mark.parametrize(("metric", "sign"), [("rate", 1), ("ber", -1), ("evm", -1), ("energy", 1)])
def test_the_difference_is_that_of_the_paired_t_test(folder, metric, sign):
    results = hbf.load_results(folder)
    table = hbf.compare(results, against="omp", metric=metric)
    assert list(table)[:6] == ["method", "snr_db", "tx.rf_chains", "difference", "ci95", "wins"]
    assert len(table) == 2 * 4 * 2
    row = table.set_index(["method", "snr_db", "tx.rf_chains"]).loc[NASTY, -10, 3]
    names = {"rate": "spectral_efficiency", "ber": "bit_error_rate", "energy": "energy_efficiency"}
    values = results[names.get(metric, metric)].sel({"snr_db": -10, "tx.rf_chains": 3})
    ours, theirs = (values.sel(label=label).values for label in (NASTY, "omp"))
    interval = stats.ttest_rel(ours, theirs).confidence_interval()
    np.testing.assert_allclose(row["difference"] + row["ci95"] * np.array([-1, 1]), interval)
    assert row["wins"] == np.mean(sign * (ours - theirs) > 0) > 0.5


def test_a_failed_draw_leaves_its_pair_and_a_tie_wins_nothing():
    results = hbf.run_scenario(SMALL | {"methods": ["omp", {"method": "omp", "label": "twin"}]})
    results["spectral_efficiency"][0, 0, 2] = np.nan
    table = hbf.compare(results, "omp")
    assert table["realizations"].tolist() == [5, 6]
    assert not table[["difference", "ci95", "wins"]].to_numpy().any()


def test_a_known_shift_in_the_snr_is_found_with_an_honest_interval(rng):
    results = hbf.run_scenario(SMALL | {"snr_db": "-10:2:10", "realizations": 40})
    snr_db = results["snr_db"].values[:, None]
    rows = []
    for _ in range(150):
        shared, own = 2 * rng.normal(size=40), rng.normal(size=40)
        results["spectral_efficiency"][1] = 10 + (snr_db + 3 + shared + own) / 3
        results["spectral_efficiency"][2] = 10 + (snr_db + shared) / 3
        rows.append(hbf.compare(results, "omp", methods=["admm_ao"], level=10.2))
    table = pd.concat(rows)
    assert 0.9 < np.mean(abs(table["snr_saving_db"] - 3) < table["ci95"]) < 1
    assert table["ci95"].mean() == pytest.approx(2.02 / np.sqrt(40), rel=0.05)
    assert hbf.compare(results, "omp", level=1000)["snr_saving_db"].isna().all()


def test_an_error_rate_is_interpolated_on_its_logarithmic_axis(folder):
    results = hbf.load_results(folder).sel({"tx.rf_chains": 3})
    curves = np.log(results["bit_error_rate"].mean("realization").values)
    needed = [np.interp(-np.log(0.05), -curve, results["snr_db"]) for curve in curves]
    table = hbf.compare(results, "omp", "ber", level=0.05)
    np.testing.assert_allclose(table["snr_saving_db"], needed[2] - np.array(needed[:2]))


def test_users_link_budgets_and_keys_that_move_together():
    budget = {"tx_power_dbm": [0, 10, 20], "noise_figure_db": 9, "path_loss_db": 90}
    scenario = {key: value for key, value in SMALL.items() if key != "snr_db"}
    scenario |= {"users": 2, "streams": 1, "link_budget": budget | {"bandwidth_hz": 1e8}}
    scenario["sweep"] = {"link_budget.noise_figure_db, seed": [[5, 1], [9, 2]]}
    results = hbf.run_scenario(scenario)
    table = hbf.compare(results, "omp", "weakest_user_rate", at={"tx_power_dbm": 10})
    weakest = results["user_rate"].min("user").sel(tx_power_dbm=10).mean("realization")
    np.testing.assert_allclose(table["difference"], (weakest[:2] - weakest[2]).values.ravel())
    assert table["seed"].tolist() == [1, 2, 1, 2]
    level = float(rates_of(results, "omp").sel(tx_power_dbm=10).mean())
    assert (hbf.compare(results, "omp", level=level)["snr_saving_db"] > 0).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"against": "opm"}, "opm.*omp"),
        ({"metric": "mse"}, "mse.*evm"),
        ({"methods": ["omp"]}, "no method to compare"),
        ({"at": {"snr_db": 7}}, "no value 7"),
        ({"at": {"snr_db": 0}, "level": 3}, "two SNRs"),
        ({"metric": "ber", "level": 0}, "positive"),
        ({"better": "more"}, "better"),
    ],
)
def test_a_wrong_request_names_its_cause(folder, keys, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.compare(hbf.load_results(folder), **{"against": "omp"} | keys)


def test_labels_stay_text_in_each_format(folder):
    def table(form):
        return printed(folder, "--against", "omp", "--at", "snr_db=0", "--format", form)

    assert NASTY in table("text")
    rows = list(csv.DictReader(io.StringIO(table("csv"))))
    assert rows[2]["method"] == f"'{NASTY}"
    expected = hbf.compare(hbf.load_results(folder), "omp", at={"snr_db": 0})
    assert [float(row["difference"]) for row in rows] == expected["difference"].tolist()
    assert r"=50% \& \$x_1\$ \| \*a\* \\b{c} \~^\#\<i\>" in table("markdown")
    latex = table("latex")
    assert r"=50\% \& \$x\_1\$ \textbar{} {*}a{*} \textbackslash{}b\{c\}" in latex
    assert latex.isascii()
    assert {line.count(" & ") for line in latex.splitlines() if line.endswith(r"\\")} == {5}


def test_every_metric_has_its_interval_in_the_summary(folder):
    row = pd.read_csv(folder / "summary.csv").iloc[0]
    first = hbf.load_results(folder).isel({"method": 0, "snr_db": 0, "tx.rf_chains": 0})
    for name in ("energy_efficiency", "bit_error_rate", "evm"):
        error = first[name].values.std(ddof=1) / np.sqrt(12)
        assert row[f"{name}_ci95"] == pytest.approx(stats.t.ppf(0.975, 11) * error)


@pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
def test_the_results_of_every_release_can_be_compared(release):
    for file in release.rglob("results.nc"):
        results = hbf.load_results(file)
        assert hbf.compare(results, results["method"].values[0])["difference"].notna().all()


def test_a_run_prints_any_metric_and_renews_its_table(tmp_path):
    scenario, table = write_scenario(tmp_path, modulation="qpsk"), tmp_path / "out/table.tex"
    hbf.run_scenario(scenario, out=table.parent)
    printed(table.parent, "--against", "omp", "--label", "admm_ao=Ours", "--out", table)
    assert "realizations: 6" in table.read_text()
    more = "--set", "realizations=7", "--out", table.parent
    assert "Mean bit error rate ± 95%" in command("run", scenario, "--metric", "ber", *more)
    assert "realizations: 7" in table.read_text()
    assert "Ours & " in table.read_text()
