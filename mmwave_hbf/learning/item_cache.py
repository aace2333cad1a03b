"""A dataset's finished items in a temporary folder, which the workers of a loader all see."""

import multiprocessing.context
import os
import pickle
import shutil
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch

Item = dict[str, Any]


class ItemCache:
    """Each epoch's workers are new processes, so a cache in memory would start empty each time."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="mmwave-hbf-"))  # only its owner can write
        weakref.finalize(self, _remove, self._folder, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        # A dataset that is saved and opened later must not read a folder that is no longer ours.
        is_for_worker = multiprocessing.context.get_spawning_popen() is not None
        return (object.__new__, (ItemCache,), vars(self)) if is_for_worker else (ItemCache, ())

    def get(self, index: int, make: Callable[[int], Item]) -> Item:
        file = self._folder / str(index)
        with suppress(FileNotFoundError):
            return _converted(pickle.loads(file.read_bytes()), torch.from_numpy)
        item = make(index)
        partial = file.with_suffix(f".{os.getpid()}")
        with suppress(OSError):  # a full disk costs only time
            partial.write_bytes(pickle.dumps(_converted(item, torch.Tensor.numpy)))
            partial.replace(file)
        return item


def _converted(item: Item, convert: Callable[[Any], Any]) -> Item:
    return {
        k: _converted(v, convert) if isinstance(v, dict) else convert(v) for k, v in item.items()
    }


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked worker
        shutil.rmtree(folder, ignore_errors=True)
