"""A scenario that cannot run is refused early, with the key or the package that is at fault."""

import pytest

import mmwave_hbf as hbf
from helpers import SMALL
from mmwave_hbf.channels.sionna import scenes
from mmwave_hbf.scenario import expansion


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"users": "1:100000"}, r"\(at users = 4"),
        ({"seed": [*range(5000), -1]}, r"seed: .*\(at seed = -1\)"),
    ],
)
def test_a_long_sweep_is_not_read_to_its_end_after_a_mistake(monkeypatch, sweep, message):
    read, calls = expansion.read_point, []
    monkeypatch.setattr(expansion, "read_point", lambda *given: calls.append(1) or read(*given))
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(SMALL | {"streams": 1, "sweep": sweep})
    assert len(calls) < 300


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"csi": {"training": {"frames": 10**6, "estimator": "swomp"}}}, "csi.training.frames"),
        ({"channel": {"rays": 10**10}}, "channel.rays"),
        ({"ofdm": {"subcarriers": 10**10, "spacing_hz": 1}}, "ofdm.subcarriers"),
        ({"realizations": 10**13}, "realizations"),
    ],
)
def test_a_lack_of_memory_names_the_key_to_lower(changes, key):
    with pytest.raises(hbf.InputError, match=f"is free; lower {key}"):
        hbf.run_scenario(SMALL | changes)


@pytest.mark.parametrize(
    ("installed", "trial", "message"),
    [
        ("2.0.1", "", "needs sionna-rt 2.2, but the installed version is 2.0.1"),
        ("2.2.0", "import absent_part", "pip check.*No module named 'absent_part'"),
    ],
)
def test_a_broken_ray_tracer_is_not_blamed_on_llvm(monkeypatch, installed, trial, message):
    monkeypatch.setattr(scenes, "version", lambda name: installed)
    monkeypatch.setattr(scenes, "_TRIAL", trial)
    with pytest.raises(hbf.InputError, match=message) as caught:
        scenes.require_ray_tracer.__wrapped__()
    assert "LLVM" not in str(caught.value)
