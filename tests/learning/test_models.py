import numpy as np
import pytest
import torch

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, rates_of, write_scenario
from mmwave_hbf import learning
from mmwave_hbf.plugins.registry import registrations_undone

pytestmark = pytest.mark.torch
DIGITAL_RX = SMALL | {"rx": {"array": [2, 3]}, "methods": ["net", "admm_ao"]}
PLUGIN = """
from pathlib import Path
import torch
from mmwave_hbf import learning

class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = learning.UnfoldedAdmmAo(3, 2)

    def forward(self, f_opt):
        return self.layers(f_opt)

learning.register_model("net", Net(), Path(__file__).with_name("net.pt"))
"""


@pytest.fixture(autouse=True)
def own_registrations():
    with registrations_undone():
        yield


class Calls(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, *inputs):
        return self.function(*inputs)


@pytest.mark.parametrize("limits", [{}, {"phase_bits": 2, "connectivity": "partial"}])
def test_a_single_precision_model_gets_the_rate_that_it_was_trained_on(limits):
    options = {"phase_bits": limits.get("phase_bits"), "mask": limits.get("connectivity")}
    model = learning.UnfoldedAdmmAo(3, **options)
    learning.register_model("net", model, phase_bits=True, masks=True)
    results = hbf.run_scenario(DIGITAL_RX | limits)
    h = hbf.draw_channels(DIGITAL_RX)
    analog, digital = model(torch.tensor(hbf.optimal_beamformers(h, 2)[0], dtype=torch.complex64))
    expected = learning.spectral_efficiency(h, analog[:, None] @ digital, None, [-10, 0])
    np.testing.assert_allclose(rates_of(results, "net").T, expected.detach(), rtol=1e-3)


@pytest.mark.parametrize(("error", "fails"), [(2e-5, False), (1e-3, True)])
@pytest.mark.parametrize("stage", [0, 1])
def test_rounding_errors_are_removed_and_larger_ones_refused(error, fails, stage):
    def single(problem):
        exact = hbf.admm_ao(problem.f_opt, 3)
        stages = [
            torch.tensor(part, dtype=torch.complex64) for part in (exact.analog, exact.digital)
        ]
        stages[stage] *= 1 + error
        return hbf.Beamformer(*stages)

    hbf.register_method("net", single)
    results = hbf.run_scenario(DIGITAL_RX)
    assert results["failed"].any() == fails
    if not fails:
        np.testing.assert_allclose(*results["spectral_efficiency"], rtol=1e-6)


def test_a_model_reads_the_pilots_of_the_dataset_and_the_snr():
    seen = []

    def from_pilots(pilots, h, snr_db):
        seen.append((pilots, h, snr_db))
        return None, torch.eye(16, 2).reshape(1, 1, 16, 2)

    inputs = ["measurements", "h", "snr_db"]
    learning.register_model("net", Calls(from_pilots), inputs=inputs, hybrid=False)
    assert "needs csi.training" in hbf.run_scenario(DIGITAL_RX)["error"][0].item()
    scenario = DIGITAL_RX | {"csi": {"training": {"frames": 9, "snr_db": 10}}}
    assert not hbf.run_scenario(scenario)["failed"].any()
    item = learning.ChannelDataset(scenario, split="test")[0]
    pilots, h, _ = seen[0]
    assert all(pilots[key][0].equal(value) for key, value in item["measurements"].items())
    assert h[0].equal(item["estimate"])
    assert [snr_db.item() for *_, snr_db in seen[:2]] == [-10, 0]


def test_a_model_serves_many_users():
    def matched(h):
        beams = h[:, :, :, 0].conj().permute(0, 2, 3, 1)
        analog = learning.analog_stage(beams[:, 0].angle())
        return analog, learning.normalize_power(analog, torch.eye(3).expand(len(h), 1, 3, 3))

    learning.register_model("net", Calls(matched), inputs="h", downlink=True)
    scenario = DIGITAL_RX | {"users": 3, "streams": 1, "rx": {"array": 1}, "snr_db": 5}
    h = torch.tensor(hbf.draw_channels(scenario))
    analog, digital = matched(h)
    rates = hbf.run_scenario(scenario)["user_rate"].sel(label="net", snr_db=5)
    expected = learning.user_rates(h, analog[:, None] @ digital, None, 5)
    np.testing.assert_allclose(rates, expected, rtol=1e-5)


