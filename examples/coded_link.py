"""An LDPC-coded 16-QAM OFDM link over CDL-A, with hybrid beamforming at both ends.

Run: python examples/coded_link.py [FIGURE.png]     (needs the sionna extra)
"""

import sys

import numpy as np
import torch
from matplotlib.figure import Figure
from sionna.phy import channel, config, mapping, mimo, ofdm
from sionna.phy.channel import tr38901
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

from mmwave_hbf import AntennaArray
from mmwave_hbf.interop import HybridPrecodedChannel

CARRIER_HZ, STREAMS, RF_CHAINS, BITS_PER_SYMBOL = 28e9, 2, 2, 4
TX, RX = AntennaArray(8, 8), AntennaArray(4, 4)
METHODS = {
    "digital": ("Fully digital", "#000000", "o"),
    "admm_ao": ("ADMM-AO", "#0072B2", "s"),
    "omp": ("OMP", "#E69F00", "^"),
}


class CodedLink:
    def __init__(self) -> None:
        self.grid = ofdm.ResourceGrid(
            num_ofdm_symbols=4, fft_size=64, subcarrier_spacing=120e3, num_streams_per_tx=STREAMS
        )
        n_coded = int(self.grid.num_data_symbols) * BITS_PER_SYMBOL
        self.encoder = LDPC5GEncoder(n_coded // 2, n_coded)
        self.decoder = LDPC5GDecoder(self.encoder, hard_out=True)
        self.mapper = mapping.Mapper("qam", BITS_PER_SYMBOL)
        self.demapper = mapping.Demapper("app", "qam", BITS_PER_SYMBOL)
        streams = mimo.StreamManagement(np.array([[1]]), STREAMS)
        self.equalizer = ofdm.LMMSEEqualizer(self.grid, streams)
        rx, tx = (
            tr38901.AntennaArray(array.rows, array.columns, "single", "V", "omni", CARRIER_HZ)
            for array in (RX, TX)
        )
        cdl = tr38901.CDL("A", 30e-9, CARRIER_HZ, ut_array=rx, bs_array=tx, direction="downlink")
        self.draw_channel = channel.GenerateOFDMChannel(cdl, self.grid, normalize_channel=True)

    def precoded(self, method: str) -> HybridPrecodedChannel:
        n_rf = None if method == "digital" else RF_CHAINS
        return HybridPrecodedChannel(
            STREAMS, n_rf, resource_grid=self.grid, method=method, tx_array=TX, rx_array=RX
        )

    def transmit(self, n_frames: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the bits, and their symbols [batch, tx, stream, symbol, fft]."""
        bits = mapping.BinarySource()([n_frames, 1, STREAMS, self.encoder.k])
        return bits, ofdm.ResourceGridMapper(self.grid)(self.mapper(self.encoder(bits)))

    def receive(self, y: torch.Tensor, effective: torch.Tensor, no: float) -> torch.Tensor:
        symbols, symbol_noise = self.equalizer(y, effective, 0.0, no)
        return self.decoder(self.demapper(symbols, symbol_noise))


def error_rates(snr_db: np.ndarray, n_batches: int, n_frames: int = 32) -> dict[str, np.ndarray]:
    """Return (BER, BLER) against the SNR for each method, all on the same channels and bits."""
    config.seed = 1
    link = CodedLink()
    rates = {method: np.zeros((2, len(snr_db))) for method in METHODS}
    for _ in range(n_batches):
        h, (bits, x) = link.draw_channel(n_frames), link.transmit(n_frames)
        for method, totals in rates.items():
            effective = link.precoded(method)(h)
            for index, level in enumerate(snr_db):
                no = 10 ** (-float(level) / 10)
                y = channel.ApplyOFDMChannel()(x, effective, no)
                wrong = (link.receive(y, effective, no) != bits).cpu().numpy()
                totals[:, index] += np.array([wrong.mean(), wrong.any(axis=-1).mean()]) / n_batches
    return rates


def draw(snr_db: np.ndarray, rates: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(8, 3.9), layout="constrained")
    for row, (ax, name) in enumerate(zip(figure.subplots(1, 2), ("Bit", "Block"), strict=True)):
        for method, (label, colour, marker) in METHODS.items():
            seen = np.where(rates[method][row] > 0, rates[method][row], np.nan)
            ax.semilogy(snr_db, seen, color=colour, marker=marker, fillstyle="none", label=label)
        ax.set(xlabel="SNR (dB)", ylabel=f"{name} error rate")
        ax.grid(color="0.9")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle("Rate-1/2 LDPC, 16-QAM, CDL-A, 64 × 16 antennas, 2 streams", fontsize=10)
    return figure


if __name__ == "__main__":
    levels = np.arange(-16, 1, 2)
    path = sys.argv[1] if len(sys.argv) > 1 else "coded_link.png"
    draw(levels, error_rates(levels, n_batches=8)).savefig(path, dpi=200)
    print(f"Wrote {path}")
