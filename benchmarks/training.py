"""Beam training on single rays, 32 × 8 antennas: bit/s/Hz lost against perfect knowledge"""

import mmwave_hbf as hbf

FRAMES = [16, 32, 64, 128, 256]


def report() -> None:
    scenario = hbf.example_scenario("beam_training")
    link = {"channel.clusters": 1, "tx.rf_chains": 1, "rx.rf_chains": 1, "snr_db": 0}
    print("| Estimator | Phases |", *(f"{count} frames |" for count in FRAMES))
    for bits in (None, 2):
        perfect = link | {"phase_bits": bits, "csi": None, "sweep": None}
        trained = perfect | {"csi": {"training": {"frames": 16, "snr_db": 40}}}
        trained["sweep"] = {"csi.training.frames": FRAMES}
        best = hbf.run_scenario(scenario, overrides=perfect)["spectral_efficiency"].mean().item()
        for estimator in ("beam_sweep", "hierarchical"):
            changes = trained | {"csi.training.estimator": estimator}
            rates = hbf.run_scenario(scenario, overrides=changes)["spectral_efficiency"]
            losses = best - rates.mean("realization").to_numpy().ravel()
            phases = f"{bits} bits" if bits else "Continuous"
            print(f"| `{estimator}` | {phases} |", *(f"{loss:.2f} |" for loss in losses))
