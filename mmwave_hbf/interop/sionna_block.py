"""Hybrid precoding and combining as a block in a Sionna link."""

from typing import Any

import numpy as np

from .._checks import finite_array
from .._errors import InputError, import_extra
from .._linalg.basics import hermitian
from .._linalg.gram_schmidt import orthonormal_basis
from .._types import ComplexArray
from ..channels.sionna.bridge import import_phy
from ..precoding.design import design, design_downlink
from ..precoding.registry import find_method

_Block: Any = import_phy().Block
torch = import_extra("torch", "sionna")


class HybridPrecodedChannel(_Block):
    """Turn Sionna's frequency response into the channel between the streams, G = Q H F.

    F has unit Frobenius norm on each subcarrier, so with unit-energy symbols the SNR is 1/no.
    Q is the whitened combiner, so the noise behind it stays white with the same ``no``. The
    beams are designed on the first OFDM symbol and held for the frame. No gradient reaches them.

    Parameters
    ----------
    n_streams, n_rf, options : as in `design`. Give ``snr_db`` for several receivers, and for
        the other designs that depend on it: the block does not see the noise.
    resource_grid : its guard and DC subcarriers are left out of the design, and a channel of one
        symbol is repeated to fill its frame, as ``LMMSEEqualizer`` needs

    Call it with ``h`` [batch, rx, rx_ant, 1, tx_ant, symbol, fft], and optionally an estimate
    ``h_hat`` to design on. It returns [batch, rx, stream, 1, rx·stream, symbol, fft]. Several
    receivers are served by `design_downlink`, each with ``n_streams`` of its own.
    """

    def __init__(
        self,
        n_streams: int,
        n_rf: int | tuple[int, int | None] | None = None,
        *,
        resource_grid: Any = None,
        precision: str | None = None,
        device: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(precision=precision, device=device)
        self._n_streams, self._n_rf, self._options = n_streams, n_rf, options
        self._grid = resource_grid

    # The design runs in NumPy and Numba, which torch.compile cannot trace.
    @torch.compiler.disable
    def beamformers(self, h: Any) -> tuple[Any, Any]:
        """Return F [batch, fft, tx_ant, stream] and Q [batch, fft, stream, rx_ant] for ``h``.

        For several receivers, F has all their streams, and Q is [batch, rx, fft, stream, rx_ant].
        """
        first = finite_array("h", self._checked(h)[:, :, :, 0, :, 0].cpu()).transpose(0, 1, 4, 2, 3)
        used = slice(None) if self._grid is None else np.array(self._grid.effective_subcarrier_ind)
        sizes, method = (
            (self._n_streams, self._n_rf),
            find_method(self._options.get("method", "admm_ao")),
        )
        options = dict(self._options)
        if np.size(options.get("frequencies_hz", ())) == first.shape[2] > 1:  # guards included
            options["frequencies_hz"] = finite_array("frequencies_hz", options["frequencies_hz"])[
                used
            ]
        if first.shape[1] == 1 and method.function:
            link = design(first[:, 0, used], *sizes, **options)
        else:
            link = design_downlink(first[:, :, used], *sizes, **options)

        def on_all_subcarriers(matrices: ComplexArray) -> Any:
            full = np.zeros((*matrices.shape[:-3], first.shape[2], *matrices.shape[-2:]), complex)
            full[..., used, :, :] = matrices
            return torch.as_tensor(full, dtype=self.cdtype, device=self.device)

        return (
            on_all_subcarriers(link.precoder.matrix / np.sqrt(link.precoder.matrix.shape[-1])),
            on_all_subcarriers(hermitian(orthonormal_basis(link.combiner.matrix))),
        )

    @torch.compiler.disable
    def call(self, h: Any, h_hat: Any = None) -> Any:
        h = self._checked(h)
        if h_hat is not None and self._checked(h_hat)[..., 0, :].shape != h[..., 0, :].shape:
            raise InputError(f"h_hat has shape {tuple(h_hat.shape)}, but h has {tuple(h.shape)}")
        f, q = self.beamformers(h if h_hat is None else h_hat)
        q = q if q.ndim == 5 else q[:, None]
        effective = torch.einsum("bukir,burtok,bktj->buijok", q, h[:, :, :, 0].to(self.cdtype), f)
        if self._grid is not None:
            effective = effective.expand(-1, -1, -1, -1, self._grid.num_ofdm_symbols, -1)
        return effective[:, :, :, None]

    def _checked(self, h: Any) -> Any:
        h = torch.as_tensor(h)
        if h.ndim != 7 or h.shape[3] != 1:
            raise InputError(
                "h must be one link or one downlink, [batch, rx, rx_ant, 1, tx_ant, symbol, fft], "
                f"but its shape is {tuple(h.shape)}"
            )
        if self._grid is not None:
            symbols, fft = self._grid.num_ofdm_symbols, self._grid.fft_size
            if h.shape[-2:] not in ((1, fft), (symbols, fft)):
                raise InputError(
                    f"h has shape {tuple(h.shape)}, but the resource grid needs its last two axes "
                    f"to be ({symbols}, {fft}) or (1, {fft}): symbols and subcarriers"
                )
        return h
