"""A trained model as a method that scenarios can name."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from .._checks import one_of, to_numpy
from .._errors import InputError
from .._types import PathLike
from ..plugins.plugin import code_digest
from ..precoding.admm_ao.fit import Tuning, fit_admm_ao
from ..precoding.checks import checked_precoder
from ..precoding.null_directions import without_null_space
from ..precoding.problem import MultiUserProblem, Problem, matched_combiner
from ..precoding.registry import find_method, register_method, set_code
from ..precoding.results import Beamformer, Link
from .dataset import as_tensors

_INPUTS = ("h", "f_opt", "w_opt", "measurements", "snr_db")


def register_model(
    name: str,
    model: torch.nn.Module,
    weights: PathLike | None = None,
    *,
    inputs: str | Sequence[str] = "f_opt",
    hybrid: bool = True,
    phase_bits: bool = False,
    masks: bool = False,
    downlink: bool = False,
    uplink: bool = False,
    full_power: bool = True,
) -> None:
    """Make a trained model a method that `mmwave_hbf.design` and scenarios can name.

    A copy of the model runs on the CPU in evaluation mode, on batches of one channel. A resumed run
    notices changed weights, and computes the model's curve again.

    Parameters
    ----------
    name : str
        The name to use under ``methods``.
    model : torch.nn.Module
        It returns the precoder's ``(analog, digital)``, as `UnfoldedAdmmAo` does, and may add the
        combiner's two stages. A fully digital end has None as its analog stage. For one link, a
        hybrid receiver with no combiner gets ADMM-AO's fit to the best one for that precoder.
    weights : str or path, optional
        A file from ``torch.save(model.state_dict(), ...)``. It is loaded with
        ``weights_only=True``, and so cannot run code. Left out, the model's present weights serve.
    inputs : str or list of str
        The model's arguments in order, from "h", "f_opt", "w_opt", "measurements" and "snr_db".
        With ``csi``, the first three are those of the estimate. "measurements" is the dict that
        `ChannelDataset` gives.
    hybrid, phase_bits, masks, downlink, uplink, full_power : bool
        What the model can do, as for `mmwave_hbf.register_method`.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> from mmwave_hbf import learning
    >>> learning.register_model("unfolded", learning.UnfoldedAdmmAo(n_rf=3))
    >>> changes = {"methods": ["unfolded", "admm_ao"], "realizations": 2}
    >>> results = hbf.run_scenario(hbf.example_scenario("quickstart"), overrides=changes)
    >>> bool(results["failed"].any())
    False
    """
    if not isinstance(model, torch.nn.Module):
        raise InputError(f"model must be an instance of torch.nn.Module, not {model!r:.60}")
    names = (inputs,) if isinstance(inputs, str) else tuple(inputs)
    for each in names:
        one_of("inputs", each, _INPUTS)
    own = copy.deepcopy(model).cpu().eval()
    if weights is not None:
        _load(own, weights)
    register_method(
        name,
        _ModelMethod(own, names, _digest(own, names)),
        hybrid=hybrid,
        uses_snr="snr_db" in names,
        phase_bits=phase_bits,
        masks=masks,
        downlink=downlink,
        uplink=uplink,
        full_power=full_power,
    )
    method = find_method(name)
    set_code(method, "".join(getattr(f, "digest", "") for f in method.functions.values()))


def _load(model: torch.nn.Module, weights: PathLike) -> None:
    try:
        state = torch.load(weights, map_location="cpu", weights_only=True)
    except OSError as error:
        raise InputError(f"cannot read the weights {weights}: {error.strerror}") from error
    except Exception as error:  # torch's own message advises loading it unsafely
        raise InputError(
            f"{weights} is damaged, or holds more than weights; write it with "
            "torch.save(model.state_dict(), path)"
        ) from error
    try:
        model.load_state_dict(state)
    except (RuntimeError, TypeError) as error:
        raise InputError(f"the weights {weights} do not fit the model: {error}") from error


def _digest(model: torch.nn.Module, inputs: tuple[str, ...]) -> str:
    """Return a digest of the weights, and of each layer's code and plain settings."""
    digest = hashlib.sha256(repr(inputs).encode())
    values = [*model.parameters(), *model.buffers()]
    for layer in model.modules():
        if not type(layer).__module__.startswith("mmwave_hbf."):  # ours goes by the version
            digest.update(code_digest(type(layer).forward).encode())
        values += [value for key, value in vars(layer).items() if not key.startswith("_")]
    for value in values:
        if isinstance(value, torch.Tensor):
            flat = value.detach().cpu().resolve_conj().contiguous().flatten()
            digest.update(flat.view(torch.uint8).numpy().tobytes())
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | str | None):
            digest.update(repr(value).encode())
    return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class _ModelMethod:
    model: torch.nn.Module
    inputs: tuple[str, ...]
    digest: str

    def __call__(self, problem: Problem) -> Link | Beamformer:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # no last digit may depend on the cores
        try:
            with torch.no_grad():
                answer = self.model(*(self._argument(problem, name) for name in self.inputs))
        finally:
            torch.set_num_threads(threads)
        if not isinstance(answer, tuple | list) or len(answer) not in (2, 4):
            raise InputError(
                "a model must return the precoder's (analog, digital), and may add the combiner's"
            )
        stages: list[Any] = [None if stage is None else _without_batch(stage) for stage in answer]
        precoder = Beamformer(stages[0], stages[1])
        if len(stages) == 4:
            return Link(precoder, Beamformer(stages[2], stages[3]))
        if problem.rx.n_rf is None or isinstance(problem, MultiUserProblem):
            return precoder
        best = matched_combiner(
            problem, checked_precoder("the model", precoder, problem, full_power=False)
        ).digital
        fitted = fit_admm_ao(best, without_null_space(best), problem.rx, problem.power, Tuning())
        return Link(precoder, fitted)

    def _argument(self, problem: Problem, name: str) -> Any:
        kinds = (weight.dtype for weight in self.model.parameters())
        dtype = torch.promote_types(next(kinds, torch.get_default_dtype()), torch.complex64)
        if name == "snr_db":
            return torch.tensor([problem.snr_db], dtype=dtype.to_real())
        if name != "measurements":
            return torch.tensor(np.array(getattr(problem, name)), dtype=dtype)[None]
        if problem.measurements is None:
            raise InputError("this model reads the measurements, so it needs csi.training")
        return {key: part[None] for key, part in as_tensors(problem.measurements, dtype).items()}


def _without_batch(stage: Any) -> Any:
    array = to_numpy("the model's output", stage)
    if array.ndim < 3 or len(array) != 1:
        raise InputError(f"the model's output of shape {array.shape} lacks the batch axis of 1")
    return array[0]
