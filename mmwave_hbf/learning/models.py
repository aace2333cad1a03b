"""A trained model as a method that scenarios can name."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from .._checks import one_of, to_numpy
from .._errors import InputError
from .._locks import ProcessLock
from .._types import ComplexArray, PathLike
from ..precoding.checks import checked_precoder
from ..precoding.link_stages import fitted_combiner
from ..precoding.method import HybridEnds
from ..precoding.problem import MultiUserProblem, Problem
from ..precoding.registry import amend, find_method, register_method
from ..precoding.results import Beamformer, Link
from .dataset import as_tensors
from .model_state import model_digest, own_copy, packed
from .tensors import on_cpu

_ONE_MODEL_AT_A_TIME = ProcessLock()  # the generator and the thread count belong to the process
_FIRST_SAFE_TORCH = "2.10"  # before it, a crafted file can run code even with weights_only=True
_INPUTS = ("h", "f_opt", "w_opt", "measurements", "snr_db")


def register_model(
    name: str,
    model: torch.nn.Module,
    weights: PathLike | None = None,
    *,
    inputs: str | Sequence[str] = "f_opt",
    hybrid: HybridEnds = True,
    phase_bits: bool = False,
    masks: bool = False,
    downlink: bool = False,
    uplink: bool = False,
    full_power: bool = True,
) -> None:
    """Make a trained model a method that `mmwave_hbf.design` and scenarios can name.

    A copy of the model runs on the CPU in evaluation mode, on batches of one channel. A resumed run
    notices changed weights, settings and code, and computes the model's curve again. Torch's random
    numbers are seeded for each channel.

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
        ``weights_only=True``, which needs torch 2.10 to be safe. Left out, the model's present
        weights serve.
    inputs : str or list of str
        The model's arguments in order, from "h", "f_opt", "w_opt", "measurements" and "snr_db".
        With ``csi``, the first three are those of the estimate. "measurements" is the dict that
        `ChannelDataset` gives.
    hybrid : bool or {"tx", "rx"}
        Its hybrid ends, as for `mmwave_hbf.register_method`.
    phase_bits, masks, downlink, uplink, full_power : bool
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
    own = own_copy(model)
    if weights is not None:
        _load(own, weights)
    register_method(
        name,
        _ModelMethod(own, names, model_digest(own, names)),
        hybrid=hybrid,
        uses_snr="snr_db" in names,
        phase_bits=phase_bits,
        masks=masks,
        downlink=downlink,
        uplink=uplink,
        full_power=full_power,
    )
    method = find_method(name)
    digests = (getattr(function, "digest", "") for function in method.functions.values())
    amend(method, code="".join(digests), registered_by="register_model")


def _load(model: torch.nn.Module, weights: PathLike) -> None:
    if torch.__version__ < _FIRST_SAFE_TORCH:  # torch compares these as versions
        raise InputError(
            f"torch {torch.__version__} can run code from a crafted file of weights "
            f"(CVE-2026-24747), so {weights} is not loaded; upgrade to torch {_FIRST_SAFE_TORCH}. "
            "If you trust the file, load it into the model yourself, and leave out weights"
        )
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


@dataclass(eq=False)
class _ModelMethod:
    model: torch.nn.Module
    inputs: tuple[str, ...]
    digest: str
    takes_gradients: bool = False  # inside its forward pass, as unfolded gradient ascent does

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (packed(self.model), self.inputs, self.digest)

    def __call__(self, problem: Problem) -> Link | Beamformer:
        answer = self._answer(problem)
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
        checked = checked_precoder("the model", precoder, problem, full_power=False)
        return Link(precoder, fitted_combiner(problem, checked))

    def _answer(self, problem: Problem) -> Any:
        """Call the model. Gradients stay off unless it fails without, as many fail with them."""
        try:
            with repeatable(problem.h), torch.set_grad_enabled(self.takes_gradients):
                if self.takes_gradients:
                    self.model.zero_grad()
                return self.model(*(self._argument(problem, name) for name in self.inputs))
        except RuntimeError as error:
            if self.takes_gradients or "grad" not in str(error):
                raise
        self.takes_gradients = True
        return self._answer(problem)

    def _argument(self, problem: Problem, name: str) -> Any:
        kinds = (weight.dtype for weight in self.model.parameters())
        dtype = torch.promote_types(next(kinds, torch.get_default_dtype()), torch.complex64)
        if name == "snr_db":
            return on_cpu([problem.snr_db], dtype.to_real())
        if name != "measurements":
            return on_cpu(getattr(problem, name), dtype)[None]
        if problem.measurements is None:
            raise InputError("this model reads the measurements, so it needs csi.training")
        return {key: part[None] for key, part in as_tensors(problem.measurements, dtype).items()}


def _unpacked(model: bytes, inputs: tuple[str, ...], digest: str) -> _ModelMethod:
    return _ModelMethod(pickle.loads(model), inputs, digest)


@contextmanager
def repeatable(h: ComplexArray) -> Iterator[None]:
    """Run on one thread of the CPU, with random numbers that follow from the channel alone."""
    seed = zlib.crc32(np.ascontiguousarray(h[..., :1, :, :], np.complex64).tobytes())
    with _ONE_MODEL_AT_A_TIME, torch.random.fork_rng(devices=[]), torch.inference_mode(False):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # no last digit may depend on the cores
        torch.default_generator.manual_seed(seed)
        try:
            with nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu"):
                yield
        finally:
            torch.set_num_threads(threads)


def _without_batch(stage: Any) -> Any:
    array = to_numpy("the model's output", stage)
    if array.ndim < 3 or len(array) != 1:
        raise InputError(f"the model's output of shape {array.shape} lacks the batch axis of 1")
    return array[0]
