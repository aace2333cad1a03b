import gc
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

import mmwave_hbf as hbf
from helpers import SMALL, gaussian, made_up_channels
from mmwave_hbf.learning import ChannelDataset

pytestmark = [pytest.mark.torch, made_up_channels]
PILOTS = {"csi": {"training": {"frames": 12, "estimator": "swomp"}}}


def whole(dataset, **options):
    return next(iter(DataLoader(dataset, batch_size=len(dataset), **options)))


def links(h):
    """Name each link by its first entry."""
    return np.asarray(h, np.complex64)[..., 0, 0, 0].ravel().tolist()


def stored(tmp_path, rng, *shape, axes="realization rx tx"):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["h"] = gaussian(rng, *shape, 6, 16)
    return SMALL | {"channel": {"model": "file", "path": str(tmp_path / "h.h5"), "axes": axes}}


@pytest.mark.parametrize("users", [None, 3])
def test_the_test_split_is_what_the_run_evaluates(users):
    scenario = SMALL | PILOTS | {"users": users, "streams": 1}
    batch = whole(ChannelDataset(scenario, split="test", dtype=torch.complex128))
    np.testing.assert_array_equal(batch["h"], hbf.draw_channels(scenario))
    errors, gains = (
        (x.abs() ** 2).sum((-3, -2, -1)) for x in (batch["estimate"] - batch["h"], batch["h"])
    )
    in_turn = hbf.run_scenario(scenario)["nmse"].to_numpy()[np.arange(6) % 2, np.arange(6)]
    np.testing.assert_allclose((errors / gains).reshape(6, -1).mean(1), in_turn)
    assert batch["measurements"]["y"].shape[-3:] == (12, 1, 2)
    quick = whole(
        ChannelDataset(scenario, split="test", with_estimate=False, dtype=torch.complex128)
    )
    assert quick.keys() == {"h", "measurements"}
    assert quick["measurements"]["y"].equal(batch["measurements"]["y"])


@pytest.mark.parametrize(
    "channel",
    [
        "saleh_valenzuela",
        "kronecker",
        *(pytest.param(model, marks=pytest.mark.sionna) for model in ("tdl", "cdl", "umi")),
    ],
)
def test_a_models_training_channels_are_new_and_seeded(channel):
    scenario = SMALL | {"channel": channel, "methods": ["not_yet_trained"]}
    scenario |= {"sweep": {"methods.not_yet_trained.phase_bits": [1, 2], "streams": [1, 2]}}
    assert len(ChannelDataset(scenario)) == 10_000
    training = whole(ChannelDataset(scenario, 8))["h"]
    assert training.dtype == torch.complex64
    assert training.equal(whole(ChannelDataset(scenario, 8), num_workers=1)["h"])
    evaluated = hbf.draw_channels(SMALL | {"channel": channel, "realizations": 20})
    assert len({*links(training), *links(evaluated)}) == 28


@pytest.mark.parametrize(("users", "count"), [(None, 4 * 7 - 6), (2, 4 * 3 - 6)])
def test_a_file_is_split(tmp_path, rng, users, count):
    scenario = stored(tmp_path, rng, 4, 7, axes="realization user rx tx")
    scenario |= {"users": users, "streams": 1}
    training = links(whole(ChannelDataset(scenario))["h"])
    assert len(set(training)) == count * (users or 1)
    assert not set(training) & set(links(hbf.draw_channels(scenario)))
    with pytest.warns(hbf.SimulationWarning, match=f"only {count}"):
        assert len(ChannelDataset(scenario, 1000)) == count


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_workers_read_the_same_items(tmp_path, rng, context, monkeypatch):
    dataset = ChannelDataset(scenario := stored(tmp_path, rng, 40) | PILOTS, cache=True)
    expected = whole(ChannelDataset(scenario))
    loader = DataLoader(dataset, batch_size=4, num_workers=2, multiprocessing_context=context)
    assert torch.cat([batch["estimate"] for batch in loader]).equal(expected["estimate"])
    monkeypatch.setattr("mmwave_hbf.learning.dataset.DrawnChannel", None)  # the workers cached all
    torch.testing.assert_close(whole(dataset), expected, rtol=0, atol=0)
    folder = dataset._cache._folder
    assert pickle.loads(pickle.dumps(dataset))._cache._folder != folder
    del dataset, loader
    gc.collect()
    assert not folder.exists()


def test_a_large_file_is_not_held(tmp_path, rng):
    scenario = stored(tmp_path, rng, 600, 128, axes="realization subcarrier rx tx")
    tracemalloc.start()
    count = sum(1 for _ in ChannelDataset(scenario))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 594
    assert peak < (tmp_path / "h.h5").stat().st_size / 2


@pytest.mark.parametrize(
    ("changes", "overrides", "message"),
    [
        ({"realizations": None}, {}, "leaves none to train on"),
        ({"sweep": {"realizations": [2, 9]}}, {"realizations": 2}, "sweep of realizations"),
        ({"sweep": {"csi.nmse_db": [0, 5]}}, {}, "set csi.nmse_db in overrides"),
    ],
)
def test_an_unsafe_or_unclear_split_is_refused(tmp_path, rng, changes, overrides, message):
    with pytest.raises(hbf.InputError, match=message):
        ChannelDataset(stored(tmp_path, rng, 10) | changes, overrides=overrides)


@pytest.mark.parametrize("users", [None, 3])
def test_a_user_that_the_run_evaluates_at_one_moment_is_not_trained_on_at_another(
    tmp_path, rng, users
):
    scenario = stored(tmp_path, rng, 4, 15, axes="time user rx tx")
    scenario |= {"users": users, "streams": 1, "realizations": 2}
    with h5py.File(tmp_path / "h.h5") as file:
        user_of = dict(zip(links(file["h"][()][:, :, None]), list(range(15)) * 4, strict=True))
    train, test = (
        {user_of[link] for link in links(whole(ChannelDataset(scenario, split=split))["h"])}
        for split in ("train", "test")
    )
    assert len(train) >= 3
    assert not train & test
    with pytest.raises(hbf.InputError, match="too few others to train on"):
        ChannelDataset(scenario | {"realizations": 19})
    assert len(ChannelDataset(scenario | {"realizations": 19, "intended": "shared_users"})) > 0


def test_a_channel_that_a_file_repeats_is_in_one_split_only(tmp_path, rng):
    np.save(file := tmp_path / "h.npy", gaussian(rng, 15, 6, 16)[rng.integers(15, size=40)])
    channel = {"model": "file", "path": file, "axes": "realization rx tx"}
    scenario = SMALL | {"channel": channel, "intended": "repeats"}
    training = links(whole(ChannelDataset(scenario))["h"])
    assert not set(training) & set(links(hbf.draw_channels(scenario)))