def test_a_plugins_model_runs_in_workers_and_changed_weights_are_noticed(tmp_path):
    def run(out, workers):
        printed = command(
            "run", file, "--plugin", plugin, "--workers", workers, "--out", tmp_path / out
        )
        return printed, hbf.load_results(tmp_path / out)

    (plugin := tmp_path / "net.py").write_text(PLUGIN)
    file = write_scenario(tmp_path, methods=["net", "omp"])
    weights = {"layers.relaxation": torch.ones(2), "layers.log_penalty": torch.zeros(2)}
    torch.save(weights, tmp_path / "net.pt")
    _, first = run("a", 1)
    assert (rates_of(first, "net") > rates_of(first, "omp")).mean() > 0.8
    torch.save(weights | {"layers.relaxation": torch.zeros(2)}, tmp_path / "net.pt")
    printed, second = run("a", 2)
    assert "net has changed" in printed
    assert (rates_of(first, "net") != rates_of(second, "net")).all()
    assert second["design_time"][1].equals(first["design_time"][1])
    assert_same_numbers(second, run("b", 1)[1])


def test_registering_the_same_weights_again_changes_nothing(tmp_path):
    model = learning.UnfoldedAdmmAo(3)
    learning.register_model("net", model)
    first = hbf.run_scenario(DIGITAL_RX, out=tmp_path)
    learning.register_model("net", model)
    with torch.no_grad():
        model.relaxation += 1  # the method has a copy
    assert hbf.run_scenario(DIGITAL_RX, out=tmp_path).identical(first)
    learning.register_model("net", model)
    with pytest.warns(hbf.SimulationWarning, match="net has changed"):
        hbf.run_scenario(DIGITAL_RX, out=tmp_path)


def test_only_fitting_weights_are_loaded(tmp_path):
    model = learning.UnfoldedAdmmAo(3)
    torch.save(model, tmp_path / "whole.pt")
    torch.save(learning.UnfoldedAdmmAo(3, 5).state_dict(), tmp_path / "five.pt")
    for name, message in (("whole", "more than weights"), ("five", "do not fit"), ("no", "cannot")):
        with pytest.raises(hbf.InputError, match=message):
            learning.register_model("net", model, tmp_path / f"{name}.pt")


def test_a_model_serves_an_uplink():
    class Selfish(torch.nn.Module):
        def forward(self, f_opt):
            return None, f_opt

    learning.register_model("selfish_model", Selfish(), hybrid=False, uplink=True)
    scenario = SMALL | {"users": 3, "streams": 1, "direction": "uplink", "realizations": 2}
    scenario |= {"tx": SMALL["rx"], "rx": SMALL["tx"], "methods": ["selfish_model"], "snr_db": 0}
    h = hbf.draw_channels(scenario)
    expected = hbf.uplink_rates(h, hbf.optimal_beamformers(h, 1)[0], None, 0)
    np.testing.assert_allclose(hbf.run_scenario(scenario)["user_rate"][0, 0], expected, 1e-5)


def turned_by(angles):
    """A model whose output depends on ``angles()``, a tensor (16, 1)."""
    return lambda f_opt: (None, torch.exp(1j * angles()) * f_opt)


def register_digital(model):
    learning.register_model("net", model, hybrid=False)


def test_a_model_that_draws_random_numbers_is_seeded_and_leaves_the_callers_generator():
    register_digital(Calls(turned_by(lambda: torch.rand(16, 1))))
    state = torch.get_rng_state()
    first = hbf.run_scenario(DIGITAL_RX)
    assert torch.get_rng_state().equal(state)
    torch.rand(5)
    assert_same_numbers(hbf.run_scenario(DIGITAL_RX, workers=2), first)
    assert len(set(first["residual"][0, 0].to_numpy().round(6))) == 6


