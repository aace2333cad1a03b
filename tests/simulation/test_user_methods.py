import os

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, gaussian, rates_of, write_scenario

PLUGIN = """
import mmwave_hbf as hbf

def picky(problem, *, most_gain: float = 1e9):
    if abs(problem.h[0, 0, 0]) > most_gain:
        raise ArithmeticError("too strong")
    return hbf.Link(
        hbf.admm_ao(problem.f_opt, problem.tx.n_rf), hbf.admm_ao(problem.w_opt, problem.rx.n_rf)
    )
"""


def same_as_ours(problem, *, steps=500):
    ends = ((problem.f_opt, problem.tx), (problem.w_opt, problem.rx))
    return hbf.Link(*(hbf.admm_ao(target, end.n_rf, max_iterations=steps) for target, end in ends))


@pytest.mark.parametrize(
    "function", [same_as_ours, lambda p, steps=1: same_as_ours(p, steps=steps)]
)
def test_a_registered_function_gets_the_same_channels_and_score_in_workers(function):
    hbf.register_method("Mine", function)
    scenario = SMALL | {"methods": ["admm_ao", {"method": "mine", "steps": "500"}]}
    results = hbf.run_scenario(scenario, workers=2)
    np.testing.assert_array_equal(rates_of(results, "mine"), rates_of(results, "admm_ao"))
    assert_same_numbers(results, hbf.run_scenario(scenario))


@pytest.mark.parametrize("n_subcarriers", [1, 3, 40])
@pytest.mark.parametrize("rx", [6, 16, 20])
def test_the_public_steps_give_the_very_numbers_of_the_method(n_subcarriers, rx):
    hbf.register_method("mine", same_as_ours)
    link = {"ofdm": {"subcarriers": n_subcarriers}, "rx": {"array": rx, "rf_chains": 3}}
    results = hbf.run_scenario(SMALL | link | {"methods": ["admm_ao", "mine"]})
    np.testing.assert_array_equal(*results["spectral_efficiency"])


def test_an_entry_point_runs_and_its_failures_are_counted(tmp_path):
    (tmp_path / "plugin.py").write_text(PLUGIN)
    (info := tmp_path / "plugin-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mmwave_hbf.methods]\npicky = plugin:picky\n")
    scenario = write_scenario(tmp_path, methods=["admm_ao", {"method": "picky", "most_gain": 0.8}])
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = command(
        "run", scenario, "--out", tmp_path / "out", "--workers", 2, status=3, env=environment
    )

    strong = np.abs(hbf.draw_channels(SMALL)[:, 0, 0, 0]) > 0.8
    assert 0 < strong.sum() < 6
    assert f"FAILED: picky, {strong.sum()} times" in printed
    assert f"realization {strong.argmax()}: ArithmeticError: too strong" in printed
    results = hbf.load_results(tmp_path / "out")
    np.testing.assert_array_equal(results["failed"], [np.zeros(6), strong])
    np.testing.assert_array_equal(
        rates_of(results, "picky"), rates_of(results, "admm_ao").where(~strong)
    )
    lines = (tmp_path / "out/summary.csv").read_text().splitlines()
    assert lines[0].endswith("realizations,failures")
    assert lines[-1].endswith(f",{6 - strong.sum()},{strong.sum()}")
    assert (tmp_path / "out/spectral_efficiency.png").exists()


def scribble(problem, design):
    problem.h[0] = 0


@pytest.mark.parametrize(
    ("cheat", "limits", "message"),
    [
        (lambda _, d: hbf.Beamformer(d.analog, 2 * d.digital), {}, "has the power 8"),
        (lambda _, d: hbf.Beamformer(2 * d.analog, d.digital / 2), {}, "modulus 1"),
        (lambda p, _: hbf.Beamformer(None, p.f_opt), {}, "must have an analog stage|shape"),
        (lambda _, d: hbf.Beamformer(d.analog, d.digital * np.nan), {}, "NaN"),
        (lambda _, d: d, {"phase_bits": 2}, "2-bit phase grid"),
        (lambda _, d: d, {"connectivity": "partial"}, "outside the connectivity mask"),
        (lambda _, d: d.matrix, {}, "must return a Link"),
        (scribble, {}, "read-only"),
    ],
)
def test_a_users_method_gets_no_easier_limits(rng, cheat, limits, message):
    hbf.register_method(
        "cheat", lambda p: cheat(p, hbf.admm_ao(p.f_opt, 3)), phase_bits=True, masks=True
    )
    with pytest.raises(ValueError, match=message):
        hbf.design(gaussian(rng, 4, 8), 2, (3, None), method="cheat", **limits)


def test_built_in_names_and_undeclared_limits_are_refused(rng):
    with pytest.raises(hbf.InputError, match="built-in"):
        hbf.register_method("OMP", same_as_ours)
    hbf.register_method("plain", same_as_ours)
    with pytest.raises(hbf.InputError, match="'plain' cannot honour phase_bits"):
        hbf.run_scenario(SMALL | {"methods": ["plain"], "phase_bits": 3})


def test_a_users_method_cannot_change_the_dictionary_of_the_next():
    hbf.register_method("vandal", lambda problem: problem.tx_dictionary.fill(0))
    results = hbf.run_scenario(SMALL | {"methods": ["vandal", "omp"]})
    assert "read-only" in results["error"].sel({"method": "vandal"}).item()
    np.testing.assert_array_equal(
        rates_of(results, "omp"), rates_of(hbf.run_scenario(SMALL), "omp")
    )
