"""All that a model's output depends on: copying it, noticing a change, and sending it away."""

import copy
import hashlib
import inspect
import io
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import torch

from ..plugins.plugin import code_digest

# These of a module's attributes change as it runs, or hold its hooks' running numbers.
_BOOKKEEPING = re.compile(r"training|_.*hook.*|_non_persistent_buffers_set")


def own_copy(model: torch.nn.Module) -> torch.nn.Module:
    """Return a copy on the CPU in evaluation mode, without the graphs of any kept activations."""
    plain = [
        value
        for value in _reachable(model, {})
        if type(value) is torch.Tensor and (not value.is_leaf or value.device.type != "cpu")
    ]
    copies = {id(tensor): tensor.detach().cpu().clone() for tensor in plain}
    return copy.deepcopy(model, copies).cpu().eval()


def model_digest(model: Callable[..., Any], inputs: tuple[str, ...]) -> str:
    """Return a digest of the code and of every value that the model can reach."""
    digest = hashlib.sha256(repr(inputs).encode())
    for value in _reachable(model, {}):
        if isinstance(value, torch.Tensor):
            dense = value.detach().cpu().to_dense().resolve_conj().resolve_neg()
            digest.update(dense.flatten().contiguous().view(torch.uint8).numpy().tobytes())
            digest.update(repr((value.shape, value.dtype)).encode())
        elif isinstance(value, np.ndarray | np.generic):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | complex | str | bytes | range | slice | None):
            digest.update(repr(value).encode())
        elif inspect.isfunction(value) and _is_users(value):
            digest.update(code_digest(value).encode())
        else:
            digest.update(getattr(value, "__qualname__", type(value).__qualname__).encode())
    return digest.hexdigest()


def _reachable(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """Yield a value and all that it holds. ``seen`` keeps them alive, so that no id is reused."""
    yield value
    if id(value) not in seen:
        seen[id(value)] = value
        for part in _parts(value):
            yield from _reachable(part, seen)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, torch.jit.ScriptModule):
        code, constants = value.code_with_constants if hasattr(value, "forward") else ("", None)
        stored = [*value.state_dict().values(), *value.children()]
        return [
            re.sub(r"___torch_mangle_\d+", "", code),
            getattr(constants, "const_mapping", None),
            *stored,
        ]
    if isinstance(value, dict):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod | property):
        return [getattr(value, "fget", None) or getattr(value, "__func__", None)]
    if isinstance(value, torch.nn.Module):
        own = {key: part for key, part in vars(value).items() if not _BOOKKEEPING.fullmatch(key)}
        hooks = [*value._forward_pre_hooks.values(), *value._forward_hooks.values()]
        return [type(value), own, hooks]
    if inspect.isfunction(value):
        if not _is_users(value):
            return [getattr(value, "__wrapped__", None)]
        closure = inspect.getclosurevars(value)
        return [value.__defaults__, value.__kwdefaults__, closure.nonlocals, closure.globals]
    if inspect.isclass(value):
        bases = filter(_is_users, value.__mro__)
        return [part for base in bases for key, part in vars(base).items() if key != "__dict__"]
    is_plain = _is_users(type(value)) or type(value).__name__.endswith("Namespace")
    return [type(value), getattr(value, "__dict__", None)] if is_plain else []


def _is_users(value: Any) -> bool:
    """Whether a function or a class is neither ours, torch's, NumPy's nor Python's own."""
    package = str(getattr(value, "__module__", "")).partition(".")[0]
    return package not in ("mmwave_hbf", "torch", "numpy", *sys.stdlib_module_names)


def packed(model: torch.nn.Module) -> bytes:
    """Pickle a model. Its traced and scripted parts travel in torch's own format."""
    content = io.BytesIO()
    _Pickler(content).dump(model)
    return content.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, torch.jit.ScriptModule):
            return super().reducer_override(value)
        content = io.BytesIO()
        torch.jit.save(value, content)
        return torch.jit.load, (io.BytesIO(content.getvalue()),)