class WithPlainState(torch.nn.Module):
    def __init__(self, holder):
        super().__init__()
        self._state = holder([torch.linspace(0, 1, 16)[:, None], 1.0])

    def steps(self):
        state = self._state
        return state() if callable(state) else state["steps"] if isinstance(state, dict) else state

    def forward(self, f_opt):
        return None, torch.exp(1j * self.steps()[0] * self.steps()[1]) * f_opt


@pytest.mark.parametrize("holder", [list, lambda s: {"steps": s}, lambda s: lambda: s])
@pytest.mark.parametrize("place", [0, 1])
def test_a_change_outside_the_parameters_is_noticed(tmp_path, holder, place):
    register_digital(model := WithPlainState(holder))
    first = hbf.run_scenario(DIGITAL_RX, out=tmp_path)
    register_digital(model)
    assert hbf.run_scenario(DIGITAL_RX, out=tmp_path).identical(first)
    model.steps()[place] *= 3
    register_digital(model)
    with pytest.warns(hbf.SimulationWarning, match="net has changed"):
        resumed = hbf.run_scenario(DIGITAL_RX, out=tmp_path)
    assert_same_numbers(resumed, hbf.run_scenario(DIGITAL_RX))


@pytest.mark.parametrize("uses_backward", [False, True])
def test_a_model_may_take_gradients_in_its_forward_pass(uses_backward):
    def ascent(h):
        f = torch.ones(1, 1, 16, 1, dtype=h.dtype)
        for _ in range(30):
            f = f.detach().requires_grad_()
            gain = (h @ f).abs().square().sum()
            gradient = (
                (gain.backward() or f.grad) if uses_backward else torch.autograd.grad(gain, f)[0]
            )
            f = learning.normalize_power(None, gradient)
        return None, f

    learning.register_model("net", Calls(ascent), inputs="h", hybrid=False)
    with torch.inference_mode():
        results = hbf.run_scenario(DIGITAL_RX | {"streams": 1, "methods": ["net", "digital"]})
    np.testing.assert_allclose(*results["spectral_efficiency"], rtol=0.01)


class KeepsActivations(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.angles = torch.nn.Parameter(torch.linspace(0, 1, 16)[:, None])

    def forward(self, f_opt):
        self.last = [torch.polar(torch.ones(16, 1), self.angles)]
        return self.last[0] * f_opt


class Digital(torch.nn.Module):
    def __init__(self, inner):
        super().__init__()
        self.inner = inner

    def forward(self, f_opt):
        return None, self.inner(f_opt)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("kind", ["kept", "traced", "meta"])
def test_unusual_models_and_devices_give_the_plain_models_rates(kind):
    register_digital(Digital(inner := KeepsActivations()))
    expected = hbf.run_scenario(DIGITAL_RX)
    inner(example := torch.ones(1, 1, 16, 2, dtype=torch.complex64))
    model = Digital(torch.jit.trace(inner, example) if kind == "traced" else inner)
    with torch.device("meta" if kind == "meta" else "cpu"):
        register_digital(model)
        results = hbf.run_scenario(DIGITAL_RX, workers=2 if kind == "traced" else 1)
    np.testing.assert_allclose(results["spectral_efficiency"], expected["spectral_efficiency"])


def test_a_limit_that_a_model_has_not_declared_names_its_keyword():
    learning.register_model("net", learning.UnfoldedAdmmAo(3))
    with pytest.raises(hbf.InputError, match=r"register_model\(phase_bits=True\)"):
        hbf.run_scenario(DIGITAL_RX | {"phase_bits": 2})


def test_a_torch_that_cannot_load_safely_loads_nothing(tmp_path, monkeypatch):
    torch.save((model := learning.UnfoldedAdmmAo(3)).state_dict(), tmp_path / "net.pt")
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.9.1+cpu"))
    monkeypatch.delattr(torch, "load")
    with pytest.raises(hbf.InputError, match=r"upgrade to torch 2\.10"):
        learning.register_model("net", model, tmp_path / "net.pt")
