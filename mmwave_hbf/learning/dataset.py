"""A scenario's channels as a torch dataset, apart from those that its run evaluates."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import torch

from .._checks import one_of, whole_number
from .._errors import InputError
from .._input_warnings import InputWarning
from .._linalg.threads import one_blas_thread
from .._random import FIRST_TRAINING_INDEX, MOST_TRAINING_DRAWS
from ..estimation.training import Measurements
from ..scenario.keys import Scenario
from ..simulation.csi import estimate_of
from ..simulation.drawing import (
    ChannelSequence,
    DrawnChannel,
    gain_to_normalize_by,
    noise_covariances,
)
from ..simulation.loading import ScenarioSource, load_channel_plan
from .item_cache import ItemCache
from .tensors import on_cpu

DEFAULT_SIZE = 10_000
_KEYS_THAT_MOVE_THE_SPLIT = ("users", "seed", "realizations", "channel")


class ChannelDataset(torch.utils.data.Dataset):
    """A scenario's channels, each drawn or read when it is asked for.

    An item is a dict. Its ``h`` is (K, Nr, Nt), or with users (U, K, Nr, Nt). With ``csi`` it also
    has the ``estimate``, and with pilots the ``measurements``: a dict of ``y``, ``f``, ``w`` and
    ``noise_variance``. Pilots that follow the link's SNR take the scenario's SNRs in turn. With
    ``interference`` it has the ``noise_covariance``. With ``mobility``, each of these gains a first
    axis of the T slots.

    A random model's training channels are draws that no run makes. A file, a DeepMIMO folder or a
    list of positions is split: the run evaluates its first ``realizations``, and the training
    takes the rest, from the last one backwards, without the users that the run evaluates.

    Parameters
    ----------
    scenario : str, path or mapping
        A YAML file, a mapping with the same keys, or the results.nc of an earlier run. Its methods
        and metrics are not read, so they may name a model that is not yet trained.
    size : int, optional
        The most items. By default it is 10,000 for training on a random model, and else all.
    split : {"train", "test"}
        "test" gives exactly the channels and estimates that the run evaluates.
    overrides : mapping, optional
        Values by dotted key. A swept key that changes the channel or its estimate must be set here.
    with_estimate : bool
        False leaves out the estimate, and saves its time if you need only the pilots.
    dtype : torch.dtype, optional
        ``torch.complex64`` or ``torch.complex128``. By default it follows torch's default type.
    cache : bool
        Keep each item in a temporary folder, so that later epochs only read it. The folder goes
        when the dataset does.

    Examples
    --------
    >>> import torch
    >>> import mmwave_hbf as hbf
    >>> from mmwave_hbf import learning
    >>> channels = learning.ChannelDataset(hbf.example_scenario("quickstart"), size=64)
    >>> next(iter(torch.utils.data.DataLoader(channels, batch_size=32)))["h"].shape
    torch.Size([32, 1, 16, 64])
    """

    _cache: ItemCache | None = None

    def __init__(
        self,
        scenario: ScenarioSource,
        size: int | None = None,
        split: Literal["train", "test"] = "train",
        *,
        overrides: Mapping[str, Any] | None = None,
        with_estimate: bool = True,
        dtype: torch.dtype | None = None,
        cache: bool = False,
    ) -> None:
        one_of("split", split, ("train", "test"))
        self._dtype = dtype or torch.promote_types(torch.get_default_dtype(), torch.complex64)
        if self._dtype not in (torch.complex64, torch.complex128):
            raise InputError(f"dtype must be torch.complex64 or torch.complex128, not {dtype}")
        plan, swept = load_channel_plan(scenario, overrides)
        self._scenario = point = plan.points[0]
        is_alike = plan.moves_alike and all(_estimates_alike(point, p) for p in plan.points)
        if len(plan.channel_groups) > 1 or not is_alike:
            keys = ", ".join(axis.key for axis in plan.axes)
            raise InputError(
                f"the channel or its estimate changes along the sweep; set {keys} in overrides"
            )
        plan.preflight()
        indices = range(plan.counts[0]) if split == "test" else _training_indices(point, swept)
        if size is None:
            size = DEFAULT_SIZE if indices[0] == FIRST_TRAINING_INDEX else len(indices)
        elif (size := whole_number("size", size)) > len(indices):
            message = f"size is {size}, but the split {split!r} has only {len(indices)} channels"
            plan.reporter.warn([InputWarning(None, message)])
        self._indices = indices[:size]
        self._gain = gain_to_normalize_by(point, plan.reporter)
        self._with_estimate = with_estimate
        self._cache = ItemCache() if cache else None

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, position: int) -> dict[str, Any]:
        index = self._indices[operator.index(position)]
        return self._cache.get(index, self._drawn) if self._cache else self._drawn(index)

    @one_blas_thread
    def _drawn(self, index: int) -> dict[str, Any]:
        scenario = self._scenario
        channel = DrawnChannel(scenario, index, self._gain)
        if scenario.mobility:
            sequence = ChannelSequence(channel, scenario)
            slots = [self._item(sequence[slot]) for slot in range(scenario.n_slots)]
            return torch.utils.data.default_collate(slots)
        channel.noise = noise_covariances(scenario, index)(0)
        return self._item(channel)

    def _item(self, channel: DrawnChannel) -> dict[str, Any]:
        scenario = self._scenario
        index = channel.index
        item: dict[str, Any] = {"h": on_cpu(channel.h, self._dtype)}
        if channel.noise is not None:
            item["noise_covariance"] = on_cpu(channel.noise, self._dtype)
        if scenario.csi is None:
            return item
        snr_db = scenario.pilot_snr_db
        if snr_db is None:
            snr_db = scenario.snr_values[index % len(scenario.snr_values)]
        estimate = estimate_of(
            channel.h,
            scenario,
            index,
            snr_db,
            channel.scale,
            solves=self._with_estimate,
            slot=channel.slot,
        )
        if self._with_estimate:
            item["estimate"] = on_cpu(estimate.h, self._dtype)
        if estimate.frames:
            pilots = estimate.frames.measurements(None if scenario.users else 0)
            item["measurements"] = as_tensors(pilots, self._dtype)
        return item


def as_tensors(pilots: Measurements, dtype: torch.dtype) -> dict[str, torch.Tensor]:
    tensors = {name: on_cpu(getattr(pilots, name), dtype) for name in "yfw"}
    if pilots.delays is not None:
        tensors["delays"] = on_cpu(pilots.delays, dtype.to_real())
    return tensors | {"noise_variance": on_cpu(pilots.noise_variance, dtype.to_real())}


def _estimates_alike(first: Scenario, other: Scenario) -> bool:
    if (first.estimate_settings, first.interference) != (
        other.estimate_settings,
        other.interference,
    ):
        return False
    return not first.estimates_at_each_snr or np.array_equal(first.snr_values, other.snr_values)


def _training_indices(scenario: Scenario, swept: list[str]) -> Sequence[int]:
    """Return the realizations that the run leaves alone."""
    source = scenario.channel
    groups = source.groups(scenario.setup)
    # Up to their count, no two groups share a user.
    available = groups.count if groups else source.available()
    if available is None:
        if scenario.csi and scenario.csi.file:
            raise InputError(
                "csi.file holds estimates of the run's channels only; for training, read the "
                "channels from a file too"
            )
        return range(FIRST_TRAINING_INDEX, FIRST_TRAINING_INDEX + MOST_TRAINING_DRAWS)
    if moving := [key for key in swept if key.partition(".")[0] in _KEYS_THAT_MOVE_THE_SPLIT]:
        raise InputError(
            f"the sweep of {moving[0]} may evaluate any of the {source.model} channels, so none is "
            "safe to train on; remove it from the scenario"
        )
    if scenario.n_realizations >= available:
        raise InputError(
            f"the run evaluates all {available} realizations of the {source.model} channel, which "
            f"leaves none to train on; give the scenario fewer, such as realizations: "
            f"{max(available // 5, 1)}"
        )
    rest = range(available - 1, scenario.n_realizations - 1, -1)
    owners = None if "shared_users" in scenario.intended else source.owners()
    if owners is None:
        return rest

    def users_of(index: int) -> set[int]:
        return set(owners[groups.members(scenario.seed, index) if groups else [index]].tolist())

    evaluated = set().union(*map(users_of, range(scenario.n_realizations)))
    if not (others := [index for index in rest if evaluated.isdisjoint(users_of(index))]):
        raise InputError(
            f"the run evaluates {len(evaluated)} of the {len(set(owners.tolist()))} users of the "
            "file, which leaves too few others to train on; give the scenario fewer realizations, "
            "or one moment, as in axes '… time=0 …'. To train on the same users, say `intended: "
            "shared_users` in the scenario"
        )
    return others
