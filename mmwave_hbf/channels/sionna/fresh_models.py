"""A new TR 38.901 model for each draw, without reading and evaluating the report's tables again.

A model that is used twice remembers parts of its last topology, so each draw gets a copy of one
that is never used. The numbers stay the same.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from .bridge import PLACEMENT

# Sionna's steps for the roots of correlation matrices, where they store them, and whether the
# distances between users enter.
_ROOTS = (
    ("_compute_cross_lsp_correlation_matrix", "_cross_lsp_correlation_matrix_sqrt", False),
    ("_compute_lsp_spatial_correlation_sqrt", "_spatial_lsp_correlation_matrix_sqrt", True),
)


def fresh_model(kind: Any, **settings: Any) -> Any:
    """Return what ``kind(**settings)`` would. It shares constant tensors with other models."""
    unused = _unused(kind, **settings)
    model = _copied(unused, {id(array): array for array in settings.values()})
    if hasattr(model, "_scenario"):
        _keep_parameters(model, unused)
    return model


@lru_cache(maxsize=8)
def _unused(kind: Any, **settings: Any) -> Any:
    return kind(**settings, **PLACEMENT)


def _copied(module: Any, copies: dict[int, Any]) -> Any:
    """Copy a torch module, its parts and their containers. ``copies`` holds those done, by id."""
    if id(module) not in copies:
        copies[id(module)] = copy = object.__new__(type(module))
        for name, value in vars(module).items():
            vars(copy)[name] = value.copy() if isinstance(value, dict | list | set) else value
        for name, part in module._modules.items():
            copy._modules[name] = None if part is None else _copied(part, copies)
    return copies[id(module)]


def _keep_parameters(model: Any, unused: Any) -> None:
    """These depend only on who is indoors and who has a line of sight, so drops can share them."""
    scenario = model._scenario
    sampler = model._lsp_sampler
    parameter = scenario.get_param

    def kept() -> dict[str, Any]:
        return _of_state(unused, scenario.los.numpy().tobytes(), scenario.indoor.numpy().tobytes())

    def kept_parameter(name: str) -> Any:
        if name not in (known := kept()):
            known[name] = parameter(name)
        return known[name]

    def kept_root(compute: Callable[[], None], name: str, of_distances: bool) -> None:
        if of_distances and scenario.num_ut > 1:
            compute()
        elif name not in (known := kept()):
            compute()
            known[name] = getattr(sampler, name)
        else:
            sampler._update_buffer(name, known[name])

    vars(scenario)["get_param"] = kept_parameter
    for step, name, of_distances in _ROOTS:
        vars(sampler)[step] = partial(kept_root, getattr(sampler, step), name, of_distances)


@lru_cache(maxsize=16)
def _of_state(unused: Any, los: bytes, indoor: bytes) -> dict[str, Any]:
    return {}
