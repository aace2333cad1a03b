"""Training in torch: 1024 channels of 64 × 16 with 3 streams; and the unfolded ADMM-AO"""

import math
import time
from functools import partial

import torch

import mmwave_hbf as hbf
from mmwave_hbf import learning
from timing import row, seconds


def plain_rate(h, f, w, snr_db):
    """The rate as papers' codes write it, with no guard against rank or precision."""
    g = h @ f if w is None else w.mH @ (h @ f)
    signal = g.mH @ g if w is None else torch.linalg.solve(w.mH @ w, g @ g.mH)
    matrix = torch.eye(signal.shape[-1]) + 10 ** (snr_db / 10) / f.shape[-1] * signal
    return torch.linalg.slogdet(matrix)[1].mean(-1) / math.log(2)


def forward_and_backward(rate, h, f, w):
    torch.autograd.grad(rate(h, f, w, 0.0).mean(), [f] if w is None else [f, w])


def speed() -> None:
    torch.manual_seed(0)
    for dtype in (torch.complex64, torch.complex128):
        h = torch.randn(1024, 1, 16, 64, dtype=dtype)
        f, w = (torch.randn(1024, 1, n, 3, dtype=dtype, requires_grad=True) for n in (64, 16))
        for name, combiner in (("digital receiver", None), ("combiner", w)):
            rates = (learning.spectral_efficiency, plain_rate)
            works = [partial(forward_and_backward, rate, h, f, combiner) for rate in rates]
            ours, plain = seconds(*works, repeats=30)
            detail = f"{1e3 * ours:.3g} ms against {1e3 * plain:.3g} ms"
            row(f"rate / plain slogdet, {name}, {dtype}", ours / plain, 1, detail)


def mean_rate(model, h):
    analog, digital = model(learning.optimal_beamformers(h, 3)[0])
    return learning.spectral_efficiency(h, analog[:, None] @ digital).mean()


def unfolding() -> None:
    print("| K, Nrf | Start | Untrained | Trained | `admm_ao` | Training time |")
    scenario = hbf.example_scenario("quickstart")
    for n_subcarriers, n_rf in ((1, 3), (16, 4)):
        link = {"ofdm.subcarriers": n_subcarriers, "tx.rf_chains": n_rf, "rx.rf_chains": None}
        unseen = torch.tensor(hbf.draw_channels(scenario, overrides=link))
        model = learning.UnfoldedAdmmAo(n_rf, layers=10)
        rates = [mean_rate(each, unseen) for each in (learning.UnfoldedAdmmAo(n_rf, 0), model)]
        began = time.perf_counter()
        optimizer = torch.optim.Adam(model.parameters(), lr=0.05)
        channels = learning.ChannelDataset(scenario, size=200 * 32, overrides=link)
        for batch in torch.utils.data.DataLoader(channels, batch_size=32):
            optimizer.zero_grad()
            (-mean_rate(model, batch["h"])).backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1)
            optimizer.step()
        took = time.perf_counter() - began
        converged = hbf.design(unseen, 3, (n_rf, None)).precoder
        rates += [mean_rate(model, unseen), hbf.spectral_efficiency(unseen, converged).mean()]
        cells = (f"{rate.item():.3f} |" for rate in rates)
        print(f"| {n_subcarriers}, {n_rf} |", *cells, f"{took:.0f} s |", flush=True)


def report() -> None:
    torch.set_num_threads(1)
    speed()
    unfolding()
