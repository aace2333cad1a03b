"""Hybrid precoding and combining as a block in a Sionna link."""

from __future__ import annotations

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
    """A Sionna block that turns a frequency response into the channel between the streams.

    It returns G = Q·H·F. F has the Frobenius norm 1 on each subcarrier, so with symbols of unit
    energy the SNR is 1/no. Q is the whitened combiner, so the noise behind it stays white with the
    same ``no``. The beams are designed on the first OFDM symbol and held for the frame. No gradient
    reaches them.

    Parameters
    ----------
    n_streams : int
        The streams of each receiver. Several receivers are served by `design_downlink`.
    n_rf : int or (int, int or None), optional
        The RF chains, as in `design`.
    resource_grid : sionna.phy.ofdm.ResourceGrid, optional
        Its guard and DC subcarriers are left out of the design. A channel of one symbol is repeated
        to fill its frame, as ``LMMSEEqualizer`` needs.
    precision, device : str, optional
        As for every block of Sionna.
    **options
        Those of `design`. The block does not see the noise, so give ``snr_db`` for several
        receivers, and for any other design that depends on it.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf.interop import HybridPrecodedChannel
    >>> h = torch.randn(8, 1, 4, 1, 16, 1, 12, dtype=torch.complex64)
    >>> HybridPrecodedChannel(n_streams=2, n_rf=3)(h).shape
    torch.Size([8, 1, 2, 1, 2, 1, 12])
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
        self._n_streams = n_streams
        self._n_rf = n_rf
        self._options = options
        self._grid = resource_grid

    # The design runs in NumPy and Numba, which torch.compile cannot trace.
    @torch.compiler.disable
    def beamformers(self, h: Any) -> tuple[Any, Any]:
        """Return the precoder and the whitened combiner, for a simulation at the antennas.

        Parameters
        ----------
        h : torch.Tensor
            The frequency response, [batch, rx, rx_ant, 1, tx_ant, symbol, fft].

        Returns
        -------
        f : torch.Tensor
            [batch, fft, tx_ant, stream], with the streams of all receivers.
        q : torch.Tensor
            [batch, fft, stream, rx_ant], or for several receivers [batch, rx, fft, stream, rx_ant].
        """
        first = finite_array("h", self._checked(h)[:, :, :, 0, :, 0].cpu()).transpose(0, 1, 4, 2, 3)
        used = slice(None) if self._grid is None else np.array(self._grid.effective_subcarrier_ind)
        sizes = (self._n_streams, self._n_rf)
        method = find_method(self._options.get("method", "admm_ao"))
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
        """Return the channel between the streams. Calling the block calls this.

        Parameters
        ----------
        h : torch.Tensor
            The frequency response, [batch, rx, rx_ant, 1, tx_ant, symbol, fft].
        h_hat : torch.Tensor, optional
            An estimate of ``h`` to design on.

        Returns
        -------
        torch.Tensor
            [batch, rx, stream, 1, rx·stream, symbol, fft].
        """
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
            symbols = self._grid.num_ofdm_symbols
            fft = self._grid.fft_size
            if h.shape[-2:] not in ((1, fft), (symbols, fft)):
                raise InputError(
                    f"h has shape {tuple(h.shape)}, but the resource grid needs its last two axes "
                    f"to be ({symbols}, {fft}) or (1, {fft}): symbols and subcarriers"
                )
        return h
