"""Published settings: El Ayach et al. 2014 and Yu et al. 2016, mean bit/s/Hz at 0 dB"""

from itertools import combinations

import numpy as np

import mmwave_hbf as hbf


def along_paths(problem, *, jointly: bool = True):
    """Steer both ends along the same paths, and try every subset of them.

    A subset is judged by its rate with joint decoding, or else with each stream decoded alone.
    """
    tx_beams = problem.tx_dictionary
    rx_beams = problem.rx_dictionary
    subsets = np.array(list(combinations(range(tx_beams.shape[1]), problem.n_streams)))
    pairs = (subsets[:, :, None], subsets[:, None, :])
    gains = (rx_beams.conj().T @ problem.h[0] @ tx_beams)[pairs] / np.sqrt(problem.n_streams)
    if jointly:
        noise = (rx_beams.conj().T @ rx_beams)[pairs]
        signal = np.linalg.solve(noise, gains @ gains.conj().mT)
        rates = np.log2(np.abs(np.linalg.det(np.eye(problem.n_streams) + signal)))
    else:
        powers = np.abs(gains) ** 2
        own = np.diagonal(powers, axis1=1, axis2=2)
        rates = np.log2(1 + own / (1 + powers.sum(axis=2) - own)).sum(axis=1)
    best = subsets[rates.argmax()]
    return hbf.Link(*(hbf.Beamformer(None, beams[None, :, best]) for beams in (tx_beams, rx_beams)))


def mean_rates(example, **changes):
    results = hbf.run_scenario(hbf.example_scenario(example), overrides={"snr_db": 0} | changes)
    return results["spectral_efficiency"].mean("realization").squeeze("snr_db")


def report() -> None:
    methods = ["digital", {"method": "omp", "combiner": "mmse"}, "beam_steering"]
    print("| Setting | Fully digital | OMP | Beam steering |")
    for name, changes in {
        "Our example": {},
        "An angle spread of 10.6°": {"channel.angle_spread_deg": 7.5 * np.sqrt(2)},
        "Rays outside the sector are kept": {"channel.tx_sector.sectored_elements": False},
    }.items():
        rates = mean_rates("elayach2014", methods=methods, **changes).to_numpy()
        print(f"| {name} |", *(f"{one:.2f}, {two:.2f} |" for one, two in rates))
    hbf.register_method("paths", along_paths, hybrid=False)
    for name, jointly in {
        "Both ends on the best paths": True,
        "Both ends on the paths that interfere least": False,
    }.items():
        search = {"method": "paths", "jointly": jointly}
        one, two = mean_rates("elayach2014", methods=[search]).to_numpy()[0]
        print(f"| {name} | | | {one:.2f}, {two:.2f} |")
    rates = mean_rates("yu2016_narrowband", methods=["digital", "pe_altmin", "omp"])
    print("Yu et al.: fully digital, PE-AltMin and OMP reach", rates.to_numpy().round(2))
